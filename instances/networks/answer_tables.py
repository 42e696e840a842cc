"""A network's answer as a table: a 0/1 matrix with any labels, or a row for each cached copy."""

import re
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from cachegap.instances.answers.plain import as_number
from cachegap.instances.tables.grid import DELIMITERS, Grid, split
from cachegap.models.arrays import Bools
from cachegap.models.errors import InputError, Rejected
from cachegap.models.labels import Axis, Labelled, Labels, likeness, locate, matched, some
from cachegap.models.network.labels import copy_columns, from_copies

# The words in the names that programs make up for rows and columns, as in V1 or cache_0.
_MADE_UP = "|v|x|var|col|column|holds|c|cache|item"


def read_table(grid: Grid, axes: Sequence[Axis], doubts: list[str], knows_order: bool) -> Labelled:
    """Return the placement in a table, with the labels that the table gives it. If the table's
    author `knows_order` of the network, the labels 0, 1, 2 always count as none."""
    if not grid.rows:
        raise InputError(f"{grid.path}: holds no numbers")
    for n in range(min(len(grid.rows), 100)):
        if (columns := copy_columns(grid.header(n), axes)) is not None:
            return Labelled(_listed(grid, n, columns, axes), tuple(axis.ids for axis in axes))
    first, header = _first_row(grid), None
    rows, width = grid.rows[first:], len(grid.rows[-1])
    if first:
        header = grid.rows[first - 1]
    elif len(rows) > 1 and len(rows[0]) == width - 1 and _names(rows[0], axes):
        header, first, rows = rows[0], 1, rows[1:]  # R leaves out the name of the first column
    for n, row in enumerate(rows, first):
        if len(row) != len(rows[0]):
            raise grid.error(n, f"has {len(row)} numbers, and the first row {len(rows[0])}")
    has_header, has_index = _margins(rows, header, axes)
    if has_header:
        header, first, rows = rows[0], first + 1, rows[1:]
    values = _values(grid, first, has_index)
    header = _header(grid, header, first, values.shape[1], has_index, axes)
    index = [row[0] for row in rows] if has_index else None
    corner, names = header[: -values.shape[1]], header[-values.shape[1] :] or None
    if header[-1:] == [f"V{values.shape[1]}"] and index and index[0] == "1" and _is_made_up(index):
        index = None  # R numbers the rows where it calls the columns V1, V2 and so on
    kind = likeness("".join(corner))  # pandas' default index has no name
    least = 1 if knows_order or re.fullmatch("|index|unnamed0", kind) else 0
    by_row = _unless_made_up(index, axes, least, doubts)
    return Labelled(values, (by_row, _unless_made_up(names, axes[::-1], least, doubts)), kind)


def _is_number(cell: str) -> bool:
    try:
        as_number(cell)
    except ValueError:
        return False
    return True


def _names(labels: list[str], axes: Sequence[Axis]) -> bool:
    """Return whether cells that could be numbers are labels. A row of 0 and 1 usually is not."""
    if _is_made_up(labels, first=0) or any(a.ids and matched(labels, a) for a in axes):
        return True
    return len(set(labels)) == len(labels) and not _are_binary(labels)


def _are_binary(cells: Sequence[str]) -> bool:
    return all(_is_number(cell) and as_number(cell) in (0, 1) for cell in set(cells))


def _first_row(grid: Grid) -> int:
    """Return the index of the first row with numbers, below any title and header in words."""
    width = len(grid.rows[-1])
    for n, row in enumerate(grid.rows[:100]):
        if _is_number(row[-1]) and (_is_number(row[0]) or len(row) == width):
            return n
    raise grid.error(
        len(grid.rows) - 1,
        f"must be numbers, not {grid.rows[-1][-1]!r:.60}; only the first column of a matrix may "
        "hold names, and a list of copies needs the header item,cache",
    )


