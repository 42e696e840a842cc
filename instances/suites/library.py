"""The library: frozen instances, each with its best known placement and bounds."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from cachegap.instances.suites.cases import read_case
from cachegap.instances.suites.records import RecordFields, read_records
from cachegap.models.arrays import Ints
from cachegap.models.instance import Instance

FOLDER = Path(__file__).parent / "library"
MARKS = "." + "".join(map(chr, range(48, 123))).replace("\\", "")  # "." is uncached, then clusters


@dataclass(frozen=True)
class Record(RecordFields):
    """A library instance's best known result. `placement` has one character for each layer."""

    @property
    def cluster(self) -> Ints:
        return np.array([MARKS.index(mark) - 1 for mark in self.placement])

    def instance(self) -> Instance:
        instance: Instance = read_case(FOLDER / f"{self.name}.toml").build()
        return instance


@cache
def records() -> dict[str, Record]:
    """Return the best known result of each library instance, keyed by the instance's signature."""
    return read_records(FOLDER, Record)
