"""Cleaned catalogue tables, and writing them as CSV."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cachegap.instances.files.text import guard_formula
from cachegap.models.arrays import Floats, Ints, Texts

TABLE_FORMAT = 1
_MOST_SHOWN = 8  # the most unused columns that a summary lists


@dataclass(frozen=True, kw_only=True)
class Source:
    """A description of how a user's file was read: its format, columns, units and row count."""

    file: Path
    kind: str  # in words, such as "CSV"
    columns: dict[str, str | int]  # by role: the name, or the position where there is no header
    units: dict[str, str]  # by role
    unused: list[str]
    rows: int  # the number of rows read, including skipped ones


@dataclass(frozen=True)
class GroupDemand:
    """A table's demand by user group. The arrays have one entry per pair of group and video."""

    group_ids: list[str]
    group: Ints
    video: Ints  # a position in the table's `ids`
    demand: Floats


@dataclass(frozen=True)
class Table:
    """A cleaned catalogue, with one row per layer if `layer` is set and otherwise one per video."""

    ids: list[str] | Texts  # distinct and sorted
    video: Ints  # a position in `ids`
    demand: Floats
    layer: Ints | None = None
    size_mbit: Floats | None = None  # in a video table, NaN where only the length is known
    length_s: Floats | None = None
    min_mbit: Floats | None = None
    periods: Floats | None = None  # a log's request counts, as a periods-by-rows array
    by_group: GroupDemand | None = None
    notes: tuple[str, ...] = ()
    source: Source | None = None  # None unless it was read from a file

    def summary(self) -> str:
        """Return one line that says how the file's columns were read, and gives the totals."""
        source = self.source
        assert source is not None
        roles = [] if "video" in source.columns else ["video = row number"]
        for role, name in source.columns.items():
            unit = f" in {source.units[role]}" if role in source.units else ""
            column = f"column {name}" if isinstance(name, int) else f"{name!r:.60}"
            roles.append(f"{role} = {column}{unit}")
        unused = [f"{name!r:.60}" for name in source.unused[:_MOST_SHOWN]]
        if len(source.unused) > _MOST_SHOWN:
            unused.append(f"and {len(source.unused) - _MOST_SHOWN:,} more")
        total, are_whole = self.demand.sum(), not (self.demand % 1).any()
        counts = [counted(source.rows, "row"), counted(len(self.ids), "video")]
        counts.append(counted(total, "request") if are_whole else f"a demand of {total:,.10g}")
        parts = [
            ", ".join(roles),
            f"not used: {', '.join(unused)}" if unused else "",
            ", ".join(counts),
        ]
        return f"read {source.file} ({source.kind}): {'; '.join(filter(None, parts))}"


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def write_table(table: Table, path: Path) -> None:
    """Write the table as a CSV file that reads back to the same numbers, bit for bit."""
    ids = [guard_formula(name) for name in table.ids]
    numbers = {
        "layer": table.layer,
        "demand": table.demand,
        "size_mbit": table.size_mbit,
        "length_s": table.length_s,
        "min_mbit": table.min_mbit,
        "cachegap_format": np.full(len(table.video), TABLE_FORMAT),
    }
    columns = {name: array.tolist() for name, array in numbers.items() if array is not None}
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["video", *columns])
        writer.writerows(
            zip((ids[f] for f in table.video.tolist()), *columns.values(), strict=True)
        )
