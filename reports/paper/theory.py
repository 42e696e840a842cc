"""Computations that test the paper's theorems: the optimum of (33), and blocking pairs."""

from itertools import combinations, product
from typing import Any

import numpy as np
from scipy import optimize, sparse

from cachegap.heuristics.greedy import Reading, candidates, marginal_ece
from cachegap.heuristics.relaxation import TAU
from cachegap.models.arrays import Floats, Ints
from cachegap.models.instance import FIT_TOLERANCE, Instance
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.milp.program import OBJECTIVE_SCALE
from cachegap.models.size_limits import has_equal_sizes


def relaxed_optimum(instance: Instance) -> Floats:
    """Return the fraction of each layer in each cluster that maximises the paper's relaxation (33).

    A cluster that serves anything is taken to pay its whole fixed charge, which (33) smooths with a
    small constant tau. Every subset of clusters is tried, so this suits only a few clusters.
    """
    value, size = layer_values(instance), instance.size_bits
    capacity = instance.capacity_bits * (1 + FIT_TOLERANCE)
    layers, clusters = value.shape
    if has_equal_sizes(instance):  # only the most requested layers that fit can be in the optimum
        value[np.argsort(-instance.demand, kind="stable")[int(capacity.sum() / size[0]) + 1 :]] = 0
    sets = np.array(list(product([False, True], repeat=clusters)))  # the empty set is first
    chosen, layer, cluster = np.nonzero((value > 0) & sets[:, None, :])
    x = np.zeros(value.shape)
    if len(layer) == 0:
        return x
    column, worth, unit = np.arange(len(layer)), value[layer, cluster], float(np.median(size))
    once = np.unique(chosen * layers + layer, return_inverse=True)[1]
    load = sparse.csr_array(
        (size[layer] / unit, (chosen * clusters + cluster, column)), shape=(sets.size, len(layer))
    )
    rows: Any = sparse.vstack([sparse.csr_array((np.ones(len(layer)), (once, column))), load])
    found = optimize.linprog(
        -worth * OBJECTIVE_SCALE / worth.max(),
        rows,
        np.concatenate([np.ones(once.max() + 1), np.tile(capacity / unit, len(sets))]),
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not found.success or found.x is None:
        raise RuntimeError(f"{instance.name}: the relaxed problem: {found.message}")
    gains = np.bincount(chosen, worth * found.x, len(sets)) - sets @ cluster_charges(instance)
    best = chosen == gains.argmax()
    x[layer[best], cluster[best]] = np.clip(found.x[best], 0, 1)
    return x


def relaxed_gain(instance: Instance, x: Floats) -> float:
    """Return the gain of the fractional placement `x` in the paper's relaxation (33), in CNY/s."""
    served = instance.demand @ x
    charges = cluster_charges(instance) @ (served / (served + TAU))
    return float((layer_values(instance) * x).sum() - charges)


def blocking_by_z(
    instance: Instance, x: Floats, cluster: Ints, reading: Reading
) -> tuple[int, bool]:
    """Return (the blocking pairs in placement `cluster`, whether any placement could have one).

    Two layers block if each prefers the other's cluster (the paper's Definition 2). A requested
    layer prefers the larger marginal net profit (z) at the fractional placement `x`, among the
    clusters that Algorithm 1 tries for it under the interpretation `reading`.
    """
    z, tried = marginal_ece(instance, x), candidates(x, reading) & (instance.demand > 0)[:, None]
    pairs, possible = 0, False
    for a, b in combinations(range(instance.n_clusters), 2):
        both = tried[:, a] & tried[:, b]
        to_b, to_a = both & (z[:, b] > z[:, a]), both & (z[:, a] > z[:, b])
        pairs += int((to_b & (cluster == a)).sum()) * int((to_a & (cluster == b)).sum())
        possible |= bool(to_a.any() and to_b.any())
    return pairs, possible
