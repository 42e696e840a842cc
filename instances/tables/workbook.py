"""An xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from itertools import chain, islice
from pathlib import Path
from typing import Any

from cachegap.instances.limits import MOST_TABLE_BYTES
from cachegap.instances.scenario import Catalogue
from cachegap.instances.tables.columns import explain_no_header, is_header
from cachegap.instances.tables.sheet import HEADER_ROWS, Reading, as_text, batches_of, start
from cachegap.models.errors import InputError, suggest


def read_workbook(path: Path, data: bytes, settings: Catalogue) -> Reading:
    import openpyxl

    try:
        with zipfile.ZipFile(file := io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MOST_TABLE_BYTES:
            raise InputError(f"{path}: unpacks to over the limit of {MOST_TABLE_BYTES:,} bytes")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return _read_worksheet(path, book, settings)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in openpyxl in many different ways
        raise InputError(f"{path}: not a readable xlsx workbook: {error}") from None


def _read_worksheet(path: Path, book: Any, settings: Catalogue) -> Reading:
    pages = [page for page in book.worksheets if settings.sheet in (None, page.title)]
    if not pages:
        hint = suggest(str(settings.sheet), book.sheetnames)
        raise InputError(f"{path}: catalogue.sheet: no sheet {settings.sheet!r}; {hint}")
    tops, found, headed = [], {}, settings.header is not False
    for page in pages:
        page.reset_dimensions()  # some programs store wrong ones, which would cut rows off
        tops.append(top := list(islice(page.iter_rows(values_only=True), HEADER_ROWS)))
        firsts = (
            n for n, row in enumerate(top) if (is_header(row, settings) if headed else any(row))
        )
        if (at := next(firsts, None)) is not None:
            found[page.title] = page, at + headed, top[at]
    if not found:
        raise InputError(f"{path}: {explain_no_header(list(chain(*tops)), settings)}")
    if len(found) > 1:
        names = " and ".join(map(repr, found))
        raise InputError(f"{path}: sheets {names} each hold a table; choose with catalogue.sheet")
    page, above, header = found.popitem()[1]
    sheet = start(path, header, settings, "row")
    rows = (
        (line, [_cell_text(cell, j == sheet.positions["video"]) for j, cell in enumerate(row)])
        for line, row in enumerate(page.iter_rows(min_row=above + 1), above + 1)
    )
    return sheet, iter(list(batches_of(sheet, rows)))


def _cell_text(cell: Any, is_id: bool) -> str:
    if isinstance(value := cell.value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        # Excel stores a typed 4:12 as hours and minutes. We read what the cell shows.
        shown = re.search("s", cell.number_format, re.IGNORECASE)
        return f"{minutes // 60}:{minutes % 60:02}" + (f":{seconds:02}" if shown else "")
    return as_text(value, is_id=is_id)
