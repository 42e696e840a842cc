"""Reading delimited text such as CSV, with PyArrow if it is regular and otherwise with `csv`."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.columns import (
    explain_no_header,
    is_header,
    is_header_without_ids,
    widest_position,
)
from cachegap.instances.tables.names import is_known
from cachegap.instances.tables.sheet import HEADER_ROWS, Batch, Reading, Sheet, batches_of, start
from cachegap.models.errors import InputError

# A title split at spaces could pass for a header, so the second group is tried last.
_DELIMITERS = (",", ";", "\t", "|"), ("::", " ")
_RAREST_FIRST = "::", "\t", ";", "|", ",", " "
_KINDS = {",": "CSV", ";": "CSV with semicolons", "\t": "text with tabs", " ": "text with spaces"}
_KINDS |= {mark: f"text with {mark}" for mark in ("|", "::")}
# A comment mark before a header is not a column, but with tabs a lone # is a column's name.
_HEADER_MARK = re.compile(r"^#fields:?\s+|^(?:#+|%|//) +", re.IGNORECASE)
_STAND_IN = "\x1f"  # replaces "::", since the parsers need a one-character delimiter


def read_delimited(path: Path, parts: Iterator[bytes], settings: Catalogue) -> Reading:
    """Return the column layout (`Sheet`) of CSV-like text, and an iterator over batches of its
    rows. `parts` is the file's content, in UTF-8 chunks of whole rows."""
    if not (data := next(parts, b"")).strip():
        raise InputError(f"{path}: the file is empty")
    top, headed = data[:1_000_000].split(b"\n")[:HEADER_ROWS], settings.header is not False
    lines = [line.decode(errors="ignore") for line in top]
    above, delimiter, first = (_find_header if headed else _first_row)(path, lines, settings)
    sheet = start(path, first, settings, kind=_KINDS[delimiter], unit="line")
    sheet.delimiter = delimiter
    if delimiter == " " and headed:
        _require_full_rows(sheet, len(first), lines, above)
    body = data[sum(len(line) + 1 for line in top[: above + headed]) :]
    return sheet, _RowParser(sheet, len(first), above + headed, headed=headed).batches(
        chain([body], parts)
    )


def _with_one_character_delimiter(data: bytes, delimiter: str) -> tuple[bytes, str]:
    if delimiter == "::":
        return data.replace(b"::", _STAND_IN.encode()), _STAND_IN
    return data.replace(b"\t", b" ") if delimiter == " " else data, delimiter


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " " or line[:7].lower() == "#fields":
        line = _HEADER_MARK.sub("", line.strip())
    data, mark = _with_one_character_delimiter(line[:100_000].encode(), delimiter)
    line = data.decode()
    return next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])


def _find_header(path: Path, top: list[str], settings: Catalogue) -> tuple[int, str, list[str]]:
    tried = []
    for group in _DELIMITERS:
        for n, line in enumerate(top):
            tried += (rows := [(n, mark, _split(line, mark)) for mark in group])
            if found := [row for row in rows if is_header(row[2], settings)]:
                if len(found[0][2]) > 1:
                    return found[0]
                # A log's header may be a single name, but only if no separator splits it into more.
                rows = [(n, mark, _split(line, mark)) for mark in chain(*_DELIMITERS)]
                wider = (row for row in rows if len(row[2]) > 1 and is_header(row[2], settings))
                return found[0] if is_known("video", line) else next(wider, found[0])
    n, line = next(((n, line) for n, line in enumerate(top) if line.strip()), (0, ""))
    mark = max(["\t", *_DELIMITERS[0]], key=lambda mark: len(_split(line, mark)))
    if is_header_without_ids(row := _split(line, mark), settings):
        return n, mark, row
    usual = [row for _, mark, row in tried if mark != " " and len(row) > 1]
    raise InputError(f"{path}: {explain_no_header(usual or [row for *_, row in tried], settings)}")


def _require_full_rows(sheet: Sheet, width: int, top: list[str], above: int) -> None:
    """Raise `InputError` if the space-separated header `top[above]` has more names (`width`) than
    any line below it has cells. This happens when a name such as Video title is not quoted."""
    widths = [len(_split(line, " ")) for line in top[above + 1 :] if line.strip()]
    if widths and max(widths) < width:
        raise InputError(
            f"{sheet.path}: line {above + 1}: the header has {width} names, and the rows below it "
            f"{max(widths)} cells at most; a name that holds a space needs quotes"
        )


