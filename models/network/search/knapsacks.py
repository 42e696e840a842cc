"""One knapsack for each cache, over the options of a core or the pairs of a graph."""

from typing import NamedTuple

import numpy as np

from cachegap.models.numerics.compiled import Indices, Mask, Vector, compiled
from cachegap.models.numerics.knapsack import knapsack

_MOST_NODES = 2000  # an unfinished knapsack gives its best packing, and its LP bound


class Groups(NamedTuple):
    """Indices grouped by label: label n has `member[start[n] : start[n + 1]]`."""

    start: Indices
    member: Indices


class Packed(NamedTuple):
    bound: float  # an upper bound on the profit, exact unless the search ran out of nodes
    price: float  # the dual price of capacity in the knapsack's LP


@compiled
def grouped(label: Indices, labels: int) -> Groups:
    start, member = np.zeros(labels + 2, np.int64), np.empty(len(label), np.int64)
    for n in label:
        start[n + 2] += 1
    for n in range(labels):
        start[n + 2] += start[n + 1]
    for j in range(len(label)):
        member[start[label[j] + 1]] = j
        start[label[j] + 1] += 1
    return Groups(start[:-1], member)


@compiled
def pack(members: Indices, profit: Vector, size: Vector, room: float, taken: Mask) -> Packed:
    """Solve the knapsack of capacity `room` over the indices `members`, reordering them in place.
    Mark the chosen in `taken`. Return an upper bound on profit and the LP's price of capacity."""
    paying, load, total = 0, 0.0, 0.0
    for at in range(len(members)):
        j = members[at]
        taken[j] = profit[j] > 0 and size[j] <= room
        if taken[j]:
            members[at], members[paying] = members[paying], j
            paying, load, total = paying + 1, load + size[j], total + profit[j]
    if load <= room:
        return Packed(total, 0.0)
    density, weight, gap = np.empty(paying), np.empty(paying), 1
    for at in range(paying):
        density[at] = profit[members[at]] / size[members[at]]
    while gap < paying // 9:
        gap = 3 * gap + 1
    while gap > 0:  # Shell's sort; Numba takes seconds to compile its own
        for at in range(gap, paying):
            key, j, to = density[at], members[at], at
            while to >= gap and density[to - gap] < key:
                density[to], members[to] = density[to - gap], members[to - gap]
                to -= gap
            density[to], members[to] = key, j
        gap //= 3
    worth, chosen = density, np.empty(paying, np.int64)
    for at in range(paying):
        worth[at], weight[at] = profit[members[at]], size[members[at]]
    bound, price = knapsack(worth, weight, room, _MOST_NODES, chosen)
    for at in range(paying):
        taken[members[at]] = chosen[at] != 0
    return Packed(bound, price)
