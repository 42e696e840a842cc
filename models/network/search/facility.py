"""A bound from one facility location problem for each item.

At given prices of room, each item picks its caches on its own, and pays for each copy. The best
such choices plus the price of all room are a bound. Unlike the LP's, it knows that an item cannot
have half a copy in each of several caches.
"""

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.network.search.branching import Effort, branch
from cachegap.models.network.search.core import OPEN, OUT, gather
from cachegap.models.network.search.graph import Graph, savings
from cachegap.models.network.search.relaxation import Relaxation


def facility_bound(
    graph: Graph, lp: Relaxation, held: Bools, work: int, stop: Bools
) -> tuple[float, bool]:
    """The bound, and whether that much work solved every item. `held` is a good placement."""
    at, items = lp.at, len(graph.size)
    owner = np.arange(items).repeat(np.diff(graph.request_start))
    # For each item: the LP's bound on its gain less its payments, and what `held` makes of that.
    most = _by_item(owner, graph.request_demand * at.level, items)
    most += _by_item(lp.item, np.maximum(lp.reduced, 0.0), items)
    net = _by_item(owner, graph.request_demand * savings(graph, held), items)
    net -= graph.size * _by_item(lp.item[held], at.price[graph.pair_cache[held]], items)
    net = np.maximum(net, 0.0)
    gap = most - net
    state = np.where(lp.reduced < -gap[lp.item], OUT, OPEN)
    doubtful = np.flatnonzero(gap > 1e-9 * most)
    unlimited, is_finished = np.full(len(graph.room), np.inf), True
    for done, item in enumerate(doubtful[np.argsort(-gap[doubtful])].tolist()):
        if work <= 0 or stop[0]:
            is_finished = False
            break
        effort = Effort(max(work // min(len(doubtful) - done, 30), 1), 30, 15, stop)
        core = gather(graph, state, at.level, item, item + 1)
        core = core._replace(room=unlimited, own=-at.price[core.cache] * core.size)
        found = branch(core, net[item], np.zeros(len(core.size), dtype=bool), effort)
        is_finished &= found.work < effort.work
        most[item], work = min(most[item], found.bound), work - found.work
    return float(most.sum() + at.price @ graph.room), is_finished


def _by_item(item: Ints, amount: Floats, items: int) -> Floats:
    return np.bincount(item, amount, items).astype(float)
