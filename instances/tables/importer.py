"""From a user's file to a clean table. Whatever is dropped, split or merged leaves a note."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from cachegap.instances import limits
from cachegap.instances.scenario import Catalogue
from cachegap.instances.tables import columns
from cachegap.instances.tables.numbers import SPREADSHEET_ERROR, read_numbers
from cachegap.instances.tables.sheets import Sheet, read_sheet
from cachegap.instances.tables.table import TABLE_FORMAT, Table
from cachegap.instances.text import unguard_formula
from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.errors import InputError, require_version

_LOST_ID = re.compile(rf"|{SPREADSHEET_ERROR}")
_TOTAL = re.compile(r"|(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_BLANK = " \t\n\u00a0\u200b\u202f\u3000\ufeff"


def import_table(path: Path, settings: Catalogue) -> Table:
    sheet = read_sheet(path, settings)
    if not sheet.lines:
        raise InputError(f"{path}: no rows below the header")
    layered = "layer" in sheet.cells
    if layered and "size" not in sheet.cells:
        raise InputError(
            f"{path}: a layer table needs size_mbit, or a name in catalogue.columns.size"
        )
    for role in ("length",) if layered else ("min_mbit",):
        if sheet.cells.pop(role, None) is not None:
            sheet.notes.append(
                f"column {sheet.headers[role]!r} does not apply to this kind of table"
            )
    names = [name.strip(_BLANK) for name in sheet.cells["video"]]
    numbers = _figures(sheet, settings)
    if "format" in numbers:  # one of our own files
        require_version(int(np.nanmax(numbers.pop("format"), initial=1)), TABLE_FORMAT, path)
        names = [unguard_formula(name) for name in names]
    sheet.cells.clear()
    rows = np.flatnonzero(_complete(sheet, names, numbers, settings))
    if len(rows) < len(names):
        names = [names[row] for row in rows.tolist()]
        numbers = {role: column[rows] for role, column in numbers.items()}
    if not numbers["demand"].any():
        raise InputError(
            f"{path}: column {sheet.headers['demand']!r}: no usable row has any demand"
        )

    ids, video = _number(names)
    if layered:
        _require_ids(sheet, rows, ids, video)
    else:
        ids, video = _separate(sheet, rows, ids, video, numbers, settings)
    video, numbers = _merge(sheet, rows, ids, video, numbers, settings)
    if not layered and "size" not in numbers and "length" not in numbers:
        others = f" among {', '.join(map(repr, sheet.unused))}" if sheet.unused else ""
        sheet.notes.append(
            f"no column of lengths or sizes{others}, so each video has catalogue.video_mbit"
        )
    return Table(
        ids=ids,
        video=video,
        demand=numbers["demand"],
        layer=numbers["layer"].astype(np.int64) if layered else None,
        size_mbit=numbers.get("size"),
        length_s=numbers.get("length"),
        min_mbit=numbers.get("min_mbit"),
        notes=tuple(f"{path.name}: {note}" for note in sheet.notes),
    )


def _figures(sheet: Sheet, settings: Catalogue) -> dict[str, Floats]:
    """The numeric columns, in Mbit and seconds, each within its range."""
    length_unit = settings.length_unit or columns.length_unit(sheet.headers.get("length", ""))
    if length_unit is None and any(
        cell.strip().isdigit() for cell in sheet.cells.get("length", [])
    ):
        sheet.notes.append(f"{sheet.headers['length']!r} read as seconds (catalogue.length_unit)")
    numbers = read_numbers(sheet, settings.decimal, columns.SECONDS_PER[length_unit or "s"])
    for role, column in numbers.items():
        _refuse(sheet, role, column < 0, "is negative")
        _refuse(sheet, role, column > (1e100 if role == "demand" else 1e15), "is too large")
    if "size" in numbers:
        if (unit := settings.size_unit or columns.size_unit(sheet.headers["size"])) is None:
            raise InputError(
                f"{sheet.path}: column {sheet.headers['size']!r} could be in bits or bytes; "
                'set catalogue.size_unit, such as "Mbit" or "MB"'
            )
        numbers["size"] *= columns.MBIT_PER[unit]
    if "layer" in numbers:
        layer = numbers["layer"]
        wrong = (layer < 1) | (layer > limits.MOST_LAYERS) | (layer % 1 > 0)
        _refuse(sheet, "layer", wrong, "is not a layer number: they are whole, and count from 1")
    for role in numbers.keys() & {"size", "length", "min_mbit"}:
        if "layer" not in numbers:
            numbers[role][numbers[role] == 0] = np.nan  # crawlers write 0 for "unknown"
        _refuse(sheet, role, numbers[role] < limits.SMALLEST_MBIT, "is too small: under one bit")
    return numbers


def _refuse(sheet: Sheet, role: str, wrong: Bools, cause: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise sheet.error(row, role, f"{sheet.cells[role][row].strip()!r:.60} {cause}")


def _complete(
    sheet: Sheet, names: list[str], numbers: dict[str, Floats], settings: Catalogue
) -> Bools:
    """The rows that have their figures, and are not a total of the others."""
    known = {role: ~np.isnan(column) for role, column in numbers.items()}
    usable = known["demand"].copy()
    if "layer" in known:
        usable &= known["layer"] & known["size"]
    elif sized := [known[role] for role in ("size", "length") if role in known]:
        usable &= np.logical_or.reduce(sized)
    if not usable.all():
        rows = np.flatnonzero(~usable).tolist()
        what = f"{_rows(len(rows))} without the figures needed ({sheet.place(rows)})"
        if settings.incomplete_rows == "error":
            raise InputError(f'{sheet.path}: {what}; catalogue.incomplete_rows = "skip" skips them')
        sheet.notes.append(f'skipped {what}; catalogue.incomplete_rows = "error" refuses them')
    demand = np.nan_to_num(numbers["demand"])
    top = int(demand.argmax())
    is_sum = np.isclose(2 * demand[top], demand.sum(), rtol=1e-4, atol=0) and len(demand) > 2
    if usable[top] and is_sum and _TOTAL.fullmatch(names[top]):
        usable[top] = False
        sheet.notes.append(f"skipped {sheet.place([top])}, which is the total of the other rows")
    return usable


def _number(names: list[str]) -> tuple[list[str], Ints]:
    """Sorted distinct ids, so that the order of rows never matters, and each row's position."""
    ids = sorted(dict.fromkeys(names))
    position = {name: f for f, name in enumerate(ids)}
    return ids, np.fromiter(map(position.__getitem__, names), np.int64, len(names))


