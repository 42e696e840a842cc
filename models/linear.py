"""The linear form that solvers optimise: gain = sum_ik v_ik x_ik - sum_k a_k y_k."""

from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance


@dataclass(frozen=True)
class Coefficients:
    """The prices in a layer's value, demand * (revenue + backhaul * size) - storage * size."""

    revenue: Floats  # k_r (U_k - U_m)
    backhaul: float  # k_c c_bh
    storage: Floats  # k_c c_ca S_k
    macro_revenue: float  # k_r U_m


def coefficients(instance: Instance) -> Coefficients:
    money = instance.economics
    small, macro = money.small.reference_bit_s, money.macro.reference_bit_s
    macro_utility = float(macro * np.log2(1 + money.macro_rate_bit_s / macro))
    utility = small * np.log2(1 + instance.rate_bit_s / small)
    return Coefficients(
        revenue=money.revenue_per_bit * (utility - macro_utility),
        backhaul=money.energy_per_joule * money.backhaul_w_per_bit,
        storage=money.energy_per_joule * money.caching_w_per_bit * instance.cells.astype(float),
        macro_revenue=money.revenue_per_bit * macro_utility,
    )


def _require_layers(given: object, function: str) -> None:
    if (problem := getattr(given, "problem", "fixed")) not in ("fixed", "joint"):
        raise InputError(f"{function} is for the paper's problems, and not the {problem} problem")


def layer_values(instance: Instance) -> Floats:
    """Return the value v of caching each layer of `instance` in each cluster, in CNY/s.

    `v[i, k]` is what caching layer i in cluster k adds to net profit (ECE). A placement's gain is
    the sum of its layers' values, minus the `cluster_charges` of the clusters that it switches on.
    """
    _require_layers(instance, "layer_values")
    terms, demand, size = coefficients(instance), instance.demand, instance.size_bits
    saved = terms.backhaul * demand * size
    value = np.empty((instance.n_layers, instance.n_clusters))
    for k in range(instance.n_clusters):  # by column, so that no second matrix is allocated
        value[:, k] = saved + terms.revenue[k] * demand - terms.storage[k] * size
    return value


def cluster_charges(instance: Instance) -> Floats:
    """Return what each cluster of `instance` costs once it caches a requested layer, in CNY/s."""
    _require_layers(instance, "cluster_charges")
    small = instance.economics.small
    cell_w = small.amplifier * small.transmit_w + small.fixed_w
    return instance.economics.energy_per_joule * cell_w * instance.cells.astype(float)


def miss_count(instance: Instance) -> int:
    """Return how often the objective counts an uncached layer as a miss: once, or per cluster."""
    return 1 if instance.economics.misses_once else instance.n_clusters
