"""Caches of instances and their optima, which are reused from one evaluation to the next."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cachegap.bench.evaluating.calling import SOLVER_LOCK, loaded
from cachegap.bench.planning.plan import describe_instance
from cachegap.bench.problems.interface import REFERENCE
from cachegap.bench.problems.registry import problem_of, validated
from cachegap.bench.scoring.execute import Task, judge, limits_of, run_from_record
from cachegap.bench.store.records import LIBRARY, InstanceInfo, Run
from cachegap.instances.suites.suite import BUILT_IN, RunOptions, open_suite
from cachegap.models.errors import InputError
from cachegap.models.protocols import AnyInstance

_LEAST_REFERENCE_SECONDS = 10.0
_MOST_COMPARED_BYTES = 100_000  # larger files are compared by size and timestamps
_MOST_KEPT_LAYERS = 20_000_000


@dataclass(frozen=True)
class LoadedSource:
    """The instances and run options that were loaded from a suite, a scenario or an instance."""

    instances: list[tuple[AnyInstance, InstanceInfo]]
    options: RunOptions
    stamps: dict[Path, object]  # used to detect changes in the files that were read


@dataclass(frozen=True)
class Reference:
    solver: str
    run: Run
    seconds: float  # the time limit of the run


_OPENED: dict[tuple[str | Path, Path], LoadedSource] = {}
_REFERENCES: dict[str, Reference] = {}  # by the hash of an instance's content
_DEFAULTS = RunOptions()


def opened(source: AnyInstance | str | Path) -> LoadedSource:
    """Load a suite, scenario or instance, reusing the cached result unless its files changed."""
    if isinstance(source, AnyInstance):
        return LoadedSource([_described(validated(source))], _DEFAULTS, {})
    if not isinstance(source, str | Path):
        wanted = "suites, scenario files and instances, one by one"
        raise InputError(f"evaluate: takes {wanted}, and not {source!r:.60}")
    with SOLVER_LOCK:
        found = _OPENED.pop(key := (source, Path.cwd()), None)
        if found is None or any(_stamp(path) != stamp for path, stamp in found.stamps.items()):
            found = _read(source)
            while _OPENED and sum(map(_layers, _OPENED.values())) > _MOST_KEPT_LAYERS:
                del _OPENED[next(iter(_OPENED))]  # the least recently used
        _OPENED[key] = found
    return found


def _layers(source: LoadedSource) -> int:
    return sum(info.layers for _, info in source.instances)


def _read(source: str | Path) -> LoadedSource:
    suite = open_suite(source)
    files = {suite.path, *suite.scenario_files}
    stamps, instances = {path: _stamp(path) for path in files}, []
    for case in suite.cases():
        instances.append(_described(case.build()))
        stamps |= {file: _stamp(file) for file in case.files}
    return LoadedSource(instances, suite.options, {} if suite.path.parent == BUILT_IN else stamps)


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
    """Return a run with the instance's best known answer, from the library of solved instances or
    from `exact`. It is cached, and `exact` reruns only if it found no proof and gets more time."""
    problem = problem_of(instance)
    with SOLVER_LOCK:
        seconds, found = max(time_limit, _LEAST_REFERENCE_SECONDS), _REFERENCES.get(info.hash)
        if found is None and (run := run_from_record(instance, problem.record(info.signature))):
            found = Reference(LIBRARY, run, float("inf"))
        if found is None or (found.run.status != "optimal" and found.seconds < seconds):
            exact, limits = loaded(problem.reference), limits_of(RunOptions(time_limit=seconds))
            task = Task(exact.spec.for_problem(problem), instance, limits)
            found = Reference(REFERENCE, judge(task, exact.attempt(task), in_full=False), seconds)
        _REFERENCES[info.hash] = found
    return found
