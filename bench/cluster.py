"""Runs on a Dask cluster. Each carries its instance and its solver, so no disk is shared."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Any

import distributed

from cachegap.bench.execute import Task, execute, judge, require_loadable
from cachegap.bench.solvers.own_code import source_hash
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.store.records import Run, Slot
from cachegap.bench.workers.messages import Attempt, Limits
from cachegap.bench.workers.pool import SHARED
from cachegap.models.errors import InputError

_MOST_TASKS = 2000  # handed over at once
_MOST_LAYERS = 20_000_000  # in those tasks
_OTHER_CACHEGAP = "scheduler: a worker has another cachegap than this machine; install the same"


class Cluster:
    def __init__(self, address: str, on_wait: Callable[[str], None]) -> None:
        try:
            self._client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: cannot reach {address}: {error}") from None
        self._address = address
        if not self._client.nthreads():
            on_wait(f"no worker has joined {address} yet")

    def require_loadable(self, spec: SolverSpec, limits: Limits) -> None:
        """On a worker, which has the libraries that a user's solver needs."""
        with suppress(distributed.KilledWorker):  # its runs will tell
            self._result(self._submit(partial(require_loadable, spec, limits), spec, 0))

    def run(self, tasks: Iterator[tuple[Slot, Task]]) -> Generator[tuple[Slot, Run], None, None]:
        finished = distributed.as_completed(loop=self._client.loop)
        running: dict[Any, tuple[Slot, Task]] = {}
        layers, order = 0, 0
        while True:
            while (
                len(running) < _MOST_TASKS and layers < _MOST_LAYERS and (pair := next(tasks, None))
            ):
                order += 1  # earlier first, which keeps a Dask worker on one solver
                future = self._submit(partial(execute, pair[1]), pair[1].spec, -order)
                running[future] = pair
                layers += pair[1].instance.n_layers
                finished.add(future)
            if not running:
                break
            slot, task = running.pop(future := next(finished))
            layers -= task.instance.n_layers
            try:
                run = self._result(future)
            except distributed.KilledWorker:
                run = judge(task, Attempt("error", "every Dask worker that took this run died"))
            yield slot, run
        with suppress(Exception):  # only tidying up, and a worker may be leaving just now
            self._client.run(_rest)

    def close(self) -> None:
        self._client.close()

    def _submit(self, work: Callable[[], object], spec: SolverSpec, priority: int) -> Any:
        job = _Job(work, spec)
        return self._client.submit(_do, job, source_hash(), pure=False, priority=priority)

    def _result(self, future: Any) -> Any:
        try:
            return future.result()
        except ImportError:  # it could not even read the job
            raise InputError(_OTHER_CACHEGAP) from None
        except (CancelledError, OSError) as error:
            raise InputError(
                f"scheduler: lost {self._address} ({type(error).__name__}); finished runs are "
                "safe, and the same command will go on from there"
            ) from None


class _Job:
    """No dataclass, which Dask would take apart in search of futures."""

    def __init__(self, work: Callable[[], object], spec: SolverSpec) -> None:
        self.work, self.spec, self.versions = work, spec, spec.libraries()


def _do(job: _Job, source: str) -> object:
    """A run is stored under the client's versions, so it must be made with those."""
    if source != source_hash():
        raise InputError(_OTHER_CACHEGAP)
    for name, version in job.spec.libraries().items():
        if version != job.versions.get(name, version):  # a user's library may be on workers alone
            raise InputError(
                f"scheduler: a worker has {name} {version}, and this machine "
                f"{job.versions[name]}; install the same"
            )
    return job.work()


def _rest() -> None:
    SHARED.rest()
