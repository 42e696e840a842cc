"""Executing runs on Dask. Each task carries its instance and solver, so no disk need be shared."""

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

_MOST_TASKS = 2000  # the most tasks that are submitted at a time
_MOST_LAYERS = 20_000_000  # the most layers in all submitted tasks together
_OTHER_CACHEGAP = "scheduler: a worker has another cachegap than this machine; install the same"


class Cluster:
    def __init__(self, address: str, on_wait: Callable[[str], None]) -> None:
        try:
            self._client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler: cannot reach {address}: {error}") from None
        self._address = address
        self._unwatched: set[str] = set()  # labels already warned about for unwatchable files
        if not self._client.nthreads():
            on_wait(f"no worker has joined {address} yet")

    def load(self, task: Task) -> Attempt:
        """Try to load the solver on a Dask worker, which has its libraries."""
        with suppress(distributed.KilledWorker):  # the solver's runs will report the failure
            attempt: Attempt
            attempt, used = self._result(self._submit(task, 0))
            if task.watched is not None:  # only a run shows whether a named file is input
                unsure = task.watched.named | task.watched.in_folders
                stamps = {
                    name: digest for name, digest in used.stamps.items() if name not in unsure
                }
                self._match_local_files(task, Used(stamps), failed=attempt.failure is not None)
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
                order += 1  # earlier tasks get priority, which keeps a Dask worker on one solver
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
            yield slot, run, self._match_local_files(task, used, failed=run.status in FAILED)
        with suppress(Exception):  # this is only cleanup, and a worker may be shutting down
            self._client.run(_close_idle_workers)

    def close(self) -> None:
        self._client.close()

    def _submit(self, task: Task, priority: int) -> Any:
        return self._client.submit(
            _execute_on_worker, _Job(task), source_hash(), pure=False, priority=priority
        )

    def _match_local_files(self, task: Task, used: Used, *, failed: bool) -> Used:
        """Return `used` with only the outputs and the files whose hashes match on this machine.

        Raise `InputError` if a local input differs from the Dask worker's, unless the run `failed`
        and the worker lacks the file. Warn if only the worker has a file.
        """
        if task.watched is None:
            return used
        stamps, label = {}, task.spec.label
        for name, there in used.stamps.items():
            path = task.watched.place.path(name)
            if there == OUTPUT or there == (here := stamp(path)):
                stamps[name] = there
            elif (failed and there == ABSENT) or _is_library_cache(name):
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
        except ImportError:  # the worker could not unpickle the job
            raise InputError(_OTHER_CACHEGAP) from None
        except (CancelledError, OSError) as error:
            raise InputError(
                f"scheduler: lost {self._address} ({type(error).__name__}); finished runs are "
                "safe, and the same command will go on from there"
            ) from None


def _layers(task: Task) -> int:
    return problem_of(task.instance).size(task.instance)[0] if task.instance else 0


def _is_library_cache(name: str) -> bool:
    """Return whether a file is a library's per-machine cache, such as Matplotlib's font list."""
    return name.startswith("../") and not {".cache", ".config"}.isdisjoint(Path(name).parts)


class _Job:
    """A task and the client's library versions. Dask would search a dataclass for futures."""

    def __init__(self, task: Task) -> None:
        self.task, self.versions = task, task.spec.libraries()


def _execute_on_worker(job: _Job, source: str) -> object:
    """Execute a job on a Dask worker. Raise `InputError` unless the worker has the client's
    versions of cachegap and the libraries, since the run is stored under those versions."""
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


def _close_idle_workers() -> None:
    SHARED.rest()
