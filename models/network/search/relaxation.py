"""The LP relaxation, solved by the alternating direction method of multipliers (ADMM).

The dual has a level u >= 0 for each request, which is the Lagrange multiplier of "served at most
once", and a price >= 0 for each cache's capacity (`room`). A pair's value is what it saves above
the levels. For any levels and prices, this is an upper bound on the gain:

    sum of demand * u  +  sum of price * room  +  sum over pairs of max(0, value - price * size)

So the bound holds even if ADMM has not converged. No variable records which cache serves which
request, so memory grows only with the numbers of requests and pairs.
"""

from typing import NamedTuple

import numpy as np

from cachegap.models.arrays import Bools, Floats
from cachegap.models.network.search.graph import Graph, pair_items, pair_values, savings
from cachegap.models.numerics.compiled import Mask, Vector, compiled

_SOFTNESS = 0.2  # a pair whose value is off its price by this share moves all the way in one step


class Iterate(NamedTuple):
    level: Vector  # per request
    price: Vector  # per cache
    share: Vector  # per pair: how much of the item the LP puts in the cache
    value: Vector  # per pair


@compiled
def _move_levels(graph: Graph, at: Iterate, step: Vector, stop: Mask) -> None:
    """Move each request's Lagrange multiplier in `at`, in place, towards the value at which the LP
    serves the request exactly once. This is the Newton half of an ADMM iteration."""
    link_start, link_cache, link_saving = graph.link_start, graph.link_cache, graph.link_saving
    pair_cache, (level, price, share, pair_value) = graph.pair_cache, at
    # `wanted` is a pair's next share, before it is clipped to [0, 1].
    wanted, value = np.full(len(price), -1e300), np.zeros(len(price))
    for i in range(len(graph.size)):
        if stop[0]:
            return
        pairs, copies = range(graph.pair_start[i], graph.pair_start[i + 1]), 0.0
        per_bit = 1 / graph.size[i]
        for p in pairs:
            k = pair_cache[p]
            value[k] = pair_value[p]
            wanted[k] = share[p] + step[k] * (value[k] * per_bit - price[k])
            copies += min(max(wanted[k], 0.0), 1.0)
        for r in range(graph.request_start[i], graph.request_start[i + 1]):
            g, demand, old = graph.request_group[r], graph.request_demand[r], level[r]
            first, end = link_start[g], link_start[g + 1]
            if first == end or (old == 0 and copies <= 1):
                continue
            excess, slope, upper, lower = -1.0, 1e-300, np.inf, 0.0
            rate = demand * per_bit
            for link in range(first, end):
                k, saving = link_cache[link], link_saving[link]
                if excess >= slope * (saving - old) and link > first:
                    lower = saving
                    break
                upper, z = saving, wanted[k]
                excess += min(max(z, 0.0), 1.0)
                # A share that is held at 0 or 1 responds less, the further out it is.
                near = max(1 + 0.5 * min(z, 0.0), 0.0)
                slope += step[k] * rate * (1 / z if z > 1 else near * near * near * near)
            level[r] = new = min(max(old + excess / slope, lower), upper)
            for link in range(first, first if new == old else end):
                k, saving = link_cache[link], link_saving[link]
                if saving <= min(old, new):
                    break
                change = min(saving, old) - min(saving, new)
                value[k] += change * demand
                wanted[k] += step[k] * change * rate
        for p in pairs:
            k = pair_cache[p]
            pair_value[p], wanted[k] = value[k], -1e300


@compiled
def _move_prices(graph: Graph, at: Iterate, step: Vector, least: float) -> None:
    """Move each cache's capacity price in `at`, in place, towards the value at which the LP's
    fractional placement just fills the cache, by bisection. Update that placement too."""
    low, high, full = at.price.copy(), at.price.copy(), np.zeros(len(at.price))
    for k in range(len(low)):
        low[k], high[k] = max(0.7 * low[k] - least, 0.0), 1.4 * high[k] + least
    undecided = [(0, 0, 0.0, 0.0) for _ in range(0)]  # an empty list, of a type that Numba can tell
    for i in range(len(graph.size)):
        size, per_bit = graph.size[i], 1 / graph.size[i]
        for p in range(graph.pair_start[i], graph.pair_start[i + 1]):
            k = graph.pair_cache[p]
            if_free = at.share[p] + step[k] * at.value[p] * per_bit
            if if_free <= step[k] * low[k]:
                at.share[p] = 0.0
            elif if_free >= step[k] * high[k] + 1:
                at.share[p] = 1.0
                full[k] += size
            else:
                undecided.append((p, k, size, if_free))
    for _ in range(20):
        load = full.copy()
        for k in range(len(low)):
            at.price[k] = (low[k] + high[k]) / 2
        for _, k, size, if_free in undecided:
            load[k] += size * min(max(if_free - step[k] * at.price[k], 0.0), 1.0)
        for k in range(len(low)):
            if load[k] > graph.room[k]:
                low[k] = at.price[k]
            else:
                high[k] = at.price[k]
    for k in range(len(low)):
        at.price[k] *= low[k] > 0
    for p, k, _, if_free in undecided:
        at.share[p] = min(max(if_free - step[k] * at.price[k], 0.0), 1.0)


class Relaxation:
    """An ADMM solver for the LP relaxation, started from the placement `held`. `bound` and
    `reduced` are the upper bound and the reduced costs at the current iterate."""

    def __init__(self, graph: Graph, held: Bools, gain: float) -> None:
        self._graph, self._least_price = graph, 1e-4 * gain / graph.room.sum()
        self.item = pair_items(graph)
        saved, price = savings(graph, held), np.zeros(len(graph.room))
        np.maximum.at(price, graph.pair_cache, pair_values(graph, saved) / graph.size[self.item])
        self.at = Iterate(saved / 2, price, held.astype(float), pair_values(graph, saved / 2))
        self._evaluate()

    @property
    def usual_price(self) -> Floats:
        """Each cache's dual price of capacity, kept above 0 to scale steps and temperatures."""
        price, room = self.at.price, self._graph.room
        return np.asarray(price + 0.2 * max(float(price @ room / room.sum()), self._least_price))

    def iterate(self, count: int, stop: Bools) -> None:
        for _ in range(count):
            if stop[0]:
                break
            usual = self.usual_price
            _move_levels(self._graph, self.at, step := 1 / (_SOFTNESS * usual), stop)
            _move_prices(self._graph, self.at, step, 0.05 * float(usual.min()))
        self.at.value[:] = pair_values(self._graph, self.at.level)  # clears the rounding errors
        self._evaluate()

    def _evaluate(self) -> None:
        graph, at = self._graph, self.at
        self.reduced = at.value - at.price[graph.pair_cache] * graph.size[self.item]
        parts = graph.request_demand * at.level, at.price * graph.room, np.maximum(self.reduced, 0)
        self.bound = float(sum(part.sum() for part in parts))
