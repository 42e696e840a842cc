"""Numbers as people write them: decimal commas, thousands separators, lengths such as 4:12."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.scenario import Catalogue
from cachegap.instances.tables.columns import SECONDS_PER, is_count, length_unit
from cachegap.instances.tables.sheet import Sheet, first_match, matches
from cachegap.models.arrays import Floats

SPREADSHEET_ERROR = r"#(?:[A-Z/0!]+[!?]|N/A|NV)"
MISSING = f"|-+|[\u2013\u2014?]|n/?a|nan|null|none|{SPREADSHEET_ERROR}"
_SPACES = " \u00a0\u202f\u2009'\u2019"
_OTHER = {".": ",", ",": "."}
_CLOCK = re.compile(r"(?:(\d{1,6}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]\d(?:[.,]\d+)?)")
_ISO = re.compile(r"P(?:0D|T(?=\d)(?:(\d{1,6})H)?(?:(\d{1,6})M)?(?:(\d{1,6}(?:\.\d+)?)S)?)", re.I)


def read_numbers(sheet: Sheet, settings: Catalogue) -> dict[str, Floats]:
    """Every numeric column, with NaN where a cell holds no figure, and lengths in seconds."""
    columns, clocks = {}, np.empty(0)
    for role in (role for role in sheet.cells if role not in ("video", "label")):
        cells = _trimmed(sheet.cells[role])
        if role == "length":
            coded = cells.dictionary_encode()
            distinct = coded.dictionary.filter(matches(coded.dictionary, "[:Pp]")).to_pylist()
            seconds = _clocks(sheet, set(distinct), as_written=settings.length_unit is not None)
            at = compute.index_in(cells, pa.array(seconds.keys(), cells.type)).fill_null(-1)
            clocks = np.array([*seconds.values(), None], dtype=float)[at.to_numpy()]
            cells = compute.if_else(np.isnan(clocks), cells, "0")
        columns[role] = cells
    shown = {role: _decimal_shown(cells) for role, cells in columns.items()}
    marks = {mark for mark in shown.values() if mark}
    elsewhere = marks.pop() if len(marks) == 1 else None
    numbers = {
        role: _parse(
            sheet,
            role,
            cells,
            settings.decimal or shown[role] or _infer(sheet, role, cells, elsewhere),
        )
        for role, cells in columns.items()
    }
    if "length" in numbers:
        unit = settings.length_unit or length_unit(sheet.headers["length"])
        if unit is None and (np.isnan(clocks) & (numbers["length"] > 0)).any():
            sheet.notes.append(
                f"{sheet.headers['length']!r} read as seconds (catalogue.length_unit)"
            )
        plain = numbers["length"] * SECONDS_PER[unit or "s"]
        numbers["length"] = np.where(np.isnan(clocks), plain, clocks)
    return numbers


def _clocks(sheet: Sheet, cells: set[str], *, as_written: bool) -> dict[str, float | None]:
    """Excel takes a typed 23:30 for hours and minutes, but shows it so. A typed 25:30 it shows,
    and saves, as 25:30:00. So in a column where no m:ss reaches 24, those are minutes too."""
    seconds = {cell: _clock(cell) for cell in cells}
    timed = {cell: length for cell, length in seconds.items() if length is not None and ":" in cell}
    typed = sorted(
        cell
        for cell, length in timed.items()
        if length >= 86400 and re.fullmatch(r"\d+:\d\d:00", cell.strip())
    )
    short = [length for cell, length in timed.items() if cell.count(":") == 1]
    if typed and not as_written and (max(short) < 1440 if short else len(typed) == len(timed)):
        seconds |= {cell: timed[cell] / 60 for cell in typed}
        sheet.notes.append(
            f"lengths such as {typed[0].strip()!r} read as minutes and seconds, which is how Excel "
            'stores those from 24:00 on; catalogue.length_unit = "s" reads them as written'
        )
    return seconds


def _clock(cell: str) -> float | None:
    """Seconds from m:ss, h:mm:ss or ISO 8601's PT4M12S."""
    if cell.isdigit() or not (
        match := _CLOCK.fullmatch(cell.strip()) or _ISO.fullmatch(cell.strip())
    ):
        return None
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups())
    return 3600 * hours + 60 * minutes + seconds


