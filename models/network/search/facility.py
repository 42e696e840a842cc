"""A Lagrangian bound that relaxes the capacities, leaving a facility location problem per item.

Given a price for each cache's capacity, each item picks its caches independently and pays for each
copy. The items' best net gains plus the price of all capacity are an upper bound. Unlike the LP
bound, it allows no fractional copies. The prices start at the LP's and take subgradient steps.
"""

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.network.search.branching import Effort, branch
from cachegap.models.network.search.core import OPEN, OUT, gather
from cachegap.models.network.search.graph import Graph, loads_of, savings
from cachegap.models.network.search.relaxation import Relaxation

_OVERHEAD = 20_000  # the fixed cost of one item's search, in the units of `Effort.work`
_LEAST_STEP_FACTOR = 0.01


class Facilities:
    """The Lagrangian relaxation that charges a `price` for cache capacity instead of limiting it.
    `bound` is its best upper bound, and `choice` is its placement, which may overfill caches."""

    def __init__(self, graph: Graph, lp: Relaxation, held: Bools) -> None:
        self._graph, self._lp = graph, lp
        self._request_item = np.arange(len(graph.size)).repeat(np.diff(graph.request_start))
        self.price, self.choice, self.bound = lp.at.price.copy(), held.copy(), np.inf
        self._direction, self._step_factor = np.zeros(len(graph.room)), 0.3
        self._known = np.full(len(graph.size), np.inf)  # each item's bound at the present prices
        self.is_short_of_work = False  # whether unsolved items make up most of the gap

    def lower(self, gain: float, work: int, stop: Bools) -> None:
        """Adjust the capacity prices by subgradient steps, to lower the upper bound `self.bound`
        towards the best known `gain`. End on a stall, after `work` operations, or on `stop[0]`."""
        graph, scale, self._work = self._graph, self._lp.usual_price, work
        while self._work > 0 and self._step_factor > _LEAST_STEP_FACTOR and not stop[0]:
            bound, unsolved, is_finished = self._solve_items(stop)
            self.is_short_of_work = is_finished and unsolved > 0.5 * (bound - gain)
            if self.is_short_of_work:  # other prices would not help, but a longer search will
                self.bound = min(self.bound, bound)
                return
            if is_finished and bound > self.bound - 0.005 * (bound - gain):
                self._step_factor *= 0.7
            self.bound = min(self.bound, bound)
            if not is_finished or bound <= gain:
                return
            excess = loads_of(graph, self.choice) - graph.room
            direction = np.where(self.price > 0, excess, excess.clip(0)) + 0.3 * self._direction
            if not (norm := direction * scale @ direction):
                self._step_factor = 0.0
                return
            step = self._step_factor * (bound - gain) / norm * direction * scale
            self.price, self._direction = np.maximum(self.price + step, 0.0), direction
            self._known.fill(np.inf)

    def _solve_items(self, stop: Bools) -> tuple[float, float, bool]:
        """Choose each item's best caches at the current capacity prices, updating `self.choice`.
        Return an upper bound on the gain, the part of it that is due to items whose search was cut
        short, and whether work and time sufficed to search every item."""
        graph, at, item, choice = self._graph, self._lp.at, self._lp.item, self.choice
        items, cost = len(graph.size), self.price[graph.pair_cache] * graph.size[item]
        # For each item: `most` is the LP's bound on its net gain, and `net` its current net gain.
        most = _sum_by_item(self._request_item, graph.request_demand * at.level, items)
        most += _sum_by_item(item, np.maximum(at.value - cost, 0.0), items)
        net = _sum_by_item(self._request_item, graph.request_demand * savings(graph, choice), items)
        net -= _sum_by_item(item[choice], cost[choice], items)
        choice[net[item] < 0] = False
        gap = most - (net := np.maximum(net, 0.0))
        state = np.where(at.value - cost < -gap[item], OUT, OPEN)
        doubtful = np.flatnonzero(gap > 1e-9 * most)
        unlimited, is_finished = np.full(len(graph.room), np.inf), True
        self._work -= 10 * len(item) + _OVERHEAD
        for done, i in enumerate(doubtful[np.argsort(-gap[doubtful])].tolist()):
            if self._work <= 0 or stop[0]:
                is_finished = False
                break
            effort = Effort(max(self._work // min(len(doubtful) - done, 30), 1), 30, 15, stop)
            core = gather(graph, state, at.level, i, i + 1)
            core = core._replace(room=unlimited, own=-cost[core.origin])
            found = branch(core, net[i], better := np.zeros(len(core.size), dtype=bool), effort)
            if found.gain > net[i]:
                choice[graph.pair_start[i] : graph.pair_start[i + 1]] = False
                choice[core.origin] = better
            most[i], net[i] = min(most[i], found.bound), max(net[i], found.gain)
            self._work -= found.work + _OVERHEAD
        self._known = most = np.minimum(most, self._known)
        return float(most.sum() + self.price @ graph.room), float((most - net).sum()), is_finished


def _sum_by_item(item: Ints, amount: Floats, items: int) -> Floats:
    return np.bincount(item, amount, items).astype(float)
