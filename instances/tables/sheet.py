"""What every kind of file is read into: the cells of the columns that we use, as text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.scenario import Catalogue
from cachegap.instances.tables.columns import assign_roles
from cachegap.models.arrays import Bools, Ints
from cachegap.models.errors import InputError

HEADER_ROWS = 100  # how far down the header may stand
_BATCH_ROWS = 200_000

Batch = Any  # an Arrow table: text for each role, and the whole number `line`


@dataclass
class Sheet:
    """A reader fills in the top part, and hands out batches. They end up in the bottom part."""

    path: Path
    delimiter: str | None  # None unless it is delimited text
    headers: dict[str, str]  # by role
    positions: dict[str, int]  # by role
    unused: list[str]
    unit: str  # what messages call a place in the file
    notes: list[str] = field(default_factory=list)

    cells: dict[str, Any] = field(default_factory=dict)  # by role: an Arrow array of text
    lines: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def fill(self, table: Batch) -> None:
        self.lines = table["line"].to_numpy()
        self.cells = {
            role: table[role].combine_chunks()
            for role in self.headers
            if role in table.column_names
        }

    def place(self, rows: Iterable[int]) -> str:
        """Where some rows stand in the file, for a message."""
        lines = np.sort(self.lines[list(rows)]).tolist()
        more = f" and {len(lines) - 8:,} more" if len(lines) > 8 else ""
        return f"{self.unit}{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:8]))}{more}"

    def error(self, row: int, role: str, cause: str) -> InputError:
        return self.error_at(int(self.lines[row]), role, cause)

    def error_at(self, line: int, role: str, cause: str) -> InputError:
        return InputError(
            f"{self.path}: {self.unit} {line}, column {self.headers[role]!r}: {cause}"
        )


Reading = tuple[Sheet, Iterator[Batch]]


def start(
    path: Path, header: Sequence[Any], settings: Catalogue, unit: str, delimiter: str | None = None
) -> Sheet:
    """With `header = false`, `header` is the first row."""
    notes: list[str] = []
    roles = assign_roles(header, settings, str(path), notes)
    if settings.header is False:
        return Sheet(
            path, delimiter, {role: str(j + 1) for role, j in roles.items()}, roles, [], unit, notes
        )
    names = [str(cell or "").strip() for cell in header]
    unused = [name for j, name in enumerate(names) if name and j not in roles.values()]
    return Sheet(
        path, delimiter, {role: names[j] for role, j in roles.items()}, roles, unused, unit, notes
    )


def batches_of(sheet: Sheet, rows: Iterable[tuple[int, list[str]]]) -> Iterator[Batch]:
    """From numbered rows. A short one is filled up, and an empty one left out."""
    width = max(sheet.positions.values()) + 1
    full = ((line, row + [""] * (width - len(row))) for line, row in rows if "".join(row).strip())
    while some := list(islice(full, _BATCH_ROWS)):
        cells = {
            role: pa.array([row[j] for _, row in some], pa.string())
            for role, j in sheet.positions.items()
        }
        yield pa.table(cells | {"line": pa.array([line for line, _ in some], pa.int64())})


def matches(cells: Any, pattern: str) -> Bools:
    return np.asarray(compute.match_substring_regex(cells, pattern), dtype=bool)


def first_match(cells: Any, pattern: str) -> int | None:
    found = matches(cells, pattern)
    return int(found.argmax()) if found.any() else None


def as_text(value: Any, *, is_id: bool) -> str:
    """A typed value as a cell, and a number with no decimal mark that could be misread."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, float) and not is_id and np.isfinite(value):
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else str(value).encode(errors="replace").decode()
