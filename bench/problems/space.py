"""The small instances of a problem, among which `cachegap worst` searches."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cachegap.models.arrays import Ints
from cachegap.models.protocols import AnyScore, tolerance

Numbers = Mapping[str, Ints]  # the whole numbers that describe one instance, by field


class Field(NamedTuple):
    """An array of whole numbers from `low` to `high`, with an entry for each index of its axes."""

    axes: tuple[str, ...]
    low: int
    high: int


class Space(ABC):
    """The instances that a few arrays of small whole numbers describe."""

    longest: Mapping[str, int]  # the greatest length of each axis, which is named in the plural
    fields: Mapping[str, Field]  # two of them must be named "size" and "capacity"

    @abstractmethod
    def build(self, numbers: Numbers) -> Any:
        """Return the instance that the numbers describe, or None if they describe no valid one."""

    @abstractmethod
    def write(self, numbers: Numbers, folder: Path, stem: str) -> Path:
        """Write the instance as a scenario whose files start with `stem`, and return its path."""

    @abstractmethod
    def optimal_gain(self, instance: Any) -> float | None:
        """Return the proven optimal gain, or None if it is too near 0 for a gap to mean much."""

    def lengths(self, numbers: Numbers) -> dict[str, int]:
        """Return the length of each axis of an instance."""
        return {
            axis: length
            for name, field in self.fields.items()
            for axis, length in zip(field.axes, numbers[name].shape, strict=True)
        }


def proven_gain(score: AnyScore, bound: float | None) -> float:
    """Return the gain of a checked placement if `bound` proves it optimal, and otherwise 0."""
    is_proven = bound is not None and bound - score.gain <= tolerance(score.gain, score.empty)
    return score.gain if is_proven else 0.0
