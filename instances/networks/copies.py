"""Variants of a network, on which stability is measured."""

from dataclasses import replace
from typing import Any

import numpy as np

from cachegap.instances.drawing.copies import stream_for
from cachegap.models.arrays import TEXT, Bools, Ints, Texts
from cachegap.models.network.instance import Network, entries, from_entries


def shuffled(network: Network, number: int) -> Network:
    """Return the network with its items, groups and caches in a random order seeded by `number`."""
    counts = network.n_items, network.n_groups, network.n_caches
    items, groups, caches = stream_for(network, number).permutations(*counts)

    def reordered(matrix: Any, columns: Ints) -> Any:
        row, column, value = entries(matrix)
        return from_entries(groups.argsort()[row], columns.argsort()[column], value, matrix.shape)

    return replace(
        network,
        name=f"{network.name}~shuffle{number}",
        demand=reordered(network.demand, items),
        saving=reordered(network.saving, caches),
        size_bits=network.size_bits[items],
        capacity_bits=network.capacity_bits[caches],
        item_ids=_ids(network.item_ids, len(items))[items],
        group_ids=_ids(network.group_ids, len(groups))[groups],
        cache_ids=_ids(network.cache_ids, len(caches))[caches],
        origin_latency=None if (latency := network.origin_latency) is None else latency[groups],
        group_xy=None if network.group_xy is None else network.group_xy[groups],
        cache_xy=None if network.cache_xy is None else network.cache_xy[caches],
    )


def unshuffled(holds: Bools, copy: Network, network: Network) -> Bools:
    """Convert a placement on the shuffled `copy` to the item and cache order of `network`."""
    places = []
    for key, count in (("item_ids", network.n_items), ("cache_ids", network.n_caches)):
        there = {name: n for n, name in enumerate(_ids(getattr(copy, key), count).tolist())}
        places.append([there[name] for name in _ids(getattr(network, key), count).tolist()])
    return holds[np.ix_(*places)]


def _ids(ids: Texts | None, count: int) -> Texts:
    return np.arange(count).astype(TEXT) if ids is None else ids


def perturbed(network: Network, number: int, noise: float) -> Network:
    """Return a copy with each item's demand scaled by a log-normal factor, keeping the total.
    `noise` is the standard deviation of the factor's logarithm, and `number` seeds the draw."""
    demand = network.demand.copy()
    demand.data *= stream_for(network, number).lognormal(0, noise, network.n_items)[demand.indices]
    demand.data /= demand.data.sum()
    name = f"{network.name}~noise{number}"
    return replace(network, name=name, demand=demand, hash_code_requests=0)
