"""What every kind of file is read into: the cells of the columns that we use."""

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

HEADER_ROWS = 100  # how far down the header may stand
BATCH_BYTES = 1 << 25
_BATCH_ROWS = 200_000
_FIGURES = ("layer", "demand", "size", "length", "min_mbit", "time", "date", "format")

# An Arrow table, with a column for each key of `Sheet.positions` and the whole number `line`.
# A column is text, unless the file gives it a type: then figures are floats, and times timestamps.
Batch = Any


@dataclass(kw_only=True)
class Sheet:
    """A table as it is read. A reader sets the first fields, and its cells fill the rest."""

    path: Path
    kind: str  # of file, in words
    unit: str  # what messages call a place in the file
    has_header_row: bool = False
    has_names: bool = False  # or else `headers` holds positions
    delimiter: str | None = None  # None unless it is delimited text
    headers: dict[str, str]  # by role
    rivals: dict[str, str] = field(default_factory=dict)  # other columns that could name the video
    positions: dict[str, int]  # by the keys of those two
    unused: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # by role, where the file itself says
    notes: list[str] = field(default_factory=list)
    rows: int = 0  # read so far, whether used or not
    id_prefix: str = ""  # that every id was given and none needs, such as a log's only site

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
        """Whether a video is meant to have many rows: one for each request, or for each group."""
        return settings.rows == "requests" or "group" in self.headers

    def place(self, rows: Iterable[int]) -> str:
        """Where some rows stand in the file, for a message."""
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
    """With `header = false`, `header` is the first row."""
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
    """Whether `other` could name the videos instead. A bare `id` yields to `video_id`."""
    if fold(chosen) == "id" or not is_id(chosen):
        return True
    return is_id(other) and fold(other) not in ("id", "video")


def is_text(key: str) -> bool:
    """Whether the column with this key holds names, and not figures or times."""
    return key not in _FIGURES


def text_bytes(cells: Any) -> int:
    """The size of these cells' text, without the four bytes that Arrow adds to each."""
    return int(cells.nbytes) - 4 * len(cells)


def nan_as_null(numbers: Any) -> Any:
    return compute.if_else(compute.is_nan(numbers), None, numbers)


def is_typed(cells: Any) -> bool:
    return not pa.types.is_string(cells.type)


def batches_of(sheet: Sheet, rows: Iterable[tuple[int, list[str]]]) -> Iterator[Batch]:
    """From numbered rows. A short one is filled up, and an empty one left out."""
    width, size = max(sheet.positions.values()) + 1, 0
    held: list[tuple[int, list[str]]] = []
    for line, row in rows:
        if length := len("".join(row).strip()):
            held.append((line, row + [""] * (width - len(row))))
            size += length + 8 * len(row)
        if len(held) == _BATCH_ROWS or size > BATCH_BYTES:
            yield _batch(sheet, held)
            held, size = [], 0
    if held:
        yield _batch(sheet, held)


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
    """A cell of JSON or a workbook, where one column may mix numbers and text.

    A number keeps every digit, and gets no decimal mark that could be misread.
    """
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, float) and not is_id and np.isfinite(value):
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' if sign else ''}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else str(value).encode(errors="replace").decode()


def exact_texts(numbers: Any) -> Any:
    """Numbers as cells in which no decimal mark could be misread."""
    return compute.replace_substring_regex(numbers.cast(pa.string()), r"^(-?\d+\.\d{3})$", r"\1e0")


def start_with_names(path: Path, names: list[str], settings: Catalogue, kind: str) -> Sheet:
    """For a file whose fields have names of their own, so that it needs no header."""
    settings = settings.model_copy(update={"header": True})
    if not (is_header(names, settings) or is_header_without_ids(names, settings)):
        raise InputError(f"{path}: {explain_no_header([names], settings)}")
    return start(path, names, settings, kind=kind, unit="record")
