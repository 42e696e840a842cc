"""The file of records that a library keeps beside its instances."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar


@dataclass(frozen=True)
class RecordFields:
    """A library instance's best known placement, its gain over an empty cache, and upper bounds."""

    name: str
    signature: str
    gain: float
    tolerance: float  # two gains that differ by at most this count as equal
    bounds: Mapping[str, float]  # upper bounds on the gain, keyed by solver
    placement: str

    @property
    def bound(self) -> float:
        return max(self.gain, min(self.bounds.values(), default=math.inf))

    @property
    def proved_by(self) -> list[str]:
        return [name for name, bound in self.bounds.items() if bound <= self.gain + self.tolerance]


Kind = TypeVar("Kind", bound=RecordFields)


def read_records(folder: Path, kind: type[Kind]) -> dict[str, Kind]:
    stored = json.loads((folder / "records.json").read_text(encoding="utf-8"))["records"]
    fields = RecordFields.__dataclass_fields__
    return {line["signature"]: kind(**{key: line[key] for key in fields}) for line in stored}
