"""The surrogate relaxation: all clusters as one knapsack, which only decides what is cached.

It is solved over Pareto lists of (load, cost). One pass forward over the moves and one backward
give the least cost with each item in and with it out, and so fix most items.
"""

from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.exact.proof.lists import (
    COST,
    END,
    LOAD,
    ORIGIN,
    START,
    Complements,
    Lists,
    Moves,
)
from cachegap.models.exact.proof.reduced import Reduced
from cachegap.models.numerics.compiled import IndexMatrix, Mask, Matrix, Vector, compiled


@compiled
def _retrace(points: Matrix, span: IndexMatrix, weight: Vector, load: float, cost: float) -> Mask:
    """Which moves led to this point of the last list."""
    moved = np.zeros(len(weight), dtype=np.bool_)
    for stage in range(len(weight) - 1, -1, -1):
        for _ in range(2):
            at, end = span[stage, START], span[stage, END]
            while end - at > 1:
                middle = (at + end) // 2
                at, end = (middle, end) if points[middle, LOAD] <= load else (at, middle)
            if moved[stage] or (points[at, LOAD] == load and points[at, COST] == cost):
                break
            moved[stage], load = True, load - weight[stage]
        cost = points[at, COST]
    return moved


@dataclass(frozen=True)
class Surrogate:
    """Each item starts at its best option. A move takes it in, to its best cluster, or out."""

    best_cluster: Ints  # per item: its best cluster
    best_option: Ints  # per item: its best option
    spare: Floats  # per cluster: the room that is left, or lacking, before any move
    paid: float  # the losses before any move
    direct: Bools  # per item: it has a move into each of its clusters, and not only its best
    items: Ints  # per move, cluster by cluster
    cluster: Ints
    weight: Floats
    cost: Floats
    price: float  # the least that idle room costs
    lists: Lists
    forward: Ints  # the Pareto lists of the moves in their order

    def ends(self) -> tuple[Floats, Floats]:
        """For each point of the last list: the room that it leaves, and all that it costs."""
        load, cost = self.lists[self.forward[-1]].T
        idle = self.spare.sum() - load
        return idle, np.where(idle >= 0, cost + self.price * idle, np.inf)

    def cached(self) -> Bools:
        """The items that its optimum holds."""
        point = self.ends()[1].argmin()
        cached = self.best_option < len(self.spare)
        (load, cost) = self.lists[self.forward[-1]][point]
        moved = _retrace(self.lists.points, self.forward, self.weight, load, cost)
        cached[self.items[moved]] ^= True
        return cached

    def backward(
        self, first: Floats, some: slice, price: float, room: float, budget: float
    ) -> tuple[Ints, Floats]:
        """`Lists.pareto_lists` over some moves, last first. The earlier moves complete them."""
        earlier = self.forward[some.start : some.stop + 1][::-1].copy()
        moves = Moves(self.weight[some][::-1], self.cost[some][::-1], budget)
        others = Complements(earlier, float(room), self.price)
        return self.lists.pareto_lists(first, moves, price, others)


def solve_surrogate(
    problem: Reduced, loss: Floats, budget: float, lists: Lists, direct_cost: float = np.inf
) -> Surrogate:
    """Starts `lists` anew. An item is direct if taking it in costs more than `direct_cost`."""
    lists.used = 0
    clusters = len(problem.room)
    best_cluster = loss[:, :-1].argmin(axis=1)
    best_option = loss.argmin(axis=1)
    inside, outside = loss[:, :-1].min(axis=1), loss[:, -1]
    direct = inside - outside > direct_cost
    target = direct[:, None] | (best_cluster[:, None] == np.arange(clusters))
    items, cluster = np.nonzero(target & (outside[:, None] < np.inf) & (loss[:, :-1] < np.inf))
    cost = np.abs(loss[items, cluster] - outside[items])
    order = np.lexsort((cost / (problem.size[items] + 1), cluster))
    items, cluster, cost = items[order], cluster[order], cost[order]
    weight = np.where(best_option[items] == clusters, 1, -1) * problem.size[items]
    spare = problem.room - np.bincount(best_option, problem.size, clusters + 1)[:-1]
    paid, price = float(np.minimum(inside, outside).sum()), float(problem.price.min())
    forward = lists.pareto_lists(ORIGIN, Moves(weight, cost, budget - paid), price)[0]
    return Surrogate(
        best_cluster,
        best_option,
        spare,
        paid,
        direct,
        items,
        cluster,
        weight,
        cost,
        price,
        lists,
        forward,
    )


@dataclass(frozen=True)
class Narrowed:
    loss: Floats  # without the options that are in nothing under the budget
    bound: float
    idle: float  # the most room that anything under the budget leaves idle
    surrogate: Surrogate


def narrow(problem: Reduced, loss: Floats, budget: float, lists: Lists) -> Narrowed | None:
    """None if even the one knapsack has nothing under the budget."""
    if ((loss := np.where(loss < budget, loss, np.inf)).min(axis=1) == np.inf).any():
        return None
    surrogate = solve_surrogate(problem, loss, budget, lists)
    room = float(surrogate.spare.sum())
    left = budget - surrogate.paid
    (idle, total) = surrogate.ends()
    if not (total < left).any():
        return None
    least = np.full((len(loss), 2), total.min())
    found = surrogate.backward(ORIGIN, slice(0, len(surrogate.items)), surrogate.price, room, left)[
        1
    ][:0:-1]
    is_out = surrogate.best_option[surrogate.items] == len(problem.room)
    least[surrogate.items] = np.where(is_out[:, None], found[:, ::-1], found)
    least_in, least_out = least.T
    inside = np.minimum(loss[:, :-1].min(axis=1), budget)
    loss[:, :-1][loss[:, :-1] + (least_in - inside)[:, None] >= left] = np.inf
    loss[least_out >= left, -1] = np.inf
    if (loss.min(axis=1) == np.inf).any():
        return None
    return Narrowed(
        loss, surrogate.paid + float(total.min()), float(idle[total < left].max()), surrogate
    )
