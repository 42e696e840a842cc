"""From a CSV, TSV or xlsx file to the raw cells of the columns that we use."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Any

from cachegap.instances.limits import MOST_LAYERS, MOST_TABLE_BYTES
from cachegap.instances.scenario import Catalogue
from cachegap.instances.tables.columns import assign_roles, explain_no_header, is_header
from cachegap.instances.text import read_text, require_file
from cachegap.models.errors import InputError, suggest

_HEADER_ROWS = 100  # how far down the header may stand
_DELIMITERS = ",;\t|"


@dataclass
class Sheet:
    path: Path
    delimiter: str | None  # None in a workbook
    headers: dict[str, str]  # by role
    unused: list[str]
    cells: dict[str, list[str]]  # by role
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    notes: list[str] = field(default_factory=list)

    def place(self, rows: Iterable[int]) -> str:
        """Where some rows stand in the file, for a message."""
        lines = sorted(self.lines[row] for row in rows)
        word = ("line" if self.delimiter else "row") + ("s" if len(lines) > 1 else "")
        more = f" and {len(lines) - 8:,} more" if len(lines) > 8 else ""
        return f"{word} {', '.join(map(str, lines[:8]))}{more}"

    def error(self, row: int, role: str, cause: str) -> InputError:
        return InputError(
            f"{self.path}: {self.place([row])}, column {self.headers[role]!r}: {cause}"
        )


def read_sheet(path: Path, settings: Catalogue) -> Sheet:
    require_file(path, MOST_TABLE_BYTES)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    return (
        _read_workbook(path, settings)
        if magic == b"PK\x03\x04"
        else _read_delimited(path, settings)
    )


def _start(
    path: Path, header: Sequence[Any], delimiter: str | None, settings: Catalogue
) -> tuple[Sheet, dict[str, int]]:
    roles = assign_roles(header, settings, str(path))
    names = [str(cell or "").strip() for cell in header]
    unused = [name for j, name in enumerate(names) if name and j not in roles.values()]
    headers = {role: names[j] for role, j in roles.items()}
    return Sheet(path, delimiter, headers, unused, {role: [] for role in roles}), roles


def _read_delimited(path: Path, settings: Catalogue) -> Sheet:
    _require_few_lines(path)
    text, guessed = read_text(path, MOST_TABLE_BYTES, settings.encoding)
    top = text[:1_000_000].split("\n")[:_HEADER_ROWS]
    tried = [(n, mark, _split(line, mark)) for n, line in enumerate(top) for mark in _DELIMITERS]
    found = next((attempt for attempt in tried if is_header(attempt[2], settings)), None)
    if found is None:
        if not text.strip():
            raise InputError(f"{path}: the file is empty")
        widest = max((row for _, _, row in tried), key=len)
        raise InputError(f"{path}: {explain_no_header(widest, settings)}")
    above, delimiter, header = found
    body = text[sum(len(line) + 1 for line in top[: above + 1]) :]
    del text
    for strict in (True, False):  # a stray quote is tolerated, as long as it swallows no line
        sheet, roles = _start(path, header, delimiter, settings)
        try:
            _read_rows(
                sheet, roles, len(header), _records(body, delimiter, above + 1, strict, sheet)
            )
            break
        except csv.Error as error:
            if not strict:
                line = sheet.lines[-1] if sheet.lines else above + 1
                raise InputError(f"{path}: after line {line}: {error}") from None
    if guessed:
        sheet.notes.append("not UTF-8, so read as Windows-1252; catalogue.encoding names another")
    return sheet


def _require_few_lines(path: Path) -> None:
    if path.stat().st_size <= MOST_LAYERS:
        return
    feeds = returns = 0
    with path.open("rb") as file:
        while block := file.read(1 << 24):
            feeds += block.count(b"\n")
            returns += 0 if feeds else block.count(b"\r")
            if max(feeds, returns) > MOST_LAYERS + _HEADER_ROWS:
                raise InputError(f"{path}: more lines than the limit of {MOST_LAYERS:,} layers")


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])


def _records(
    body: str, delimiter: str, above: int, strict: bool, sheet: Sheet
) -> Iterator[tuple[int, list[str]]]:
    # As bytes, since StringIO would hold four for each character.
    stream = io.TextIOWrapper(io.BytesIO(body.encode(errors="replace")), "utf-8", newline="\n")
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=strict)
    done, spanning = 0, []
    for row in reader:
        line, done = above + done + 1, reader.line_num
        if above + done > line:
            if not strict:
                raise InputError(f"{sheet.path}: line {line}: a quote is opened and not closed")
            spanning.append(line)
        yield line, row
    if spanning:
        sheet.notes.append(
            f"{len(spanning):,} quoted cells run over several lines, the first from line "
            f"{spanning[0]}; each was read as part of one row"
        )


def _read_rows(
    sheet: Sheet, roles: dict[str, int], width: int, rows: Iterable[tuple[int, list[str]]]
) -> None:
    targets = [(sheet.cells[role].append, j) for role, j in roles.items()]
    video = roles["video"]
    for line, row in rows:
        if len(row) != width:
            if sheet.delimiter and "".join(row[width:]).strip():
                raise InputError(
                    f"{sheet.path}: line {line}: {len(row)} cells under a header of {width}; "
                    f"a cell that holds {sheet.delimiter!r} needs quotes"
                )
            row += [""] * (width - len(row))
        if not row[video].strip() and not "".join(row).strip():
            continue
        sheet.lines.append(line)
        for append, j in targets:
            append(row[j])


def _read_workbook(path: Path, settings: Catalogue) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MOST_TABLE_BYTES:
            raise InputError(f"{path}: unpacks to over the limit of {MOST_TABLE_BYTES:,} bytes")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return _read_worksheet(path, book, settings)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in openpyxl in many different ways
        raise InputError(f"{path}: not a readable xlsx workbook: {error}") from None


def _read_worksheet(path: Path, book: Any, settings: Catalogue) -> Sheet:
    pages = [page for page in book.worksheets if settings.sheet in (None, page.title)]
    if not pages:
        hint = suggest(str(settings.sheet), book.sheetnames)
        raise InputError(f"{path}: catalogue.sheet: no sheet {settings.sheet!r}; {hint}")
    tops, found = [], {}
    for page in pages:
        page.reset_dimensions()  # some programs store wrong ones, which would cut rows off
        tops.append(top := list(islice(page.iter_rows(values_only=True), _HEADER_ROWS)))
        if (at := next((n for n, row in enumerate(top) if is_header(row, settings)), -1)) >= 0:
            found[page.title] = page, at + 1, top[at]
    if not found:
        widest = max(chain(*tops), key=lambda row: sum(map(bool, row)), default=())
        raise InputError(f"{path}: {explain_no_header(widest, settings)}")
    if len(found) > 1:
        names = " and ".join(map(repr, found))
        raise InputError(f"{path}: sheets {names} each hold a table; choose with catalogue.sheet")
    page, above, header = found.popitem()[1]
    sheet, roles = _start(path, header, None, settings)
    rows = (
        (line, [_cell_text(cell, j == roles["video"]) for j, cell in enumerate(row)])
        for line, row in enumerate(page.iter_rows(min_row=above + 1), above + 1)
    )
    _read_rows(sheet, roles, len(header), rows)
    return sheet


def _cell_text(cell: Any, is_id: bool) -> str:
    value = cell.value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, float) and not is_id:  # with no decimal mark that could be misread
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        # Excel stores a typed 4:12 as hours and minutes. We read what the cell shows.
        shown = re.search("s", cell.number_format, re.IGNORECASE)
        return f"{minutes // 60}:{minutes % 60:02}" + (f":{seconds:02}" if shown else "")
    return "" if value is None else str(value)
