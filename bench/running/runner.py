"""Executing the planned runs that a result folder does not yet hold."""

import queue
import warnings
from collections.abc import Callable, Collection, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from cachegap.bench.dependencies.recording import Used
from cachegap.bench.planning.plan import Batch, Plan, make_plan, plan_parts
from cachegap.bench.resuming import changed_files, upgrades
from cachegap.bench.resuming.freshness import Freshness
from cachegap.bench.scoring.execute import Task, execute, judge, make_attempt, require_loaded
from cachegap.bench.solvers import provenance
from cachegap.bench.solvers.own_code import checker_hash
from cachegap.bench.store.database import Database
from cachegap.bench.store.folder import writing
from cachegap.bench.store.records import Run, Slot
from cachegap.bench.workers.messages import LOAD_SECONDS, Attempt, Limits
from cachegap.bench.workers.pool import Pool
from cachegap.models.errors import InputError, InputWarning, require_extra, suggest
from cachegap.models.solution import answer_warnings

if TYPE_CHECKING:
    from cachegap.bench.running.dask_cluster import Cluster


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Options for where and how runs are executed. None of them changes what a run computes."""

    jobs: int = 1
    scheduler: str | None = None
    retry_failed: bool = False
    reference: bool = True
    redo: Collection[str] = ()  # solvers whose runs are done again


class Progress:
    """A listener for progress events that ignores them all. Subclasses display the events."""

    def waiting(self, reason: str) -> None: ...

    def rescored(self, runs: int) -> None: ...

    def outdated(self, label: str, files: str) -> None:
        """Report that a solver's stored runs will be repeated because `files` have changed."""

    def planned(self, missing: int, total: int) -> None: ...

    def dividing(self, missing: int, total: int) -> None:
        """Report the start of the runs that split joint-problem gaps into a part from cache sizes
        and a part from placement. Of these `total` runs, `missing` are not yet stored."""

    def finished(self, slot: Slot, run: Run) -> None: ...


def run_batches(batches: list[Batch], folder: Path, how: Execution, progress: Progress) -> set[str]:
    """Execute and store the runs that `folder` lacks, and return the keys of all planned runs."""
    if not 1 <= how.jobs <= 1024:
        raise InputError(f"jobs: must be from 1 to 1024, not {how.jobs}")
    if how.scheduler is not None:
        require_extra("dask", "distributed")
    with writing(
        folder, lambda: progress.waiting(f"another command is using {folder}")
    ) as database:
        plan = make_plan(batches, database, reference=how.reference)
        (freshness := Freshness(plan, database)).find_runs()
        database.set_aside(_to_redo(plan, how.redo, database))
        guesses = _execute_plan(plan, freshness, database, how, progress, progress.planned)
        given = [batch.file for batch in batches if batch.file]
        changed_files.warn_of_changes(plan, freshness, guesses, given, database)
        if plan.in_parts:
            parts = plan_parts(plan, database)
            _execute_plan(
                parts, Freshness(parts, database), database, how, progress, progress.dividing
            )
    return {slot.key for slot in plan.slots.values()}


def _to_redo(plan: Plan, names: Collection[str], database: Database) -> set[str]:
    labels = {slot.solver: slot.solver for slot in plan.slots.values()} | plan.labels
    for name in names:
        if not name or name not in labels:
            hint = (
                "add it with --solver"
                if any(s.solver == name for s in database.slots())
                else suggest(name, sorted(set(labels.values())))
            )
            raise InputError(f"redo: this command does not run {name!r}; {hint}")
        others = [
            s
            for s in database.slots()
            if s.solver == labels[name]
            and (s.instance, s.solver, s.seed) not in plan.slots
            and not s.setup.reference
        ]
        if others:
            text = (
                f"{database.folder}: {name} has {len(others):,} more runs there, "
                "which this command does not ask for, and so does not redo"
            )
            warnings.warn(text, InputWarning, stacklevel=2)
    wanted = {labels[name] for name in names}
    return {slot.key for slot in plan.slots.values() if slot.solver in wanted}


