"""The master LP of branch and price, by the revised simplex method with a dense inverse.

It is small, and solved thousands of times a second, which a general solver's set-up forbids. It
only proposes multipliers, so no bound depends on its accuracy.

A column holds a row, its entry in the last row, its further rows, and then -1. Column r is row r's
slack. Every row but the last sums to 1.
"""

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.exact.packing.compiled import compiled

Columns = np.ndarray[tuple[int, ...], np.dtype[np.int16]]

_SCANNED = 300  # columns, before the best among them enters


@compiled("i8(i2[:, ::1], i8[::1], i8[::1], i8)")
def _enrol(columns: Columns, local: Ints, rows: Ints, count: int) -> int:
    """Number the rows that these columns are the first to use."""
    for column in columns:
        for j in range(len(column)):
            if j != 1:
                if column[j] < 0:
                    break
                if local[column[j]] < 0:
                    local[column[j]], rows[count] = count, column[j]
                    count += 1
    return count


@compiled("void(f8[:, ::1], i2[::1], i8[::1], f8[::1])")
def _direction(inverse: Floats, column: Columns, local: Ints, direction: Floats) -> None:
    head, last = inverse[local[column[0]]], inverse[local[-1]]
    for r in range(len(direction)):
        direction[r] = head[r] + column[1] * last[r]
    for row in column[2:]:
        if row < 0:
            break
        line = inverse[local[row]]
        for r in range(len(direction)):
            direction[r] += line[r]


@compiled("void(f8[:, ::1], f8[::1], i8)")
def _pivot(inverse: Floats, direction: Floats, leaving: int) -> None:
    """`inverse` is transposed, and has the basic solution as one more line."""
    for line in inverse:
        factor = line[leaving] / direction[leaving]
        if abs(factor) > 1e-13:
            for r in range(len(direction)):
                line[r] -= factor * direction[r]
        line[leaving] = factor


@compiled("void(i2[:, ::1], i8[::1], i8[::1], i8[::1], f8[:, ::1])")
def _invert(columns: Columns, wanted: Ints, local: Ints, basis: Ints, inverse: Floats) -> None:
    """From the slacks' basis to the wanted one."""
    direction, taken = np.empty(len(basis)), np.zeros(len(basis), dtype=np.int64)
    for column in wanted:
        if column < len(local) and local[column] >= 0:
            taken[local[column]] = 1
    for column in wanted:
        if column >= len(local):
            _direction(inverse, columns[column], local, direction)
            leaving, largest = -1, 1e-7
            for r in range(len(basis)):
                if not taken[r] and abs(direction[r]) > largest:
                    leaving, largest = r, abs(direction[r])
            if leaving >= 0:
                _pivot(inverse, direction, leaving)
                basis[leaving], taken[leaving] = column, 1


@compiled("void(i2[:, ::1], f8[::1], i8[::1], i8[::1], i8[::1], f8[:, ::1], f8[::1], f8)")
def _optimise(
    columns: Columns,
    cost: Floats,
    local: Ints,
    rows: Ints,
    basis: Ints,
    inverse: Floats,
    dual: Floats,
    tolerance: float,
) -> None:
    count, at, direction = len(basis), len(cost), np.empty(len(basis))
    for r in range(count):
        direction[r] = cost[basis[r]]
    for line in range(count):
        total = 0.0
        for r in range(count):
            total += inverse[line, r] * direction[r]
        dual[rows[line]] = total
    for _ in range(50 * count):
        entering, lowest, steepest = -1, 0.0, 0.0
        for scanned in range(len(cost)):
            at = at - 1 if at else len(cost) - 1
            reduced = cost[at] - dual[columns[at, 0]] - columns[at, 1] * dual[-1]
            for j in range(2, columns.shape[1]):
                if columns[at, j] < 0:
                    break
                reduced -= dual[columns[at, j]]
            if reduced < -tolerance and reduced * reduced > steepest * (3 + columns[at, 1]):
                entering, lowest, steepest = at, reduced, reduced * reduced / (3 + columns[at, 1])
            if entering >= 0 and scanned >= _SCANNED:
                break
        if entering < 0:
            return
        _direction(inverse, columns[entering], local, direction)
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
    """Branching on an item only changes costs, so the basis from above is a feasible start.

    A row that only its slack uses stays out of the inverse.
    """

    def __init__(self, columns: Columns, wanted: Ints, rows: int, last_sum: int) -> None:
        self._sums = 1 + 1e-7 * (np.arange(rows) ** 2 * 0.618034 % 1)  # uneven, to break ties
        self._sums[-1] += last_sum - 1
        for start in (wanted, wanted[:0]):
            self._local, self._rows = np.full(rows, -1), np.empty(rows, dtype=np.int64)
            self._basis, self._inverse = wanted[:0], np.zeros((1, 0))
            self._enrol(columns[rows - 1 :])
            self._seen = len(columns)
            _invert(columns, start, self._local, self._basis, self._inverse)
            if self._inverse[-1].min() > -1e-6:
                break

    def _enrol(self, columns: Columns) -> None:
        old = len(self._basis)
        if (count := _enrol(columns, self._local, self._rows, old)) > old:
            inverse, new = np.eye(count + 1, count), self._rows[old:count]
            inverse[:old, :old] = self._inverse[:-1]
            inverse[-1] = np.append(self._inverse[-1], self._sums[new])
            self._basis, self._inverse = np.append(self._basis, new), inverse

    def solution(self) -> tuple[Ints, Floats]:
        """The basic columns, and their weights."""
        unused = np.flatnonzero(self._local < 0)
        return np.append(self._basis, unused), np.append(self._inverse[-1], self._sums[unused])

    def solve(self, columns: Columns, cost: Floats, tolerance: float) -> Floats:
        """Returns the rows' duals. Columns may have been added since the last time."""
        self._enrol(columns[self._seen :])
        dual, self._seen = cost[: len(self._local)].copy(), len(columns)
        _optimise(columns, cost, self._local, self._rows, self._basis, self._inverse, dual, tolerance)
        return dual
