"""Counting a request log while reading it, so that memory grows with videos and not with rows."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.files import limits
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.columns import listed
from cachegap.instances.tables.names import BLANK, is_known
from cachegap.instances.tables.reading import read_batches
from cachegap.instances.tables.rivals import without_rivals
from cachegap.instances.tables.sheet import Batch, Sheet
from cachegap.instances.tables.table import Table
from cachegap.instances.tables.tally import Tally
from cachegap.instances.tables.times import Times
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError
from cachegap.models.notices import tell


class Log:
    """A request log, read and counted by video on construction. `sheet` has a row per video (more
    if its layer, size or length varies), and `requests` holds each row's number of requests."""

    def __init__(self, path: Path, settings: Catalogue, *, with_times: bool = False) -> None:
        needs_times = settings.periods
        if with_times:  # the readers look for a column of times only if periods are set
            settings = settings.model_copy(update={"periods": 2})
        self._settings = settings
        self.sheet, batches = read_batches(path, settings)
        if needs_times and (problem := _why_periods_are_impossible(self.sheet)):
            raise InputError(f"{path}: catalogue.periods: {problem}")
        self._times = Times(self.sheet, settings)
        tally = Tally(path)
        with ThreadPoolExecutor(1) as counter:  # one batch is counted while the next is parsed
            counting = counter.submit(lambda: None)
            for batch in batches:
                self.sheet.rows += len(batch)
                if self.sheet.rivals or settings.periods:
                    batch = without_rivals(self.sheet, self._requests(batch), settings)
                if "time" in self.sheet.headers:
                    self._times.survey(batch)
                counting.result()
                counting = counter.submit(tally.add, batch)
            counting.result()
        self.sheet.headers["demand"] = "requests"
        if (table := tally.as_cells()) is not None:
            table = self._requests(table)
            self.requests = table["demand"].to_numpy().astype(float)
            self.sheet.fill(table.drop_columns("demand"))

    def _requests(self, batch: Batch) -> Batch:
        """Return the batch with ids trimmed, and without header rows repeated by joining files."""
        ids, sheet = compute.utf8_trim(batch["video"], BLANK), self.sheet
        batch = batch.set_column(batch.column_names.index("video"), "video", ids)
        if not sheet.has_header_row:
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

    def again(self, ids: Any) -> Iterator[Batch]:
        """Read the log again, in batches that are large enough to look up `ids` efficiently."""
        batches = read_batches(self.sheet.path, self._settings)[1]
        return map(self._requests, _joined_batches(len(ids), batches))

    def in_order(self, table: Table) -> Any:
        """Return a DataFrame of the requests that `table` has counted, in the order of the file. It
        has the column item, and the columns group and time if the log has them."""
        import pandas as pd

        names = {"item": list(map(str, table.ids))}
        if table.by_group:
            names["group"] = table.by_group.group_ids
        ids = pa.array([self.sheet.id_prefix + name for name in names["item"]], pa.string())
        parts = []
        for batch in self.again(ids):
            found = {"item": compute.index_in(batch["video"], ids)}
            if "group" in names:
                groups = compute.utf8_trim(batch["group"], BLANK)
                found["group"] = compute.index_in(groups, pa.array(names["group"], pa.string()))
            if self._times.has_span:
                found["time"] = self._times.seconds(batch)
            parts.append(pa.table(found | {"line": batch["line"]}).drop_null())
        if self._times.has_span:
            column = self.sheet.headers["time"]
            tell(
                f"the demand does not depend on column {column!r}, but replay reads the requests' "
                f"times from it; they run {self._times.describe()}"
            )
        frame = pa.concat_tables(parts).to_pandas().set_index("line")
        return frame.assign(
            **{k: pd.Categorical.from_codes(frame[k], pd.Index(names[k])) for k in names}
        )

    def by_period(self, ids: Any) -> Floats | None:
        """Return request counts as a periods-by-videos array, or None if no periods are set."""
        if (periods := self._settings.periods) is None:
            return None
        if periods * len(ids) > limits.MOST_PERIOD_COUNTS:
            raise InputError(
                f"{self.sheet.path}: catalogue.periods: {periods:,} periods of {len(ids):,} videos "
                f"are over the limit of {limits.MOST_PERIOD_COUNTS:,}"
            )
        span = self._times.describe()
        counts, timeless = np.zeros((periods, len(ids))), 0
        for batch in self.again(ids):
            video = compute.index_in(batch["video"], ids).fill_null(-1).to_numpy()
            period = self._times.periods(batch, periods)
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


def _joined_batches(rows: int, batches: Iterator[Batch]) -> Iterator[Batch]:
    """Concatenate consecutive batches until each has at least `2 * rows` rows, memory
    permitting."""
    pending: list[Batch] = []
    for batch in batches:
        pending.append(batch)
        if (
            sum(map(len, pending)) >= 2 * rows
            or sum(b.nbytes for b in pending) > limits.MOST_ID_BYTES
        ):
            yield pa.concat_tables(pending)
            pending = []
    yield from pending


def _why_periods_are_impossible(sheet: Sheet) -> str:
    if "layer" in sheet.headers:
        return 'needs a log of videos; set catalogue.columns.layer = "" to count whole videos'
    if "time" in sheet.headers:
        return ""
    found = f" among {listed(sheet.unused)}" if sheet.unused else ""
    return f"no column of times{found}; name it in catalogue.columns.time"
