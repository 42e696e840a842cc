"""The pricing problem: find the cheapest patterns, or sets of items that fit into one cluster.

Each cluster's knapsack is reduced by its own LP bound, and searched depth first. A dynamic
programme over a grid of capacities bounds the search. On a coarse grid, a size may round either
way.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cachegap.models.arrays import Floats
from cachegap.models.exact.proof.reduced import Costs
from cachegap.models.exact.proof.simplex import ITEMS, LENGTH, ROW, Columns
from cachegap.models.numerics.compiled import Indices, Matrix, Vector, compiled

_CELLS, _EXACT_CELLS = 2048, 6000  # the most cells of a coarse grid, and of one without rounding
_PATTERNS_KEPT = 4  # pricing returns at most this many of each cluster's last improving patterns


class _Knapsack(NamedTuple):
    """The knapsack that picks one cluster's best set of items, less those its LP bound decides."""

    items: Indices
    surplus: Vector  # each item's profit less the price of the capacity that it takes
    price: float
    room: float


class _Effort(NamedTuple):
    tolerance: float  # by which a pattern must beat the last
    most_steps: int
    every: bool  # list all patterns under the limit, and not only improving ones


@compiled
def _critical_price(profit: Vector, size: Vector, room: float, items: Indices) -> float:
    """Return about the lowest capacity price at which the profitable items fit in `room`."""
    low, high = 0.0, 0.0
    for i in items:
        high = max(high, profit[i] / (size[i] + 1e-9))
    for _ in range(24):
        price, load = (low + high) / 2, 0.0
        for i in items:
            load += size[i] if profit[i] > price * size[i] else 0.0
        low, high = (price, high) if load > room else (low, price)
    return high


@compiled
def _add_item(row: Vector, low: Vector, high: Vector, profit: float) -> None:
    for c in range(len(row)):
        taken = profit + (low[c] if low[c] > high[c] else high[c])
        row[c] = taken if taken > row[c] else row[c]


