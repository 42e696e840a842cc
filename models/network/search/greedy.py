"""FemtoCaching's greedy algorithm, with lazy evaluation."""

import heapq

import numpy as np

from cachegap.models.network.search.graph import Graph, add_values
from cachegap.models.numerics.compiled import Mask, Vector, compiled


@compiled
def fill_greedily(graph: Graph, room: Vector, held: Mask, saved: Vector, stop: Mask) -> None:
    """Keep adding to `held` the item-cache pair that fits and gains most per bit, if any gains.

    `room` is each cache's free capacity and `saved` is each request's saving so far. Both are
    updated in place. Ties go to the first item, and then to the first cache.
    """
    value = np.zeros(len(room))
    # An item's best gain can only fall, so it is worked out again only when it comes to the top.
    queue = [(-np.inf, i) for i in range(len(graph.size))]
    while queue and not stop[0]:
        i = heapq.heappop(queue)[1]
        pairs, best, most = range(graph.pair_start[i], graph.pair_start[i + 1]), -1, 0.0
        for p in pairs:
            if graph.size[i] <= room[graph.pair_cache[p]]:
                value[graph.pair_cache[p]], best = 0.0, p
        if best < 0:
            continue
        add_values(graph, i, saved, value)
        for p in pairs:
            k = graph.pair_cache[p]
            if value[k] > most and graph.size[i] <= room[k]:
                best, most = p, value[k]
        if most == 0:
            continue
        entry, k = (-most / graph.size[i], i), graph.pair_cache[best]
        if not queue or entry <= queue[0]:
            held[best] = True
            room[k] -= graph.size[i]
            for r in range(graph.request_start[i], graph.request_start[i + 1]):
                g = graph.request_group[r]
                for link in range(graph.link_start[g], graph.link_start[g + 1]):
                    if graph.link_saving[link] <= saved[r]:
                        break
                    if graph.link_cache[link] == k:
                        saved[r] = graph.link_saving[link]
        heapq.heappush(queue, entry)
