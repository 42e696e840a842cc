"""Pricing: the patterns, or sets of items that one cluster could hold, that cost least.

Each cluster's knapsack is cut down by its own LP bound, and searched depth first. The search is
bounded by a dynamic programme over a grid of room. Where the grid is coarse, a size may round
either way.
"""

from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.exact.packing.compiled import compiled
from cachegap.models.exact.proof.simplex import Columns

_CELLS, _EXACT_CELLS = 2048, 6000  # the most cells of a coarse grid, and of one without rounding
_KEPT = 4  # of a cluster's ever better patterns, the last few


@compiled("f8(f8[::1], f8[::1], f8, i8[::1])")
def _critical_price(profit: Floats, size: Floats, room: float, items: Ints) -> float:
    """About the least price of room at which the items that pay it fit."""
    low, high = 0.0, 0.0
    for i in items:
        high = max(high, profit[i] / (size[i] + 1e-9))
    for _ in range(24):
        price, load = (low + high) / 2, 0.0
        for i in items:
            load += size[i] if profit[i] > price * size[i] else 0.0
        low, high = (price, high) if load > room else (low, price)
    return high


@compiled("void(f8[::1], f8[::1], f8[::1], f8)")
def _add_item(row: Floats, low: Floats, high: Floats, profit: float) -> None:
    for c in range(len(row)):
        taken = profit + (low[c] if low[c] > high[c] else high[c])
        row[c] = taken if taken > row[c] else row[c]


@compiled("f8[:, ::1](f8[::1], f8[::1], i8[::1], f8, f8, f8, f8)")
def _tabulate(
    surplus: Floats, size: Floats, items: Ints, price: float, room: float, cell: float, idle: float
) -> Floats:
    """[t, 1 + c]: the most surplus, less the price of idle room, from item t on in cell c."""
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


@compiled("i8(f8[:,::1], f8[::1], f8[::1], f8[::1], f8[::1], f8, f8[::1], f8, i8, b1, i2[:,::1])")
def _search(
    loss: Floats,
    dual: Floats,
    size: Floats,
    rooms: Floats,
    prices: Floats,
    idle: float,
    below: Floats,
    tolerance: float,
    most_steps: int,
    every: bool,
    found: Columns,
) -> int:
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
        # From here on, an item's profit is its surplus over the price of the room that it takes.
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
        table = _tabulate(profit, size, items[:free], price, room, cell, idle)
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
                    line = written + (own if every else own % _KEPT)
                    if line == len(found):
                        return -1
                    found[line, 0], found[line, 1], own = count + k, fixed + depth, own + 1
                    for j in range(fixed):
                        found[line, 2 + j] = held[j]
                    for j in range(depth):
                        found[line, 2 + fixed + j] = items[path[j] - 1]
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
        written += own if every else min(own, _KEPT)
    return written


@compiled("f8[::1](i2[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8[::1], f8)")
def _costs(
    columns: Columns, loss: Floats, size: Floats, room: Floats, price: Floats, idle: float
) -> Floats:
    count, cost = len(size), np.zeros(len(columns))
    only, bound_to = np.full(count, -1), np.zeros(len(room) + 1, dtype=np.int64)
    for i in range(count):
        for k in range(len(room) + 1):
            if loss[i, k] < np.inf:
                only[i] = k if only[i] == -1 else -2
        if only[i] >= 0:
            bound_to[only[i]] += 1
    for at in range(len(columns)):
        k = columns[at, 0] - count
        if k < 0:
            cost[at] = loss[columns[at, 0], -1]
        elif k < len(room):
            total, left, lacking = 0.0, room[k], bound_to[k]
            for i in columns[at, 2 : 2 + columns[at, 1]]:
                total, left, lacking = total + loss[i, k], left - size[i], lacking - (only[i] == k)
            cost[at] = total + price[k] * left if 0 <= left <= idle and not lacking else np.inf
    return cost


@dataclass(frozen=True)
class Patterns:
    """Those of one node. As a column, one has its cluster's row, its count of items, and these."""

    loss: Floats
    size: Floats
    room: Floats
    price: Floats
    idle: float  # the most that one may leave
    width: int

    def costs(self, columns: Columns) -> Floats:
        """Infinite for a column that the node rules out."""
        return _costs(columns, self.loss, self.size, self.room, self.price, self.idle)

    def best(
        self, dual: Floats, known: Floats, tolerance: float, steps: int
    ) -> tuple[Columns, Floats]:
        """Some that cost less than `known` at these multipliers, and a bound for each cluster."""
        found, least = np.empty((_KEPT * len(known), self.width), dtype=np.int16), known.copy()
        facts = self.size, self.room, self.price, self.idle
        return found[
            : _search(self.loss, dual, *facts, least, tolerance, steps, False, found)
        ], least

    def all(self, dual: Floats, below: Floats, most: int) -> Columns | None:
        """Every one that costs less than `below`, or None if they are too many."""
        found = np.empty((most, self.width), dtype=np.int16)
        facts = self.size, self.room, self.price, self.idle
        count = _search(self.loss, dual, *facts, below, 0.0, 10 * most, True, found)
        return None if count < 0 else found[:count]
