"""Kinds of instance that are hard for `exact`. Others are in knapsacks.py and oracle.py."""

from dataclasses import replace

import numpy as np

import cachegap
from support import make

FREE = {"small_cells.fixed_w": 0.0, "small_cells.amplifier": 0.0}


def thirteen_digits(seed, shift=0.07):
    """Sizes that agree to 13 digits, in caches whose tolerance ends between them. With no `shift`,
    some loads meet a room to the last digit."""
    rng = np.random.default_rng([seed, 13])
    layers, clusters, unit = rng.integers(4, 9), rng.integers(2, 4), rng.uniform(1, 30)

    def near(low, high, count, shift=0.0):
        steps = rng.integers(0, 3, count) + shift
        return unit * rng.integers(low, high, count) * (1 + 5e-14 * steps)

    rooms = near(4, 8, clusters, shift)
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


def many_clusters(kind, layers, clusters, seed, *, charged=True):
    """Room for three tenths of the catalogue, on clusters that are `alike`, `twins` in rate alone,
    in three `tiers` of rate, `mixed` in every way, or the paper's `rings`. Or else `joint`."""
    if kind == "joint":
        return many_joint(layers, clusters, seed)
    rng = np.random.default_rng([seed, layers, clusters])
    demand = rng.uniform(0.7, 1.3, layers) / np.arange(1, layers + 1) ** 0.8
    size = np.round(rng.lognormal(np.log(1e7), 0.55, layers), -3)
    uneven = kind in ("twins", "mixed")
    share = rng.uniform(0.5, 1.5, clusters) if uneven else np.ones(clusters)
    rates = {"tiers": np.resize([4e8, 3e8, 2e8], clusters), "rings": None}
    rates["mixed"] = rng.uniform(1e8, 4e8, clusters)
    cells = rng.integers(1, 5, clusters) if uneven else np.ones(clusters, int)
    return cachegap.make_instance(
        name=f"many-{kind}-{layers}x{clusters}-s{seed}",
        demand=demand,
        size_bits=size,
        capacity_bits=np.round(0.3 * size.sum() / clusters * share, -3),
        cells=np.arange(1, clusters + 1) // 2 + 1 if kind == "rings" else cells,
        rate_bit_s=rates.get(kind, np.full(clusters, 3e8)),
        changes={} if charged else FREE,
    )
