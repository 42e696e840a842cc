"""What a worker process and its supervisor say to each other."""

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
LOAD_SECONDS = 120.0  # by default, for a solver's imports
MOST_INCUMBENTS = 32  # kept as they come; as many again are kept of the improvements after those


@dataclass(frozen=True)
class Limits:
    time_limit: float
    memory_mb: float
    threads: int
    load_limit: float = LOAD_SECONDS

    @property
    def deadline(self) -> float:
        return deadline(self.time_limit)

    @property
    def grace(self) -> float:
        """How long past its limit a solver may take to answer, before it is killed."""
        return max(2.0, 0.1 * self.time_limit)


@dataclass(frozen=True)
class Job:
    spec: SolverSpec | None  # None for the built-in solver that the worker has loaded
    instance: AnyInstance | None  # None to load the solver and no more
    problem: Problem[Any] | None
    limits: Limits
    seed: int
    numba_cache: str = ""


@dataclass(frozen=True)
class Started:
    pid: int  # of the process that does the run
    at: float  # by the wall clock


@dataclass(frozen=True)
class Died:
    code: int | None  # its exit status, or a signal negated


@dataclass(frozen=True)
class Incumbent:
    """A placement, or a tighter bound than before, that a solver recorded in time."""

    seconds: float
    solution: Solution | None
    gain_bound: float | None = None


@dataclass
class Attempt:
    """A solver's unchecked answer, or why there is none, with what it cost."""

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
    calls: str = ""  # that led to an exception
    suspended: bool = False  # the run was paused, so its time and its answer mean nothing
    spent: bool = False  # the process is no longer clean, and must not be used again
    load_limit: float | None = None  # that the solver did not load within
    fresh: dict[Key, str] = field(default_factory=dict)  # a callable's modules, just imported
    journal: bytes = b""  # of the files that it opened
    start_ns: int = 0  # when that was begun

    def add(self, incumbent: Incumbent) -> None:
        if incumbent.solution is None:
            self.recorded_bound = incumbent.gain_bound
            return
        self.incumbents.append((incumbent.seconds, incumbent.solution))
        if len(self.incumbents) > 2 * MOST_INCUMBENTS:  # drop the improvement that lasted least
            times = [seconds for seconds, _ in self.incumbents[MOST_INCUMBENTS:]]
            del self.incumbents[MOST_INCUMBENTS + int(np.diff(times).argmin())]