def _lost(ids: list[str]) -> list[int]:
    return [f for f, name in enumerate(ids) if name[:1] in "#" and _LOST_ID.fullmatch(name)]


def _require_ids(sheet: Sheet, rows: Ints, ids: list[str], video: Ints) -> None:
    if lost := _lost(ids):
        cause = f"{ids[lost[0]]!r} is no id, and each layer must name its video"
        raise sheet.error(int(rows[(video == lost[0]).argmax()]), "video", cause)


def _separate(
    sheet: Sheet,
    rows: Ints,
    ids: list[str],
    video: Ints,
    numbers: dict[str, Floats],
    settings: Catalogue,
) -> tuple[list[str], Ints]:
    """Give each row its own id where its id is lost, or repeated and to be kept apart."""
    lost = np.isin(video, _lost(ids))
    repeated = (np.bincount(video)[video] > 1) & ~lost & (settings.repeated_ids == "separate")
    for chosen, what in (
        (lost, "whose id is empty or a spreadsheet error"),
        (repeated, "with a repeated id"),
    ):
        if chosen.any():
            sheet.notes.append(
                f"{_rows(chosen.sum())} {what}, such as {ids[video[chosen][0]]!r} "
                f"({sheet.place(rows[chosen].tolist())}), kept as "
                f"separate videos and numbered by views"
            )
    apart = np.flatnonzero(lost | repeated)
    if len(apart) == 0:
        return ids, video
    names, taken, seen = [ids[f] for f in video.tolist()], set(ids), Counter[str]()
    keys = [-numbers[role][apart] for role in ("length", "size", "demand") if role in numbers]
    for row in apart[np.lexsort(keys)].tolist():
        stem = names[row]
        while names[row] in taken:
            seen[stem] += 1
            names[row] = f"{stem} ({seen[stem]})".strip()
        taken.add(names[row])
    return _number(names)


def _merge(
    sheet: Sheet,
    rows: Ints,
    ids: list[str],
    video: Ints,
    numbers: dict[str, Floats],
    settings: Catalogue,
) -> tuple[Ints, dict[str, Floats]]:
    """Sort the rows by id and layer. Add up the demand of repeated ones, if that is asked for."""
    layer = numbers.get("layer", np.zeros(len(video))).astype(np.int64)
    key = video * (layer.max() + 1) + layer
    order = np.argsort(key, kind="stable")
    first = np.append(True, np.diff(key[order]) > 0)
    merged = {role: column[order[first]] for role, column in numbers.items()}
    if first.all():
        return video[order], merged
    again, group = order[~first], first.cumsum() - 1
    name = repr(ids[video[again[0]]]) + (f" layer {layer[again[0]]}" if layer.any() else "")
    twins = sheet.place(rows[key == key[again[0]]].tolist())
    what = (
        f"{_rows(len(again))} with a repeated id "
        f"({sheet.place(rows[again].tolist())}; {name} is on {twins})"
    )
    if settings.repeated_ids != "merge":
        apart = "" if layer.any() else ', or to "separate" for different videos'
        raise InputError(
            f"{sheet.path}: {what}; set catalogue.repeated_ids "
            f'to "merge" to add up their demand{apart}'
        )
    for role in numbers.keys() - {"demand"}:
        if not (
            same := np.isclose(numbers[role][order], merged[role][group], 0, 0, equal_nan=True)
        ).all():
            raise sheet.error(
                int(rows[order[~same][0]]),
                role,
                "differs from an earlier row of this id, so they cannot be merged",
            )
    rising = np.lexsort((numbers["demand"][order], group))  # sums that the row order cannot move
    merged["demand"] = np.bincount(group, numbers["demand"][order][rising]).astype(float)
    sheet.notes.append(f"merged {what}, adding up their demand")
    return video[order[first]], merged


def _rows(count: int | np.integer) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"
