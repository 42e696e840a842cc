"""Catalogue tables once they are clean, and writing them out."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cachegap.instances.text import guard_formula
from cachegap.models.arrays import Floats, Ints

TABLE_FORMAT = 1


@dataclass(frozen=True)
class Table:
    """A layer table if it has `layer`, and otherwise a video table. Arrays run over its rows."""

    ids: list[str]  # distinct and sorted
    video: Ints  # a position in `ids`
    demand: Floats
    layer: Ints | None = None
    size_mbit: Floats | None = None  # in a video table, NaN where only the length is known
    length_s: Floats | None = None
    min_mbit: Floats | None = None
    periods: Floats | None = None  # of a log: its requests, periods by rows
    notes: tuple[str, ...] = ()


def write_table(table: Table, path: Path) -> None:
    """Write a CSV file that reads back to the same numbers, bit for bit."""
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
