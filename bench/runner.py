"""Doing the runs that a folder lacks."""

import queue
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path

from cachegap.bench import provenance
from cachegap.bench.execute import Run, Task, execute, require_loadable
from cachegap.bench.messages import Limits
from cachegap.bench.plan import Batch, Plan, make_plan
from cachegap.bench.pool import Pool
from cachegap.bench.store import Slot, Store, writing
from cachegap.models.errors import InputError, require_extra


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where and how to run. None of it changes what a run computes."""

    jobs: int = 1
    scheduler: str | None = None
    retry_failed: bool = False
    reference: bool = True


class Progress:
    """Told what happens. This one keeps quiet."""

    def waiting(self, reason: str) -> None: ...

    def planned(self, missing: int, total: int) -> None: ...

    def finished(self, slot: Slot, run: Run) -> None: ...


def run_batches(batches: list[Batch], folder: Path, how: Execution, progress: Progress) -> None:
    if not 1 <= how.jobs <= 1024:
        raise InputError(f"jobs: must be from 1 to 1024, not {how.jobs}")
    if how.scheduler is not None:
        require_extra("dask", "distributed")
    pool = Pool()
    try:
        with writing(
            folder, lambda: progress.waiting(f"another command is using {folder}")
        ) as store:
            plan = make_plan(batches, store, reference=how.reference)
            done = store.finished(count_failures=not how.retry_failed)
            # Solver by solver, so that a warm worker stays with the one that it has loaded.
            turn = {fingerprint: n for n, fingerprint in enumerate(plan.specs)}
            missing = [slot for slot in plan.slots.values() if slot.key not in done]
            missing.sort(key=lambda slot: turn[slot.setup.fingerprint])
            for fingerprint, slot in reversed({s.setup.fingerprint: s for s in missing}.items()):
                spec = plan.specs[fingerprint]
                if how.scheduler is None and (spec.options or not spec.built_in):
                    require_loadable(spec, _limits(slot), pool)
            store.set_plan(list(plan.infos.values()), list(plan.slots.values()))
            progress.planned(len(missing), len(plan.slots))
            tasks = _tasks(missing, plan, store)
            if how.scheduler is None or not missing:
                runs = _run_locally(tasks, how.jobs, pool)
            else:
                from cachegap.bench.cluster import run_on_cluster

                runs = run_on_cluster(tasks, how.scheduler, progress.waiting)
            with closing(runs):
                for slot, run in runs:
                    store.add_run(slot.key, run)
                    progress.finished(slot, run)
    finally:
        pool.stop()


def _limits(slot: Slot) -> Limits:
    return Limits(slot.setup.time_limit, slot.setup.memory_mb, slot.setup.threads)


def _tasks(slots: list[Slot], plan: Plan, store: Store) -> Iterator[tuple[Slot, Task]]:
    """One at a time, so that only the instances in progress are in memory."""
    commit = provenance.commit()
    load = lru_cache(maxsize=1)(lambda name: store.instance(plan.infos[name]))
    for slot in slots:
        spec = plan.specs[slot.setup.fingerprint]
        yield slot, Task(spec, load(slot.instance), _limits(slot), slot.seed, commit)


def _run_locally(
    tasks: Iterator[tuple[Slot, Task]], jobs: int, pool: Pool
) -> Generator[tuple[Slot, Run], None, None]:
    finished: queue.SimpleQueue[Future[Run]] = queue.SimpleQueue()
    running: dict[Future[Run], Slot] = {}
    with ThreadPoolExecutor(jobs) as threads:
        try:
            while True:
                for slot, task in islice(tasks, jobs - len(running)):
                    running[future := threads.submit(execute, task, pool)] = slot
                    future.add_done_callback(finished.put)
                if not running:
                    return
                future = finished.get()
                yield running.pop(future), future.result()
        finally:
            pool.stop()  # on Ctrl-C, so that the threads have nothing left to wait for
