"""Text with a separator. PyArrow parses what is regular, and Python's `csv` what is not."""

import csv
import io
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from cachegap.instances.scenario import Catalogue
from cachegap.instances.tables.columns import explain_no_header, is_header, widest_position
from cachegap.instances.tables.sheet import HEADER_ROWS, Batch, Reading, Sheet, batches_of, start
from cachegap.models.errors import InputError

# A title could pass for a header if it were split at spaces, so the second group is tried last.
_DELIMITERS = (",", ";", "\t", "|"), ("::", " ")
_RAREST_FIRST = "::", "\t", ";", "|", ",", " "
_STAND_IN = "\x1f"  # for "::", since parsers take one character


def read_delimited(path: Path, texts: Iterator[str], settings: Catalogue) -> Reading:
    """`texts` are the file in parts, each of whole rows."""
    if not (text := next(texts, "")).strip():
        raise InputError(f"{path}: the file is empty")
    top = text[:1_000_000].split("\n")[:HEADER_ROWS]
    above, delimiter, first = (_first_row if settings.header is False else _header)(
        path, top, settings
    )
    sheet = start(path, first, settings, "line", delimiter)
    above += settings.header is not False
    body = text[sum(len(line) + 1 for line in top[:above]) :]
    return sheet, _Body(sheet, len(first), above, headed=settings.header is not False).batches(
        chain([body], texts)
    )


def _one_character(text: str, delimiter: str) -> tuple[str, str]:
    if delimiter == "::":
        return text.replace("::", _STAND_IN), _STAND_IN
    return text.replace("\t", " ") if delimiter == " " else text, delimiter


def _split(line: str, delimiter: str) -> list[str]:
    line, mark = _one_character(line[:100_000], delimiter)
    if mark == " ":
        line = line.strip().removeprefix("# ")
    return next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])


def _header(path: Path, top: list[str], settings: Catalogue) -> tuple[int, str, list[str]]:
    tried = []
    for group in _DELIMITERS:
        for n, line in enumerate(top):
            tried += (rows := [(n, mark, _split(line, mark)) for mark in group])
            if found := [row for row in rows if is_header(row[2], settings)]:
                # A line that no separator of this group splits may yet be split by the next.
                spaced = [(n, mark, _split(line, mark)) for mark in _DELIMITERS[1]]
                wider = [row for row in spaced if is_header(row[2], settings)] * (
                    max(len(row[2]) for row in found) == 1
                )
                return (
                    max([*found, *wider], key=lambda row: len(row[2]))
                    if len(found[0][2]) == 1
                    else found[0]
                )
    usual = [row for _, mark, row in tried if mark != " " and len(row) > 1]
    raise InputError(f"{path}: {explain_no_header(usual or [row for *_, row in tried], settings)}")


def _first_row(path: Path, top: list[str], settings: Catalogue) -> tuple[int, str, list[str]]:
    """The separator is one that gives most lines the columns that are asked for."""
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


class _Body:
    def __init__(self, sheet: Sheet, width: int, above: int, *, headed: bool) -> None:
        self._sheet, self._width, self._above, self._headed = sheet, width, above, headed
        self._spanning, self._first_spanning, self._first_uneven = 0, 0, 0

    def batches(self, texts: Iterator[str]) -> Iterator[Batch]:
        sheet = self._sheet
        for part in filter(None, texts):
            text, mark = _one_character(part, str(sheet.delimiter))
            data = text.encode(errors="replace")
            lines = data.count(b"\n") + (not data.endswith(b"\n"))
            regular = self._regular(data, mark, lines)
            yield from self._irregular(data, mark) if regular is None else [regular]
            self._above += lines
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

    def _regular(self, data: bytes, mark: str, lines: int) -> Batch | None:
        """If each line is one full row with an id, and no quote leaves room for doubt."""
        positions = self._sheet.positions
        if b'"' in data and (mark == " " or data.count(b'"') % 2 or b' "' in data):
            return None
        wanted = [str(j) for j in set(positions.values())]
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
        except pa.ArrowException:
            return None
        cells = {role: table[str(j)] for role, j in positions.items()}
        shortest = compute.min(compute.binary_length(compute.utf8_trim_whitespace(cells["video"])))
        if (
            len(table) != lines
            or not shortest.as_py()
            or (mark == " " and (b"  " in data or b"\n " in data or data[:1] == b" "))
        ):
            return None
        return pa.table(cells | {"line": np.arange(self._above + 1, self._above + 1 + lines)})

    def _irregular(self, data: bytes, mark: str) -> list[Batch]:
        before = self._spanning, self._first_spanning
        try:
            return list(batches_of(self._sheet, self._rows(data, mark, strict=True)))
        except csv.Error:  # a stray quote is tolerated, as long as it swallows no line
            self._spanning, self._first_spanning = before
            return list(batches_of(self._sheet, self._rows(data, mark, strict=False)))

    def _rows(self, data: bytes, mark: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
        # From bytes, since StringIO would hold four for each character.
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
                    self._spanning, self._first_spanning = (
                        self._spanning + 1,
                        self._first_spanning or line,
                    )
                if len(row) > self._width and "".join(row[self._width :]).strip():
                    if self._headed:
                        raise InputError(
                            f"{sheet.path}: line {line}: "
                            f"{len(row)} cells under a header of {self._width}; "
                            f"a cell that holds {sheet.delimiter!r} needs quotes"
                        )
                    self._first_uneven = self._first_uneven or line
                yield line, row
        except csv.Error as error:
            if strict:
                raise
            raise InputError(f"{sheet.path}: after line {self._above + done}: {error}") from None
