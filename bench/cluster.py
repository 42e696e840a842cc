"""Runs on a Dask cluster. Each carries its instance and its solver, so no disk is shared."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import distributed

from cachegap.bench import provenance
from cachegap.bench.execute import Run, Task, execute, judge
from cachegap.bench.messages import Attempt
from cachegap.bench.pool import SHARED
from cachegap.bench.store import Slot
from cachegap.models.errors import InputError

_MOST_TASKS = 2000  # handed over at once
_MOST_LAYERS = 20_000_000  # in those tasks


def run_on_cluster(
    tasks: Iterator[tuple[Slot, Task]], address: str, on_wait: Callable[[str], None]
) -> Generator[tuple[Slot, Run], None, None]:
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach {address}: {error}") from None
    with client:
        if not client.nthreads():
            on_wait(f"no worker has joined {address} yet")
        finished = distributed.as_completed(loop=client.loop)
        running: dict[Any, tuple[Slot, Task]] = {}
        layers, order = 0, 0
        while True:
            while (
                len(running) < _MOST_TASKS and layers < _MOST_LAYERS and (pair := next(tasks, None))
            ):
                order += 1  # earlier first, which keeps a Dask worker on one solver
                future = client.submit(
                    _execute_here,
                    _Sealed(pair[1]),
                    provenance.code_hash(),
                    pure=False,
                    priority=-order,
                )
                running[future] = pair
                layers += pair[1].instance.n_layers
                finished.add(future)
            if not running:
                break
            slot, task = running.pop(future := next(finished))
            layers -= task.instance.n_layers
            yield slot, _result(future, task, address)
        with suppress(Exception):  # only tidying up, and a worker may be leaving just now
            client.run(_rest)


class _Sealed:
    """Dask would take a dataclass apart in search of futures."""

    def __init__(self, task: Task) -> None:
        self.task = task


def _execute_here(sealed: _Sealed, code_hash: str) -> Run:
    if code_hash != provenance.code_hash():
        raise InputError(
            "scheduler: a worker has another cachegap than this machine; install the same"
        )
    return execute(sealed.task)


def _rest() -> None:
    SHARED.rest()


def _result(future: Any, task: Task, address: str) -> Run:
    try:
        run: Run = future.result()
    except distributed.KilledWorker:
        return judge(task, Attempt("error", "every Dask worker that took this run died"))
    except (CancelledError, OSError) as error:
        raise InputError(
            f"scheduler: lost {address} ({type(error).__name__}); finished runs are safe, "
            "and the same command will go on from there"
        ) from None
    return run
