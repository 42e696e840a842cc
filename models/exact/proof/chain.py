"""For clusters of many items: a state-space relaxation along the chain of clusters.

In order of rate, an item reaches another cluster by crossing borders one at a time. Let each
crossing, and the move in or out, be an item of its own. Clusters then touch only through the net
load that crosses each border, and a dynamic programme with that one number as its state solves
the relaxation exactly. Its lists bound a depth-first search that keeps each item in one place.
"""

from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.exact.proof.descent import CROSSING, OWN, Stages, descend
from cachegap.models.exact.proof.lists import ORIGIN, Lists
from cachegap.models.exact.proof.pooling import Pool, narrow, pool
from cachegap.models.exact.proof.remainder import Node, Outcome, Remainder

_DEAR = 0.01  # of the budget; an item that costs more to take in enters directly, with no crossing


def _crossings(loss: Floats, base: Ints) -> Floats:
    """Items by borders. Those between an item's base and a cluster cost no more than its loss."""
    leftward = np.minimum.accumulate(loss[:, :-1], axis=1)
    rightward = np.minimum.accumulate(loss[:, -2::-1], axis=1)[:, ::-1]
    is_left = np.arange(loss.shape[1] - 2) < base[:, None]
    far = np.where(is_left, leftward[:, :-1], rightward[:, 1:])
    near = np.where(is_left, leftward[:, 1:], rightward[:, :-1])
    return far - np.where(far < np.inf, near, 0.0)


@dataclass(frozen=True)
class Chain:
    problem: Remainder

    def expand(self, node: Node, budget: float, lists: Lists) -> Outcome:
        if (narrowed := narrow(self.problem, node.loss, budget, lists)) is None:
            return Outcome([])
        pooled = pool(self.problem, loss := narrowed.loss, budget, lists, _DEAR * budget)
        built = self._stages(loss, pooled, budget - pooled.paid)
        if built is None:
            return Outcome([])
        stages, least = built
        found, stuck = descend(self.problem, loss, pooled, stages, budget)
        if stuck is None:
            return Outcome([], found)
        item, border = stuck
        last = len(pooled.spare) - 1 if item in pooled.items else border
        first = np.arange(loss.shape[1]) <= last
        children = Node(loss, max(node.bound, pooled.paid + least)).split(item, first)
        return Outcome(children if first[pooled.home[item]] else children[::-1], found)

    def _stages(self, loss: Floats, pooled: Pool, budget: float) -> tuple[Stages, float] | None:
        """The lists, from the last cluster back to the first, and the relaxation's least cost."""
        size, price, spare = self.problem.size, self.problem.price, pooled.spare
        crossings, stages = _crossings(loss, pooled.base), Stages()
        lists, (left, total) = pooled.lists, pooled.ends()
        idle = left[total < budget].max(initial=0.0)
        first = np.searchsorted(pooled.cluster, np.arange(len(spare) + 1))
        exits, tails = ORIGIN, ORIGIN
        for k in reversed(range(len(spare))):
            stages.add_border(k, lists.put(exits))
            lists.put(tails)
            moves = slice(first[k], first[k + 1])
            own, least = pooled.back(
                exits, moves.start, moves.stop, price[k], spare[: k + 1].sum(), budget
            )
            if len(steps := lists[own[-1]]) == 0:
                return None
            back = np.arange(moves.start, moves.stop)[::-1]
            stages.add(OWN, k, own, pooled.items[back], pooled.weight[back], pooled.cost[back])
            if k == 0:
                break
            items = np.flatnonzero((crossings[:, k - 1] < np.inf) & ~pooled.direct)
            items = items[np.argsort(crossings[items, k - 1] / (size[items] + 1), kind="stable")]
            weight = np.where(pooled.base[items] >= k, 1, -1) * size[items]  # into cluster k - 1
            cost, low, high = crossings[items, k - 1], steps[0, 0], steps[-1, 0] + idle
            flows = lists.exact_loads(
                weight, cost, low - spare[k], high - spare[k], budget - least[-1].min()
            )
            stages.add(CROSSING, k - 1, flows, items, weight, cost)
            load, paid = lists[flows[-1]].T
            step = np.searchsorted(steps[:, 0], spare[k] + load, side="right") - 1
            tail = steps[step, 1] + price[k] * (spare[k] + load - steps[step, 0])
            kept = (step >= 0) & (paid + tail < budget)
            exits = np.column_stack([load[kept], (paid + tail)[kept]])
            tails = np.column_stack([load[kept], tail[kept]])
        return stages, float(least[-1].min())
