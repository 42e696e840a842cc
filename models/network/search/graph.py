"""A network as the compiled loops read it: lists of requests, of links and of pairs.

A request is a group's demand for one item. A pair is an item with a cache in which it fits and
would serve some request.
"""

import math
from typing import NamedTuple

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.network.instance import Network, entries
from cachegap.models.network.room import sizes_and_capacities
from cachegap.models.numerics.compiled import Indices, Mask, Vector, compiled

_LEAST_GAIN = 1e-30


class Graph(NamedTuple):
    """A network as flat arrays. As in CSR, each `_start` array indexes the arrays after it."""

    size: Vector  # per item
    room: Vector  # per cache
    link_start: Indices  # per group
    link_cache: Indices
    link_saving: Vector  # in descending order within each group
    request_start: Indices  # per item
    request_group: Indices
    request_demand: Vector
    pair_start: Indices  # per item
    pair_cache: Indices


def as_graph(network: Network) -> Graph:
    size, room = sizes_and_capacities(network)
    group, cache, saving = entries(network.saving)
    order = np.lexsort((-saving, group))
    by_item = network.demand.T.tocsr()
    pairs = by_item.astype(bool) @ network.saving.astype(bool)
    pairs.data = size.repeat(np.diff(pairs.indptr)) <= room[pairs.indices]
    pairs.eliminate_zeros()
    pairs.sort_indices()
    return Graph(
        size,
        room,
        network.saving.indptr.astype(np.int64),
        cache[order],
        saving[order],
        by_item.indptr.astype(np.int64),
        by_item.indices.astype(np.int64),
        by_item.data,
        pairs.indptr.astype(np.int64),
        pairs.indices.astype(np.int64),
    )


def rescaled(graph: Graph) -> tuple[Graph, float]:
    """Return a graph whose gains are too large to underflow, and the unit of those gains."""
    best = savings(graph, np.ones(len(graph.pair_cache), dtype=bool))
    demand = np.where(best > 0, graph.request_demand, 0.0)
    if not 0 < (most := float(demand @ best)) < _LEAST_GAIN:
        return graph, 1.0
    unit = 2.0 ** max(math.frexp(most)[1], -1000)
    return graph._replace(request_demand=demand / unit), unit


def pair_items(graph: Graph) -> Ints:
    return np.arange(len(graph.size)).repeat(np.diff(graph.pair_start))


def as_holds(graph: Graph, held: Bools) -> Bools:
    """Convert `held`, a flag for each item-cache pair, to a boolean matrix of items by caches."""
    holds, pairs = np.zeros((len(graph.size), len(graph.room)), dtype=bool), np.flatnonzero(held)
    holds[np.searchsorted(graph.pair_start, pairs, side="right") - 1, graph.pair_cache[pairs]] = 1
    return holds


@compiled
def add_values(graph: Graph, item: int, level: Vector, value: Vector) -> None:
    """Add to `value`, in place, what a copy of `item` would gain in each cache, counting only the
    part of each request's saving that exceeds that request's `level`."""
    for r in range(graph.request_start[item], graph.request_start[item + 1]):
        g, demand = graph.request_group[r], graph.request_demand[r]
        for link in range(graph.link_start[g], graph.link_start[g + 1]):
            if graph.link_saving[link] <= level[r]:
                break
            value[graph.link_cache[link]] += demand * (graph.link_saving[link] - level[r])


@compiled
def pair_values(graph: Graph, level: Vector) -> Vector:
    """Return what caching each item-cache pair would gain, counting only the part of each request's
    saving that exceeds its `level`, which is a Lagrange multiplier or the saving so far."""
    value, by_cache = np.empty(len(graph.pair_cache)), np.zeros(len(graph.room))
    for i in range(len(graph.size)):
        pairs = range(graph.pair_start[i], graph.pair_start[i + 1])
        for p in pairs:
            by_cache[graph.pair_cache[p]] = 0.0
        add_values(graph, i, level, by_cache)
        for p in pairs:
            value[p] = by_cache[graph.pair_cache[p]]
    return value


@compiled
def savings(graph: Graph, held: Mask) -> Vector:
    """Return each request's saving when the item-cache pairs marked in `held` are cached."""
    saved, holder = np.zeros(len(graph.request_group)), np.full(len(graph.room), -1)
    for i in range(len(graph.size)):
        copies = 0
        for p in range(graph.pair_start[i], graph.pair_start[i + 1]):
            if held[p]:
                holder[graph.pair_cache[p]], copies = i, copies + 1
        for r in range(graph.request_start[i], graph.request_start[i + 1] if copies else 0):
            g = graph.request_group[r]
            for link in range(graph.link_start[g], graph.link_start[g + 1]):
                if holder[graph.link_cache[link]] == i:
                    saved[r] = graph.link_saving[link]
                    break
    return saved


def gain_of(graph: Graph, held: Bools) -> float:
    return float((graph.request_demand * savings(graph, held)).sum())


def loads_of(graph: Graph, held: Bools) -> Floats:
    pairs = np.flatnonzero(held)
    size = graph.size[np.searchsorted(graph.pair_start, pairs, side="right") - 1]
    return np.bincount(graph.pair_cache[pairs], size, len(graph.room)).astype(float)
