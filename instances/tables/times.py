"""The times of a log's requests, from one column or from a date and a time of day."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.names import fold
from cachegap.instances.tables.numbers import MISSING
from cachegap.instances.tables.sheet import Batch, Sheet, is_typed, nan_as_null
from cachegap.instances.tables.time_forms import (
    NUMBER,
    TIME_OF_DAY,
    TYPED,
    forms_of,
    seconds_of,
    since_midnight,
)
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError

_DAY = 86400.0  # seconds
_OF_ONE_DAY = "a time of day"  # the format of times that have no date
_NO_SPAN = np.inf, -np.inf
_LEAST_UNIX_TIME = 1e8


class Times:
    """A parser of a request log's timestamps. A first pass (`survey`) finds their format and range,
    and a second (`periods`) assigns each request to one of several equal time intervals."""

    def __init__(self, sheet: Sheet, settings: Catalogue) -> None:
        self._sheet, self._settings = sheet, settings
        self._spans: dict[str, tuple[float, float]] = {}  # the range under each viable format
        self._example = ""
        self._role = "time"  # the column with those formats; "date" if "time" is the time of day

    def survey(self, batch: Batch) -> None:
        if not self._spans and not self._begin(batch):
            return
        cells = _cells(batch, self._role)
        given = cells.is_valid().to_numpy(zero_copy_only=False)
        if self._role == "date":
            given = given & ~np.isnan(self._time_of_day(batch))
        read = {form: self._seconds(batch, form) for form in self._spans}
        wrong = {form: given & ~np.isfinite(seconds) for form, seconds in read.items()}
        if all(rows.any() for rows in wrong.values()):
            row = max(int(rows.argmax()) for rows in wrong.values())
            text = str(cells[row].as_py())
            like = "" if text == self._example else f" like {self._example!r}"
            cause = (
                f"{text!r:.60} is no time{like}; "
                "catalogue.time_format names a form, such as '%d/%m/%Y %H:%M'"
            )
            raise self._sheet.error_at(batch["line"][row].as_py(), self._role, cause)
        self._spans = {
            form: (
                read[form].min(initial=low, where=given),
                read[form].max(initial=high, where=given),
            )
            for form, (low, high) in self._spans.items()
            if not wrong[form].any()
        }

    def _begin(self, batch: Batch) -> bool:
        """Choose the log's date column and possible time formats from the batch's first timestamp,
        and store them. Return False if the batch has no timestamp."""
        if not len(times := _cells(batch, "time").drop_null()):
            return False
        self._role, form = self._column_with_dates(times), self._settings.time_format
        if not len(cells := _cells(batch, self._role).drop_null()):
            return False
        self._example = str(cells[0].as_py())
        if is_typed(cells):
            form = NUMBER if pa.types.is_floating(cells.type) else TYPED
        elif not form and TIME_OF_DAY.fullmatch(self._example):
            form = _OF_ONE_DAY
        elif form and self._role == "date" and ":" not in self._example:
            form = re.sub(r"[ T]?%[HI].*", "", form)  # drop the format's time of day
        self._spans = dict.fromkeys([form] if form else forms_of(self._example), _NO_SPAN)
        return True

    def _column_with_dates(self, times: Any) -> str:
        sheet, first = self._sheet, str(times[0].as_py())
        name, date = sheet.headers["time"], sheet.headers.get("date")
        if TIME_OF_DAY.fullmatch(first):
            if date is None:
                sheet.notes.append(
                    f"column {name!r} has times of day, so all requests are taken to be of one "
                    "day; catalogue.columns.date names a column of dates"
                )
            return "time" if date is None else "date"
        if date is not None:
            is_small = re.fullmatch(r"\d+(\.\d*)?", first) and float(first) < _LEAST_UNIX_TIME
            is_chosen = self._settings.columns.time and not self._settings.columns.date
            if is_small and (fold(name) == "time" or self._settings.columns.date) and not is_chosen:
                raise InputError(
                    f"{sheet.path}: {name!r} and {date!r} could each be the time, since {first!r} "
                    "is no time of day such as 17:05; choose with catalogue.columns.time"
                )
            sheet.unused.append(sheet.headers.pop("date"))
        return "time"

    def _seconds(self, batch: Batch, form: str) -> Floats:
        if form == _OF_ONE_DAY:
            return self._time_of_day(batch)
        seconds = seconds_of(_cells(batch, self._role), form)
        if self._role == "time":
            return seconds
        if form == NUMBER:  # days, as Excel counts them, unless they are Unix times
            seconds = np.where(seconds < _LEAST_UNIX_TIME, seconds * _DAY, seconds)
        return seconds // _DAY * _DAY + self._time_of_day(batch)

    def _time_of_day(self, batch: Batch) -> Floats:
        coded = _cells(batch, "time").dictionary_encode()
        texts, at = coded.dictionary.to_pylist(), coded.indices.fill_null(-1).to_numpy()
        seconds = [since_midnight(text) for text in texts]
        if None in seconds:
            wrong = seconds.index(None)
            line = batch["line"][int((at == wrong).argmax())].as_py()
            raise self._sheet.error_at(line, "time", f"{texts[wrong]!r:.60} is no time of day")
        return np.asarray(np.array([*seconds, np.nan], dtype=float)[at])

    @property
    def has_span(self) -> bool:
        """Whether the surveyed requests have more than one time."""
        return any(low < high for low, high in self._spans.values())

    def seconds(self, batch: Batch) -> Floats:
        """Return each row's time in seconds, or NaN for a row with no time."""
        return self._seconds(batch, self._format_and_span()[0])

    def periods(self, batch: Batch, count: int) -> Floats:
        """Return each row's period, from 0 to `count` - 1, or NaN for a row with no time."""
        form, (low, high) = self._format_and_span()
        periods = np.floor(count * (self._seconds(batch, form) - low) / (high - low))
        return np.minimum(periods, count - 1)

    def describe(self) -> str:
        form, span = self._format_and_span()
        if form == NUMBER and self._role == "time":
            return "from {:.15g} to {:.15g}".format(*span)
        ends = [str(np.datetime64(round(end), "s")) for end in span]
        return "from {} to {}".format(*(end[-8:] if form == _OF_ONE_DAY else end for end in ends))

    def _format_and_span(self) -> tuple[str, tuple[float, float]]:
        where = f"{self._sheet.path}: column {self._sheet.headers[self._role]!r}"
        # "May" matches both a month's full name and its short one. Those count as one form.
        dates = [form for form in self._spans if form != NUMBER]
        dates = list({form.replace("%B", "%b"): form for form in dates}.values())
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


def _cells(batch: Batch, role: str) -> Any:
    if is_typed(cells := batch[role].combine_chunks()):
        return nan_as_null(cells) if pa.types.is_floating(cells.type) else cells
    cells = compute.utf8_trim(cells, " \t\u00a0[]")
    if compute.all(compute.ascii_is_decimal(cells)).as_py():
        return cells
    missing = compute.match_substring_regex(cells, f"^(?:{MISSING})$", ignore_case=True)
    return compute.if_else(missing, None, cells)
