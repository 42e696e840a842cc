"""The demand of each group of users, from a table or a log that has a column of groups."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.files import limits
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.columns import listed
from cachegap.instances.tables.names import BLANK
from cachegap.instances.tables.repeats import missing_id_mask, numbered
from cachegap.instances.tables.sheet import Batch, Sheet
from cachegap.instances.tables.table import GroupDemand
from cachegap.instances.tables.totals import is_word_for_total
from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.errors import InputError


def is_grouped(sheet: Sheet, settings: Catalogue) -> bool:
    """Return whether the table has a column of user groups. Raise if a required one is missing."""
    if "group" in settings.own_names and "group" not in sheet.headers:
        found = f" among {listed(sheet.unused)}" if sheet.unused else ""
        raise InputError(
            f"{sheet.path}: no column of groups{found}; name it in catalogue.columns.group, "
            'or set that to "" if every group asks alike'
        )
    return "group" in sheet.headers


def _groups(cells: Any) -> tuple[Any, Ints, Bools]:
    """Return the distinct group names, each row's index into them, and a mask of unnamed rows."""
    ids, group = numbered(compute.utf8_trim(cells.fill_null(""), BLANK))
    return ids, group, missing_id_mask(ids, np.zeros(len(ids), dtype=bool))[group]


def of_table(
    sheet: Sheet, cells: Any, rows: Ints, asked: tuple[Any, Ints, Floats], settings: Catalogue
) -> GroupDemand:
    """Return the demand for each pair of user group and video in a table. `cells` is the group
    column, and `rows` indexes its usable rows. `asked` is (the distinct video ids, each usable
    row's index into them, each usable row's demand)."""
    (ids, video, demand), (names, group, lost) = asked, _groups(cells.take(rows))
    if lost.any():
        raise sheet.error(int(rows[lost.argmax()]), "group", "names no group")
    keys, first, same = np.unique(group * len(ids) + video, return_index=True, return_inverse=True)
    if len(keys) < len(rows):
        again = int((first[same] != np.arange(len(rows))).argmax())
        what = (
            f"group {names[group[again]].as_py()!r} asks for {ids[video[again]].as_py()!r} "
            f"more than once ({sheet.place(rows[[first[same[again]], again]].tolist())})"
        )
        if settings.repeated_ids not in ("merge", "largest"):
            raise InputError(
                f'{sheet.path}: {what}; set catalogue.repeated_ids to "merge" to add up such rows, '
                'or to "largest" if they are running totals'
            )
        done = "added up" if settings.repeated_ids == "merge" else "took the largest of"
        sheet.notes.append(f"{what}, so {done} such rows")
    for what, found in (("video", ids), ("group", names)):
        if total := next(filter(is_word_for_total, found.to_pylist()), None):
            sheet.notes.append(f"{total!r} counts as a {what}; if its rows are sums, remove them")
    merged = np.zeros(len(keys))
    (np.maximum if settings.repeated_ids == "largest" else np.add).at(merged, same, demand)
    return GroupDemand(names.to_pylist(), group[first], video[first], merged)


def of_log(sheet: Sheet, batches: Iterable[Batch], ids: Any) -> GroupDemand:
    """Count a log's requests for each pair of user group and video, for the videos in `ids`."""
    counted: list[Batch] = []
    for batch in batches:
        video = compute.index_in(batch["video"], ids)
        found = pa.table({"group": batch["group"], "video": video, "count": np.ones(len(batch))})
        counted.append(_summed(found.filter(video.is_valid())))
        if sum(map(len, counted)) > 2 * len(counted[0]) + 1_000_000:
            counted = [_summed(pa.concat_tables(counted))]
        if len(counted[0]) > limits.MOST_GROUP_COUNTS:
            most = f"{limits.MOST_GROUP_COUNTS:,} pairs of group and requested item"
            raise InputError(f"{sheet.path}: over the limit of {most}")
    table = pa.concat_tables(counted)
    lost, count = _groups(table["group"].combine_chunks())[2], table["count"].to_numpy()
    if lost.all():
        raise InputError(f"{sheet.path}: column {sheet.headers['group']!r}: names no group")
    if lost.any():
        sheet.notes.append(f"skipped {count[lost].sum():,.0f} of the requests, which name no group")
    table = table.filter(~lost)
    names, group, _ = _groups(table["group"].combine_chunks())
    return GroupDemand(
        names.to_pylist(), group, table["video"].to_numpy().astype(np.int64), count[~lost]
    )


def _summed(table: Batch) -> Batch:
    found = table.group_by(["group", "video"], use_threads=False).aggregate([("count", "sum")])
    return pa.table({"group": found["group"], "video": found["video"], "count": found["count_sum"]})
