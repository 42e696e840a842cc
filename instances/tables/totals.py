"""Distinguishing an export's total row from a video, which may itself be called Total."""

import re
from typing import Any

import numpy as np

from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.names import BLANK
from cachegap.instances.tables.sheet import Sheet
from cachegap.models.arrays import Floats

_WORD = re.compile(
    r"(grand |overall )?(tota(ls?|al|le|lt)|sum(me|a)?|(ins)?gesamt(ergebnis)?|razem|toplam|celkem|"
    r"итого|всего|合計|总计|總計|합계)( (views|general|g[ée]n[ée]ral))?:?",
    re.IGNORECASE,
)


def is_word_for_total(name: str) -> bool:
    return _WORD.fullmatch(name) is not None


def total_row(
    sheet: Sheet, names: Any, numbers: dict[str, Floats], settings: Catalogue
) -> int | None:
    """Return the index of the row that holds the table's total, or None if there is none.

    A real total seldom equals the sum of the rows, and far exceeds it in an export of top videos.
    So the row's name, position and other values are used as evidence too.
    """
    demand = np.nan_to_num(numbers["demand"])
    if settings.total_row == "keep" or len(demand) < 2:
        return None
    for row in np.flatnonzero(demand == demand.max())[[0, -1]].tolist():
        label = sheet.cells["label"][row].as_py().strip(BLANK) if "label" in sheet.cells else None
        name = names[row].as_py()
        named = is_word_for_total(name or label or "")
        rest = demand.sum() - demand[row]
        is_sum = len(demand) > 2 and bool(np.isclose(demand[row], rest, rtol=2e-4, atol=0))
        if not named and not (is_sum and not name and not label):
            continue
        place = f"{sheet.place([row])}, {name or label or 'with no id'!r}"
        if settings.total_row == "skip" or _is_total(row, name, label, numbers, is_sum):
            sheet.notes.append(
                f"skipped {sheet.place([row])}, which is the total of the other rows, or of more: "
                f"{name or label!r} has {demand[row]:,.10g} and they {rest:,.10g}; "
                'catalogue.total_row = "keep" keeps it'
            )
            return int(row)
        if demand[row] >= 0.9 * rest:
            sheet.notes.append(f'kept {place}, as a video; catalogue.total_row = "skip" skips it')
        break
    return None


def _is_total(
    row: int, name: str, label: str | None, numbers: dict[str, Floats], is_sum: bool
) -> bool:
    demand = np.nan_to_num(numbers["demand"])
    ratio = demand[row] / ((demand.sum() - demand[row]) or 1.0)
    if name and label and not is_word_for_total(label):
        return False  # a row with both an id and a title is a video
    if is_sum or (label is not None and ratio > 0.5) or (len(demand) > 3 and abs(ratio - 1) < 0.02):
        return True
    for role in numbers.keys() & {"size", "length"}:
        if not np.isnan(own := numbers[role][row]) and own < 0.9 * (np.nansum(numbers[role]) - own):
            return False  # the size or length is that of one video, not a sum
    return row in (0, len(demand) - 1) and len(demand) > 2 and ratio >= 0.9
