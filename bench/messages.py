"""What a worker process and its supervisor say to each other."""

from dataclasses import dataclass, field
from typing import Literal

from cachegap.models.solution import Solution

Status = Literal["optimal", "feasible", "timeout", "memory", "error", "invalid", "unsupported"]
FAILED = ("timeout", "memory", "error", "invalid")

READY, STARTED = "ready", "started"


@dataclass(frozen=True)
class Limits:
    time_limit: float
    memory_mb: float
    threads: int

    @property
    def grace(self) -> float:
        """How long past its limit a solver may take to answer, before it is killed."""
        return max(2.0, 0.1 * self.time_limit)


@dataclass
class Attempt:
    """A solver's unchecked answer, or why there is none, with what it cost."""

    failure: Status | None = None
    message: str = ""
    bad_input: bool = False  # the solver could not be loaded as it was named
    solution: Solution | None = None
    incumbents: list[tuple[float, Solution]] = field(default_factory=list)
    seconds: float = 0.0
    cpu_seconds: float | None = None
    peak_mb: float | None = None
    calibration_seconds: float | None = None
    log: str = ""
    spent: bool = False  # the process is no longer clean, and must not be used again
