"""Where a placement and the best known one differ: cluster by cluster, and layer by layer."""

from dataclasses import dataclass

import numpy as np

from cachegap.bench.problems.paper.hits import layer_sizes
from cachegap.models.arrays import Floats, Ints
from cachegap.models.instance import Instance
from cachegap.models.linear import layer_values
from cachegap.models.solution import Solution


@dataclass(frozen=True)
class Loads:
    """For each cluster, its number of cached layers, and the used and free bits of each cell."""

    layers: Ints
    used_bits: Floats
    idle_bits: Floats


def loads(instance: Instance, solution: Solution) -> Loads:
    """Return each cluster's layer count and used and free bits. Joint clusters share free bits."""
    size = layer_sizes(instance, solution)
    cached, clusters = solution.cluster >= 0, instance.n_clusters
    used = np.bincount(solution.cluster[cached], size[cached], clusters).astype(float)
    idle = instance.capacity_bits - used
    if instance.problem == "joint":
        idle = (instance.total_bits - instance.cells @ used) / instance.cells
    count = np.bincount(solution.cluster[cached], minlength=clusters)
    return Loads(count, used, np.maximum(idle, 0.0))


def in_order_of(instance: Instance, twin: Instance, cluster: Ints) -> Ints:
    """Convert a placement of `twin`, a shuffled copy of `instance`, to the order of `instance`."""
    ours, theirs = (np.lexsort((each.size_bits, each.demand)) for each in (instance, twin))
    moved = np.empty_like(cluster)
    moved[ours] = cluster[theirs]
    return moved


def closest(instance: Instance, best: Ints, own: Ints) -> Ints:
    """Return `best` with identical layers exchanged so that it differs least from `own`."""
    order = np.lexsort((instance.size_bits, instance.demand))
    is_new = (np.diff(instance.demand[order]) != 0) | (np.diff(instance.size_bits[order]) != 0)
    kind = np.empty(len(order), dtype=np.int64)
    kind[order] = np.append(0, is_new.cumsum())
    ours, theirs = (kind * (instance.n_clusters + 1) + cluster + 1 for cluster in (own, best))
    result = own.copy()
    result[_unmatched(ours, theirs)] = best[_unmatched(theirs, ours)]
    return result


def _unmatched(keys: Ints, others: Ints) -> Ints:
    """Pair equal values of `keys` and `others` one to one, and return unpaired keys' indices."""
    order, others = np.argsort(keys, kind="stable"), np.sort(others)
    keys = keys[order]
    earlier = np.arange(len(keys)) - np.searchsorted(keys, keys)
    partners = np.searchsorted(others, keys, side="right") - np.searchsorted(others, keys)
    return order[earlier >= partners]


def value_lost(instance: Instance, own: Ints, best: Ints) -> Floats:
    """Return each layer's value in the placement `best` minus its value in `own`, in CNY/s."""
    value, layers = np.pad(layer_values(instance), [(0, 0), (0, 1)]), np.arange(len(own))
    return np.asarray(value[layers, best] - value[layers, own])
