"""Runs on a Dask cluster. Each carries its instance and its solver, so no disk is shared."""

import os
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import distributed

from cachegap.bench.dependencies.recording import Used
from cachegap.bench.dependencies.stamps import stamp
from cachegap.bench.problems.registry import problem_of
from cachegap.bench.scoring.execute import Task, execute, judge, make_attempt
from cachegap.bench.solvers.own_code import source_hash
from cachegap.bench.store.records import ABSENT, FAILED, OUTPUT, Run, Slot
from cachegap.bench.workers.messages import Attempt
from cachegap.bench.workers.pool import SHARED
from cachegap.models.errors import InputError, InputWarning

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
        self._unwatched: set[str] = set()  # the solvers that have been warned of
        if not self._client.nthreads():
            on_wait(f"no worker has joined {address} yet")

    def load(self, task: Task) -> Attempt:
        """Try to load the solver on a Dask worker, which has the libraries that it needs."""
        with suppress(distributed.KilledWorker):  # its runs will tell
            attempt: Attempt
            attempt, used = self._result(self._submit(task, 0))
            if task.watched is not None:  # only a run shows whether a named file is input
                unsure = task.watched.named | task.watched.in_folders
                stamps = {name: held for name, held in used.stamps.items() if name not in unsure}
                self._as_here(task, Used(stamps), failed=attempt.failure is not None)
            return attempt
        return Attempt()

    def run(
        self, tasks: Iterator[tuple[Slot, Task]]
    ) -> Generator[tuple[Slot, Run, Used], None, None]:
        finished = distributed.as_completed(loop=self._client.loop)
        running: dict[Any, tuple[Slot, Task]] = {}
        layers, order = 0, 0
        while True:
            while (
                len(running) < _MOST_TASKS and layers < _MOST_LAYERS and (pair := next(tasks, None))
            ):
                order += 1  # earlier first, which keeps a Dask worker on one solver
                future = self._submit(pair[1], -order)
                running[future] = pair
                layers += _layers(pair[1])
                finished.add(future)
            if not running:
                break
            slot, task = running.pop(future := next(finished))
            layers -= _layers(task)
            try:
                run, used = self._result(future)
            except distributed.KilledWorker:
                run = judge(task, Attempt("error", "every Dask worker that took this run died"))
                used = Used()
            yield slot, run, self._as_here(task, used, failed=run.status in FAILED)
        with suppress(Exception):  # only tidying up, and a worker may be leaving just now
            self._client.run(_rest)

    def close(self) -> None:
        self._client.close()

    def _submit(self, task: Task, priority: int) -> Any:
        return self._client.submit(_do, _Job(task), source_hash(), pure=False, priority=priority)

    def _as_here(self, task: Task, used: Used, *, failed: bool) -> Used:
        """Refuse a run whose files differ from this machine's, which the next command will hash."""
        if task.watched is None:
            return used
        stamps, label = {}, task.spec.label
        for name, there in used.stamps.items():
            path = task.watched.place.path(name)
            if there == OUTPUT or there == (here := stamp(path)):
                stamps[name] = there
            elif (failed and there == ABSENT) or _is_a_librarys_own(name):
                continue
            elif here != ABSENT:
                raise InputError(
                    f"{path}: {label} reads this, and it is missing or different on a worker, "
                    "or has changed during the run"
                )
            elif label not in self._unwatched:
                self._unwatched.add(label)
                text = (
                    f"{label} reads files that only the workers have, such as {path}. "
                    "Those cannot be watched: after you change one, add --redo"
                )
                warnings.warn(text, InputWarning, stacklevel=2)
        return replace(used, stamps=stamps)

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


def _layers(task: Task) -> int:
    return problem_of(task.instance).size(task.instance)[0] if task.instance else 0


def _is_a_librarys_own(name: str) -> bool:
    """Whether it is a library's cache, such as Matplotlib's fonts, which differs by machine."""
    return name.startswith("../") and not {".cache", ".config"}.isdisjoint(Path(name).parts)


class _Job:
    """Not a dataclass, since Dask would take that apart in search of futures."""

    def __init__(self, task: Task) -> None:
        self.task, self.versions = task, task.spec.libraries()


def _do(job: _Job, source: str) -> object:
    """On a Dask worker. It must have the client's versions, since the run is stored under those."""
    if source != source_hash():
        raise InputError(_OTHER_CACHEGAP)
    for name, version in job.task.spec.libraries().items():
        if version != job.versions.get(name, version):  # a user's library may be on workers alone
            raise InputError(
                f"scheduler: a worker has {name} {version}, and this machine "
                f"{job.versions[name]}; install the same"
            )
    if job.task.spec.command is not None:
        job.task.spec.command.require_on_worker()
    # Dask's nanny sets this for its own process. A solver that inherits it can be far slower.
    os.environ.pop("MALLOC_TRIM_THRESHOLD_", None)
    return execute(job.task) if job.task.instance else make_attempt(job.task)


def _rest() -> None:
    SHARED.rest()
