"""The common form into which every table format is read: the cells of the columns in use."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.columns import (
    assign_roles,
    explain_no_header,
    is_header,
    is_header_without_ids,
    other_names_of_videos,
)
from cachegap.instances.tables.names import fold, is_id
from cachegap.models.arrays import Bools, Ints
from cachegap.models.errors import InputError

HEADER_ROWS = 100  # the header must be within this many rows of the top
BATCH_BYTES = 1 << 25
_BATCH_ROWS = 200_000
_NON_TEXT_ROLES = ("layer", "demand", "size", "length", "min_mbit", "time", "date", "format")

# An Arrow table, with a column for each key of `Sheet.positions` and an integer column `line`.
# Columns are text unless the file has types, in which case they may be floats or timestamps.
Batch = Any


@dataclass(kw_only=True)
class Sheet:
    """A table file being read: its format, which column holds what, and warnings for the user.
    `fill` adds the cell values. A column's role is what it holds, such as "video" or "demand"."""

    path: Path
    kind: str  # the file format, such as "CSV"
    unit: str  # the word for a position in the file, such as "line" or "record"
    has_header_row: bool = False
    has_names: bool = False  # if False, `headers` holds column numbers
    delimiter: str | None = None  # None unless it is delimited text
    headers: dict[str, str]  # the column name for each role
    rivals: dict[str, str] = field(default_factory=dict)  # other columns that could name the video
    positions: dict[str, int]  # the column index for each key of `headers` and `rivals`
    unused: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # by role, if the file states them
    notes: list[str] = field(default_factory=list)
    rows: int = 0  # read so far, whether used or not
    id_prefix: str = ""  # a prefix to remove from every id, such as a log's only site

    cells: dict[str, Any] = field(default_factory=dict)  # by role: an Arrow array
    lines: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def fill(self, table: Batch) -> None:
        self.lines = table["line"].to_numpy()
        self.cells = {
            role: table[role].combine_chunks()
            for role in self.headers
            if role in table.column_names
        }

    def repeats_videos(self, settings: Catalogue) -> bool:
        """Return whether a video is expected to have many rows: one per request or user group."""
        return settings.rows == "requests" or "group" in self.headers

    def place(self, rows: Iterable[int]) -> str:
        """Return the rows' positions in the file for a message, such as "lines 3, 7"."""
        lines = np.sort(self.lines[list(rows)]).tolist()
        more = f" and {len(lines) - 8:,} more" if len(lines) > 8 else ""
        return f"{self.unit}{'s' if len(lines) > 1 else ''} {', '.join(map(str, lines[:8]))}{more}"

    def error(self, row: int, role: str, cause: str) -> InputError:
        return self.error_at(int(self.lines[row]), role, cause)

    def error_at(self, line: int, role: str, cause: str) -> InputError:
        return InputError(
            f"{self.path}: {self.unit} {line}, column {self.headers[role]!r}: {cause}"
        )


Reading = tuple[Sheet, Iterator[Batch]]


def start(path: Path, header: Sequence[Any], settings: Catalogue, *, kind: str, unit: str) -> Sheet:
    """Return a `Sheet` that says which column of `header` holds what, with no data yet. `kind` is
    the file format's name, and `unit` is the word for a row in messages, such as "line"."""
    notes: list[str] = []
    roles = assign_roles(header, settings, str(path), notes)
    names = [str(cell or "").strip() for cell in header]
    if settings.header is False:
        names = [str(j + 1) for j in range(max(len(header), max(roles.values()) + 1))]
    others = other_names_of_videos(header, settings)
    rivals = {f"rival {j}": j for j in others if _is_rival(names[j], names[roles["video"]])}
    used = {j for role, j in roles.items() if role != "label"}
    return Sheet(
        path=path,
        kind=kind,
        unit=unit,
        has_names=settings.header is not False,
        has_header_row=settings.header is not False and unit != "record",
        headers={role: names[j] for role, j in roles.items()},
        rivals={key: names[j] for key, j in rivals.items()},
        positions=roles | rivals,
        unused=[name for j, name in enumerate(names) if name and j not in used],
        notes=notes,
    )


def _is_rival(other: str, chosen: str) -> bool:
    """Return whether column `other` could identify the videos instead of column `chosen`."""
    if fold(chosen) == "id" or not is_id(chosen):
        return True
    return is_id(other) and fold(other) not in ("id", "video")


def is_text(key: str) -> bool:
    """Return whether a kind of column, such as "video", holds names and not numbers or times."""
    return key not in _NON_TEXT_ROLES


def text_bytes(cells: Any) -> int:
    return int(cells.nbytes) - 4 * len(cells)


def nan_as_null(numbers: Any) -> Any:
    return compute.if_else(compute.is_nan(numbers), None, numbers)


def is_typed(cells: Any) -> bool:
    return not pa.types.is_string(cells.type)


def batches_of(sheet: Sheet, rows: Iterable[tuple[int, list[str]]]) -> Iterator[Batch]:
    """Yield Arrow tables of the columns that `sheet` uses, from (line number, cells) pairs. Short
    rows are padded, and empty rows are skipped."""
    width, size = max(sheet.positions.values()) + 1, 0
    pending: list[tuple[int, list[str]]] = []
    for line, row in rows:
        if length := len("".join(row).strip()):
            pending.append((line, row + [""] * (width - len(row))))
            size += length + 8 * len(row)
        if len(pending) == _BATCH_ROWS or size > BATCH_BYTES:
            yield _batch(sheet, pending)
            pending, size = [], 0
    if pending:
        yield _batch(sheet, pending)


def _batch(sheet: Sheet, rows: list[tuple[int, list[str]]]) -> Batch:
    cells = {
        key: pa.array([row[j] for _, row in rows], pa.string())
        for key, j in sheet.positions.items()
    }
    return pa.table(cells | {"line": pa.array([line for line, _ in rows], pa.int64())})


def matches(cells: Any, pattern: str) -> Bools:
    return np.asarray(compute.match_substring_regex(cells, pattern), dtype=bool)


def first_match(cells: Any, pattern: str) -> int | None:
    found = matches(cells, pattern)
    return int(found.argmax()) if found.any() else None


def as_text(value: Any, *, is_id: bool) -> str:
    """Return a JSON or workbook value as text. Unless it is an id (`is_id`), a fractional number is
    written like 1234e-3, so that its decimal point cannot be taken for a thousands separator."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, float) and not is_id and np.isfinite(value):
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' if sign else ''}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else str(value).encode(errors="replace").decode()


def exact_texts(numbers: Any) -> Any:
    """Convert numbers to text, writing 1.234 as 1.234e0 so that it cannot be read as 1234."""
    return compute.replace_substring_regex(numbers.cast(pa.string()), r"^(-?\d+\.\d{3})$", r"\1e0")


def start_with_names(path: Path, names: list[str], settings: Catalogue, kind: str) -> Sheet:
    """Return a `Sheet`, with no data yet, that says which of the field `names` holds what. It is
    for a format (`kind`) such as JSON. Raise `InputError` if a required field is missing."""
    settings = settings.model_copy(update={"header": True})
    if not (is_header(names, settings) or is_header_without_ids(names, settings)):
        raise InputError(f"{path}: {explain_no_header([names], settings)}")
    return start(path, names, settings, kind=kind, unit="record")
