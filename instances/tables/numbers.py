"""Parsing numbers as people write them: decimal commas, thousands separators, lengths like 4:12."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.names import fold, is_count
from cachegap.instances.tables.sheet import Sheet, first_match, is_text, is_typed, matches
from cachegap.instances.tables.units import SECONDS_PER, length_unit
from cachegap.models.arrays import Floats

SPREADSHEET_ERROR = r"#(?:[A-Z/0!]+[!?]|N/A|NV)"
MISSING = f"|-+|[\u2013\u2014?]|n/?a|nan|null|none|{SPREADSHEET_ERROR}"
_INFINITE = r"(?i)^\+?(inf(inity)?|\x{221e})$"
_SPACES = " \u00a0\u202f\u2009'\u2019"
_OTHER = {".": ",", ",": "."}
_CLOCK = re.compile(r"(?:(\d{1,6}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]\d(?:[.,]\d+)?)")
_ISO = re.compile(
    r"P(?=\d|T\d)(?:(\d{1,6})D)?(?:T(?=\d)(?:(\d{1,6})H)?(?:(\d{1,6})M)?(?:(\d{1,9}(?:\.\d+)?)S)?)?",
    re.IGNORECASE,
)
_WITH_DAYS = re.compile(r"(\d{1,6}) days?,? (\d\d?):([0-5]\d):([0-5]\d(?:\.\d+)?)")  # by pandas
_POWERS = {"k": 3, "m|mio": 6, "b|bn": 9}  # the power of ten for each suffix, as in 1.2M


def read_numbers(sheet: Sheet, settings: Catalogue, *, infinite: bool = False) -> dict[str, Floats]:
    """Parse the table's numeric columns into arrays keyed by content, such as "demand" or "size".
    Missing values become NaN, as do those such as inf if `infinite` is set. Video lengths are
    converted to seconds."""
    numbers, texts = {}, {}
    for role in (role for role in sheet.cells if not is_text(role)):
        if is_typed(sheet.cells[role]):
            numbers[role] = np.array(sheet.cells[role])
        else:
            texts[role] = sheet.cells[role] = _trimmed(sheet.cells[role])
            if infinite:
                texts[role] = compute.replace_substring_regex(texts[role], _INFINITE, "")
    clocks = np.full(len(sheet.lines), np.nan)
    if "length" in texts:
        clocks = _clock_lengths(sheet, texts["length"], settings)
        texts["length"] = compute.if_else(np.isnan(clocks), texts["length"], "0")
    if "demand" in texts:
        texts["demand"] = _expand_count_suffixes(sheet, texts["demand"], settings)
    shown = {role: _decimal_shown(cells) for role, cells in texts.items()}
    marks = {mark for mark in shown.values() if mark}
    elsewhere = marks.pop() if len(marks) == 1 else None
    for role, cells in texts.items():
        decimal = (
            settings.decimal or shown[role] or _infer_decimal_mark(sheet, role, cells, elsewhere)
        )
        numbers[role] = _parse(sheet, role, cells, decimal)
    if "length" in numbers:
        name, is_plain = sheet.headers["length"], np.isnan(clocks)
        unit = sheet.units.get("length") or settings.length_unit or length_unit(name)
        if (is_plain & (numbers["length"] > 0)).any():
            sheet.units["length"] = unit or "s"
            if unit is None:
                sheet.notes.append(f"{name!r} read as seconds (catalogue.length_unit)")
        numbers["length"] = np.where(is_plain, numbers["length"] * SECONDS_PER[unit or "s"], clocks)
    return numbers


def _expand_count_suffixes(sheet: Sheet, cells: Any, settings: Catalogue) -> Any:
    """Return the cells with counts such as 1.2M rewritten as 1.2e6."""
    ending = f"[{_SPACES}]?(?:{'|'.join(_POWERS)})$"
    if (row := first_match(cells, rf"(?i)\d{ending}")) is None:
        return cells
    sheet.notes.append(
        f"counts such as {cells[row].as_py()!r:.60} are rounded, so many videos may tie"
    )
    if (
        not settings.decimal
        and (row := first_match(cells, rf"(?i)^[1-9]\d{{0,2}}[.,]\d{{3}}{ending}")) is not None
    ):
        cause = (
            f'{cells[row].as_py()!r} could be read in two ways; set catalogue.decimal to "." or ","'
        )
        raise sheet.error(row, "demand", cause)
    for suffix, power in _POWERS.items():
        cells = compute.replace_substring_regex(
            cells, rf"(?i)(\d)[{_SPACES}]?(?:{suffix})$", rf"\1e{power}"
        )
    return cells


def _clock_lengths(sheet: Sheet, cells: Any, settings: Catalogue) -> Floats:
    """Return the seconds of each length that is written like 4:12, and NaN for other cells."""
    distinct = cells.unique()
    timed = set(distinct.filter(matches(distinct, "[:Pp]")).to_pylist())
    if fold(sheet.headers["length"]).endswith("hmm"):  # as in "Runtime (h:mm)"
        seconds = {cell: _clock(f"{cell}:00" if cell.count(":") == 1 else cell) for cell in timed}
    else:
        seconds = _seconds_by_cell(sheet, timed, as_written=settings.length_unit is not None)
    at = compute.index_in(cells, pa.array(seconds.keys(), cells.type)).fill_null(-1)
    return np.asarray(np.array([*seconds.values(), None], dtype=float)[at.to_numpy()])


def _seconds_by_cell(sheet: Sheet, cells: set[str], *, as_written: bool) -> dict[str, float | None]:
    """Map each cell to its length in seconds, or to None if it is not written like a time.

    Excel reads a typed 25:30 as hours and saves it as 25:30:00, but leaves 23:30 as typed. So if no
    m:ss cell reaches 24 minutes, 25:30:00 is read as minutes and seconds, unless `as_written`.
    """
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
    """Return the seconds in m:ss, h:mm:ss, PT4M12S (ISO 8601) or 0 days 00:04:12, else None."""
    forms = (form.fullmatch(cell.strip()) for form in (_CLOCK, _ISO, _WITH_DAYS))
    if not (match := next(filter(None, forms), None)):
        return None
    *days, hours, minutes, seconds = (
        float((part or "0").replace(",", ".")) for part in match.groups()
    )
    return 86400 * sum(days) + 3600 * hours + 60 * minutes + seconds


def _trimmed(cells: Any) -> Any:
    cells = compute.utf8_trim_whitespace(cells)
    if not compute.all(compute.string_is_ascii(cells)).as_py():
        odd = cells.filter(matches(cells, f"[^\\x00-\\x7f{_SPACES}]")).unique().to_pylist()
        for sign in set("".join(odd)):
            if not sign.isascii() and (sign.isdecimal() or sign == "\u2212"):
                cells = compute.replace_substring(cells, sign, str(unicodedata.decimal(sign, "-")))
    return cells


def _cells_containing(cells: Any, mark: str) -> Any:
    return cells.filter(compute.match_substring(cells, mark))


def _decimal_shown(cells: Any) -> str | None:
    """Return the decimal mark if some cell shows it unambiguously, and otherwise None."""
    marked = {mark: _cells_containing(cells, mark) for mark in ".,"}
    for mark, some in marked.items():
        by_tail = rf"[{mark}](\d{{0,2}}|\d{{4,}}|\d+[eE][-+]?\d+)$"
        by_head = rf"(\d{{4}}|^[-+]?0?|[{_SPACES}{_OTHER[mark]}]\d{{3}})[{mark}]\d"
        if matches(some, f"{by_tail}|{by_head}").any():
            return mark
    return next(
        (_OTHER[m] for m, some in marked.items() if matches(some, rf"[{m}]\d+[{m}]").any()), None
    )


def _infer_decimal_mark(sheet: Sheet, role: str, cells: Any, elsewhere: str | None) -> str:
    """Infer the decimal mark of a column with only ambiguous cells such as 1,234, or raise.
    `elsewhere` is the decimal mark that the table's other columns use, if known."""
    if (row := first_match(cells, r"^[-+]?\d+[.,]\d{3}$")) is None:
        return elsewhere or "."
    text: str = cells[row].as_py()
    mark, some_bare = text[-4], compute.any(compute.ascii_is_decimal(cells)).as_py()
    mixed = len(_cells_containing(cells, _OTHER[mark])) > 0
    usual = {",": ".", ";": ","}.get(sheet.delimiter or "")
    if not mixed:
        if (
            is_count(sheet.headers[role])
            and mark != (elsewhere or usual)
            and (elsewhere or usual or some_bare)
        ):
            return _OTHER[mark]  # counts are whole numbers, so the mark separates thousands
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
        with suppress(pa.ArrowInvalid):  # an empty or malformed cell: the code below finds it
            return np.array(cells.cast(pa.float64()))
    group, point = f"[{_SPACES}{_OTHER[decimal]}]", f"[{decimal}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})"
    given = matches(cells, rf"^[-+]?({whole}({point}\d*)?|{point}\d+)([eE][-+]?\d+)?$")
    others = np.flatnonzero(~given)
    if len(wrong := others[~matches(cells.take(others), f"(?i)^({MISSING})$")]):
        text = cells[row := int(wrong[0])].as_py()
        cause = f"{sheet.cells[role][row].as_py()!r:.60} is not a number"
        if _OTHER[decimal] in text:
            cause += f" with {decimal!r} as the decimal mark (catalogue.decimal)"
        raise sheet.error(row, role, cause)
    cells = compute.replace_substring(compute.if_else(given, cells, "nan"), _OTHER[decimal], "")
    if matches(cells, group).any():
        cells = compute.replace_substring_regex(cells, group, "")
    return np.array(compute.replace_substring(cells, decimal, ".").cast(pa.float64()))
