"""Reading a table from an xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

from cachegap.instances.files import limits
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables import too_large
from cachegap.instances.tables.columns import (
    Row,
    explain_no_header,
    is_header,
    is_header_without_ids,
    with_columns,
)
from cachegap.instances.tables.sheet import (
    HEADER_ROWS,
    Batch,
    Reading,
    Sheet,
    as_text,
    batches_of,
    is_text,
    start,
)
from cachegap.instances.tables.vectors import are_numbers
from cachegap.models.errors import InputError, suggest

# The parts of a number format that show no part of a time: a locale or colour, and plain text.
_LITERAL = re.compile(r'\[(?![hms]+\])[^\]]*\]|"[^"]*"|[\\_*].|;.*', re.IGNORECASE)


def read_workbook(path: Path, data: bytes, settings: Catalogue) -> Reading:
    with _translating_errors(path):
        pages = _pages(path, data, settings, unmerge="group" in settings.own_names)
        return _read_worksheet(path, pages, settings)


def all_cells(path: Path, data: bytes, settings: Catalogue) -> list[list[str]]:
    """Return the text of each cell of the chosen worksheet, or of the only one that has a table."""
    with _translating_errors(path):
        pages = _pages(path, data, settings, unmerge=False)
        rows = {page.title: list(page.iter_rows(values_only=True)) for page in pages}
    filled = {name: sum(map(_count_filled, cells)) for name, cells in rows.items()}
    tables = [name for name in rows if any(_count_filled(row) > 1 for row in rows[name])]
    if len(tables) > 1:
        names = " and ".join(map(repr, tables))
        raise InputError(f"{path}: sheets {names} each hold a table; choose with catalogue.sheet")
    chosen = rows[max(tables or filled, key=filled.__getitem__)]
    return [[_exact_text(cell) for cell in row] for row in chosen]


def _count_filled(row: Row) -> int:
    return sum(cell is not None for cell in row)


def _exact_text(cell: Any) -> str:
    """Return a cell as text, with a fourth decimal if its point could pass for a separator."""
    text = as_text(cell, is_id=True)
    return text + "0" if isinstance(cell, float) and re.search(r"\.\d{3}$", text) else text


def _pages(path: Path, data: bytes, settings: Catalogue, *, unmerge: bool) -> list[Any]:
    """Open a workbook, and return the chosen worksheet or else all. With `unmerge`, a cell that is
    merged over several rows gives its value to each of them."""
    import openpyxl

    with zipfile.ZipFile(file := io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MOST_WORKBOOK_BYTES:
            raise too_large.unpacked(path, limits.MOST_WORKBOOK_BYTES)
        parts = [name for name in archive.namelist() if unmerge and "worksheets/" in name]
        unmerge = any(b"mergeCell " in archive.read(name) for name in parts)
    # The quick, read-only mode does not tell which cells are merged.
    book = openpyxl.load_workbook(file, read_only=not unmerge, data_only=True)
    pages: list[Any] = [page for page in book.worksheets if settings.sheet in (None, page.title)]
    if not pages:
        hint = suggest(str(settings.sheet), book.sheetnames)
        raise InputError(f"{path}: catalogue.sheet: no sheet {settings.sheet!r}; {hint}")
    for page in pages:
        if not unmerge:
            page.reset_dimensions()  # some programs store wrong ones, which would cut rows off
        for block in list(page.merged_cells.ranges) if unmerge else ():
            page.unmerge_cells(block.coord)
            for row in range(block.min_row + 1, block.max_row + 1):
                page.cell(row, block.min_col, page.cell(block.min_row, block.min_col).value)
    return pages


@contextmanager
def _translating_errors(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in openpyxl in many different ways
        raise InputError(f"{path}: not a readable xlsx workbook: {error}") from None


def _read_worksheet(path: Path, pages: list[Any], settings: Catalogue) -> Reading:
    tops = {page: list(islice(page.iter_rows(values_only=True), HEADER_ROWS)) for page in pages}
    found, settings = _tables(tops, settings)
    if not found:
        raise InputError(f"{path}: {explain_no_header(list(chain(*tops.values())), settings)}")
    if len(found) > 1:
        names = " and ".join(repr(page.title) for page in found)
        raise InputError(f"{path}: sheets {names} each hold a table; choose with catalogue.sheet")
    page, first = found.popitem()
    sheet = start(path, tops[page][first], settings, kind=f"xlsx, sheet {page.title!r}", unit="row")
    return sheet, _batches(sheet, page, first + (settings.header is not False))


def _tables(tops: dict[Any, list[Any]], settings: Catalogue) -> tuple[dict[Any, int], Catalogue]:
    """Find the worksheets that hold a table, given each one's first rows in `tops`. Return a map
    from each to the index of its table's first row, and `settings` adjusted to read the table."""
    tests = [_is_filled] if settings.header is False else [is_header, is_header_without_ids]
    for test in tests:
        rows = {page: [test(row, settings) for row in top] for page, top in tops.items()}
        if found := {page: passed.index(True) for page, passed in rows.items() if any(passed)}:
            return found, settings
    filled = [
        (page, j, cell)
        for page, top in tops.items()
        for row in top
        for j, cell in enumerate(row)
        if cell is not None
    ]
    places = {(page, j) for page, j, _ in filled}
    if len(places) != 1 or not are_numbers([cell for *_, cell in filled], settings):
        return {}, settings
    page, column = places.pop()
    return {page: 0}, with_columns(
        settings.model_copy(update={"header": False}), {"demand": column + 1}
    )


def _is_filled(row: Row, settings: Catalogue) -> bool:
    return any(row)


def _batches(sheet: Sheet, page: Any, above: int) -> Iterator[Batch]:
    keys = {j: key for key, j in reversed(sheet.positions.items())}
    rows = (
        (line, [_cell_text(cell, keys.get(j, "")) for j, cell in enumerate(row)])
        for line, row in enumerate(page.iter_rows(min_row=above + 1), above + 1)
    )
    batches = batches_of(sheet, rows)
    while True:
        with _translating_errors(sheet.path):
            batch = next(batches, None)
        if batch is None:
            return
        yield batch


def _cell_text(cell: Any, key: str) -> str:
    if isinstance(value := cell.value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        # Excel stores a typed 4:12 as hours and minutes. We read a length as the cell shows it.
        if key != "time" and "s" not in _LITERAL.sub("", cell.number_format).lower():
            return f"{minutes // 60}:{minutes % 60:02}"
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return as_text(value, is_id=is_text(key))