def _trimmed(cells: Any) -> Any:
    """With plain minus signs, and ASCII for the digits of other scripts."""
    cells = compute.utf8_trim_whitespace(cells)
    if not compute.all(compute.string_is_ascii(cells)).as_py():
        odd = cells.filter(matches(cells, f"[^\\x00-\\x7f{_SPACES}]")).unique().to_pylist()
        for sign in set("".join(odd)):
            if not sign.isascii() and (sign.isdecimal() or sign == "\u2212"):
                cells = compute.replace_substring(cells, sign, str(unicodedata.decimal(sign, "-")))
    return cells


def _holding(cells: Any, mark: str) -> Any:
    return cells.filter(compute.match_substring(cells, mark))


def _decimal_shown(cells: Any) -> str | None:
    """The decimal mark, if some cell can be read in only one way."""
    marked = {mark: _holding(cells, mark) for mark in ".,"}
    for mark, some in marked.items():
        by_tail = rf"[{mark}](\d{{0,2}}|\d{{4,}}|\d+[eE][-+]?\d+)$"
        by_head = rf"(\d{{4}}|^[-+]?0?|[{_SPACES}{_OTHER[mark]}]\d{{3}})[{mark}]\d"
        if matches(some, f"{by_tail}|{by_head}").any():
            return mark
    return next(
        (_OTHER[m] for m, some in marked.items() if matches(some, rf"[{m}]\d+[{m}]").any()), None
    )


def _infer(sheet: Sheet, role: str, cells: Any, elsewhere: str | None) -> str:
    """The decimal mark of a column whose only marks stand as in 1,234 or 1.234."""
    if (row := first_match(cells, r"^[-+]?\d+[.,]\d{3}$")) is None:
        return elsewhere or "."
    text: str = cells[row].as_py()
    mark, some_bare = text[-4], compute.any(compute.ascii_is_decimal(cells)).as_py()
    mixed = len(_holding(cells, _OTHER[mark])) > 0
    usual = {",": ".", ";": ","}.get(sheet.delimiter or "")
    if not mixed:
        if (
            is_count(sheet.headers[role])
            and mark != (elsewhere or usual)
            and (elsewhere or usual or some_bare)
        ):
            return _OTHER[mark]  # views are whole
        if elsewhere and not (is_count(sheet.headers[role]) and some_bare and mark == elsewhere):
            return elsewhere
        if not some_bare and mark == (usual or "."):
            return mark
    raise sheet.error(
        row,
        role,
        f"{text!r} could be {text.replace(mark, '')} or {text.replace(mark, '.')}; "
        'set catalogue.decimal to "." or ","',
    )


def _parse(sheet: Sheet, role: str, cells: Any, decimal: str) -> Floats:
    if decimal == "." and not matches(cells, r"[^0-9.eE+\-]").any():
        with suppress(pa.ArrowInvalid):  # an empty or malformed cell: the careful way finds it
            return np.array(cells.cast(pa.float64()))
    group, point = f"[{_SPACES}{_OTHER[decimal]}]", f"[{decimal}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})"
    given = matches(cells, rf"^[-+]?({whole}({point}\d*)?|{point}\d+)([eE][-+]?\d+)?$")
    others = np.flatnonzero(~given)
    if len(wrong := others[~matches(cells.take(others), f"(?i)^({MISSING})$")]):
        text = cells[row := int(wrong[0])].as_py()
        hint = f" with {decimal!r} as the decimal mark (catalogue.decimal)" * (
            _OTHER[decimal] in text
        )
        raise sheet.error(row, role, f"{text!r:.60} is not a number{hint}")
    cells = compute.replace_substring(compute.if_else(given, cells, "nan"), _OTHER[decimal], "")
    if matches(cells, group).any():
        cells = compute.replace_substring_regex(cells, group, "")
    return np.array(compute.replace_substring(cells, decimal, ".").cast(pa.float64()))
