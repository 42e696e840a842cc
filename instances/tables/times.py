"""The times in a request log, as numbers: Unix times in any unit, and ordinary dates."""

import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.tables.numbers import MISSING
from cachegap.instances.tables.sheet import Batch, Sheet
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError

_NUMBER, _ISO = "a number", "ISO8601"
_COMPACT = {8: "%Y%m%d", 14: "%Y%m%d%H%M%S"}


class Times:
    """Shown every batch once, it finds the form that fits all, and the first and the last time."""

    def __init__(self, sheet: Sheet, form: str | None) -> None:
        self._sheet = sheet
        self._spans: dict[str, tuple[float, float]] = (
            {} if form is None else {form: (np.inf, -np.inf)}
        )
        self._example = ""

    def survey(self, batch: Batch) -> None:
        cells = _cells(batch)
        if not self._spans and cells.null_count < len(cells):
            self._example = cells.drop_null()[0].as_py()
            self._spans = dict.fromkeys(_forms(self._example), (np.inf, -np.inf))
        read = {form: _seconds(cells, form) for form in self._spans}
        given = cells.is_valid().to_numpy(zero_copy_only=False)
        wrong = {form: given & ~np.isfinite(seconds) for form, seconds in read.items()}
        if wrong and all(rows.any() for rows in wrong.values()):
            row = max(int(rows.argmax()) for rows in wrong.values())
            like = f" like {self._example!r}" * (self._example not in ("", cells[row].as_py()))
            cause = (
                f"{cells[row].as_py()!r:.60} is no time{like}; "
                "catalogue.time_format names a form, such as '%d/%m/%Y %H:%M'"
            )
            raise self._sheet.error_at(batch["line"][row].as_py(), "time", cause)
        self._spans = {
            form: (
                read[form].min(initial=low, where=given),
                read[form].max(initial=high, where=given),
            )
            for form, (low, high) in self._spans.items()
            if not wrong[form].any()
        }

    def periods(self, batch: Batch, count: int) -> Floats:
        """Each row's period, from 0, or NaN with no time. The last moment is in the last."""
        form, (low, high) = self._settled()
        return np.minimum(
            np.floor(count * (_seconds(_cells(batch), form) - low) / (high - low)), count - 1
        )

    def describe(self) -> str:
        form, span = self._settled()
        if form == _NUMBER:
            return "from {:.15g} to {:.15g}".format(*span)
        return "from {} to {}".format(*(np.datetime64(round(end), "s") for end in span))

    def _settled(self) -> tuple[str, tuple[float, float]]:
        where = f"{self._sheet.path}: column {self._sheet.headers['time']!r}"
        dates = [form for form in self._spans if form != _NUMBER]
        if len(dates) > 1:
            raise InputError(
                f"{where}: {self._example!r} could have its day or its month first; "
                f"set catalogue.time_format to {' or '.join(map(repr, dates))}"
            )
        form = next(iter(self._spans), "")
        if not form or not self._spans[form][0] < self._spans[form][1]:
            raise InputError(
                f"{where}: no two requests have different times, so there are no periods"
            )
        return form, self._spans[form]


def _cells(batch: Batch) -> Any:
    """With nulls where no time is given."""
    cells = compute.utf8_trim(batch["time"].combine_chunks(), " \t\u00a0[]")
    if compute.all(compute.ascii_is_decimal(cells)).as_py():
        return cells
    missing = compute.match_substring_regex(cells, f"^(?:{MISSING})$", ignore_case=True)
    return compute.if_else(missing, None, cells)


def _forms(example: str) -> list[str]:
    if re.fullmatch(r"(19|20)\d{6}(\d{6})?", example):
        return [_COMPACT[len(example)], _NUMBER]
    if re.match(r"\d{4}-\d\d-\d\d", example):
        return [_ISO]
    if re.match(r"\d+/[A-Za-z]{3}/\d{4}:", example):  # a web server's log
        return ["%d/%b/%Y:%H:%M:%S" + " %z" * (" " in example)]
    if not (date := re.match(r"\d\d?([./-])\d\d?\1(\d{4}|\d\d)\b", example)):
        return [_NUMBER] if re.fullmatch(r"[-+.,\deE]+", example) else [_guess(example) or _NUMBER]
    year = "%Y" if len(date[2]) == 4 else "%y"
    clock = (_guess(f"2001-02-03{example[date.end() :]}") or "").removeprefix("%Y-%m-%d")
    orders = [("%d", "%m")] + [("%m", "%d")] * (date[1] != ".")  # nobody writes month.day.year
    return [date[1].join([*order, year]) + clock for order in orders]


def _guess(example: str) -> str | None:
    from pandas.tseries.api import guess_datetime_format

    # It finds no form for 12 AM, nor for PM, so it is shown 1 AM.
    example = re.sub(r"\b\d\d?((?::\d\d)+ ?)[AP]M\b", r"01\1AM", example, flags=re.IGNORECASE)
    with warnings.catch_warnings(action="ignore"), suppress(ValueError, ArithmeticError):
        return guess_datetime_format(example)
    return None


def _seconds(cells: Any, form: str) -> Floats:
    """NaN for a cell that is not of this form. Times with no zone count as UTC."""
    quick = {_NUMBER: [pa.float64()], _ISO: [pa.timestamp("us"), pa.timestamp("us", "UTC")]}
    for kind in quick.get(form, []):
        with suppress(pa.ArrowInvalid):
            read = cells.cast(kind)
            read = (
                read
                if form == _NUMBER
                else compute.divide(read.cast(pa.int64()).cast(pa.float64(), safe=False), 1e6)
            )
            return np.asarray(read.to_numpy(zero_copy_only=False), dtype=float)
    import pandas as pd

    coded = cells.dictionary_encode()
    distinct = pd.Series(coded.dictionary.to_pylist(), dtype=object)
    if form == _NUMBER:
        seconds = pd.to_numeric(distinct.str.replace(",", "."), errors="coerce").to_numpy(
            dtype=float
        )
    else:
        try:
            moments = pd.to_datetime(distinct, format=form, utc=True, errors="coerce")
            seconds = ((moments - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)).to_numpy(
                dtype=float
            )
        except (ValueError, OverflowError, re.error):  # the form itself is wrong
            seconds = np.full(len(distinct), np.nan)
    return np.asarray(np.append(seconds, np.nan)[coded.indices.fill_null(-1).to_numpy()])
