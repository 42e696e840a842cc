"""The library: frozen instances, each with its best known placement and bounds."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from cachegap.instances.scenarios.case import build, read_case
from cachegap.models.arrays import Ints
from cachegap.models.instance import Instance

FOLDER = Path(__file__).parent / "library"
MARKS = "." + "".join(map(chr, range(48, 123))).replace("\\", "")  # none, and then each cluster


@dataclass(frozen=True)
class Record:
    """Gains and bounds are in CNY/s, above an empty cache."""

    name: str
    signature: str
    gain: float
    tolerance: float  # within which two gains count as equal
    bounds: Mapping[str, float]  # by the solver that gave it
    placement: str  # a character for each layer

    @property
    def bound(self) -> float:
        return max(self.gain, min(self.bounds.values(), default=np.inf))

    @property
    def proved_by(self) -> list[str]:
        return [name for name, bound in self.bounds.items() if bound <= self.gain + self.tolerance]

    @property
    def cluster(self) -> Ints:
        return np.array([MARKS.index(mark) - 1 for mark in self.placement])

    def instance(self) -> Instance:
        return build(replace(read_case(FOLDER / f"{self.name}.toml"), warn=False))


@cache
def records() -> dict[str, Record]:
    """By signature."""
    stored = json.loads((FOLDER / "records.json").read_text(encoding="utf-8"))["records"]
    fields = Record.__dataclass_fields__
    return {line["signature"]: Record(**{key: line[key] for key in fields}) for line in stored}
