"""A proof method for clusters of many items: state-space relaxation along the chain of clusters.

With the clusters in order of rate, an item reaches another cluster by crossing the borders between
neighbours. The relaxation treats each crossing, and each move into or out of the caches, as a
separate item. Clusters then interact only through the net load across each border, and a dynamic
programme over that load solves the relaxation. Its lists bound the search in `descent.py`.
"""

from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.exact.proof.descent import (
    CROSSING,
    IN_OR_OUT,
    Stages,
    border_stage,
    descend,
    move_stages,
)
from cachegap.models.exact.proof.lists import COST, LOAD, ORIGIN, Lists, Moves
from cachegap.models.exact.proof.reduced import Node, Outcome, Reduced
from cachegap.models.exact.proof.surrogate import Surrogate, narrow, solve_surrogate

_DIRECT_SHARE = 0.01  # of the budget; an item that costs more to cache needs no crossings


def _crossing_costs(loss: Floats, best_cluster: Ints) -> Floats:
    """Return what each item pays to cross each border between clusters adjacent in rate. The costs
    from its best cluster to another add up to at most its reduced cost (`loss`) there."""
    leftward = np.minimum.accumulate(loss[:, :-1], axis=1)
    rightward = np.minimum.accumulate(loss[:, -2::-1], axis=1)[:, ::-1]
    is_left = np.arange(loss.shape[1] - 2) < best_cluster[:, None]
    far = np.where(is_left, leftward[:, :-1], rightward[:, 1:])
    near = np.where(is_left, leftward[:, 1:], rightward[:, :-1])
    return far - np.where(far < np.inf, near, 0.0)


@dataclass(frozen=True)
class Chain:
    problem: Reduced

    def expand(self, node: Node, budget: float, lists: Lists) -> Outcome:
        if (narrowed := narrow(self.problem, node.loss, budget, lists)) is None:
            return Outcome([])
        surrogate = solve_surrogate(
            self.problem, loss := narrowed.loss, budget, lists, _DIRECT_SHARE * budget
        )
        built = self._stages(loss, surrogate, budget - surrogate.paid)
        if built is None:
            return Outcome([])
        stages, least = built
        found, stuck = descend(self.problem, loss, surrogate, stages, budget)
        if stuck is None:
            return Outcome([], found)
        item, at_border = stuck
        last = len(surrogate.spare) - 1 if item in surrogate.items else at_border
        first = np.arange(loss.shape[1]) <= last
        children = Node(loss, max(node.bound, surrogate.paid + least)).split(item, first)
        return Outcome(children if first[surrogate.best_option[item]] else children[::-1], found)

    def _stages(
        self, loss: Floats, surrogate: Surrogate, budget: float
    ) -> tuple[list[Stages], float] | None:
        """Solve the relaxation by dynamic programming. Return the decisions for the depth-first
        search, last cluster first, and the least cost, or None if that is not under `budget`."""
        size, price, spare = self.problem.size, self.problem.price, surrogate.spare
        crossings, stages = _crossing_costs(loss, surrogate.best_cluster), list[Stages]()
        lists, (left, total) = surrogate.lists, surrogate.ends()
        idle = left[total < budget].max(initial=0.0)
        first = np.searchsorted(surrogate.cluster, np.arange(len(spare) + 1))
        exits, tails = ORIGIN, ORIGIN
        for k in reversed(range(len(spare))):
            stages.append(border_stage(k, lists.put(exits)))
            lists.put(tails)
            room = spare[: k + 1].sum()
            own, least = surrogate.backward(
                exits, slice(first[k], first[k + 1]), price[k], room, budget
            )
            if len(steps := lists[own[-1]]) == 0:
                return None
            at = np.arange(first[k], first[k + 1])[::-1]
            stages.append(
                move_stages(
                    IN_OR_OUT, k, own, surrogate.items[at], surrogate.weight[at], surrogate.cost[at]
                )
            )
            if k == 0:
                break
            items = np.flatnonzero((crossings[:, k - 1] < np.inf) & ~surrogate.direct)
            items = items[np.argsort(crossings[items, k - 1] / (size[items] + 1), kind="stable")]
            # The load that each crossing brings into cluster k - 1.
            weight = np.where(surrogate.best_cluster[items] >= k, 1, -1) * size[items]
            cost, low, high = crossings[items, k - 1], steps[0, LOAD], steps[-1, LOAD] + idle
            crossing = Moves(weight, cost, float(budget - least[-1].min()))
            flows = lists.exact_loads(crossing, low - spare[k], high - spare[k])
            stages.append(move_stages(CROSSING, k - 1, flows, items, weight, cost))
            load, paid = lists[flows[-1]].T
            step = np.searchsorted(steps[:, LOAD], spare[k] + load, side="right") - 1
            tail = steps[step, COST] + price[k] * (spare[k] + load - steps[step, LOAD])
            kept = (step >= 0) & (paid + tail < budget)
            exits = np.column_stack([load[kept], (paid + tail)[kept]])
            tails = np.column_stack([load[kept], tail[kept]])
        return stages, float(least[-1].min())
