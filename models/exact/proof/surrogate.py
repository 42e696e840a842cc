"""The surrogate relaxation: all clusters as one knapsack, which only decides what is cached.

It is solved over Pareto lists of (load, cost). A forward and a backward pass over the moves give
the least cost with each item cached and with it uncached, which fixes most items.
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
    """Backtrack through a dynamic programme's lists of `points`, and return a mask of the item
    moves that produced the point (`load`, `cost`) of its last list."""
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
    """The solved surrogate relaxation, which merges all clusters into one knapsack. Each item
    starts at its best option, and a move either caches or evicts it."""

    best_cluster: Ints
    best_option: Ints  # per item: its best cluster, or "out" if that is cheaper
    spare: Floats  # per cluster: the capacity left before any move, negative if overfull
    paid: float  # the total loss before any move
    direct: Bools  # per item: it has a move into each of its clusters, and not only its best
    items: Ints  # per move, cluster by cluster
    cluster: Ints
    weight: Floats
    cost: Floats
    price: float  # the lowest price of a unit of unused capacity
    lists: Lists
    forward: Ints  # the spans of the forward pass's Pareto lists

    def ends(self) -> tuple[Floats, Floats]:
        """Return the unused capacity and the total cost of each undominated choice of items to
        cache. The cost is inf if the items do not fit."""
        load, cost = self.lists[self.forward[-1]].T
        idle = self.spare.sum() - load
        return idle, np.where(idle >= 0, cost + self.price * idle, np.inf)

    def cached(self) -> Bools:
        """Return a mask of the items that the relaxation's optimum caches."""
        point = self.ends()[1].argmin()
        cached = self.best_option < len(self.spare)
        (load, cost) = self.lists[self.forward[-1]][point]
        moved = _retrace(self.lists.points, self.forward, self.weight, load, cost)
        cached[self.items[moved]] ^= True
        return cached

    def backward(
        self, first: Floats, some: slice, price: float, room: float, budget: float
    ) -> tuple[Ints, Floats]:
        """Run the dynamic programme in reverse over the moves `some`, from the (load, cost) points
        `first`. Return each list's (start, end), and the least cost without and with each move."""
        earlier = self.forward[some.start : some.stop + 1][::-1].copy()
        moves = Moves(self.weight[some][::-1], self.cost[some][::-1], budget)
        others = Complements(earlier, float(room), self.price)
        return self.lists.pareto_lists(first, moves, price, others)


def solve_surrogate(
    problem: Reduced, loss: Floats, budget: float, lists: Lists, direct_cost: float = np.inf
) -> Surrogate:
    """Solve the relaxation that merges all clusters into one knapsack, overwriting `lists`. An item
    that costs over `direct_cost` to cache may enter any cluster, not just its best."""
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
    loss: Floats  # inf for the options that no placement under the budget uses
    bound: float
    idle: float  # the most capacity that a placement under the budget leaves unused
    surrogate: Surrogate


def narrow(problem: Reduced, loss: Floats, budget: float, lists: Lists) -> Narrowed | None:
    """Merge all clusters into one knapsack, and return a lower bound on the cost and a copy of
    `loss` with inf for each assignment ruled out. Return None if nothing costs under `budget`."""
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