@compiled
def _tabulate(knapsack: _Knapsack, size: Vector, cell: float, idle: float) -> Matrix:
    """Return the knapsack's dynamic programming table. Entry [t, 1 + c] bounds the surplus of items
    t onwards, less the price of unused capacity, with c grid cells of capacity left."""
    items, surplus, price, room = knapsack
    cells = int(room // cell) + 1
    table = np.empty((len(items) + 1, cells + 1))
    table[-1, 0] = -np.inf
    for c in range(cells):
        table[-1, 1 + c] = -price * c * cell if c * cell <= idle else -np.inf
    for t in range(len(items) - 1, -1, -1):
        row, later, i = table[t], table[t + 1], items[t]
        for c in range(cells + 1):
            row[c] = later[c]
        down, whole = int(size[i] // cell), int(size[i] % cell == 0)
        _add_item(row[1 + down :], later[1:], later[whole:], surplus[i])
    return table


@compiled
def _search(costs: Costs, dual: Vector, below: Vector, effort: _Effort, found: Columns) -> int:
    """Write into `found` sets of items that fit one cluster and whose reduced cost is under that
    cluster's `below`. Return their number. A cluster whose `below` is -inf is skipped.

    With `effort.every`, list all such sets, or return -1 if they are too many. Without it, list a
    few, and lower `below` in place to a bound on each cluster's least reduced cost.
    """
    (loss, size, rooms, prices, idle), (tolerance, most_steps, every) = costs, effort
    count, written = len(size), 0
    profit, options = np.empty(count), np.zeros(count, dtype=np.int64)
    items, held = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.int64)
    path = np.empty(count + 2, dtype=np.int64)
    left, earned = np.empty(count + 2), np.empty(count + 2)
    for i in range(count):
        for each in loss[i]:
            options[i] += each < np.inf
    for k in range(len(rooms)):
        if below[k] == -np.inf:
            continue
        room, cost, fixed, open_ = rooms[k], prices[k] * rooms[k], 0, 0
        for i in range(count):
            profit[i] = prices[k] * size[i] - (loss[i, k] - dual[i])
            if loss[i, k] < np.inf and options[i] == 1:
                held[fixed], fixed, room, cost = i, fixed + 1, room - size[i], cost - profit[i]
            elif loss[i, k] < np.inf:
                items[open_], open_ = i, open_ + 1
        # From here on, an item's profit is net of the price of the capacity that it takes.
        price = _critical_price(profit, size, room, items[:open_])
        cost -= price * room
        slack, free = below[k] - cost, 0
        for i in items[:open_]:
            profit[i] -= price * size[i]
            slack += max(0.0, profit[i])
        for i in items[:open_]:
            if profit[i] >= slack:
                held[fixed], fixed, room, cost = i, fixed + 1, room - size[i], cost - profit[i]
            elif profit[i] > -slack and size[i] <= room:
                items[free], free = i, free + 1
        if room < 0 or slack <= 0:
            continue
        cell = 1.0 if room < _EXACT_CELLS else room // _CELLS + 1
        table = _tabulate(_Knapsack(items[:free], profit, price, room), size, cell, idle)
        most, least, own = table[0, -1], cost - below[k] + tolerance, 0
        # Aim high first, since a search that starts low takes long to work its way up.
        for share in (0.0, 0.1, 1.0):
            if most <= least or (own and not every) or (every and share < 1):
                continue
            need = most - tolerance - (share * (most - least) if share else 0.0)
            need, depth, steps, is_new = max(need, least), 0, 0, True
            path[0], left[0], earned[0] = 0, room, 0.0
            while depth >= 0 and steps < most_steps:
                steps += 1
                worth = earned[depth] - price * left[depth]
                if is_new and left[depth] <= idle and worth > need:
                    line = written + (own if every else own % _PATTERNS_KEPT)
                    if line == len(found):
                        return -1
                    found[line, ROW], found[line, LENGTH], own = count + k, fixed + depth, own + 1
                    for j in range(fixed):
                        found[line, ITEMS + j] = held[j]
                    for j in range(depth):
                        found[line, ITEMS + fixed + j] = items[path[j] - 1]
                    need = need if every else worth + tolerance
                t, is_new = path[depth], False
                if t == free or earned[depth] + table[t, 1 + int(left[depth] / cell)] <= need:
                    depth -= 1
                    continue
                path[depth] += 1
                rest, more = left[depth] - size[items[t]], earned[depth] + profit[items[t]]
                if rest >= 0 and more + table[t + 1, 1 + int(rest / cell)] > need:
                    depth, is_new = depth + 1, True
                    path[depth], left[depth], earned[depth] = t + 1, rest, more
            if depth < 0:
                most = min(most, need)
            elif every:
                return -1
        if not every:
            below[k] = min(below[k], cost - most)
        written += own if every else min(own, _PATTERNS_KEPT)
    return written


@compiled
def _column_costs(columns: Columns, costs: Costs) -> Vector:
    loss, size, room, price, idle = costs
    count, cost = len(size), np.zeros(len(columns))
    # `only` is an item's single allowed option, which it must take, or -2 if it has several.
    only, bound_to = np.full(count, -1), np.zeros(len(room) + 1, dtype=np.int64)
    for i in range(count):
        for k in range(len(room) + 1):
            if loss[i, k] < np.inf:
                only[i] = k if only[i] == -1 else -2
        if only[i] >= 0:
            bound_to[only[i]] += 1
    for at in range(len(columns)):
        k = columns[at, ROW] - count
        if k < 0:
            cost[at] = loss[columns[at, ROW], -1]
        elif k < len(room):
            total, left, lacking = 0.0, room[k], bound_to[k]
            for i in columns[at, ITEMS : ITEMS + columns[at, LENGTH]]:
                total, left, lacking = total + loss[i, k], left - size[i], lacking - (only[i] == k)
            cost[at] = total + price[k] * left if 0 <= left <= idle and not lacking else np.inf
    return cost


@dataclass(frozen=True)
class Patterns:
    """The pricing problem of one branch-and-price node: finding sets of items for each cluster."""

    costs: Costs
    width: int  # the length of the array that stores one column

    def cost_of(self, columns: Columns) -> Floats:
        """Return the cost of each LP column (a cluster's set of items), or inf if ruled out."""
        return _column_costs(columns, self.costs)

    def best(
        self, dual: Floats, known: Floats, tolerance: float, steps: int
    ) -> tuple[Columns, Floats]:
        """Return LP columns (sets of items for one cluster) whose reduced cost at `dual` is under
        that cluster's `known`, and a lower bound on each cluster's least reduced cost."""
        found, least = (
            np.empty((_PATTERNS_KEPT * len(known), self.width), dtype=np.int16),
            known.copy(),
        )
        count = _search(self.costs, dual, least, _Effort(float(tolerance), steps, False), found)
        return found[:count], least

    def all(self, dual: Floats, below: Floats, most: int) -> Columns | None:
        """Return as LP columns all sets of items that fit a cluster and whose reduced cost at
        `dual` is under its `below`. Return None if they exceed `most` or take too long to list."""
        found = np.empty((most, self.width), dtype=np.int16)
        count = _search(self.costs, dual, below, _Effort(0.0, 10 * most, True), found)
        return None if count < 0 else found[:count]
