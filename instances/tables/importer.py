"""Importing a user's file as a clean table, with a note on all that is dropped, split or merged."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.files import limits
from cachegap.instances.files.text import unguard_formula, within_memory
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables import groups, too_large, units
from cachegap.instances.tables.columns import listed
from cachegap.instances.tables.logs import Log
from cachegap.instances.tables.names import BLANK, may_be_count
from cachegap.instances.tables.numbers import read_numbers
from cachegap.instances.tables.reading import read_batches, with_detected_row_kind
from cachegap.instances.tables.repeats import (
    combine,
    missing_id_mask,
    numbered,
    separate,
)
from cachegap.instances.tables.rivals import without_rivals
from cachegap.instances.tables.sheet import Sheet, text_bytes
from cachegap.instances.tables.table import TABLE_FORMAT, Source, Table, counted
from cachegap.instances.tables.totals import total_row
from cachegap.models.arrays import TEXT, Bools, Floats, Ints, Texts
from cachegap.models.errors import InputError, require_version


def import_table(path: Path, settings: Catalogue) -> Table:
    with within_memory(path):
        return _import(path, with_detected_row_kind(path, settings))


def _import(path: Path, settings: Catalogue) -> Table:
    log = Log(path, settings) if settings.rows == "requests" else None
    sheet = log.sheet if log else read_sheet(path, settings)
    if not len(sheet.lines):
        cause = "no request is usable" if sheet.rows else "no rows below the header"
        raise InputError("; ".join([f"{path}: {cause}", *(sheet.notes if sheet.rows else [])]))
    layered, is_grouped = "layer" in sheet.cells, groups.is_grouped(sheet, settings)
    if layered and "size" not in sheet.cells:
        raise InputError(
            f"{path}: a layer table needs size_mbit, or a name in catalogue.columns.size"
        )
    for role in ("length",) if layered else ("min_mbit",):
        if sheet.cells.pop(role, None) is not None:
            sheet.unused.append(name := sheet.headers.pop(role))
            sheet.notes.append(f"column {name!r} does not apply to this kind of table")
    numbers = _numeric_columns(sheet, settings) | ({"demand": log.requests} if log else {})
    if log and not layered and "size" in numbers and np.isnan(numbers["size"]).all():
        del numbers["size"], sheet.units["size"]  # as when a server logs every size as a dash
        sheet.unused.append(sheet.headers.pop("size"))
    names = _names(sheet, numbers["demand"])
    if ours := "format" in numbers:
        require_version(int(np.nanmax(numbers.pop("format"), initial=1)), TABLE_FORMAT, path)
        names = pa.array(map(unguard_formula, names.to_pylist()), pa.string())
    wanted = np.ones(len(names), dtype=bool)
    if not (log or ours) and (total := total_row(sheet, names, numbers, settings)) is not None:
        wanted[total] = False
    group_cells = sheet.cells.get("group")
    sheet.cells.clear()
    ids, video = numbered(names)
    if log or is_grouped:
        wanted = _rows_with_ids(sheet, ids, video, numbers["demand"])
    rows = np.flatnonzero(_complete_rows(sheet, wanted, video, numbers, settings))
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

    by_group = None
    if layered:
        _require_ids(sheet, rows, ids, video, numbers["layer"])
    elif is_grouped and log:
        by_group = groups.of_log(sheet, log.again(ids), ids)
    elif is_grouped:
        asked = ids, video, numbers["demand"]
        by_group = groups.of_table(sheet, group_cells, rows, asked, settings)
    elif not log:
        ids, video = separate(sheet, rows, ids, video, numbers, settings)
    video, numbers = combine(sheet, rows, ids, video, numbers, settings)
    if layered and (gaps := ~_has_lower_layers(video, numbers["layer"])).any():
        sheet.notes.append(
            f"{len(set(video[gaps])):,} of the videos lack a layer below one that they have, "
            f"such as {ids[video[gaps][0]].as_py()!r}"
        )
    if log and len(ids) == numbers["demand"].sum() > 1:
        sheet.notes.append(
            f"every request has its own id in column {sheet.headers['video']!r}, so all demand is "
            "equal; if that column numbers the rows, name another in catalogue.columns.video"
        )
    periods = log.by_period(ids) if log else None
    if not layered and "size" not in numbers and "length" not in numbers:
        others = f" (unused columns: {listed(sheet.unused)})" if sheet.unused else ""
        sheet.notes.append(
            f"there is no column of lengths or sizes{others}, so each video has "
            f"{settings.video_mbit:g} Mbit, which catalogue.video_mbit sets"
        )
    if {"size", "length"} <= numbers.keys() and (unsized := np.isnan(numbers["size"]).sum()):
        sheet.notes.append(f"{unsized:,} of the videos have no size, so their length gives it")
    return Table(
        ids=_as_numpy(ids, without=sheet.id_prefix),
        video=video,
        demand=numbers["demand"],
        layer=numbers["layer"].astype(np.int64) if layered else None,
        size_mbit=numbers.get("size"),
        length_s=numbers.get("length"),
        min_mbit=numbers.get("min_mbit"),
        periods=periods,
        by_group=by_group,
        notes=tuple(f"{path.name}: {note}" for note in sheet.notes),
        source=_source(sheet, is_log=log is not None),
    )


def _as_numpy(texts: Any, *, without: str) -> Texts:
    if without:
        texts = compute.utf8_slice_codeunits(texts, len(without))
    array, step = np.empty(len(texts), dtype=TEXT), 100_000
    for first in range(0, len(texts), step):
        array[first : first + step] = texts[first : first + step].to_pylist()
    return array


def _source(sheet: Sheet, *, is_log: bool) -> Source:
    hidden = ("label", "format", "demand") if is_log else ("label", "format")
    return Source(
        file=sheet.path,
        kind=sheet.kind,
        columns={
            role: name if sheet.has_names else int(name)
            for role, name in sheet.headers.items()
            if role not in hidden
        },
        units=sheet.units,
        unused=sheet.unused,
        rows=sheet.rows,
    )


def _names(sheet: Sheet, demand: Floats) -> Any:
    """Return each row's video id, or its row number from 1 if there is no column of ids."""
    if "video" in sheet.cells:
        return compute.utf8_trim(sheet.cells["video"], BLANK)
    if (np.diff(demand) > 0).any():
        sheet.notes.append(
            "each video's id is its place in the file, but the instance lists videos by falling "
            "demand, which is another order"
        )
        repeats = len(np.unique(demand)) < len(demand)
        if repeats and not (demand % 1).any() and not may_be_count(sheet.headers["demand"]):
            sheet.notes.append(
                "its numbers were read as counts; if they are the ids of requests, set "
                'catalogue.rows = "requests", header = false and columns.video = 1'
            )
    return pa.array(np.arange(1, len(demand) + 1)).cast(pa.string())


