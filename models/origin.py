"""The scenario settings behind an instance, which are used to recognise sweeps."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Origin:
    """The scenario settings that produced an instance, under dotted keys like cache.total_mbit."""

    source: str  # the name of its scenario, family or group
    given: dict[str, Any]  # the settings, without those that are derived from others
    varied: list[str]  # the keys that a grid or `changes` set
    settings: dict[str, Any]  # all settings, including derived ones

    @property
    def point(self) -> dict[str, Any]:
        return {key: self.given[key] for key in self.varied}
