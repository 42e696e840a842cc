"""Counting a log's requests by video and layer, in memory that does not grow with the rows."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.files import limits
from cachegap.instances.tables import too_large
from cachegap.instances.tables.sheet import (
    Batch,
    exact_texts,
    is_typed,
    matches,
    nan_as_null,
    text_bytes,
)
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError

_KEYS, _FIGURES = ("video", "layer"), ("size", "length", "min_mbit")
_MOST_DENSE = 1 << 22
_OPERATIONS: dict[str | None, tuple[np.ufunc, float]] = {
    "sum": (np.add, 0.0),
    "min": (np.fmin, np.nan),
    "max": (np.fmax, np.nan),
}


class Tally:
    """Running counts of a log's requests by video and layer.

    A log may give each request its own size, so only the minimum and maximum of a numeric column
    are kept. Values that are not plain numbers stay text, with a row for each distinct text.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._dense, self._typed = _DenseCounts(), set[str]()
        self._tables: dict[Any, list[Batch]] = defaultdict(list)  # by their columns' types

    def add(self, batch: Batch) -> None:
        self._typed |= {role for role in batch.column_names if is_typed(batch[role])}
        columns = {role: batch[role] for role in _KEYS if role in batch.column_names}
        columns |= {"video": _whole_ids(batch["video"]), "line": batch["line"]}
        columns["demand"] = np.ones(len(batch), dtype=np.int64)
        for role in (role for role in _FIGURES if role in batch.column_names):
            # Older releases of Arrow give infinity as the minimum of an all-NaN column.
            plain = (nan_as_null if role in self._typed else _plain_numbers)(batch[role])
            columns |= (
                {role: batch[role]}
                if plain is None
                else {f"{role} min": plain, f"{role} max": plain}
            )
        if not self._dense.add(columns):
            self._add_partial_counts(_grouped(pa.table(columns)))

    def _add_partial_counts(self, table: Batch) -> None:
        partials = self._tables[table.schema]
        partials.append(table)
        many = sum(map(len, partials)) > min(3 * len(partials[0]), limits.MOST_LAYERS) + 500_000
        if many or sum(part.nbytes for part in partials[1:]) > limits.MOST_ID_BYTES:
            partials[:] = [self._merged(partials)]

    def _merged(self, tables: list[Batch]) -> Batch:
        table = _grouped(pa.concat_tables(tables))
        if len(table) > limits.MOST_LAYERS:
            raise InputError(
                f"{self._path}: more videos than the limit of {limits.MOST_LAYERS:,} layers"
            )
        if text_bytes(table["video"]) > limits.MOST_ID_BYTES:
            raise too_large.cells(self._path, "different ids", limits.MOST_ID_BYTES)
        return table

    def as_cells(self) -> Batch | None:
        """Return a table of request counts by video, or None if nothing was added. A video's row
        has its largest size and length. If its smallest differ, they get an extra row with no
        demand."""
        parts = []
        hashed = [self._merged(self._tables.pop(schema)) for schema in list(self._tables)]
        for table in (*hashed, *self._dense.tables()):
            differs = np.zeros(len(table), dtype=bool)
            for role in (role for role in _FIGURES if f"{role} min" in table.column_names):
                differs |= table[f"{role} min"].to_numpy() < table[f"{role} max"].to_numpy()
            parts += [self._cells(table, "max"), self._cells(table.filter(differs), "min")]

        return pa.concat_tables(parts) if parts else None

    def _cells(self, table: Batch, end: str) -> Batch:
        """Convert aggregated request counts to table rows that hold each video's smallest or
        largest size and length, as `end` ("min" or "max") says. The "min" rows get a demand of
        zero."""
        columns = {}
        for role in (*_KEYS, *_FIGURES):
            if (
                name := role if role in table.column_names else f"{role} {end}"
            ) in table.column_names:
                if role in self._typed:
                    columns[role] = table[name]
                elif pa.types.is_floating(table[name].type):
                    columns[role] = exact_texts(table[name])
                else:
                    columns[role] = table[name].cast(pa.string())
        demand = compute.multiply(table["demand"], int(end == "max"))
        return pa.table(columns | {"demand": demand, "line": table["line"]})


class _DenseCounts:
    """Request counts in arrays indexed by video id, which avoids hashing small integer ids."""

    def __init__(self) -> None:
        self._arrays: dict[str, Floats] = {}

    def add(self, columns: dict[str, Any]) -> bool:
        """Add a batch of requests to the counts and return True. Return False, counting nothing,
        unless the ids are small integers, there are no layers, and all sizes and lengths are
        numeric."""
        if columns.keys() & {"layer", *_FIGURES} or not pa.types.is_integer(columns["video"].type):
            return False
        if (top := (ids := columns["video"].to_numpy()).max(initial=0)) >= _MOST_DENSE:
            return False
        for name in columns.keys() - {"video"}:
            operation, start = _OPERATIONS[_aggregation(name)]
            if len(array := self._arrays.get(name, np.zeros(0))) <= top:
                array = self._arrays[name] = np.pad(
                    array, (0, top + 1 - len(array)), constant_values=start
                )
            operation.at(array, ids, np.asarray(columns[name], dtype=float))
        return True

    def tables(self) -> list[Batch]:
        if not self._arrays:
            return []
        ids = np.flatnonzero(self._arrays["demand"])
        columns = {name: array[ids] for name, array in self._arrays.items()}
        return [
            pa.table(
                columns
                | {"video": ids}
                | {name: columns[name].astype(np.int64) for name in ("demand", "line")}
            )
        ]


def _aggregation(name: str) -> str | None:
    """Return how to merge a log column's values ("sum", "min" or "max"), or None to group by it."""
    return {"demand": "sum", "line": "min"}.get(name, name.partition(" ")[2] or None)


def _grouped(table: Batch) -> Batch:
    how = {name: way for name in table.column_names if (way := _aggregation(name))}
    keys = [name for name in table.column_names if name not in how]
    found = table.group_by(keys, use_threads=False).aggregate(list(how.items()))
    return pa.table(
        {name: found[f"{name}_{how[name]}" if name in how else name] for name in table.column_names}
    )


def _whole_ids(cells: Any) -> Any:
    """Return the ids as integers, which count faster, unless that would change an id like 007."""
    with suppress(pa.ArrowInvalid):
        if compute.all(compute.ascii_is_decimal(cells)).as_py():
            zeros = cells.filter(compute.starts_with(cells, "0"))
            if not compute.any(compute.not_equal(zeros, "0")).as_py():
                return cells.cast(pa.int64())
    return cells


def _plain_numbers(cells: Any) -> Any | None:
    with suppress(pa.ArrowInvalid):
        if compute.all(compute.ascii_is_decimal(cells)).as_py():
            return cells.cast(pa.int64())
        # A cell such as 1.234 stays text, since its point may be a thousands mark.
        if matches(cells, r"^\d{1,15}(\.(\d{1,2}|\d{4,}|\d+e0))?$").all():
            return cells.cast(pa.float64())
    return None