def read_sheet(path: Path, settings: Catalogue) -> Sheet:
    sheet, batches = read_batches(path, settings)
    kept, used, named = [], 0, 0
    for batch in batches:
        kept.append(batch)
        sheet.rows += len(batch)
        sizes = {key: text_bytes(batch[key]) for key in batch.column_names if key != "line"}
        used, named = used + sum(sizes.values()), named + sizes.get("video", 0)
        if sheet.rows > limits.MOST_LAYERS:
            raise too_large.rows(path)
        if named > limits.MOST_ID_BYTES:
            raise too_large.cells(path, "ids", limits.MOST_ID_BYTES)
        if used > limits.MOST_USED_BYTES:
            raise too_large.cells(path, "ids, titles and figures", limits.MOST_USED_BYTES)
    if kept:
        sheet.fill(without_rivals(sheet, pa.concat_tables(kept), settings))
    return sheet


def _numeric_columns(sheet: Sheet, settings: Catalogue) -> dict[str, Floats]:
    """Return the numeric columns by kind, such as "size", range-checked and in Mbit or seconds."""
    numbers = read_numbers(sheet, settings)
    for role, column in numbers.items():
        _refuse(sheet, role, column < 0, "is negative")
        _refuse(sheet, role, column > (1e100 if role == "demand" else 1e15), "is too large")
    if "size" in numbers:
        unit = (
            sheet.units.get("size") or settings.size_unit or units.size_unit(sheet.headers["size"])
        )
        if unit is None:
            raise InputError(
                f"{sheet.path}: column {sheet.headers['size']!r} names no unit that is clear; "
                'set catalogue.size_unit, such as "Mbit" or "MB"'
            )
        numbers["size"] *= units.MBIT_PER[unit]
        sheet.units["size"] = unit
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
        raise sheet.error(row, role, f"{str(sheet.cells[role][row].as_py())!r:.60} {cause}")


