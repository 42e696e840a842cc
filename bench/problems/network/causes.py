"""Dividing a placement's loss into causes, by repairing one kind of fault after another.

In each step, the caches are re-optimised one at a time until none gains. Each step may evict more
than the step before. Recovering the loss that remains needs several caches to change at once.
"""

import numpy as np

from cachegap.models.arrays import Bools
from cachegap.models.network.checker import check
from cachegap.models.network.instance import Network
from cachegap.models.network.room import trimmed
from cachegap.models.network.search import core as cores
from cachegap.models.network.search.annealing import reoptimise_each_cache, start_walk
from cachegap.models.network.search.core import IN, OPEN, OUT
from cachegap.models.network.search.graph import (
    Graph,
    as_graph,
    as_holds,
    pair_items,
    pair_values,
    savings,
)

CAUSES = {
    "idle room": "Fill the free capacity, and evict nothing.",
    "needless copies": "Replace copies that are extra, or serve nobody.",
    "wrong items": "Let each cache replace any of its items.",
    "coordination": "Change several caches at the same time.",
}


def gains_after_each_step(network: Network, holds: Bools) -> list[float]:
    """Return the gains after filling free space, then replacing duplicates, then any items."""
    graph, gains = as_graph(network), []
    item = pair_items(graph)
    held = holds[item, graph.pair_cache]
    alone = pair_values(graph, np.zeros(len(graph.request_group)))
    # A copy that serves nobody is not in the graph, but uses capacity until eviction is allowed.
    useless = holds & ~as_holds(graph, held)
    before_evicting = graph._replace(room=graph.room - graph.size @ useless)
    for step in range(3):
        kept = held & (step == 0)
        if step == 1:  # keep, of each item, the copy that would gain most on its own
            pairs = np.flatnonzero(held)
            pairs = pairs[np.argsort(-alone[pairs], kind="stable")]
            kept[pairs[np.unique(item[pairs], return_index=True)[1]]] = True
        held = _reoptimise_caches(before_evicting if step == 0 else graph, held, kept)
        gains.append(check(network, trimmed(network, as_holds(graph, held))).gain)
    return gains


def _reoptimise_caches(graph: Graph, held: Bools, kept: Bools) -> Bools:
    """Improve a placement one cache at a time, without evicting `kept`, and return the result.

    The starting placement `held`, `kept` and the result are masks over the item-cache pairs.
    """
    item, level = pair_items(graph), savings(graph, held)
    order = np.argsort(-pair_values(graph, level) / graph.size[item], kind="stable")
    entries = cores.most_entries(graph, item[order], graph.pair_cache[order])
    state = np.where(held, OPEN, OUT)
    # On a very large network, try only the item-cache pairs that would add most per bit.
    state[order[entries.cumsum() <= cores.MOST_ENTRIES]] = OPEN
    state[kept] = IN
    core = cores.cut(graph, state, level)
    reoptimise_each_cache(core, walk := start_walk(core, held[core.origin]))
    mended = kept.copy()
    mended[core.origin] = walk.held
    return mended
