"""The master LP of branch and price, by the revised simplex method with a dense inverse.

It is small and is solved very often, so a general solver would spend most of its time setting up.
It only proposes multipliers, and no bound depends on its accuracy.

A column holds its first row, its number of items, and those items, each of which is a row. These
rows sum to 1. The last rows are counts: each adds up the items below some index. Column r is row
r's slack, and -1 in place of the number marks a count's surplus.
"""

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.exact.packing.compiled import compiled

Columns = np.ndarray[tuple[int, ...], np.dtype[np.int16]]

_SCANNED = 300  # columns, before the best among them enters


@compiled("i8(i2[:, ::1], i8[::1], i8[::1], i8)")
def _enrol(columns: Columns, local: Ints, rows: Ints, count: int) -> int:
    """Number the rows that these columns are the first to use."""
    for at in range(len(columns)):
        for j in range(-1, max(0, columns[at, 1])):
            row = columns[at, 2 + j if j >= 0 else 0]
            if local[row] < 0:
                local[row], rows[count] = count, row
                count += 1
    return count


@compiled("void(f8[:, ::1], i2[::1], i8[::1], i8[::1], f8[::1])")
def _direction(
    inverse: Floats, column: Columns, local: Ints, largest: Ints, direction: Floats
) -> None:
    for r in range(len(direction)):
        direction[r] = inverse[local[column[0]], r] * (-1 if column[1] < 0 else 1)
    for j in range(column[1]):
        line = inverse[local[column[2 + j]]]
        for r in range(len(direction)):
            direction[r] += line[r]
    for c in range(len(largest)):
        counted, line = 0, inverse[local[c - len(largest)]]
        for j in range(column[1]):
            counted += column[2 + j] < largest[c]
        for r in range(len(direction) if counted else 0):
            direction[r] += counted * line[r]


@compiled("void(f8[:, ::1], f8[::1], i8)")
def _pivot(inverse: Floats, direction: Floats, leaving: int) -> None:
    """`inverse` is transposed, and has the basic solution as one more line."""
    for at in range(len(inverse)):
        factor = inverse[at, leaving] / direction[leaving]
        if abs(factor) > 1e-13:
            for r in range(len(direction)):
                inverse[at, r] -= factor * direction[r]
        inverse[at, leaving] = factor


@compiled("void(i2[:, ::1], i8[::1], i8[::1], i8[::1], i8[::1], f8[:, ::1])")
def _invert(
    columns: Columns, wanted: Ints, local: Ints, largest: Ints, basis: Ints, inverse: Floats
) -> None:
    """From the slacks' basis to the wanted one, with a surplus where a slack is negative."""
    direction, taken = np.empty(len(basis)), np.zeros(len(basis), dtype=np.int64)
    for column in wanted:
        if column < len(local) + len(largest) and local[columns[column, 0]] >= 0:
            taken[local[columns[column, 0]]] = 1
    for column in wanted:
        if column >= len(local) + len(largest):
            _direction(inverse, columns[column], local, largest, direction)
            leaving, highest = -1, 1e-7
            for r in range(len(basis)):
                if not taken[r] and abs(direction[r]) > highest:
                    leaving, highest = r, abs(direction[r])
            if leaving >= 0:
                _pivot(inverse, direction, leaving)
                basis[leaving], taken[leaving] = column, 1
    for r in range(len(basis)):
        if len(local) - len(largest) <= basis[r] < len(local) and inverse[-1, r] < 0:
            basis[r] += len(largest)
            for at in range(len(inverse)):
                inverse[at, r] = -inverse[at, r]


@compiled("void(i2[:,::1], f8[::1], i8[::1], i8[::1], i8[::1], i8[::1], f8[:,::1], f8[::1], f8)")
def _optimise(
    columns: Columns,
    cost: Floats,
    local: Ints,
    rows: Ints,
    largest: Ints,
    basis: Ints,
    inverse: Floats,
    dual: Floats,
    tolerance: float,
) -> None:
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
            items = columns[at, 1]
            reduced = cost[at] - dual[columns[at, 0]] * (-1 if items < 0 else 1)
            for j in range(items):
                reduced -= inside[columns[at, 2 + j]]
            if reduced < -tolerance and reduced * reduced > steepest * (3 + items):
                entering, lowest, steepest = at, reduced, reduced * reduced / (3 + items)
            if entering >= 0 and scanned >= _SCANNED:
                break
        if entering < 0:
            return
        _direction(inverse, columns[entering], local, largest, direction)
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
    """Branching changes only costs, or adds a count, so the basis from above is a feasible start.

    A row that only its slack uses stays out of the inverse.
    """

    def __init__(self, columns: Columns, wanted: Ints, largest: Ints, limit: Floats) -> None:
        rows, self._largest, self._seen = len(wanted), largest, len(columns)
        self._sums = np.append(np.ones(rows - len(limit)), limit)
        self._sums += 1e-7 * (np.arange(rows) ** 2 * 0.618034 % 1)  # uneven, to break ties
        for start in (wanted, wanted[:0]):
            self._local, self._rows = np.full(rows, -1), np.empty(rows, dtype=np.int64)
            self._basis, self._inverse = wanted[:0], np.zeros((1, 0))
            self._enrol(columns[rows:])
            _invert(columns, start, self._local, largest, self._basis, self._inverse)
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
        rows = self._local, self._rows, self._largest
        _optimise(columns, cost, *rows, self._basis, self._inverse, dual, tolerance)
        return dual