def _margins(rows: list[list[str]], header: Any, axes: Sequence[Axis]) -> tuple[bool, bool]:
    """Return whether the first of these rows is a header, and whether their first cells are."""
    shape, readings = tuple(axis.count for axis in axes), []
    if header and not 0 <= len(rows[0]) - len(header) <= (len(header) > 1):
        header = None  # it is a title
    if not header and not rows[0][0] and len(rows) > 1:
        return True, True  # pandas and R leave the corner empty
    for top, left in product((False, True), repeat=2):
        size, index = (len(rows) - top, len(rows[0]) - left), [row[0] for row in rows[top:]]
        if 0 in size or (top and (header or not _names(rows[0][left:], axes))):
            continue
        has_words = 2 * sum(map(_is_number, index)) <= len(index)
        if (left and (has_words or _names(index, axes))) or not (left or has_words):
            edges = [*rows[top][left:], *(row[left] for row in rows[top:])]
            readings.append(((size in (shape, shape[::-1]), _are_binary(edges)), size, top, left))
    ranked = [(merit, size == shape, -top - left, top, left) for merit, size, top, left in readings]
    return max(ranked)[-2:] if ranked else (False, False)


def _values(grid: Grid, first: int, left: int) -> Any:
    rows = grid.rows[first:]
    number = {cell: as_number(cell) for cell in set().union(*rows) if _is_number(cell)}
    values = np.empty((len(rows), len(rows[0]) - left))
    for n, row in enumerate(rows):
        try:
            values[n] = [number[cell] for cell in row[left:]]
        except KeyError as error:
            cause = f"must be numbers, not {error.args[0]!r:.60}; only column 1 may hold names"
            raise grid.error(first + n, cause) from None
    return values


def _header(
    grid: Grid, header: list[str] | None, first: int, width: int, left: int, axes: Sequence[Axis]
) -> list[str]:
    """Return the cells of any header, which may be in a comment or have another delimiter."""
    if header and width <= len(header) <= width + left:
        return header
    line = (grid.delimiter or "\t").join(header) if header else grid.comment
    for cells in (split(line, mark) for mark in DELIMITERS):
        if width <= len(cells) <= width + left:
            names = cells[-width:]
            if header or any(matched(names, a) or max(locate(names, a)) >= 0 for a in axes):
                return cells
    if header and len(header) > 1 and any(max(locate(header, a)) >= 0 for a in axes if a.ids):
        cause = f"has {len(header)} names for {width} columns; a name with a space needs quotes"
        raise grid.error(first - 1, cause)
    return []  # any line above the numbers is a title


def _is_made_up(labels: Labels, first: int | None = None) -> bool:
    """Return whether labels only count up from `first`, or from 0 or 1, as default ones do."""
    start = re.fullmatch(f"({_MADE_UP})([01])", likeness(labels[0])) if labels else None
    if not labels or start is None or first not in (None, int(start[2])):
        return False
    return all(likeness(name) == f"{start[1]}{n}" for n, name in enumerate(labels, int(start[2])))


def _unless_made_up(labels: Labels, axes: Sequence[Axis], first: int, doubts: list[str]) -> Labels:
    """Return the labels, or None if they only number the rows or columns. Labels that count up from
    `first` or more are kept if they are also the ids of one of the axes."""
    if not labels or not _is_made_up(labels):
        return None if labels in (["holds"], ["x"]) and axes[0].count == 1 else labels
    if not any(axis.ids for axis in axes):
        return labels
    for axis in (axis for axis in axes if axis.ids):
        if (found := matched(labels, axis)) == list(range(axis.count)):
            return labels
        if found and (first == 0 or _is_made_up(labels, first=1)):
            doubts.append(
                f"has the labels {some(labels)}, which were read as the ids of {axis.what}s; if "
                "they only number the rows or columns, leave them out"
            )
            return labels
        if not found and not labels[0].isdecimal() and {*labels} & {*(axis.ids or ())}:
            return labels  # some of them are ids, so the others are mistakes
    return None


def _listed(grid: Grid, top: int, columns: list[int], axes: Sequence[Axis]) -> Bools:
    """Return the placement in a table whose row `top` names the `columns` of a list of copies."""
    rows = grid.below(top + 1, len(grid.header(top)))
    items, caches, *flags = ([row[j] for row in rows] for j in columns)
    for n, cell in enumerate(flags[0] if flags else [], top + 1):
        if not _are_binary([cell]):
            raise Rejected(f"line {grid.lines[n]}: must say 0 or 1, not {cell!r:.60}")
    return from_copies(items, caches, [as_number(c) for c in flags[0]] if flags else 1, axes)