def _execute_plan(
    plan: Plan,
    freshness: Freshness,
    database: Database,
    how: Execution,
    progress: Progress,
    announce: Callable[[int, int], None],
) -> dict[str, set[str]]:
    """Execute and store a plan's missing runs, after calling `announce(missing, total)`. Return, by
    solver label, the files that changed meanwhile and are only assumed to be output."""
    missing = _missing(plan, database, retry_failed=how.retry_failed)
    with closing(_executor(how, progress) if missing else _ThisMachine(1)) as site:
        unloaded = {}
        for version, slot in reversed({s.version: s for s in missing}.items()):
            spec = plan.specs[version]
            if spec.options or not spec.built_in or how.scheduler:
                require_loaded(spec, attempt := site.load(_task(slot, plan)))
                if attempt.load_limit is not None:  # every run would time out while loading too
                    unloaded[version] = attempt
        database.set_plan(list(plan.infos.values()), [*plan.slots.values(), *plan.records.values()])
        if rescored := upgrades.rescore(database):
            progress.rescored(rescored)
        for version, names in freshness.redone_for.items():
            paths = [plan.watched[version].place.path(name) for name in names]
            progress.outdated(version[0], changed_files.listed(paths))
        announce(len(missing), len(plan.slots))
        changed_files.report_kept_runs(plan, missing, database)
        lost = _tasks([s for s in missing if s.version in unloaded], plan, database)
        failures = ((slot, judge(task, unloaded[slot.version]), Used()) for slot, task in lost)
        tasks = _tasks([s for s in missing if s.version not in unloaded], plan, database)
        warned: set[str] = set()
        try:
            with closing(site.run(tasks)) as runs:
                for slot, run, used in chain(failures, runs):
                    database.add_run(freshness.with_files(slot, run, used), run)
                    progress.finished(slot, run)
                    if slot.solver not in warned and (doubts := answer_warnings(run.details)):
                        warned.add(slot.solver)
                        text = f"the answer of {slot.solver} on {slot.instance} {doubts[0]}"
                        warnings.warn(text, InputWarning, stacklevel=2)
        finally:
            guesses = changed_files.absorb_output(plan, freshness, database)
    return guesses


def _missing(plan: Plan, database: Database, *, retry_failed: bool) -> list[Slot]:
    """Return the planned runs still to do, sorted by solver. `retry_failed` adds failed ones."""
    done = database.finished(checker_hash(), count_failures=not retry_failed)
    passed, slots = database.load_limits(), plan.slots.values()
    turn = {label: n for n, label in enumerate(dict.fromkeys(slot.solver for slot in slots))}
    missing = [
        slot
        for slot in slots
        if slot.key not in done
        or (slot.key in passed and passed[slot.key] < _load_limit(slot, plan))
    ]
    return sorted(missing, key=lambda slot: turn[slot.solver])


def _executor(how: Execution, progress: Progress) -> "_ThisMachine | Cluster":
    if how.scheduler is None:
        return _ThisMachine(how.jobs)
    from cachegap.bench.running.dask_cluster import Cluster

    return Cluster(how.scheduler, progress.waiting)


def _load_limit(slot: Slot, plan: Plan) -> float:
    """Return the seconds that a run's solver may take to load, by default the longest limit."""
    return plan.load_limits.get(slot.solver) or max([LOAD_SECONDS, *plan.load_limits.values()])


def _task(slot: Slot, plan: Plan) -> Task:
    setup, watched = slot.setup, plan.watched.get(slot.version)
    limits = Limits(setup.time_limit, setup.memory_mb, setup.threads, _load_limit(slot, plan))
    return Task(plan.specs[slot.version], None, limits, slot.seed, watched=watched)


def _tasks(slots: list[Slot], plan: Plan, database: Database) -> Iterator[tuple[Slot, Task]]:
    """Yield each planned run with its task, loading one instance at a time to save memory."""
    commit = provenance.commit() if slots else ""
    load = lru_cache(maxsize=1)(lambda name: database.instance(plan.infos[name]))
    for slot in slots:
        yield slot, replace(_task(slot, plan), instance=load(slot.instance), commit=commit)


class _ThisMachine:
    def __init__(self, jobs: int) -> None:
        self._jobs, self._pool = jobs, Pool()

    def load(self, task: Task) -> Attempt:
        return make_attempt(task, self._pool)[0]

    def run(
        self, tasks: Iterator[tuple[Slot, Task]]
    ) -> Generator[tuple[Slot, Run, Used], None, None]:
        finished: queue.SimpleQueue[Future[tuple[Run, Used]]] = queue.SimpleQueue()
        running: dict[Future[tuple[Run, Used]], Slot] = {}
        with ThreadPoolExecutor(self._jobs) as threads:
            try:
                while True:
                    for slot, task in islice(tasks, self._jobs - len(running)):
                        running[future := threads.submit(execute, task, self._pool)] = slot
                        future.add_done_callback(finished.put)
                    if not running:
                        return
                    future = finished.get()
                    yield running.pop(future), *future.result()
            finally:
                self.close()  # on Ctrl-C, so that the threads have nothing left to wait for

    def close(self) -> None:
        self._pool.stop()
