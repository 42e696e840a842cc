"""Parsing the time formats of logs: Unix times in any unit, and ordinary dates."""

import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.tables.units import TICKS_PER_SECOND
from cachegap.models.arrays import Floats

NUMBER, _ISO, TYPED = "a number", "ISO8601", "a timestamp"
_COMPACT = {8: "%Y%m%d", 14: "%Y%m%d%H%M%S"}
TIME_OF_DAY = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))? ?(?:([AP])\.?M\.?)?"
    r" ?(?:Z|UTC|GMT|([-+])(\d\d):?(\d\d))?",
    re.IGNORECASE,
)


def since_midnight(text: str) -> float | None:
    """Return a time of day as seconds since midnight UTC, or None if `text` is not one."""
    if not (found := TIME_OF_DAY.fullmatch(text)):
        return None
    hour, minute, second, half, sign, zone_hours, zone_minutes = found.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + (12 if half in "Pp" else 0)
    ahead = (int(zone_hours) * 60 + int(zone_minutes)) * (-1 if sign == "-" else 1)
    return (hours * 60 + int(minute) - ahead) * 60 + float(second.replace(",", "."))


def forms_of(example: str) -> list[str]:
    if re.fullmatch(r"(19|20)\d{6}(\d{6})?", example):
        return [_COMPACT[len(example)], NUMBER]
    if re.match(r"\d{4}-\d\d-\d\d", example):
        return [_ISO]
    if re.match(r"\d+/[A-Za-z]{3}/\d{4}:", example):  # a web server's log
        return ["%d/%b/%Y:%H:%M:%S" + (" %z" if " " in example else "")]
    if not (date := re.match(r"\d\d?([./-])\d\d?\1(\d{4}|\d\d)\b", example)):
        form = None if re.fullmatch(r"[-+.,\deE]+", example) else _guess(example)
        return [form.replace("%b", "%B"), form.replace("%B", "%b")] if form else [NUMBER]
    year = "%Y" if len(date[2]) == 4 else "%y"
    clock = (_guess(f"2001-02-03{example[date.end() :]}") or "").removeprefix("%Y-%m-%d")
    orders = [("%d", "%m")] if date[1] == "." else [("%d", "%m"), ("%m", "%d")]
    return [date[1].join([*order, year]) + clock for order in orders]


def _guess(example: str) -> str | None:
    from pandas.tseries.api import guess_datetime_format

    # pandas guesses no format from 12 AM or a PM time, so the example is changed to 1 AM.
    example = re.sub(r"\b\d\d?((?::\d\d)+ ?)[AP]M\b", r"01\1AM", example, flags=re.IGNORECASE)
    with warnings.catch_warnings(action="ignore"), suppress(ValueError, ArithmeticError):
        return guess_datetime_format(example)
    return None


def seconds_of(cells: Any, form: str) -> Floats:
    """Return times as Unix seconds, with NaN for cells not in format `form`. UTC is the default.
    With the format `NUMBER`, the numbers are returned unscaled."""
    if form == TYPED:
        stamps = cells if pa.types.is_timestamp(cells.type) else cells.cast(pa.timestamp("ms"))
        ticks = stamps.cast(pa.int64()).cast(pa.float64(), safe=False)
        return np.asarray(ticks.to_numpy(zero_copy_only=False) / TICKS_PER_SECOND[stamps.type.unit])
    quick = {NUMBER: [pa.float64()], _ISO: [pa.timestamp("us"), pa.timestamp("us", "UTC")]}
    for kind in quick.get(form, []):
        with suppress(pa.ArrowInvalid):
            read = cells.cast(kind)
            read = (
                read
                if form == NUMBER
                else compute.divide(read.cast(pa.int64()).cast(pa.float64(), safe=False), 1e6)
            )
            return np.asarray(read.to_numpy(zero_copy_only=False), dtype=float)
    import pandas as pd

    coded = cells.dictionary_encode()
    distinct = pd.Series(coded.dictionary.to_pylist(), dtype=object)
    if form == NUMBER:
        seconds = pd.to_numeric(distinct.str.replace(",", "."), errors="coerce").to_numpy(
            dtype=float
        )
    else:
        try:
            moments = pd.to_datetime(distinct, format=form, utc=True, errors="coerce")
            seconds = ((moments - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)).to_numpy(
                dtype=float
            )
        except (ValueError, OverflowError, re.error):  # the format itself is invalid
            seconds = np.full(len(distinct), np.nan)
    return np.asarray(np.append(seconds, np.nan)[coded.indices.fill_null(-1).to_numpy()])
