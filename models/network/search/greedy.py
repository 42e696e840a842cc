"""FemtoCaching's greedy algorithm, with lazy evaluation."""

import heapq

import numpy as np

from cachegap.models.network.search.graph import Graph, add_values
from cachegap.models.network.search.knapsacks import Groups, grouped
from cachegap.models.numerics.compiled import Indices, Mask, Vector, compiled

_MOST_SCANS = 32  # after this many scans of a whole item, its pairs may be queued one by one


@compiled
def _serve(
    graph: Graph, links: Groups, link_group: Indices, i: int, k: int, saved: Vector, keep: bool
) -> float:
    """Return what a copy of item `i` in cache `k` would gain, and if `keep`, update `saved` for it.
    `links` has the graph's links by cache."""
    gain, r, end = 0.0, graph.request_start[i], graph.request_start[i + 1]
    for link in links.member[links.start[k] : links.start[k + 1]]:
        group, saving, high = link_group[link], graph.link_saving[link], end
        while r < high:  # bisect for the group's request
            middle = (r + high) // 2
            r, high = (middle + 1, high) if graph.request_group[middle] < group else (r, middle)
        if r == end:
            break
        if graph.request_group[r] == group and saving > saved[r]:
            gain += graph.request_demand[r] * (saving - saved[r])
            saved[r] = saving if keep else saved[r]
    return gain


@compiled
def fill_greedily(graph: Graph, room: Vector, held: Mask, saved: Vector, stop: Mask) -> None:
    """Keep adding to `held` the item-cache pair that fits and gains most per bit, if any gains.

    `room` is each cache's free capacity and `saved` is each request's saving so far. Both are
    updated in place. Ties go to the first item, and then to the first cache.
    """
    value, scans = np.zeros(len(room)), np.zeros(len(graph.size), np.int64)
    links = grouped(graph.link_cache, len(room))
    link_group = np.empty(len(graph.link_cache), np.int64)
    for g in range(len(graph.link_start) - 1):
        link_group[graph.link_start[g] : graph.link_start[g + 1]] = g
    # A gain can only fall, so it is worked out again only when it comes to the top. An entry stands
    # for one pair or, with -1, for the best pair of its item.
    queue = [(-np.inf, i, -1) for i in range(len(graph.size))]
    while queue and not stop[0]:
        _, i, best = heapq.heappop(queue)
        size, most, is_whole = graph.size[i], 0.0, best < 0
        if is_whole:
            pairs = range(graph.pair_start[i], graph.pair_start[i + 1])
            for p in pairs:
                if size <= room[graph.pair_cache[p]]:
                    value[graph.pair_cache[p]], best = 0.0, p
            if best < 0:
                continue
            add_values(graph, i, saved, value)
            scans[i] += 1
            # Single pairs pay if a cache reaches only a small part of the item's requests.
            requests = graph.request_start[i + 1] - graph.request_start[i]
            is_split = scans[i] > _MOST_SCANS and requests * len(room) > 20 * len(link_group)
            for p in pairs:
                k = graph.pair_cache[p]
                if value[k] > most and size <= room[k]:
                    if is_split:
                        heapq.heappush(queue, (-value[k] / size, i, p))
                    else:
                        best, most = p, value[k]
        elif size <= room[graph.pair_cache[best]]:
            most = _serve(graph, links, link_group, i, graph.pair_cache[best], saved, False)
        if most == 0:
            continue
        entry, k = (-most / size, i, -1 if is_whole else best), graph.pair_cache[best]
        if not queue or entry <= queue[0]:
            held[best] = True
            room[k] -= size
            _serve(graph, links, link_group, i, k, saved, True)
        if is_whole or not held[best]:
            heapq.heappush(queue, entry)
