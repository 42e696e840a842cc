"""Counting the rows of a log that are alike, in memory that does not grow with the rows."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.limits import MOST_LAYERS
from cachegap.instances.tables.records import exact_texts
from cachegap.instances.tables.sheet import Batch, matches
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError

_KEYS, _FIGURES = ("video", "layer"), ("size", "length", "min_mbit")
_MOST_DENSE = 1 << 22
_OPERATIONS: dict[str | None, tuple[np.ufunc, float]] = {
    "sum": (np.add, 0.0),
    "min": (np.minimum, np.inf),
    "max": (np.maximum, -np.inf),
}


class Tally:
    """Of a figure that is plainly a number only the least and the most are kept, since a log may
    give each request a size of its own. Any other is kept as text, in a row for each wording."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._dense = _Dense()
        self._tables: dict[Any, list[Batch]] = defaultdict(list)  # by their columns' types

    def add(self, batch: Batch) -> None:
        columns = {role: batch[role] for role in _KEYS if role in batch.column_names}
        columns |= {"video": _whole_ids(batch["video"]), "line": batch["line"]}
        columns["demand"] = np.ones(len(batch), dtype=np.int64)
        for role in (role for role in _FIGURES if role in batch.column_names):
            plain = _plain_numbers(batch[role])
            columns |= (
                {role: batch[role]}
                if plain is None
                else {f"{role} min": plain, f"{role} max": plain}
            )
        if not self._dense.add(columns):
            self._hold(_grouped(pa.table(columns)))

    def _hold(self, table: Batch) -> None:
        held = self._tables[table.schema]
        held.append(table)
        if sum(map(len, held)) > 3 * len(held[0]) + 500_000:
            held[:] = [_grouped(pa.concat_tables(held))]
            if len(held[0]) > MOST_LAYERS:
                raise InputError(
                    f"{self._path}: more videos than the limit of {MOST_LAYERS:,} layers"
                )

    def as_text(self) -> Batch | None:
        """A least figure that is not also the most gets a row of its own, with no requests."""
        parts = []
        hashed = [_grouped(pa.concat_tables(held)) for held in self._tables.values()]
        for table in (*hashed, *self._dense.tables()):
            differs = np.zeros(len(table), dtype=bool)
            for role in (role for role in _FIGURES if f"{role} min" in table.column_names):
                differs |= table[f"{role} min"].to_numpy() != table[f"{role} max"].to_numpy()
            parts += [_worded(table, "max"), _worded(table.filter(differs), "min")]
        return pa.concat_tables(parts) if parts else None


class _Dense:
    """Where ids are small whole numbers, they are positions in arrays, and need no hashing."""

    def __init__(self) -> None:
        self._arrays: dict[str, Floats] = {}

    def add(self, columns: dict[str, Any]) -> bool:
        """Returns whether these rows are of that kind."""
        if columns.keys() & {"layer", *_FIGURES} or not pa.types.is_integer(columns["video"].type):
            return False
        if (top := (ids := columns["video"].to_numpy()).max(initial=0)) >= _MOST_DENSE:
            return False
        for name in columns.keys() - {"video"}:
            operation, start = _OPERATIONS[_how(name)]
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


def _how(name: str) -> str | None:
    """How a column is gathered; None for one by which rows are told apart."""
    return {"demand": "sum", "line": "min"}.get(name, name.partition(" ")[2] or None)


def _grouped(table: Batch) -> Batch:
    how = {name: way for name in table.column_names if (way := _how(name))}
    keys = [name for name in table.column_names if name not in how]
    found = table.group_by(keys, use_threads=False).aggregate(list(how.items()))
    return pa.table(
        {name: found[f"{name}_{how[name]}" if name in how else name] for name in table.column_names}
    )


def _worded(table: Batch, end: str) -> Batch:
    columns = {}
    for role in (*_KEYS, *_FIGURES):
        if (name := role if role in table.column_names else f"{role} {end}") in table.column_names:
            is_float = pa.types.is_floating(table[name].type)
            columns[role] = exact_texts(table[name]) if is_float else table[name].cast(pa.string())
    demand = compute.multiply(table["demand"], int(end == "max"))
    return pa.table(columns | {"demand": demand, "line": table["line"]})


def _whole_ids(cells: Any) -> Any:
    """As numbers, which are quicker to count, if those are written back the same. 007 is not."""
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
        # Not 1.234, which may be a thousand and more.
        if matches(cells, r"^\d{1,15}(\.(\d{1,2}|\d{4,}|\d+e0))?$").all():
            return cells.cast(pa.float64())
    return None
