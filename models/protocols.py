"""What the instances and the scores of all problems have in common."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, runtime_checkable

from cachegap.models.solution import Solution

PROOF_TOLERANCE = 1e-8  # "optimal" means that a bound is within this share of the gain


@runtime_checkable
class AnyInstance(Protocol):
    """An instance of any problem. It must be a frozen dataclass with `eq=False`."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def name(self) -> str: ...
    @property
    def family(self) -> str: ...
    @property
    def problem(self) -> str: ...


class Terms(Protocol):
    """The terms of an objective, as a dataclass of numbers. Results call any objective `ece`."""

    @property
    def ece(self) -> float: ...
    @property
    def rounding_error(self) -> float: ...


class AnyScore(Protocol):
    @property
    def solution(self) -> Solution: ...
    @property
    def gain(self) -> float: ...
    @property
    def ece(self) -> float: ...
    @property
    def empty(self) -> Terms: ...
    @property
    def breakdown(self) -> Any: ...  # the terms of `ece`, or None if it has none


@dataclass(frozen=True)
class NoTerms:
    """The all-zero objective of empty caches, for a problem whose objective is the gain itself."""

    ece = rounding_error = 0.0


@dataclass(frozen=True, eq=False)
class PlainScore:
    solution: Solution
    gain: float
    empty = NoTerms()
    breakdown = None

    @property
    def ece(self) -> float:
        return self.gain


def tolerance(gain: float, empty: Terms) -> float:
    """Return how far gains near `gain` may differ yet count as equal, allowing for rounding."""
    return PROOF_TOLERANCE * abs(gain) + empty.rounding_error


def latency_after(origin_latency: float | None, gain: float | None) -> float | None:
    """Return the mean latency of a request that is left after a gain, if both are known."""
    if origin_latency is None or gain is None:
        return None
    return left if (left := origin_latency - gain) > 1e-13 * origin_latency else 0.0
