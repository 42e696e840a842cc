"""The settings behind an instance, from which sweeps are told."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Origin:
    """All keys are dotted, as in cache.total_mbit."""

    source: str  # the name of its scenario, family or group
    given: dict[str, Any]  # all but the keys that follow from others
    varied: list[str]  # those of them that a grid or `changes` set
    settings: dict[str, Any]  # every key

    @property
    def point(self) -> dict[str, Any]:
        return {key: self.given[key] for key in self.varied}
