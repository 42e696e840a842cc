"""`local-search` on a network: the greedy, followed by replacements of one cached item."""

import numpy as np

from cachegap.models.arrays import Bools, Floats
from cachegap.models.clock import WORKING_SHARE, Clock
from cachegap.models.network.instance import Network
from cachegap.models.network.room import trimmed
from cachegap.models.network.search.graph import Graph, as_graph, as_holds, gain_of, pair_items
from cachegap.models.network.search.greedy import fill_greedily
from cachegap.models.numerics.compiled import Indices, Mask, Vector, compiled
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits

_ROUNDING = 1e-12  # a replacement must add more than this share of the greedy's gain


@compiled
def _update_values(graph: Graph, items: Indices, held: Mask, value: Vector) -> None:
    """Set `value` for each item-cache pair of these items: what evicting the copy would lose if the
    cache holds it, and otherwise what adding it would gain."""
    for i in items:
        pair_at = np.full(len(graph.room), -1)
        for p in range(graph.pair_start[i], graph.pair_start[i + 1]):
            pair_at[graph.pair_cache[p]], value[p] = p, 0.0
        for r in range(graph.request_start[i], graph.request_start[i + 1]):
            g, demand = graph.request_group[r], graph.request_demand[r]
            server, best, second = -1, 0.0, 0.0
            for link in range(graph.link_start[g], graph.link_start[g + 1]):
                p = pair_at[graph.link_cache[link]]
                if p >= 0 and held[p]:
                    if server >= 0:
                        second = graph.link_saving[link]
                        break
                    server, best = p, graph.link_saving[link]
            if server >= 0:
                value[server] += demand * (best - second)
            for link in range(graph.link_start[g], graph.link_start[g + 1]):
                if graph.link_saving[link] <= best:
                    break
                p = pair_at[graph.link_cache[link]]
                if p >= 0:
                    value[p] += demand * (graph.link_saving[link] - best)


def _best_change(size: Floats, value: Floats, held: Bools, room: float, least: float) -> list[int]:
    """Return the item to add to one cache, then any item to evict for it, or nothing if no such
    change gains more than `least`. The arrays run over the items in order of size."""
    inside, offers = np.flatnonzero(held), np.where(held, 0.0, value)
    freed, lost = np.append(0.0, size[inside]), np.append(0.0, value[inside])
    fitting = np.searchsorted(size, room - freed.sum() + freed, side="right")
    gains = np.maximum.accumulate(np.append(0.0, offers))[fitting] - lost
    if gains[best := int(gains.argmax())] <= least:
        return []
    return [int(offers[: fitting[best]].argmax()), *([int(inside[best - 1])] if best else [])]


@Traits(problems=("network",))
def local_search(network: Network, settings: Settings) -> Solution:
    """Start from the placement of `marginal`. Visit the caches in turn, and keep making the best
    replacement of one item, or addition of one, until no cache has a change that gains."""
    clock, graph = Clock(WORKING_SHARE * settings.time_limit), as_graph(network)
    held, saved = np.zeros(len(graph.pair_cache), dtype=bool), np.zeros(len(graph.request_group))
    fill_greedily(graph, graph.room.copy(), held, saved, np.zeros(1, dtype=bool))
    settings.record(trimmed(network, as_holds(graph, held)))
    item, value, least = pair_items(graph), np.empty(len(held)), _ROUNDING * gain_of(graph, held)
    _update_values(graph, np.arange(network.n_items), held, value)
    order = np.lexsort((graph.size[item], graph.pair_cache))
    counts = np.bincount(graph.pair_cache, minlength=network.n_caches)
    by_cache, has_changed = np.split(order, counts.cumsum()[:-1]), True
    while has_changed:
        has_changed = False
        for pairs, room in zip(by_cache, graph.room, strict=True):
            size = graph.size[item[pairs]]
            while clock.left and (at := _best_change(size, value[pairs], held[pairs], room, least)):
                held[pairs[at]] ^= True
                _update_values(graph, item[pairs[at]], held, value)
                has_changed = True
    return Solution(trimmed(network, as_holds(graph, held)))
