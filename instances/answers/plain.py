"""Reading an answer given as rows of numbers, with any header or index that pandas or R adds."""

import re
from array import array
from pathlib import Path
from typing import Any

import numpy as np

from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError, Rejected
from cachegap.models.labels import Axis, Labelled, aligned, matched

Shape = tuple[int, int]  # layers and clusters

_TRUTH = {"true": 1.0, "false": 0.0}


def read_rows(shape: Shape, text: str, path: Path, doubts: list[str]) -> Any:
    """Parse an answer's text into a 2-D array, dropping any header and index column. `shape` is
    (layers, clusters). Append a warning to `doubts` if a leading 0 is taken for a header.

    If the header numbers the columns, as cluster_2,cluster_1 does, they are put into that order.
    """
    most = 4 * (shape[0] + 1) * (shape[1] + 1) + 10_000
    numbers, width, header, truths = array("d"), 0, None, 0
    for line in re.finditer(r"^[^\S\n]*([^\s#%].*)", text, re.MULTILINE):
        if not any(cells := _cells(line[1], most)) or line[1].startswith("sep="):
            continue
        if header is not None:
            cells = _without_extra_columns(cells, header)
        if len(numbers) + len(cells) > most:
            raise Rejected(f"the answer has over {most:,} numbers for {shape[0]} layers")
        try:
            row = [float(cell.replace(",", ".")) for cell in cells]
        except ValueError:
            try:
                row = [as_number(cell) for cell in cells]
            except ValueError:
                if numbers or header is not None:
                    raise _error(path, line, f"must be numbers, not {line[1]!r:.60}") from None
                header = cells
                continue
            truths += 1
        if header is None and len(numbers) == width == len(row) - 1 > 0 and _counts_up(numbers, 0):
            header, numbers = [""], array("d")  # a header whose empty first name was lost
        if numbers and len(row) != width:
            raise _error(path, line, f"has {len(row)} numbers, and the first row {width}")
        numbers.extend(row)
        width = len(row)
    if not numbers:
        raise InputError(f"{path}: holds no numbers")
    table = np.array(numbers).reshape(-1, width)
    if header is None:
        table = _without_numeric_header(shape, table, doubts)
    table = _without_index(shape, table, is_marked=header is not None and not header[0])
    axis = Axis("cluster" if len(table) == shape[0] else "layer", width := table.shape[1])
    comments = re.findall(r"[#%]+(.*)", re.split(r"(?m)^[^\S\n]*[^\s#%]", text, maxsplit=1)[0])
    names = (header or _cells("".join(comments[-1:]), most))[-width:]  # NumPy's header is a comment
    if len(names) == width and (header or matched(names, axis)):
        table = aligned(Labelled(table.T, (names,)), [axis], doubts).T
    return table.astype(bool) if truths == len(table) and np.isin(table, (0, 1)).all() else table


def _cells(line: str, most: int) -> list[str]:
    starts_empty = line.startswith((",", ";"))
    line = line.strip().rstrip(",;")
    separator = ";" if ";" in line else "," if "," in line or starts_empty else None
    return [cell.strip(' \t"\u00a0') for cell in line.split(separator, most)]


def _without_extra_columns(cells: list[str], header: list[str]) -> list[str]:
    """Return only a row's index and `cluster` cells, if the header has a `cluster` column.

    Return all cells if another column identifies the layer: the rows may then be in any order, so
    the `cluster` column alone would mislead.
    """
    names = [name.lower() for name in header]
    if "cluster" not in names or not names.index("cluster") < len(cells) <= len(names):
        return cells
    if any(re.search("video|layer|item|id$|index|rank", name) for name in names):
        return cells
    index = [] if names[0] else [cells[0]]
    return [*index, cells[names.index("cluster")]]


def as_number(cell: str) -> float:
    return _TRUTH[cell.lower()] if cell.lower() in _TRUTH else float(cell.replace(",", "."))


def _error(path: Path, line: re.Match[str], cause: str) -> InputError:
    number = line.string.count("\n", 0, line.start()) + 1
    return InputError(f"{path}: line {number}: {cause}")


def _counts_up(numbers: Any, first: int) -> bool:
    return np.array_equal(numbers, np.arange(first, first + len(numbers)))


def _is_answer_shape(shape: Shape, rows: int, columns: int) -> bool:
    layers = shape[0]
    return (rows, columns) in ((layers, shape[1]), (layers, 1), (1, layers))


def _without_numeric_header(shape: Shape, table: Floats, doubts: list[str]) -> Floats:
    """Drop a first row such as 0, 1, 2 (pandas' column names) if there is one row too many."""
    rows, columns = table.shape
    is_header = _counts_up(table[0], 0) or (columns > 1 and _counts_up(table[0], 1))
    if (
        not is_header
        or _is_answer_shape(shape, rows, columns)
        or not _is_answer_shape(shape, rows - 1, columns)
    ):
        return table
    if columns == 1:
        doubts.append(
            f"has {rows:,} numbers for {rows - 1:,} layers, so the first, a 0, "
            "was taken for the header that pandas writes"
        )
    return table[1:]


def _without_index(shape: Shape, table: Floats, *, is_marked: bool) -> Floats:
    """Drop the first column if it numbers the rows, from 0 as in pandas or from 1 as in R.
    `is_marked` means that the column has an empty name, which is how both mark an index."""
    rows, columns = table.shape
    if not _is_answer_shape(shape, rows, columns - 1):
        return table
    if (
        _is_answer_shape(shape, rows, columns)
        and not is_marked
        and np.isin(table[:, 0], (0, 1)).all()
    ):
        return table  # this is the 0/1 matrix x for two clusters, and has no index
    if _counts_up(table[:, 0], 0) or _counts_up(table[:, 0], 1):
        return table[:, 1:]
    if is_marked:
        raise Rejected(
            "the first column is an index that does not count up by 1; "
            "put the rows in the order of the layers, and leave the index out"
        )
    return table
