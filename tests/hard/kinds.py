"""Two kinds of instance that are hard for `exact`. Others are in knapsacks.py and oracle.py."""

from dataclasses import replace

import numpy as np

from support import make

FREE = {"small_cells.fixed_w": 0.0, "small_cells.amplifier": 0.0}


def thirteen_digits(seed):
    """Sizes that agree to 13 digits, in caches whose tolerance ends between them."""
    rng = np.random.default_rng([seed, 13])
    layers, clusters, unit = rng.integers(4, 9), rng.integers(2, 4), rng.uniform(1, 30)

    def near(low, high, count, shift=0.0):
        steps = rng.integers(0, 3, count) + shift
        return unit * rng.integers(low, high, count) * (1 + 5e-14 * steps)

    rooms = near(4, 8, clusters, shift=0.07)  # so that no load meets a room to the last digit
    keys = FREE | {
        "small_cells.per_cluster": [1] * clusters,
        "small_cells.radius_m": [10.0 * (k + 1) for k in range(clusters)],
        "small_cells.rate_mbit_s": [900.0] * clusters,
        "cache.per_cell_mbit": (rooms / (1 + 1e-9)).tolist(),
        "cache.backhaul_w_per_bit": 0.0,
        "cache.caching_w_per_bit": 0.0,
    }
    instance = make(keys, rng.integers(2, 9, layers), near(2, 5, layers))
    return replace(instance, name=f"thirteen-digits-s{seed}")


def many_joint(layers, clusters, seed):
    """A joint problem in which size follows demand, and larger clusters are faster."""
    rng = np.random.default_rng([seed, layers, clusters])
    demand = np.round(1e7 * rng.uniform(0.7, 1.3, layers) / np.arange(1, layers + 1) ** 0.8)
    size = demand**0.3 * rng.uniform(0.95, 1.05, layers)
    size, cells = np.round(10 * size / size.mean(), 3), np.arange(1, clusters + 1)
    keys = {
        "problem": "joint",
        "small_cells.per_cluster": cells.tolist(),
        "small_cells.radius_m": (10.0 * cells).tolist(),
        "small_cells.rate_mbit_s": np.round(150 * cells**0.7, 3).tolist(),
        "cache.total_mbit": round(0.15 * size.sum() * clusters),
    }
    return replace(make(keys, demand, size, size), name=f"many-joint-{layers}x{clusters}-s{seed}")