def _first_row(path: Path, top: list[str], settings: Catalogue) -> tuple[int, str, list[str]]:
    """Return the index, delimiter and cells of the first data row in a file with no header. The
    delimiter is the first candidate that splits most lines into enough columns."""
    lines = [(n, line) for n, line in enumerate(top) if line.strip()]
    while lines and lines[0][1].startswith("# "):
        lines.pop(0)
    needed = widest_position(settings)
    for mark in _RAREST_FIRST if lines else ():
        if 2 * sum(len(_split(line, mark)) >= max(2, needed) for _, line in lines) > len(lines):
            return lines[0][0], mark, _split(lines[0][1], mark)
    if needed > 1 or not lines:
        raise InputError(f"{path}: catalogue.columns: no separator gives most lines {needed} cells")
    return lines[0][0], "\t", [lines[0][1]]


def _line_count(data: bytes) -> int:
    return data.count(b"\n") + (not data.endswith(b"\n"))


def _has_blank(cells: Any) -> bool:
    empty = compute.min(compute.binary_length(cells)).as_py() == 0
    return empty or bool(compute.any(compute.ascii_is_space(cells)).as_py())


class _RowParser:
    def __init__(self, sheet: Sheet, width: int, above: int, *, headed: bool) -> None:
        self._sheet, self._width, self._above, self._headed = sheet, width, above, headed
        self._spanning, self._first_spanning, self._first_uneven = 0, 0, 0

    def batches(self, parts: Iterator[bytes]) -> Iterator[Batch]:
        sheet = self._sheet
        for part in filter(None, parts):
            data, mark = _with_one_character_delimiter(part, str(sheet.delimiter))
            regular = self._regular(data, mark)
            yield from self._irregular(data, mark) if regular is None else [regular]
            self._above += _line_count(data) if regular is None else len(regular)
        if self._spanning:
            sheet.notes.append(
                f"{self._spanning:,} quoted cells run over several lines, the first from line "
                f"{self._first_spanning}; each was read as part of one row"
            )
        if self._first_uneven and sheet.delimiter != "\t":
            sheet.notes.append(
                f"line {self._first_uneven} has more cells than the first; a cell that holds "
                f"{sheet.delimiter!r} needs quotes, or it shifts the columns after it"
            )

    def _regular(self, data: bytes, mark: str) -> Batch | None:
        """Parse `data`, delimited by `mark`, quickly with PyArrow. Return None, so that the slower
        parser is used, unless each line is one full row with an id and simple quoting."""
        positions = self._sheet.positions
        if (quoted := b'"' in data) and (mark == " " or data.count(b'"') % 2 or b' "' in data):
            return None
        wanted = [*map(str, range(self._width) if mark == " " else set(positions.values()))]
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(data),
                arrow_csv.ReadOptions(
                    column_names=[*map(str, range(self._width))],
                    use_threads=False,
                    block_size=len(data) + 1,
                ),
                arrow_csv.ParseOptions(delimiter=mark, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    include_columns=wanted,
                    column_types=dict.fromkeys(wanted, pa.string()),
                    check_utf8=False,
                ),
            )
        except MemoryError:
            raise
        except pa.ArrowException:
            return None
        # In space-separated text, an empty cell is really two spaces that form one delimiter.
        full = table.columns if mark == " " else [table[str(next(iter(positions.values())))]]
        if (quoted and len(table) != _line_count(data)) or any(map(_has_blank, full)):
            return None
        cells = {role: table[str(j)] for role, j in positions.items()}
        return pa.table(cells | {"line": np.arange(self._above + 1, self._above + 1 + len(table))})

    def _irregular(self, data: bytes, mark: str) -> list[Batch]:
        before = self._spanning, self._first_spanning
        try:
            return list(batches_of(self._sheet, self._rows(data, mark, strict=True)))
        except csv.Error:  # a stray quote is tolerated, as long as it swallows no line
            self._spanning, self._first_spanning = before
            return list(batches_of(self._sheet, self._rows(data, mark, strict=False)))

    def _rows(self, data: bytes, mark: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
        # Wrap the bytes, since StringIO would use four bytes for each character.
        stream = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n")
        reader = csv.reader(stream, delimiter=mark, skipinitialspace=True, strict=strict)
        sheet, done = self._sheet, 0
        try:
            for row in reader:
                line, done = self._above + done + 1, reader.line_num
                if self._above + done > line:
                    if not strict:
                        raise InputError(
                            f"{sheet.path}: line {line}: a quote is opened and not closed"
                        )
                    self._spanning = self._spanning + 1
                    self._first_spanning = self._first_spanning or line
                if len(row) > self._width and "".join(row[self._width :]).strip():
                    if self._headed:
                        raise InputError(
                            f"{sheet.path}: line {line}: {len(row)} cells under a header of "
                            f"{self._width}; a cell that holds {sheet.delimiter!r} needs quotes"
                        )
                    self._first_uneven = self._first_uneven or line
                yield line, row
        except csv.Error as error:
            if strict:
                raise
            raise InputError(f"{sheet.path}: after line {self._above + done}: {error}") from None
