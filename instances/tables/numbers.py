"""Numbers as people write them: decimal commas, thousands separators, lengths such as 4:12.

A column is handled as one string with a cell on each line, so that the work stays inside `re`.
"""

import re

import numpy as np

from cachegap.instances.scenario import Catalogue
from cachegap.instances.tables.columns import SECONDS_PER, is_count, length_unit
from cachegap.instances.tables.sheet import Sheet
from cachegap.models.arrays import Floats

SPREADSHEET_ERROR = r"#(?:[A-Z/0!]+[!?]|N/A|NV)"
MISSING = f"|-+|[\u2013\u2014?]|n/?a|nan|null|none|{SPREADSHEET_ERROR}"
_MISSING = re.compile(rf"^(?:{MISSING})$", re.I | re.M)
_SPACES = " \u00a0\u202f\u2009'\u2019"
_OTHER = {".": ",", ",": "."}
_CLOCK = re.compile(r"(?:(\d{1,6}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]\d(?:[.,]\d+)?)")
_ISO = re.compile(r"P(?:0D|T(?=\d)(?:(\d{1,6})H)?(?:(\d{1,6})M)?(?:(\d{1,6}(?:\.\d+)?)S)?)", re.I)


def read_numbers(sheet: Sheet, settings: Catalogue) -> dict[str, Floats]:
    """Every numeric column, with NaN where a cell holds no figure, and lengths in seconds."""
    texts, clocks = {}, np.empty(0)
    for role, cells in sheet.cells.items():
        if role == "length":
            seconds = _clocks(sheet, set(cells), as_written=settings.length_unit is not None)
            clocks = np.array([seconds[cell] for cell in cells], dtype=float)
            cells = [cell if seconds[cell] is None else "0" for cell in cells]
        if role not in ("video", "label"):
            texts[role] = "\n".join(map(str.strip, cells))
            if texts[role].count("\n") >= len(cells):
                row = next(row for row, cell in enumerate(cells) if "\n" in cell.strip())
                raise sheet.error(row, role, "the cell holds a line break, not one number")
    shown = {role: _decimal_shown(text) for role, text in texts.items()}
    marks = {mark for mark in shown.values() if mark}
    elsewhere = marks.pop() if len(marks) == 1 else None
    numbers = {
        role: _parse(
            sheet,
            role,
            text,
            settings.decimal or shown[role] or _infer(sheet, role, text, elsewhere),
        )
        for role, text in texts.items()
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


def _decimal_shown(text: str) -> str | None:
    """The decimal mark, if some cell can be read in only one way."""
    for mark in ".,":
        m, o = re.escape(mark), re.escape(_OTHER[mark])
        by_tail = rf"{m}(?:\d{{0,2}}|\d{{4,}}|\d+[eE][-+]?\d+)$"
        heads = r"\d{4}", "^", "^[-+0]", "^[-+]0", rf"[{_SPACES}{o}]\d{{3}}"
        by_head = rf"{m}(?:{'|'.join(f'(?<={head}{m})' for head in heads)})\d"  # mark first: faster
        if mark in text and any(re.search(sure, text, re.M) for sure in (by_tail, by_head)):
            return mark
    return next((_OTHER[m] for m in ".," if m in text and re.search(rf"[{m}]\d+[{m}]", text)), None)


def _infer(sheet: Sheet, role: str, text: str, elsewhere: str | None) -> str:
    """The decimal mark of a column whose only marks stand as in 1,234 or 1.234."""
    if not (match := re.search(r"^[-+]?\d+([.,])\d{3}$", text, re.M)):
        return elsewhere or "."
    mark, mixed = match[1], "." in text and "," in text
    some_bare = re.search(r"^\d+$", text, re.M) is not None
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
        text.count("\n", 0, match.start()),
        role,
        f"{match[0]!r} could be {match[0].replace(mark, '')} or {match[0].replace(mark, '.')}; "
        'set catalogue.decimal to "." or ","',
    )


def _parse(sheet: Sheet, role: str, text: str, decimal: str) -> Floats:
    if decimal == "." and not re.search(r"[^0-9.eE+\-\n]", text):
        try:
            return np.array(text.split("\n"), dtype=float)
        except ValueError:
            pass  # an empty or malformed cell: the careful way finds it
    if "\n\n" in f"\n{text}\n" or re.search(rf"[^0-9.,\n{_SPACES}]", text):
        text = _MISSING.sub("nan", text.replace("\u2212", "-"))
    group, point = f"[{_SPACES}{_OTHER[decimal]}]", re.escape(decimal)
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}})"
    number = rf"[-+]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?"
    if bad := re.search(rf"^(?!(?:{number}|nan)$).*", text, re.M):
        hint = f" with {decimal!r} as the decimal mark (catalogue.decimal)" * (
            _OTHER[decimal] in bad[0]
        )
        raise sheet.error(
            text.count("\n", 0, bad.start()), role, f"{bad[0]!r:.60} is not a number{hint}"
        )
    for separator in _SPACES + _OTHER[decimal]:
        text = text.replace(separator, "")
    return np.array(text.replace(decimal, ".").split("\n"), dtype=float)