def _rows_with_ids(sheet: Sheet, ids: Any, video: Ints, requests: Floats) -> Bools:
    """Return a mask of the rows that have a real video id, and note the requests skipped."""
    if (lost := missing_id_mask(ids, np.ones(len(ids), dtype=bool))[video]).any():
        first = int(lost.argmax())
        sheet.notes.append(
            f"skipped {np.nansum(requests[lost]):,.0f} of the requests, whose id is empty or a "
            f"placeholder, such as {ids[video[first]].as_py()!r} ({sheet.place([first])})"
        )
    return ~lost


def _complete_rows(
    sheet: Sheet, wanted: Bools, video: Ints, numbers: dict[str, Floats], settings: Catalogue
) -> Bools:
    """Return a mask of the `wanted` rows that have a demand and any size, length or layer needed.
    Warn of the others in `sheet.notes`, or raise `InputError` if `incomplete_rows` is "error"."""
    known = {role: ~np.isnan(column) for role, column in numbers.items()}
    if sheet.repeats_videos(settings):  # one row's size applies to all rows of that video
        same = np.unique(
            video * (limits.MOST_LAYERS + 1) + np.nan_to_num(numbers.get("layer", 0)),
            return_inverse=True,
        )[1]
        known |= {
            role: np.bincount(same, known[role])[same] > 0
            for role in known.keys() - {"layer", "demand"}
        }
    usable = known["demand"].copy()
    if "layer" in known:
        usable &= known["layer"] & known["size"]
    elif sized := [known[role] for role in ("size", "length") if role in known]:
        usable &= np.logical_or.reduce(sized)
    if rows := np.flatnonzero(wanted & ~usable).tolist():
        what = f"{counted(len(rows), 'row')} without the figures needed ({sheet.place(rows)})"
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
        if above := hit[~_has_lower_layers(video[hit], numbers["layer"][hit])].tolist():
            usable[above] = False
            sheet.notes.append(
                f"skipped {counted(len(above), 'row')} more, "
                f"whose layers lie above those ({sheet.place(above)})"
            )
    return usable


def _has_lower_layers(video: Ints, layer: Floats) -> Bools:
    """Return for each row whether all lower layers of its video are present."""
    keys, same = np.unique(
        video * (limits.MOST_LAYERS + 1) + layer.astype(np.int64), return_inverse=True
    )
    owner, number = np.divmod(keys, limits.MOST_LAYERS + 1)
    return np.asarray((number == np.arange(len(keys)) - np.searchsorted(owner, owner) + 1)[same])


def _require_ids(sheet: Sheet, rows: Ints, ids: Any, video: Ints, layer: Floats) -> None:
    """Raise `InputError` if a row of a table of layers has no video id. A placeholder such as N/A
    is accepted as an id unless several rows give it a layer 1."""
    if len(lost := np.flatnonzero(missing_id_mask(ids, np.bincount(video, layer == 1) > 1))):
        cause = f"{ids[lost[0]].as_py()!r} is no id, and each layer must name its video"
        raise sheet.error(int(rows[(video == lost[0]).argmax()]), "video", cause)
