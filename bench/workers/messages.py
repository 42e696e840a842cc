"""The messages that a worker process and its supervisor exchange."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cachegap.bench.problems.interface import Problem
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.solvers.state import Key
from cachegap.bench.store.records import Status
from cachegap.models.clock import deadline
from cachegap.models.protocols import AnyInstance
from cachegap.models.solution import Solution

READY = "ready"
LOAD_SECONDS = 120.0  # the default time limit for a solver's imports
MOST_INCUMBENTS = 32  # the first 32 are all kept, and then at most 32 later improvements


@dataclass(frozen=True)
class Limits:
    time_limit: float
    memory_mb: float
    threads: int
    load_limit: float = LOAD_SECONDS
    least_grace: float = 2.0

    @property
    def deadline(self) -> float:
        return deadline(self.time_limit)

    @property
    def grace(self) -> float:
        """The seconds that a solver may run past its time limit before it is killed."""
        return max(self.least_grace, 0.1 * self.time_limit)


@dataclass(frozen=True)
class Job:
    spec: SolverSpec | None  # None for the built-in solver that the worker has loaded
    instance: AnyInstance | None  # None to only load the solver
    problem: Problem[Any] | None
    limits: Limits
    seed: int
    numba_cache: str = ""
    keeps_solver: bool = False  # whether a user's solver stays loaded for the next job


@dataclass(frozen=True)
class Started:
    pid: int  # of the process that does the run
    at: float  # by the wall clock


@dataclass(frozen=True)
class Died:
    code: int | None  # the process's exit status, or the negated signal number


@dataclass(frozen=True)
class Incumbent:
    """A placement, or a tighter bound than before, that a solver recorded in time."""

    seconds: float
    solution: Solution | None
    gain_bound: float | None = None


@dataclass
class Attempt:
    """A solver's unchecked answer or its failure, with the time and memory that it used."""

    failure: Status | None = None
    message: str = ""
    bad_input: bool = False  # the solver could not be loaded as it was named
    solution: Solution | None = None
    incumbents: list[tuple[float, Solution]] = field(default_factory=list)
    recorded_bound: float | None = None
    seconds: float = 0.0
    cpu_seconds: float | None = None
    peak_mb: float | None = None
    calibration_seconds: float | None = None
    log: str = ""
    calls: str = ""  # the traceback, if the solver raised an exception
    suspended: bool = False  # the run was paused, so its time and its answer mean nothing
    worker_unusable: bool = False  # the worker is not clean, and must not be reused
    load_limit: float | None = None  # the limit that was exceeded, if loading timed out
    fresh: dict[Key, str] = field(default_factory=dict)  # hashes of freshly imported module values
    journal: bytes = b""  # the record of the files that the solver opened
    start_ns: int = 0  # when the journal was started, on the file system's clock

    def add(self, incumbent: Incumbent) -> None:
        if incumbent.solution is None:
            self.recorded_bound = incumbent.gain_bound
            return
        self.incumbents.append((incumbent.seconds, incumbent.solution))
        if len(self.incumbents) > 2 * MOST_INCUMBENTS:  # drop the shortest-lived improvement
            times = [seconds for seconds, _ in self.incumbents[MOST_INCUMBENTS:]]
            del self.incumbents[MOST_INCUMBENTS + int(np.diff(times).argmin())]
