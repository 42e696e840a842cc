"""From a user's file to a clean table. Whatever is dropped, split or merged leaves a note."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances import limits
from cachegap.instances.scenario import Catalogue
from cachegap.instances.tables import columns
from cachegap.instances.tables.logs import Log
from cachegap.instances.tables.numbers import read_numbers
from cachegap.instances.tables.reading import read_batches, too_many_rows
from cachegap.instances.tables.repeats import combine, lost_ids, numbered, separate, some_rows
from cachegap.instances.tables.sheet import Sheet
from cachegap.instances.tables.table import TABLE_FORMAT, Table
from cachegap.instances.tables.totals import total_row
from cachegap.instances.text import unguard_formula
from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.errors import InputError, require_version


def import_table(path: Path, settings: Catalogue) -> Table:
    log = Log(path, settings) if settings.rows == "requests" else None
    sheet = log.sheet if log else _read_table(path, settings)
    if not len(sheet.lines):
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
    names = compute.utf8_trim(sheet.cells["video"], columns.BLANK)
    numbers = _figures(sheet, settings) | ({"demand": log.requests} if log else {})
    if ours := "format" in numbers:
        require_version(int(np.nanmax(numbers.pop("format"), initial=1)), TABLE_FORMAT, path)
        names = pa.array(map(unguard_formula, names.to_pylist()), pa.string())
    wanted = np.ones(len(names), dtype=bool)
    if not (log or ours) and (total := total_row(sheet, names, numbers, settings)) is not None:
        wanted[total] = False
    sheet.cells.clear()
    ids, video = numbered(names)
    if log:
        wanted = _with_ids(sheet, ids, video, numbers["demand"])
    rows = np.flatnonzero(_complete(sheet, wanted, video, numbers, settings))
    if len(rows) < len(names):
        used = np.bincount(video[rows], minlength=len(ids)) > 0
        ids, video = ids.filter(used), (used.cumsum() - 1)[video[rows]]
        numbers = {role: column[rows] for role, column in numbers.items()}
    if not numbers["demand"].any():
        cause = (
            "no request is usable"
            if log
            else f"column {sheet.headers['demand']!r}: no usable row has any demand"
        )
        raise InputError("; ".join([f"{path}: {cause}", *sheet.notes]))

    if layered:
        _require_ids(sheet, rows, ids, video, numbers["layer"])
    elif not log:
        ids, video = separate(sheet, rows, ids, video, numbers, settings)
    video, numbers = combine(sheet, rows, ids, video, numbers, settings)
    if layered and (gaps := ~_from_the_first(video, numbers["layer"])).any():
        sheet.notes.append(
            f"{len(set(video[gaps])):,} of the videos lack a layer below one that they have, "
            f"such as {ids[video[gaps][0]].as_py()!r}"
        )
    periods = log.by_period(ids) if log else None
    if not layered and "size" not in numbers and "length" not in numbers:
        others = f" among {', '.join(map(repr, sheet.unused))}" if sheet.unused else ""
        sheet.notes.append(
            f"no column of lengths or sizes{others}, so each video has catalogue.video_mbit"
        )
    return Table(
        ids=ids.to_pylist(),
        video=video,
        demand=numbers["demand"],
        layer=numbers["layer"].astype(np.int64) if layered else None,
        size_mbit=numbers.get("size"),
        length_s=numbers.get("length"),
        min_mbit=numbers.get("min_mbit"),
        periods=periods,
        notes=tuple(f"{path.name}: {note}" for note in sheet.notes),
    )


def _read_table(path: Path, settings: Catalogue) -> Sheet:
    sheet, batches = read_batches(path, settings)
    kept = []
    for batch in batches:
        kept.append(batch)
        if sum(map(len, kept)) > limits.MOST_LAYERS:
            raise too_many_rows(path)
    if kept:
        sheet.fill(pa.concat_tables(kept))
    return sheet


def _figures(sheet: Sheet, settings: Catalogue) -> dict[str, Floats]:
    """The numeric columns, in Mbit and seconds, each within its range."""
    numbers = read_numbers(sheet, settings)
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
        raise sheet.error(row, role, f"{sheet.cells[role][row].as_py().strip()!r:.60} {cause}")


def _with_ids(sheet: Sheet, ids: Any, video: Ints, requests: Floats) -> Bools:
    """The rows of a log that say which video was asked for."""
    if (lost := lost_ids(ids, np.ones(len(ids), dtype=bool))[video]).any():
        first = int(lost.argmax())
        sheet.notes.append(
            f"skipped {requests[lost].sum():,.0f} of the requests, "
            "whose id is empty or a placeholder, "
            f"such as {ids[video[first]].as_py()!r} ({sheet.place([first])})"
        )
    return ~lost


def _complete(
    sheet: Sheet, wanted: Bools, video: Ints, numbers: dict[str, Floats], settings: Catalogue
) -> Bools:
    """Those of the wanted rows that have their figures."""
    known = {role: ~np.isnan(column) for role, column in numbers.items()}
    if settings.rows == "requests":  # a size is the video's, so one request's serves for all
        same = np.unique(
            video * (limits.MOST_LAYERS + 1) + np.nan_to_num(numbers.get("layer", 0)),
            return_inverse=True,
        )[1]
        known |= {
            role: np.bincount(same, known[role])[same] > 0 for role in known.keys() - {"layer"}
        }
    usable = known["demand"].copy()
    if "layer" in known:
        usable &= known["layer"] & known["size"]
    elif sized := [known[role] for role in ("size", "length") if role in known]:
        usable &= np.logical_or.reduce(sized)
    if rows := np.flatnonzero(wanted & ~usable).tolist():
        what = f"{some_rows(len(rows))} without the figures needed ({sheet.place(rows)})"
        if settings.rows == "requests":
            what = (
                f"{numbers['demand'][rows].sum():,.0f} of the requests, "
                f"for videos without the figures needed (first on {sheet.place(rows)})"
            )
        if settings.incomplete_rows == "error":
            raise InputError(f'{sheet.path}: {what}; catalogue.incomplete_rows = "skip" skips them')
        sheet.notes.append(f'skipped {what}; catalogue.incomplete_rows = "error" refuses them')
    usable &= wanted
    if rows and "layer" in known:  # a layer is of no use without those below it
        hit = np.flatnonzero(usable & np.isin(video, video[rows]))
        if above := hit[~_from_the_first(video[hit], numbers["layer"][hit])].tolist():
            usable[above] = False
            sheet.notes.append(
                f"skipped {some_rows(len(above))} more, "
                f"whose layers lie above those ({sheet.place(above)})"
            )
    return usable


def _from_the_first(video: Ints, layer: Floats) -> Bools:
    """Whether each row's video has all the layers below it."""
    keys, same = np.unique(
        video * (limits.MOST_LAYERS + 1) + layer.astype(np.int64), return_inverse=True
    )
    owner, number = np.divmod(keys, limits.MOST_LAYERS + 1)
    return np.asarray((number == np.arange(len(keys)) - np.searchsorted(owner, owner) + 1)[same])


def _require_ids(sheet: Sheet, rows: Ints, ids: Any, video: Ints, layer: Floats) -> None:
    """N/A can be a video's name, but not if it has two first layers."""
    if len(lost := np.flatnonzero(lost_ids(ids, np.bincount(video, layer == 1) > 1))):
        cause = f"{ids[lost[0]].as_py()!r} is no id, and each layer must name its video"
        raise sheet.error(int(rows[(video == lost[0]).argmax()]), "video", cause)
