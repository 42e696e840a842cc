"""What one evaluation leaves for the next: the instances of its files, and their optima."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cachegap.bench.evaluating.calling import TURN, loaded
from cachegap.bench.planning.plan import describe_instance
from cachegap.bench.problems.interface import REFERENCE
from cachegap.bench.problems.registry import problem_of, validated
from cachegap.bench.scoring.execute import Task, judge, limits_of, on_record
from cachegap.bench.store.records import LIBRARY, InstanceInfo, Run
from cachegap.instances.suites.suite import BUILT_IN, RunOptions, open_suite
from cachegap.models.errors import InputError
from cachegap.models.protocols import AnyInstance

_LEAST_REFERENCE_SECONDS = 10.0
_MOST_COMPARED_BYTES = 100_000  # a larger file is told by its size and time
_MOST_KEPT_LAYERS = 20_000_000


@dataclass(frozen=True)
class Opened:
    """A suite, a scenario or an instance."""

    instances: list[tuple[AnyInstance, InstanceInfo]]
    options: RunOptions
    stamps: dict[Path, object]  # of the files that it was read from


@dataclass(frozen=True)
class Reference:
    solver: str
    run: Run
    seconds: float  # that it was given


_OPENED: dict[tuple[str | Path, Path], Opened] = {}
_REFERENCES: dict[str, Reference] = {}  # by the hash of an instance's content
_DEFAULTS = RunOptions()


def opened(source: AnyInstance | str | Path) -> Opened:
    if isinstance(source, AnyInstance):
        return Opened([_described(validated(source))], _DEFAULTS, {})
    if not isinstance(source, str | Path):
        wanted = "suites, scenario files and instances, one by one"
        raise InputError(f"evaluate: takes {wanted}, and not {source!r:.60}")
    with TURN:
        found = _OPENED.pop(key := (source, Path.cwd()), None)
        if found is None or any(_stamp(path) != stamp for path, stamp in found.stamps.items()):
            found = _read(source)
            while _OPENED and sum(map(_layers, _OPENED.values())) > _MOST_KEPT_LAYERS:
                del _OPENED[next(iter(_OPENED))]  # the one that was used least lately
        _OPENED[key] = found
    return found


def _layers(source: Opened) -> int:
    return sum(info.layers for _, info in source.instances)


def _read(source: str | Path) -> Opened:
    suite = open_suite(source)
    files = {suite.path, *suite.scenario_files}
    stamps, instances = {path: _stamp(path) for path in files}, []
    for case in suite.cases():
        instances.append(_described(case.build()))
        stamps |= {file: _stamp(file) for file in case.files}
    return Opened(instances, suite.options, {} if suite.path.parent == BUILT_IN else stamps)


def _described(instance: AnyInstance) -> tuple[AnyInstance, InstanceInfo]:
    return instance, describe_instance(instance, "", instance.name)


def _stamp(path: Path) -> object:
    with suppress(OSError):
        status = path.stat()
        if status.st_size <= _MOST_COMPARED_BYTES:
            return path.read_bytes()
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


def reference(instance: AnyInstance, info: InstanceInfo, time_limit: float) -> Reference:
    """The library's record, or a run of `exact`. That is repeated only if it found no proof,
    and now has more time."""
    problem = problem_of(instance)
    with TURN:
        seconds, found = max(time_limit, _LEAST_REFERENCE_SECONDS), _REFERENCES.get(info.hash)
        if found is None and (run := on_record(instance, problem.record(info.signature))):
            found = Reference(LIBRARY, run, float("inf"))
        if found is None or (found.run.status != "optimal" and found.seconds < seconds):
            exact, limits = loaded(problem.reference), limits_of(RunOptions(time_limit=seconds))
            task = Task(exact.spec.for_problem(problem), instance, limits)
            found = Reference(REFERENCE, judge(task, exact.attempt(task), in_full=False), seconds)
        _REFERENCES[info.hash] = found
    return found
