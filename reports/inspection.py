"""The `Inspection` that `cachegap.inspect` returns, which describes a scenario's catalogue."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cachegap.reports.document import Table, table_of
from cachegap.reports.terminal import as_text
from cachegap.reports.wording import number, percent, plain

_MOST_ROWS = 10
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {  # each key's heading and format
    "cache": ("Cache", str),
    "capacity_mbit": ("Capacity (Mbit)", "{:,.8g}".format),
    "catalogue_share": ("Share of the catalogue", percent),
    "demand_in_reach": ("Demand in reach", percent),
    "group": ("Group", str),
    "demand_share": ("Share of the demand", percent),
    "caches_in_reach": ("Caches in reach", str),
    "origin_latency": ("Origin latency", number),
}


@dataclass(frozen=True)
class Video:
    id: str | int
    views: float | None  # the count in the catalogue file, or None if there is no file
    share: float  # the video's share of all demand
    size_mbit: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Inspection:
    """A summary of a scenario's video catalogue. `columns` is empty if no file was read."""

    summary: str
    file: str | None
    columns: dict[str, str | int]  # maps each role to a column's name or 1-based position
    unused: list[str]
    rows: int | None
    videos: int
    layers: int
    requests: float | None
    top: list[Video]
    warnings: list[str]
    caches: list[dict[str, Any]] = field(default_factory=list)  # in a network
    groups: list[dict[str, Any]] = field(default_factory=list)

    def __repr__(self) -> str:
        rows = [
            [
                str(rank),
                str(video.id),
                "" if video.views is None else f"{video.views:,.12g}",
                f"{number(100 * video.share)}%",
                f"{video.size_mbit:,.8g}",
            ]
            for rank, video in enumerate(self.top, 1)
        ]
        header = ["Rank", "Item" if self.caches else "Video", "Views", "Share", "Mbit"]
        tables = [as_text(Table("", "", header, rows, text_columns=(1,)).without_empty_columns())]
        for entries in filter(None, (self.caches, self.groups)):
            shown = [
                {_COLUMNS[key][0]: _COLUMNS[key][1](value) for key, value in entry.items()}
                for entry in entries[:_MOST_ROWS]
            ]
            more = f"\nand {len(entries) - len(shown):,} more" * (len(entries) > len(shown))
            tables.append(as_text(table_of("", "", shown, ("Cache", "Group"))) + more)
        return "\n\n".join(["\n".join(map(plain, self.summary.split("\n"))), *tables])
