"""First-fit packing, shared by Algorithm 1 and the other list-based heuristics."""

import numpy as np

from cachegap.models.arrays import Ints
from cachegap.models.instance import Instance
from cachegap.models.room import USABLE
from cachegap.models.solution import NOT_CACHED, empty_cache


def first_fit(instance: Instance, layers: Ints, clusters: Ints) -> Ints:
    """Return the placement made by going through the (layer, cluster) pairs in order, and taking
    each pair whose layer is not yet cached and still fits in that cluster."""
    placed = empty_cache(instance.n_layers)
    spare = (instance.capacity_bits * USABLE).tolist()
    sizes = instance.size_bits[layers].tolist()
    for i, k, size in zip(layers.tolist(), clusters.tolist(), sizes, strict=True):
        if size <= spare[k] and placed[i] == NOT_CACHED:
            placed[i] = k
            spare[k] -= size
    return placed


def nearest_first(instance: Instance, layers: Ints) -> Ints:
    """Return the placement that puts each layer in turn in the nearest cluster where it fits."""
    clusters = np.arange(instance.n_clusters)
    return first_fit(instance, layers.repeat(len(clusters)), np.tile(clusters, len(layers)))
