"""Reduced-cost fixing, followed by branch and bound on the pairs that stay open."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cachegap.models.arrays import Bools
from cachegap.models.network.search import core as cores
from cachegap.models.network.search.branching import Effort, branch
from cachegap.models.network.search.core import IN, OPEN, OUT, Core
from cachegap.models.network.search.graph import Graph
from cachegap.models.network.search.relaxation import Relaxation

_LEAST_STEPS = 30  # a core is searched only if the work allows this many subgradient steps
_SPLIT_WAYS = 8  # a core is split into this many parts at a time, since each cut reads all of it


def open_pairs(lp: Relaxation, gain: float) -> Bools:
    """Return a mask of the item-cache pairs that reduced-cost fixing leaves open."""
    return np.abs(lp.reduced) <= lp.bound * (1 + 1e-9) - gain


def open_core(graph: Graph, lp: Relaxation, gain: float, most_entries: float) -> Core | None:
    """Return the subproblem left by reduced-cost fixing, or None if its size passes `most_entries`.

    An item-cache pair is fixed at its LP value if its reduced cost exceeds the LP bound less
    `gain`. The subproblem therefore contains every placement that gains at least `gain`.
    """
    if not (np.isfinite(lp.bound) and np.isfinite(lp.at.level).all()):
        return None  # the LP has overflowed, so it fixes nothing
    is_open = open_pairs(lp, gain)
    state = np.where(is_open, OPEN, np.where(lp.reduced > 0, IN, OUT))
    used = np.flatnonzero(is_open)
    entries = cores.most_entries(graph, lp.item[used], graph.pair_cache[used]).sum() + len(used)
    if entries > min(most_entries, cores.MOST_ENTRIES):
        return None
    return cores.cut(graph, state, lp.at.level)


def prove(graph: Graph, lp: Relaxation, held: Bools, gain: float, work: int, stop: Bools) -> float:
    """Return an upper bound on the gain from about `work` operations of branch and bound, or
    infinity if too much is undecided. The placement `held`, worth `gain`, is improved in place."""
    if (core := open_core(graph, lp, gain, work / _LEAST_STEPS)) is None:
        return np.inf
    parts = sorted(_independent_parts(core), key=lambda part: len(part.size))
    bound = 0.0 if parts else core.base
    for done, part in enumerate(parts):
        pairs, part = part.origin, part._replace(base=core.base / len(parts))
        own_work, mine = max(work // (len(parts) - done), 1), held[pairs]
        steps = own_work // (16 * len(part.size) + len(part.entry_option))
        effort = Effort(own_work, min(max(steps, _LEAST_STEPS), 1000), 30, stop)
        found = branch(part, cores.gain_on(part, mine), mine, effort)
        held[pairs], bound, work = mine, bound + found.bound, work - found.work
    return bound


def _independent_parts(core: Core) -> Iterator[Core]:
    """Split the problem into subproblems whose caches compete for no request, and yield each."""
    caches, cache = len(core.room), core.cache[core.entry_option]
    first = cache[core.client_start[:-1]].repeat(np.diff(core.client_start))
    shared = sparse.coo_array((np.ones(len(cache)), (first, cache)), shape=(caches, caches))
    component = connected_components(shared, directed=False)[1][core.cache]
    labels, label = np.unique(component, return_inverse=True)
    if len(labels) == 1:
        yield core
        return
    for way in range(min(len(labels), _SPLIT_WAYS)):
        some = cores.restrict(core, np.where(label % _SPLIT_WAYS == way, OPEN, OUT), core.level)
        yield from _independent_parts(some._replace(origin=core.origin[some.origin]))
