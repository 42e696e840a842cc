"""Doing the runs that a folder lacks."""

import queue
import warnings
from collections.abc import Callable, Collection, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from cachegap.bench import reuse
from cachegap.bench.execute import Task, execute, require_loadable
from cachegap.bench.plan import Batch, Plan, make_plan, plan_parts
from cachegap.bench.solvers import provenance
from cachegap.bench.solvers.own_code import checker_hash
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.store.database import Database
from cachegap.bench.store.folder import writing
from cachegap.bench.store.records import Run, Slot
from cachegap.bench.workers.messages import Limits
from cachegap.bench.workers.pool import Pool
from cachegap.models.errors import InputError, InputWarning, require_extra, suggest

if TYPE_CHECKING:
    from cachegap.bench.cluster import Cluster


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where and how to run. None of it changes what a run computes."""

    jobs: int = 1
    scheduler: str | None = None
    retry_failed: bool = False
    reference: bool = True
    redo: Collection[str] = ()  # solvers whose runs are done again


class Progress:
    """Told what happens. This one keeps quiet."""

    def waiting(self, reason: str) -> None: ...

    def rescored(self, runs: int) -> None: ...

    def planned(self, missing: int, total: int) -> None: ...

    def dividing(self, missing: int, total: int) -> None:
        """The planned runs are done, and those that divide joint losses into parts come next."""

    def finished(self, slot: Slot, run: Run) -> None: ...


def run_batches(batches: list[Batch], folder: Path, how: Execution, progress: Progress) -> set[str]:
    """Returns the keys of the runs that were asked for."""
    if not 1 <= how.jobs <= 1024:
        raise InputError(f"jobs: must be from 1 to 1024, not {how.jobs}")
    if how.scheduler is not None:
        require_extra("dask", "distributed")
    with writing(
        folder, lambda: progress.waiting(f"another command is using {folder}")
    ) as database:
        plan = make_plan(batches, database, reference=how.reference)
        database.set_aside(again := _to_redo(plan, how.redo, database))
        _carry_out(plan, database, how, progress, progress.planned, again)
        if plan.in_parts:
            _carry_out(plan_parts(plan, database), database, how, progress, progress.dividing)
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


def _carry_out(
    plan: Plan,
    database: Database,
    how: Execution,
    progress: Progress,
    announce: Callable[[int, int], None],
    again: Collection[str] = (),
) -> None:
    done = database.finished(checker_hash(), count_failures=not how.retry_failed)
    # Solver by solver, so that a warm worker stays with the one that it has loaded.
    turn = {
        name: n for n, name in enumerate(dict.fromkeys(slot.solver for slot in plan.slots.values()))
    }
    missing = [slot for slot in plan.slots.values() if slot.key not in done]
    redone, missing = (
        [s for s in missing if s.key in again],
        [s for s in missing if s.key not in again],
    )
    missing = redone + reuse.adopt_first_release(database, plan, missing)
    missing.sort(key=lambda slot: turn[slot.solver])
    with closing(_site(how, progress) if missing else _ThisMachine(1)) as site:
        for slot in reversed({s.solver: s for s in missing}.values()):
            spec = plan.specs[slot.key]
            if spec.options or not spec.built_in or how.scheduler:
                site.require_loadable(spec, _limits(slot))
        database.set_plan(list(plan.infos.values()), [*plan.slots.values(), *plan.records.values()])
        if rescored := reuse.rescore(database):
            progress.rescored(rescored)
        announce(len(missing), len(plan.slots))
        with closing(site.run(_tasks(missing, plan, database))) as runs:
            for slot, run in runs:
                database.add_run(slot.key, run)
                progress.finished(slot, run)


def _site(how: Execution, progress: Progress) -> "_ThisMachine | Cluster":
    if how.scheduler is None:
        return _ThisMachine(how.jobs)
    from cachegap.bench.cluster import Cluster

    return Cluster(how.scheduler, progress.waiting)


def _limits(slot: Slot) -> Limits:
    return Limits(slot.setup.time_limit, slot.setup.memory_mb, slot.setup.threads)


def _tasks(slots: list[Slot], plan: Plan, database: Database) -> Iterator[tuple[Slot, Task]]:
    """One at a time, so that only the instances in progress are in memory."""
    commit = provenance.commit()
    load = lru_cache(maxsize=1)(lambda name: database.instance(plan.infos[name]))
    for slot in slots:
        spec = plan.specs[slot.key]
        yield slot, Task(spec, load(slot.instance), _limits(slot), slot.seed, commit)


class _ThisMachine:
    def __init__(self, jobs: int) -> None:
        self._jobs, self._pool = jobs, Pool()

    def require_loadable(self, spec: SolverSpec, limits: Limits) -> None:
        require_loadable(spec, limits, self._pool)

    def run(self, tasks: Iterator[tuple[Slot, Task]]) -> Generator[tuple[Slot, Run], None, None]:
        finished: queue.SimpleQueue[Future[Run]] = queue.SimpleQueue()
        running: dict[Future[Run], Slot] = {}
        with ThreadPoolExecutor(self._jobs) as threads:
            try:
                while True:
                    for slot, task in islice(tasks, self._jobs - len(running)):
                        running[future := threads.submit(execute, task, self._pool)] = slot
                        future.add_done_callback(finished.put)
                    if not running:
                        return
                    future = finished.get()
                    yield running.pop(future), future.result()
            finally:
                self.close()  # on Ctrl-C, so that the threads have nothing left to wait for

    def close(self) -> None:
        self._pool.stop()
