"""The surrogate relaxation: all clusters as one knapsack, which only decides what is cached.

It is solved over Pareto lists of (load, cost), here called staircases. A point with less load and
no higher cost, idle room counted, dominates. Going forth and back gives the least cost of each
item in and out, and so fixes most of them.
"""

from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.exact.packing.compiled import compiled
from cachegap.models.exact.proof.lists import ORIGIN, Lists
from cachegap.models.exact.proof.remainder import Remainder


@compiled("b1[::1](f8[:, ::1], i8[:, ::1], f8[::1], f8, f8)")
def _retrace(points: Floats, span: Ints, weight: Floats, load: float, cost: float) -> Bools:
    moved = np.zeros(len(weight), dtype=np.bool_)
    for stage in range(len(weight) - 1, -1, -1):
        for _ in range(2):
            at, end = span[stage, 0], span[stage, 1]
            while end - at > 1:
                middle = (at + end) // 2
                at, end = (middle, end) if points[middle, 0] <= load else (at, middle)
            if moved[stage] or (points[at, 0] == load and points[at, 1] == cost):
                break
            moved[stage], load = True, load - weight[stage]
        cost = points[at, 1]
    return moved


@dataclass(frozen=True)
class Pool:
    """Each item starts at its best option. A move takes it in, to its best cluster, or out."""

    base: Ints  # per item: its best cluster
    home: Ints  # per item: its best option
    spare: Floats  # per cluster: the room that is left, or lacking, before any move
    paid: float  # the losses before any move
    direct: Bools  # per item: it has a move into each of its clusters, and not only its best
    items: Ints  # per move, cluster by cluster
    cluster: Ints
    weight: Floats
    cost: Floats
    price: float  # the least that idle room costs
    lists: Lists
    forth: Ints  # the staircases of the moves in their order

    def ends(self) -> tuple[Floats, Floats]:
        """For each point of the last staircase: the room that it leaves, and all that it costs."""
        load, cost = self.lists[self.forth[-1]].T
        idle = self.spare.sum() - load
        return idle, np.where(idle >= 0, cost + self.price * idle, np.inf)

    def cached(self) -> Bools:
        """The items that the pooled knapsack's optimum holds."""
        point = self.ends()[1].argmin()
        cached, (load, cost) = self.home < len(self.spare), self.lists[self.forth[-1]][point]
        moved = _retrace(self.lists.points, self.forth, self.weight, load, cost)
        cached[self.items[moved]] ^= True
        return cached

    def back(
        self, first: Floats, start: int, end: int, price: float, room: float, budget: float
    ) -> tuple[Ints, Floats]:
        """Staircases from move `end - 1` back to `start`, less what no earlier moves complete.

        Also gives, for each of their stages, the least total cost without its move and with it.
        """
        weight, cost = self.weight[start:end][::-1], self.cost[start:end][::-1]
        before = self.forth[start : end + 1][::-1].copy(), room, self.price
        return self.lists.staircases(first, weight, cost, price, budget, before)


def pool(
    problem: Remainder, loss: Floats, budget: float, lists: Lists, dear: float = np.inf
) -> Pool:
    """Starts `lists` anew. An item is direct if taking it in costs more than `dear`."""
    lists.used = 0
    clusters, base, home = len(problem.room), loss[:, :-1].argmin(axis=1), loss.argmin(axis=1)
    inside, outside = loss[:, :-1].min(axis=1), loss[:, -1]
    direct = inside - outside > dear
    target = direct[:, None] | (base[:, None] == np.arange(clusters))
    items, cluster = np.nonzero(target & (outside[:, None] < np.inf) & (loss[:, :-1] < np.inf))
    cost = np.abs(loss[items, cluster] - outside[items])
    order = np.lexsort((cost / (problem.size[items] + 1), cluster))
    items, cluster, cost = items[order], cluster[order], cost[order]
    weight = np.where(home[items] == clusters, 1, -1) * problem.size[items]
    spare = problem.room - np.bincount(home, problem.size, clusters + 1)[:-1]
    paid, price = float(np.minimum(inside, outside).sum()), float(problem.price.min())
    forth = lists.staircases(ORIGIN, weight, cost, price, budget - paid)[0]
    return Pool(base, home, spare, paid, direct, items, cluster, weight, cost, price, lists, forth)


@dataclass(frozen=True)
class Narrowed:
    loss: Floats  # without the options that are in nothing under the budget
    bound: float
    idle: float  # the most room that anything under the budget leaves idle
    pooled: Pool


def narrow(problem: Remainder, loss: Floats, budget: float, lists: Lists) -> Narrowed | None:
    """None if even the one knapsack has nothing under the budget."""
    if ((loss := np.where(loss < budget, loss, np.inf)).min(axis=1) == np.inf).any():
        return None
    pooled = pool(problem, loss, budget, lists)
    room, left, (idle, total) = float(pooled.spare.sum()), budget - pooled.paid, pooled.ends()
    if not (total < left).any():
        return None
    least = np.full((len(loss), 2), total.min())  # each item in, and out
    found = pooled.back(ORIGIN, 0, len(pooled.items), pooled.price, room, left)[1][:0:-1]
    is_out = pooled.home[pooled.items] == len(problem.room)
    least[pooled.items] = np.where(is_out[:, None], found[:, ::-1], found)
    inside = np.minimum(loss[:, :-1].min(axis=1), budget)
    loss[:, :-1][loss[:, :-1] + (least[:, 0] - inside)[:, None] >= left] = np.inf
    loss[least[:, 1] >= left, -1] = np.inf
    if (loss.min(axis=1) == np.inf).any():
        return None
    return Narrowed(loss, pooled.paid + float(total.min()), float(idle[total < left].max()), pooled)
