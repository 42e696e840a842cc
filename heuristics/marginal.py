"""`marginal`: the field's greedy, by true marginal gain per bit.

The first layer in a cluster bears its whole fixed charge. So a cluster stays off unless one layer
pays for it alone, even where many together would.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.room import USABLE, capacity_of
from cachegap.models.solution import NOT_CACHED, Settings, Solution, empty_cache
from cachegap.models.traits import Traits


@Traits(most_pairs=10_000_000)
def marginal(instance: Instance, settings: Settings) -> Solution:
    """Take the pair that fits and adds most per bit, until none adds anything.

    In the joint problem the caches pool, and a layer takes its size once for each cell.
    """
    value, charge, capacity = (
        layer_values(instance),
        cluster_charges(instance),
        capacity_of(instance),
    )
    room = [instance.total_bits] if instance.problem == "joint" else instance.capacity_bits
    spare, cluster = [bits * USABLE for bits in room], empty_cache(instance.n_layers)
    heap: list[tuple[float, int, int, float]] = []

    def offers(k: int, cost: float) -> Iterator[tuple[float, int, int, float]]:
        """Cluster k's pairs that pay, the best first, as entries of the heap."""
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
    return Solution(cluster)
