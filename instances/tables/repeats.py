"""Handling rows that share an id: keeping them apart, adding them up, or taking the largest."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.columns import REQUESTS_ADVICE
from cachegap.instances.tables.names import fold, is_count, is_personal
from cachegap.instances.tables.numbers import MISSING, SPREADSHEET_ERROR
from cachegap.instances.tables.sheet import Sheet, matches
from cachegap.instances.tables.table import counted
from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.errors import InputError

_LOST = f"^(|{SPREADSHEET_ERROR})$"
_PLACEHOLDER = rf"(?i)^({MISSING}|\\N|<NA>|\(?(null|none|not set|unknown|undefined)\)?)$"


def numbered(names: Any) -> tuple[Any, Ints]:
    """Return the sorted distinct values of `names`, and each entry's index into those values."""
    coded = names.dictionary_encode()
    order = compute.sort_indices(coded.dictionary).to_numpy().astype(np.int64)
    position = np.empty(len(order), dtype=np.int64)
    position[order] = np.arange(len(order))
    return coded.dictionary.take(order), position[coded.indices.to_numpy()]


def missing_id_mask(ids: Any, doubtful: Bools) -> Bools:
    """Return a mask of the ids that are missing: empty, or a spreadsheet error such as #REF!. A
    placeholder such as N/A also counts as missing where the mask `doubtful` is true."""
    return matches(ids, _LOST) | (doubtful & matches(ids, _PLACEHOLDER))


def separate(
    sheet: Sheet,
    rows: Ints,
    ids: Any,
    video: Ints,
    numbers: dict[str, Floats],
    settings: Catalogue,
) -> tuple[Any, Ints]:
    """Give a unique id to each row whose video id is missing, and to rows that share an id if
    `repeated_ids` is "separate". Return the new distinct ids, and each row's index into them."""
    again = np.bincount(video) > 1
    lost = missing_id_mask(ids, again)[video]
    repeated = again[video] & ~lost & (settings.repeated_ids == "separate")
    for chosen, what in (
        (lost, "whose id is empty, a placeholder or a spreadsheet error"),
        (repeated, "with a repeated id"),
    ):
        if chosen.any():
            sheet.notes.append(
                f"{counted(chosen.sum(), 'row')} {what}, such as {ids[video[chosen][0]].as_py()!r} "
                f"({sheet.place(rows[chosen].tolist())}), "
                "kept as separate videos and numbered by views"
            )
    apart = np.flatnonzero(lost | repeated)
    if len(apart) == 0:
        return ids, video
    names, taken, seen = ids.take(video).to_pylist(), set(ids.to_pylist()), Counter[str]()
    keys = [-numbers[role][apart] for role in ("length", "size", "demand") if role in numbers]
    for row in apart[np.lexsort(keys)].tolist():
        stem = names[row]
        while names[row] in taken:
            seen[stem] += 1
            names[row] = f"{stem} ({seen[stem]})".strip()
        taken.add(names[row])
    return numbered(pa.array(names))


def combine(
    sheet: Sheet,
    rows: Ints,
    ids: Any,
    video: Ints,
    numbers: dict[str, Floats],
    settings: Catalogue,
) -> tuple[Ints, dict[str, Floats]]:
    """Sort a table's rows by video id and layer, and merge duplicates or raise `InputError`, as
    `repeated_ids` says. Return each merged row's index into `ids`, and the merged numeric
    columns."""
    layer = numbers.get("layer", np.zeros(len(video))).astype(np.int64)
    key = video * (layer.max() + 1) + layer
    order = np.argsort(key, kind="stable")
    first = np.append(True, np.diff(key[order]) > 0)
    if first.all():
        return video[order], {role: column[order] for role, column in numbers.items()}
    again, group, starts = order[~first], first.cumsum() - 1, np.flatnonzero(first)
    how = "merge" if sheet.repeats_videos(settings) else settings.repeated_ids
    if not sheet.repeats_videos(settings):
        name = repr(ids[video[again[0]]].as_py()) + (
            f" layer {layer[again[0]]}" if layer.any() else ""
        )
        twins = sheet.place(rows[key == key[again[0]]].tolist())
        what = (
            f"{counted(len(again), 'row')} with a repeated id "
            f"({sheet.place(rows[again].tolist())}; {name} is on {twins})"
        )
        _report_repeats(
            sheet,
            what,
            how,
            _are_running_totals(numbers["demand"], order, first),
            layered=bool(layer.any()),
        )
    merged = {role: np.fmax.reduceat(column[order], starts) for role, column in numbers.items()}
    for role in sorted(numbers.keys() - {"demand", "layer"}):
        if (smaller := numbers[role][order] < merged[role][group]).any():
            sheet.notes.append(
                f"column {sheet.headers[role]!r} differs between the rows "
                f"of {len(np.unique(group[smaller])):,} of the ids, "
                f"such as {ids[video[order[smaller][0]]].as_py()!r}; took the largest"
            )
    if how == "merge":
        rising = np.lexsort((numbers["demand"][order], group))  # so row order cannot change sums
        merged["demand"] = np.bincount(group, numbers["demand"][order][rising]).astype(float)
    return video[order[first]], merged


def _are_running_totals(demand: Floats, order: Ints, first: Bools) -> bool:
    """Return whether the demand of rows with the same id nearly always moves one way, as running
    totals do. `order` sorts the rows by id, and `first` marks each id's first row in that order."""
    steps, whole = np.diff(demand[order])[~first[1:]], np.diff(demand)
    up, down = int((steps > 0).sum()), int((steps < 0).sum())
    is_sorted = (whole >= 0).all() or (whole <= 0).all()
    return not is_sorted and max(up, down) >= max(3, 9 * min(up, down))


def _report_repeats(sheet: Sheet, what: str, how: str, running: bool, *, layered: bool) -> None:
    """Add a note on the rows with repeated ids, described by `what`, if `how` is "merge" or
    "largest". Otherwise raise `InputError`. The advice depends on whether the counts look like
    running totals (`running`) and whether the rows are layers (`layered`)."""
    name = sheet.headers["demand"]
    rated = re.search("rating|stars|score|user|time(stamp)?$", fold(name)) is not None
    largest = 'catalogue.repeated_ids = "largest"'
    if how in ("merge", "largest"):
        done = (
            f"merged {what}, adding up their demand"
            if how == "merge"
            else f"of {what}, took each id's largest demand"
        )
        if rated:
            done += (
                f"; but {name!r} seems to be no count of requests: "
                f"{REQUESTS_ADVICE}, and leave it out"
            )
        elif running and how == "merge":
            done += f"; but they seem to be running totals, for which set {largest}"
        sheet.notes.append(done)
        return
    advice = (
        'set catalogue.repeated_ids to "merge" to add up their demand, '
        'or to "largest" if they are running totals'
    )
    if not layered:
        advice += ', or to "separate" for different videos'
    if rated:
        advice = (
            f"{name!r} seems to be no count of requests: "
            f"{REQUESTS_ADVICE}, and leave that column out"
        )
    elif running:
        advice = f"their counts only grow, as running totals do; for those, set {largest}"
    elif any(map(is_personal, sheet.unused)) and not is_count(name):
        advice += f"; {REQUESTS_ADVICE}"
    if others := [other for other in sheet.unused if fold(other).endswith(("id", "url"))]:
        advice += (
            f"; if {' or '.join(map(repr, others))} holds the ids, "
            "name it in catalogue.columns.video"
        )
    raise InputError(f"{sheet.path}: {what}; {advice}")
