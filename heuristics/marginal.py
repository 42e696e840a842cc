"""`marginal`: the standard greedy algorithm, by true marginal gain per bit.

The first layer in a cluster bears its whole fixed charge, so on its own that greedy leaves a
cluster off even where many layers together would pay for it. It is therefore also run with sets of
clusters switched on beforehand, and the best placement is kept.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.clock import Clock
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.room import USABLE, capacity_of
from cachegap.models.size_limits import SizeLimit
from cachegap.models.solution import NOT_CACHED, Settings, Solution, empty_cache
from cachegap.models.traits import Traits

_MOST_STEPS = 20_000_000  # pairs examined over all sets; a count is the same on any machine


@Traits(problems=("fixed", "joint"))
@SizeLimit(10_000_000)
def marginal(instance: Instance, settings: Settings) -> Solution:
    """Cache layers greedily by gain per bit, trying several sets of clusters to switch on, and
    return the best placement. In the joint problem all caches share one capacity, and a layer takes
    its size once for each cell of its cluster."""
    clock = Clock(settings.time_limit / 2)
    settings.record(first := from_all_off(instance))
    sets = _ClusterSetSearch(instance, first, clock)
    alone = sorted(range(instance.n_clusters), key=lambda k: -sets.gain(frozenset([k])))
    for count in range(2, len(alone) + 1):
        sets.gain(frozenset(alone[:count]))
    searched = None
    while searched is not sets.best:  # switch one cluster on or off, for as long as that gains
        on = frozenset(np.unique(searched := sets.best).tolist()) - {NOT_CACHED}
        for k in alone:
            sets.gain(on ^ {k})
    return Solution(sets.best)


class _ClusterSetSearch:
    """A search over sets of clusters to switch on, which keeps the best placement in `best`."""

    def __init__(self, instance: Instance, best: Ints, clock: Clock) -> None:
        self._instance, self._clock, self._steps = instance, clock, 0
        self._value, self._charge = layer_values(instance), cluster_charges(instance)
        capacity = capacity_of(instance)
        layer, cluster = np.nonzero(self._value > 0)
        bits = instance.size_bits[layer] * capacity.copies[cluster]
        order = np.argsort(-self._value[layer, cluster] / bits, kind="stable")
        self._pairs = layer[order], cluster[order], capacity.row[cluster[order]], bits[order]
        self.best, self._most = best, float(self._gains(best).sum())
        self._known: dict[frozenset[int], float] = {}

    def gain(self, on: frozenset[int]) -> float:
        if on not in self._known:
            if self._steps > _MOST_STEPS or not self._clock.left:
                return -np.inf
            gains = self._gains(cluster := self._fill(on))
            self._known[on] = float(gains.sum())
            if (gain := float(gains.clip(min=0).sum())) > self._most * (1 + 1e-12):
                self.best, self._most = np.where(gains[cluster] > 0, cluster, NOT_CACHED), gain
        return self._known[on]

    def _fill(self, on: frozenset[int]) -> Ints:
        chosen = np.isin(self._pairs[1], list(on))
        self._steps += int(chosen.sum())
        spare, placed = _usable(self._instance), [NOT_CACHED] * self._instance.n_layers
        columns = (column[chosen].tolist() for column in self._pairs)
        for i, k, row, bits in zip(*columns, strict=True):
            if bits <= spare[row] and placed[i] == NOT_CACHED:
                placed[i] = k
                spare[row] -= bits
        return np.array(placed)

    def _gains(self, cluster: Ints) -> Floats:
        """Return each cluster's gain under the placement, net of its fixed charge."""
        held, clusters = np.flatnonzero(cluster >= 0), len(self._charge)
        worth = np.bincount(cluster[held], self._value[held, cluster[held]], clusters)
        return np.asarray(worth - self._charge * (worth > 0))


def _usable(instance: Instance) -> list[float]:
    """Return each cluster's usable capacity, or the single pooled one in the joint problem."""
    room = [instance.total_bits] if instance.problem == "joint" else instance.capacity_bits
    return [float(bits) * USABLE for bits in room]


def from_all_off(instance: Instance) -> Ints:
    """Return the placement made by repeatedly adding the layer-cluster pair that fits and gains
    most per bit. The first layer in a cluster bears that cluster's whole fixed charge."""
    value, charge = layer_values(instance), cluster_charges(instance)
    capacity, spare, cluster = capacity_of(instance), _usable(instance), empty_cache(len(value))
    heap: list[tuple[float, int, int, float]] = []

    def offers(k: int, cost: float) -> Iterator[tuple[float, int, int, float]]:
        """Return heap entries, best first, for the layers worth more than `cost` in cluster k."""
        layers = np.flatnonzero(value[:, k] > cost)
        bits = instance.size_bits[layers] * capacity.copies[k]
        key = (cost - value[layers, k]) / bits
        order = np.argsort(key, kind="stable")
        columns = key[order], layers[order], np.full(len(order), k), bits[order]
        return zip(*(column.tolist() for column in columns), strict=True)

    def advance(k: int) -> None:
        if (offer := next(queues[k], None)) is not None:
            heapq.heappush(heap, offer)

    queues, off = [offers(k, cost) for k, cost in enumerate(charge)], set(range(len(charge)))
    for k in off:
        advance(k)
    while heap:
        _, i, k, bits = heapq.heappop(heap)
        if cluster[i] == NOT_CACHED and bits <= spare[row := capacity.row[k]]:
            cluster[i] = k
            spare[row] -= bits
            if k in off:
                off.remove(k)
                queues[k] = offers(k, 0.0)
        advance(k)
    return cluster
