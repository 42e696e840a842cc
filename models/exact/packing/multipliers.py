"""Lagrangian relaxation of the assignment constraints, which leaves one knapsack per cluster.

For any multipliers u >= 0 on the items, sum u plus each cluster's best knapsack at profits v - u is
a bound on the core. Unlike the LP bound, it keeps items whole. Deflected subgradient steps with
Polyak's step size look for multipliers that make the bound low.
"""

from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Floats
from cachegap.models.clock import Clock
from cachegap.models.exact.packing.core import Core
from cachegap.models.numerics.compiled import IndexMatrix, Matrix, Vector, compiled
from cachegap.models.numerics.knapsack import knapsack

_NODES_PER_STEP = 100  # each knapsack's node limit is this times the number of subgradient steps


@dataclass(frozen=True)
class Multipliers:
    item: Floats  # per item
    price: Floats  # per row: the LP price of its capacity under these multipliers
    most: Floats  # per row: a bound on its knapsack

    @property
    def bound(self) -> float:
        return float(self.item.sum() + self.most.sum())


@compiled
def _solve_knapsacks(
    value: Matrix,
    size: Vector,
    room: Vector,
    multiplier: Vector,
    nodes: int,
    order: IndexMatrix,
    takers: Vector,
    price: Vector,
    most: Vector,
) -> float:
    """Solve each cluster's knapsack at profits `value - multiplier`, and return the Lagrangian
    bound. Fill `takers` (how many clusters take each item), `price` (each capacity's LP price) and
    `most` (each knapsack's bound), and re-sort each cluster's `order` by profit per size."""
    count, clusters = value.shape
    profit, weight, density = np.empty(count), np.empty(count), np.empty(count)
    taken = np.empty(count, dtype=np.int64)
    total = 0.0
    for i in range(count):
        takers[i] = 0
        total += multiplier[i]
    for k in range(clusters):
        paying = 0
        for at in range(count):
            i = order[k, at]
            if value[i, k] == -np.inf:
                break
            key, to = (value[i, k] - multiplier[i]) / size[i], at
            paying += key > 0
            while to > 0 and density[to - 1] < key:
                density[to], order[k, to] = density[to - 1], order[k, to - 1]
                to -= 1
            density[to], order[k, to] = key, i
        for at in range(paying):
            i = order[k, at]
            profit[at], weight[at] = value[i, k] - multiplier[i], size[i]
        most[k], price[k] = knapsack(profit[:paying], weight[:paying], room[k], nodes, taken)
        total += most[k]
        for at in range(paying):
            takers[order[k, at]] += taken[at]
    return total


def find_multipliers(
    core: Core, row_price: Floats, cutoff: float, steps: int, clock: Clock
) -> Multipliers:
    """Return the Lagrange multipliers, one per item, that give the subproblem `core` the lowest
    upper bound within `steps` subgradient steps. Stop early if the bound falls to `cutoff`."""
    count, rows = len(core.size), len(core.room)
    profit = core.value - np.outer(core.size, row_price[core.row] * core.copies)
    if rows == 1:  # a single capacity leaves nothing to decompose
        relaxed = profit.max(axis=1, initial=0.0).sum() + row_price @ core.room
        return Multipliers(np.zeros(count), row_price, np.array([relaxed]))
    multiplier = np.maximum(np.sort(profit, axis=1)[:, -2:].mean(axis=1), 0.0)
    order = np.ascontiguousarray(np.argsort(-profit / core.size[:, None], axis=0, kind="stable").T)
    takers = np.empty(count)
    direction = np.zeros(count)
    price = np.empty(rows)
    most = np.empty(rows)
    nodes = _NODES_PER_STEP * steps
    best, lowest, pace, stalled = None, np.inf, 0.5, 0
    for _ in range(steps + 1):
        found = _solve_knapsacks(
            core.value, core.size, core.room, multiplier, nodes, order, takers, price, most
        )
        if best is None or found < lowest:
            best, lowest, stalled = Multipliers(multiplier, price.copy(), most.copy()), found, 0
        elif (stalled := stalled + 1) >= max(5, steps // 20):
            pace, stalled = pace / 2, 0
        direction = 0.6 * direction + takers - 1
        direction[(multiplier <= 0) & (direction < 0)] = 0.0
        norm = float(direction @ direction)
        if lowest <= cutoff or norm < 1e-9 or pace < 1e-3 or not clock.left:
            break
        multiplier = np.maximum(multiplier + pace * (found - cutoff) / norm * direction, 0.0)
    assert best is not None
    return best
