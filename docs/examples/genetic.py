"""A random-key genetic algorithm. Run it with:

cachegap run scenario.toml --out results --seeds 5 --solver 'GA=genetic.py:solve[size=50]'
"""

import time

import numpy as np
from numpy.typing import NDArray

import cachegap


def decode(instance: cachegap.Instance, value: NDArray, keys: NDArray) -> NDArray:
    """The last keys switch clusters on. The others weigh each layer's value per bit."""
    weight, on = keys[: instance.n_layers], keys[instance.n_layers :] > 0.2
    cluster, spare = np.full(instance.n_layers, -1), instance.capacity_bits * on
    for i in np.argsort(-(1 + weight) * value.max(axis=1) / instance.size_bits):
        fits = (instance.size_bits[i] <= spare) & (value[i] > 0)
        if fits.any():
            cluster[i] = np.argmax(value[i] * fits)
            spare[cluster[i]] -= instance.size_bits[i]
        if spare.max() < instance.size_bits.min():
            break
    return cluster


def solve(
    instance: cachegap.Instance,
    settings: cachegap.Settings,
    *,
    size: int = 30,
    generations: int = 40,
) -> NDArray:
    stop = time.perf_counter() + 0.9 * settings.time_limit
    rng, value = np.random.default_rng(settings.seed), cachegap.layer_values(instance)
    population = rng.random((size, instance.n_layers + instance.n_clusters))
    best, best_gain, elite = np.full(instance.n_layers, -1), 0.0, max(1, size // 5)
    for _ in range(generations):
        gains = []
        for keys in population:
            if time.perf_counter() > stop:
                return best
            cluster = decode(instance, value, keys)
            gains.append(cachegap.check(instance, cluster).gain)
            if gains[-1] > best_gain:
                best, best_gain = cluster, gains[-1]
                settings.record(best)  # for the convergence figure, and in case we overrun
        population = population[np.argsort(gains)[::-1]]
        # The elite live on. Each of the rest is a child of one of them, with a few keys drawn anew.
        rest = population[elite:]
        parents = population[rng.integers(elite, size=len(rest))]
        rest[:] = np.where(rng.random(rest.shape) < 0.7, parents, rest)
        rest[:] = np.where(rng.random(rest.shape) < 0.02, rng.random(rest.shape), rest)
    return best
