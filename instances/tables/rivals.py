"""Comparing the chosen video id column with its rivals, the other columns that could be the id.

Names alone cannot tell whether `id` identifies the video or the row, but the cells can. Two columns
that group the rows in the same way give the same demand, so either may be used.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.names import BLANK, fold, is_id
from cachegap.instances.tables.repeats import missing_id_mask
from cachegap.instances.tables.sheet import Batch, Sheet
from cachegap.models.errors import InputError

_CHOOSE = "choose with catalogue.columns.video"


@dataclass(frozen=True)
class _Distinct:
    """The number of distinct values in the chosen video id column, in an alternative id column
    (`rival`), and in their pairs. Only the `rows` that have both values are counted."""

    rows: int
    chosen: int
    rival: int
    pairs: int


def without_rivals(sheet: Sheet, batch: Batch, settings: Catalogue) -> Batch:
    """Return the batch without the other columns that could be the video id. If one groups the rows
    differently from the chosen id, raise `InputError` if it is just as plausible an id, and add a
    warning to `sheet.notes` if it is only a possible one."""
    for key, rival in sheet.rivals.items():
        found = _distinct(batch["video"], batch[key])
        if found.chosen == found.rival == found.pairs:
            continue
        name = sheet.headers["video"]
        both = f"{name!r} and {rival!r} could each be the video, and tell videos apart differently"
        if _is_as_likely(name, rival, found, settings):
            raise InputError(f"{sheet.path}: {both}; {_CHOOSE}")
        note = f"{both}; took {name!r}, or {_CHOOSE}"
        if note not in sheet.notes and _is_possible(name, rival, found, batch["video"]):
            sheet.notes.append(note)
    return batch.drop_columns(list(sheet.rivals))


def _is_as_likely(name: str, rival: str, found: _Distinct, settings: Catalogue) -> bool:
    if not is_id(name):  # a title, which would merge the videos that share it
        return found.pairs > found.chosen and settings.repeated_ids != "separate"
    if is_id(rival):
        return fold(name) != "videoid"
    return settings.rows == "requests" and found.chosen == found.rows


def _is_possible(name: str, rival: str, found: _Distinct, ids: Any) -> bool:
    """Return whether column `rival` could be the true video id instead of the chosen id column
    `name`. It could if it is also named like an id, if one of the chosen `ids` occurs with several
    of its values (as counted in `found`), or if the chosen ids only number the rows."""
    return is_id(name) and (is_id(rival) or found.pairs > found.chosen or _numbers_rows(ids))


def _numbers_rows(ids: Any) -> bool:
    try:
        return bool((np.diff(ids.cast(pa.int64()).to_numpy()) == 1).all())
    except pa.ArrowInvalid:
        return False


def _distinct(chosen: Any, rival: Any) -> _Distinct:
    codes, given = [], np.ones(len(chosen), dtype=bool)
    for cells in (chosen, rival):
        coded = compute.utf8_trim(cells.combine_chunks(), BLANK).dictionary_encode()
        codes.append(code := coded.indices.to_numpy().astype(np.int64))
        given &= ~missing_id_mask(coded.dictionary, np.ones(len(coded.dictionary), dtype=bool))[
            code
        ]
    first, second = (code[given] for code in codes)
    counts = (len(compute.unique(keys)) for keys in (first, second, first << 32 | second))
    return _Distinct(len(first), *counts)
