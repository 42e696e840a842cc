"""An example heuristic. Try it with: cachegap solve scenario.toml --solver mine.py:solve"""

import numpy as np
from numpy.typing import ArrayLike

import cachegap


def solve(
    instance: cachegap.Instance, settings: cachegap.Settings, *, power: float = 1.0
) -> ArrayLike:
    """Cache by value per bit. Returns each layer's cluster, counted from 0, or -1 for none."""
    value = cachegap.layer_values(instance)  # layers by clusters, in CNY/s
    size, spare = instance.size_bits, instance.capacity_bits.copy()
    cluster = np.full(instance.n_layers, -1)
    for i in np.argsort(-value.max(axis=1) / size**power, kind="stable"):
        for k in np.argsort(-value[i]):
            if value[i, k] > 0 and size[i] <= spare[k]:
                cluster[i] = k
                spare[k] -= size[i]
                break
    return cluster
