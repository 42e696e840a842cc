"""The master LP of branch and price, by the revised simplex method with a dense inverse.

The LP is small and is solved very often, so a general solver would spend most of its time on setup.
The simplex method only proposes multipliers, and no bound's validity depends on its accuracy.

The rows are the items and the clusters, which each sum to 1, and then the counts of `counts.py`.
Column r is row r's slack. The counts' surpluses come next, and then the patterns.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from cachegap.models.arrays import Floats, Ints
from cachegap.models.numerics.compiled import Indices, Matrix, Vector, compiled

Column = Annotated[NDArray[np.int16], types.int16[::1]]
Columns = Annotated[NDArray[np.int16], types.int16[:, ::1]]
# A column holds its first row, its number of items or -1 for a surplus, and then those items.
ROW, LENGTH, ITEMS = 0, 1, 2

_SCANNED = 300  # partial pricing scans at least this many columns before the best one enters


class _Basis(NamedTuple):
    """A simplex basis and its inverse, restricted to the rows that some column uses."""

    position: Indices  # per LP row: its position in the basis, or -1
    row: Indices  # per position: the LP row
    column: Indices  # per position: the basic column
    inverse: Matrix  # transposed, with the basic solution as one more line
    largest: Indices  # per cardinality constraint: how many of the largest items it covers


@compiled
def _add_rows(columns: Columns, position: Indices, rows: Indices, count: int) -> int:
    """Give a basis position to each new row that `columns` use, and return the new row count."""
    for at in range(len(columns)):
        for j in range(-1, max(0, columns[at, LENGTH])):
            row = columns[at, ITEMS + j if j >= 0 else ROW]
            if position[row] < 0:
                position[row], rows[count] = count, row
                count += 1
    return count


@compiled
def _direction(current: _Basis, column: Column, direction: Vector) -> None:
    """Set `direction` to the basis inverse times `column`."""
    inverse, position, largest = current.inverse, current.position, current.largest
    for r in range(len(direction)):
        direction[r] = inverse[position[column[ROW]], r] * (-1 if column[LENGTH] < 0 else 1)
    for j in range(column[LENGTH]):
        line = inverse[position[column[ITEMS + j]]]
        for r in range(len(direction)):
            direction[r] += line[r]
    for c in range(len(largest)):
        counted, line = 0, inverse[position[c - len(largest)]]
        for j in range(column[LENGTH]):
            counted += column[ITEMS + j] < largest[c]
        for r in range(len(direction) if counted else 0):
            direction[r] += counted * line[r]


@compiled
def _pivot(inverse: Matrix, direction: Vector, leaving: int) -> None:
    for at in range(len(inverse)):
        factor = inverse[at, leaving] / direction[leaving]
        if abs(factor) > 1e-13:
            for r in range(len(direction)):
                inverse[at, r] -= factor * direction[r]
        inverse[at, leaving] = factor


@compiled
def _invert(current: _Basis, columns: Columns, wanted: Indices) -> None:
    """Pivot the `wanted` columns into a slack basis, and swap negative slacks for surpluses."""
    position, _, basis, inverse, largest = current
    direction, taken = np.empty(len(basis)), np.zeros(len(basis), dtype=np.int64)
    for column in wanted:
        if column < len(position) + len(largest) and position[columns[column, ROW]] >= 0:
            taken[position[columns[column, ROW]]] = 1
    for column in wanted:
        if column >= len(position) + len(largest):
            _direction(current, columns[column], direction)
            leaving, highest = -1, 1e-7
            for r in range(len(basis)):
                if not taken[r] and abs(direction[r]) > highest:
                    leaving, highest = r, abs(direction[r])
            if leaving >= 0:
                _pivot(inverse, direction, leaving)
                basis[leaving], taken[leaving] = column, 1
    for r in range(len(basis)):
        if len(position) - len(largest) <= basis[r] < len(position) and inverse[-1, r] < 0:
            basis[r] += len(largest)
            for at in range(len(inverse)):
                inverse[at, r] = -inverse[at, r]


@compiled
def _optimise(
    current: _Basis, columns: Columns, cost: Vector, dual: Vector, tolerance: float
) -> None:
    """Pivot until no column has a negative reduced cost, by partial pricing, and fill `dual`."""
    _, rows, basis, inverse, largest = current
    count, at, direction, inside = len(basis), 0, np.empty(len(basis)), np.empty(len(dual))
    for r in range(count):
        direction[r] = cost[basis[r]]
    for line in range(count):
        total = 0.0
        for r in range(count):
            total += inverse[line, r] * direction[r]
        dual[rows[line]] = total
    for _ in range(50 * count):
        for row in rows[:count]:
            inside[row] = dual[row]
            for c in range(len(largest)):
                inside[row] += dual[c - len(largest)] if row < largest[c] else 0.0
        entering, lowest, steepest = -1, 0.0, 0.0
        for scanned in range(len(cost)):
            at = at - 1 if at else len(cost) - 1
            items = columns[at, LENGTH]
            reduced = cost[at] - dual[columns[at, ROW]] * (-1 if items < 0 else 1)
            for j in range(items):
                reduced -= inside[columns[at, ITEMS + j]]
            if reduced < -tolerance and reduced * reduced > steepest * (3 + items):
                entering, lowest, steepest = at, reduced, reduced * reduced / (3 + items)
            if entering >= 0 and scanned >= _SCANNED:
                break
        if entering < 0:
            return
        _direction(current, columns[entering], direction)
        leaving, step = -1, np.inf
        for r in range(count):
            if direction[r] > 1e-7 and (max(inverse[count, r], 0.0) + 1e-12) / direction[r] < step:
                leaving, step = r, (max(inverse[count, r], 0.0) + 1e-12) / direction[r]
        if leaving < 0:
            return
        _pivot(inverse, direction, leaving)
        basis[leaving] = entering
        for line in range(count):
            dual[rows[line]] += lowest * inverse[line, leaving]


class Simplex:
    """A revised simplex solver for the master LP, warm-started from the basis `wanted`. Branching
    only changes costs or adds a cardinality constraint, so a parent's basis is a feasible start."""

    def __init__(self, columns: Columns, wanted: Ints, largest: Ints, limit: Floats) -> None:
        rows, self._largest, self._seen = len(wanted), largest, len(columns)
        self._sums = np.append(np.ones(rows - len(limit)), limit)
        self._sums += 1e-7 * (np.arange(rows) ** 2 * 0.618034 % 1)  # uneven, to break ties
        for start in (wanted, wanted[:0]):
            self._position, self._rows = np.full(rows, -1), np.empty(rows, dtype=np.int64)
            self._basis, self._inverse = wanted[:0], np.zeros((1, 0))
            self._add_rows(columns[rows:])
            _invert(self._current, columns, start)
            if self._inverse[-1].min() > -1e-6:
                break

    @property
    def _current(self) -> _Basis:
        return _Basis(self._position, self._rows, self._basis, self._inverse, self._largest)

    def _add_rows(self, columns: Columns) -> None:
        old = len(self._basis)
        if (count := _add_rows(columns, self._position, self._rows, old)) > old:
            inverse, new = np.eye(count + 1, count), self._rows[old:count]
            inverse[:old, :old] = self._inverse[:-1]
            inverse[-1] = np.append(self._inverse[-1], self._sums[new])
            self._basis, self._inverse = np.append(self._basis, new), inverse

    def solution(self) -> tuple[Ints, Floats]:
        """Return the indices of the basic columns, and their values."""
        unused = np.flatnonzero(self._position < 0)
        return np.append(self._basis, unused), np.append(self._inverse[-1], self._sums[unused])

    def solve(self, columns: Columns, cost: Floats, tolerance: float) -> Floats:
        """Solve the LP and return its row duals. `columns` may have grown since the last call."""
        self._add_rows(columns[self._seen :])
        dual, self._seen = cost[: len(self._position)].copy(), len(columns)
        _optimise(self._current, columns, cost, dual, tolerance)
        return dual
