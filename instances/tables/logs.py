"""A request log, counted as it is read, so that memory grows with the videos and not the rows."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.limits import MOST_LAYERS, MOST_PERIOD_COUNTS
from cachegap.instances.scenario import Catalogue
from cachegap.instances.tables.columns import BLANK, is_known
from cachegap.instances.tables.reading import read_batches
from cachegap.instances.tables.records import exact_texts
from cachegap.instances.tables.sheet import Batch, Sheet
from cachegap.instances.tables.times import Times
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError

_FIGURES = ("size", "length", "min_mbit")


class Log:
    """Its `sheet` has a row for each video, or more where a video's figures differ."""

    def __init__(self, path: Path, settings: Catalogue) -> None:
        self._settings = settings
        self.sheet, batches = read_batches(path, settings)
        if settings.periods and (problem := _without_periods(self.sheet)):
            raise InputError(f"{path}: catalogue.periods: {problem}")
        self._times = Times(self.sheet, settings.time_format)
        counted: list[Batch] = []
        for batch in batches:
            batch = self._requests(batch)
            if settings.periods:
                self._times.survey(batch)
            counted.append(
                _count(batch.append_column("demand", [np.ones(len(batch), dtype=np.int64)]))
            )
            if sum(map(len, counted)) > 3 * len(counted[0]) + 500_000:
                counted = [self._joined(counted)]
        self.sheet.headers["demand"] = "requests"
        if counted:
            table = self._joined(counted)
            self.requests = table["demand"].to_numpy().astype(float)
            self.sheet.fill(table.drop_columns("demand"))

    def _joined(self, counted: list[Batch]) -> Batch:
        if len(table := _count(pa.concat_tables(counted))) > 2 * MOST_LAYERS:
            raise InputError(
                f"{self.sheet.path}: more videos than the limit of {MOST_LAYERS:,} layers"
            )
        return table

    def _requests(self, batch: Batch) -> Batch:
        """With trimmed ids, and without the header where files were joined end to end."""
        ids, sheet = compute.utf8_trim(batch["video"], BLANK), self.sheet
        batch = batch.set_column(batch.column_names.index("video"), "video", ids)
        if self._settings.header is False or sheet.unit == "record":
            return batch
        if (row := compute.index(ids, name := sheet.headers["video"]).as_py()) < 0:
            return batch
        if self._settings.header is None and not is_known("video", name):
            cause = (
                f"is also an id, so the first {sheet.unit} may be a request; "
                "set catalogue.header to false, with columns by position, or to true"
            )
            raise sheet.error_at(batch["line"][row].as_py(), "video", cause)
        if (note := f"skipped the {sheet.unit}s that repeat the header") not in sheet.notes:
            sheet.notes.append(note)
        return batch.filter(compute.not_equal(ids, name))

    def by_period(self, ids: list[str]) -> Floats | None:
        """Requests, periods by videos, from a second reading of the file."""
        if (periods := self._settings.periods) is None:
            return None
        if periods * len(ids) > MOST_PERIOD_COUNTS:
            raise InputError(
                f"{self.sheet.path}: catalogue.periods: "
                f"{periods:,} periods of {len(ids):,} videos are "
                f"over the limit of {MOST_PERIOD_COUNTS:,}"
            )
        span, position = self._times.describe(), {name: f for f, name in enumerate(ids)}
        counts, timeless = np.zeros((periods, len(ids))), 0
        for batch in map(self._requests, read_batches(self.sheet.path, self._settings)[1]):
            coded = batch["video"].combine_chunks().dictionary_encode()
            known = np.array(
                [position.get(name, -1) for name in coded.dictionary.to_pylist()], dtype=int
            )
            video, period = known[coded.indices.to_numpy()], self._times.periods(batch, periods)
            timeless += int(np.isnan(period[video >= 0]).sum())
            kept = (video >= 0) & ~np.isnan(period)
            np.add.at(counts.reshape(-1), period[kept].astype(int) * len(ids) + video[kept], 1.0)
        notes = self.sheet.notes
        notes.append(f"cut into {periods:,} periods of equal length, {span}")
        if timeless:
            notes.append(f"{timeless:,} of the requests have no time, and count in no period")
        if empty := (np.flatnonzero(~counts.any(axis=1)) + 1).tolist():
            notes.append(
                f"{len(empty):,} of the periods have no request and are left out, "
                f"first period {empty[0]}"
            )
        return counts


def _without_periods(sheet: Sheet) -> str:
    if "layer" in sheet.headers:
        return 'needs a log of videos; set catalogue.columns.layer = "" to count whole videos'
    found = f" among {', '.join(map(repr, sheet.unused))}" * bool(sheet.unused)
    return f"no column of times{found}; name it in catalogue.columns.time" * (
        "time" not in sheet.headers
    )


def _count(batch: Batch) -> Batch:
    """Add up rows that are alike. Of a figure that is plainly a number, only the most is kept,
    and the least in a row with no requests, since a log may give each request a size of its own."""
    keys, numbers = [role for role in ("video", "layer") if role in batch.column_names], {}
    for role in (role for role in _FIGURES if role in batch.column_names):
        if (plain := _plain_numbers(batch[role])) is None:
            keys.append(role)
        else:
            numbers[role] = plain
    table = pa.table({role: batch[role] for role in (*keys, "demand", "line")} | numbers)
    ends = [(role, end) for role in numbers for end in ("min", "max")]
    found = table.group_by(keys, use_threads=False).aggregate(
        [("demand", "sum"), ("line", "min"), *ends]
    )
    differs = np.zeros(len(found), dtype=bool)
    for role in numbers:
        differs |= found[f"{role}_min"].to_numpy() != found[f"{role}_max"].to_numpy()

    def rows(part: Any, end: str) -> Batch:
        figures = {role: exact_texts(part[f"{role}_{end}"]) for role in numbers}
        columns = {
            role: figures[role] if role in figures else part[role]
            for role in sorted([*keys, *numbers])
        }
        demand = compute.multiply(part["demand_sum"], int(end == "max"))
        return pa.table(columns | {"demand": demand, "line": part["line_min"]})

    return pa.concat_tables([rows(found, "max"), rows(found.filter(differs), "min")])


def _plain_numbers(cells: Any) -> Any | None:
    with suppress(pa.ArrowInvalid):
        if compute.all(compute.ascii_is_decimal(cells)).as_py():
            return cells.cast(pa.int64())
        # Not 1.234, which may be a thousand and more.
        sure = compute.match_substring_regex(cells, r"^\d{1,15}(\.(\d{1,2}|\d{4,}|\d+e0))?$")
        if compute.all(sure).as_py():
            return cells.cast(pa.float64())
    return None
