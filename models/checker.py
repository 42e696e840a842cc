"""The checker: tests each constraint and evaluates ECE.

It works from the paper's revenue and four power terms. It must not import `linear`, the form that
solvers optimise, so that a mistake in either shows up as a disagreement.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachegap.models.arrays import Floats, Ints, as_numbers
from cachegap.models.errors import Rejected
from cachegap.models.instance import FIT_TOLERANCE, MBIT, Instance, Tier, round_to_whole_bits
from cachegap.models.solution import NOT_CACHED, Solution, empty_cache


@dataclass(frozen=True)
class Breakdown:
    """The terms of net profit (ECE), in CNY/s: the revenue and four kinds of power cost."""

    revenue: float
    transmit: float
    fixed: float
    caching: float
    backhaul: float

    @property
    def cost(self) -> float:
        return self.transmit + self.fixed + self.caching + self.backhaul

    @property
    def ece(self) -> float:
        return self.revenue - self.cost

    @property
    def rounding_error(self) -> float:
        return 1e-13 * (self.revenue + self.cost)


@dataclass(frozen=True, eq=False)
class Score:
    """A feasible placement with its net profit (ECE), and its gain over empty caches."""

    solution: Solution  # with one cluster per layer, and with both sizes in a joint problem
    breakdown: Breakdown
    empty: Breakdown  # with nothing cached, and in a joint problem the minimum layer sizes

    @property
    def ece(self) -> float:
        return self.breakdown.ece

    @property
    def gain(self) -> float:
        return self.ece - self.empty.ece


def check(instance: Instance, solution: Solution | ArrayLike) -> Score:
    """Return a placement's net profit (ECE) and gain, or raise `Rejected` if it is infeasible."""
    if not isinstance(solution, Solution):
        solution = Solution(as_numbers(solution, "the placement"))
    cluster = _cluster_of_each_layer(instance, as_numbers(solution.cluster, "the placement"))
    size_bits = _layer_sizes(instance, solution.size_bits)
    load_bits = _loads(instance, cluster, round_to_whole_bits(size_bits))
    if instance.problem == "joint":
        cluster_bits = _cluster_sizes(instance, solution.cluster_bits, load_bits)
        capacity_bits = cluster_bits / instance.cells
        checked = Solution(cluster, size_bits=size_bits, cluster_bits=cluster_bits)
    else:
        capacity_bits, checked = instance.capacity_bits, Solution(cluster)
    if (k := _first_excess(load_bits, capacity_bits)) is not None:
        raise Rejected(
            f"cluster {k + 1} holds {_mbit(load_bits[k])} per cell, "
            f"over its capacity of {_mbit(capacity_bits[k])}"
        )
    return Score(checked, _evaluate(instance, cluster, size_bits), empty_breakdown(instance))


def empty_breakdown(instance: Instance) -> Breakdown:
    return _evaluate(instance, empty_cache(instance.n_layers), instance.size_bits)


def _evaluate(instance: Instance, cluster: Ints, size_bits: Floats) -> Breakdown:
    money, cells, demand = instance.economics, instance.cells, instance.demand
    small, macro, price = money.small, money.macro, money.energy_per_joule
    # sum_k (1 - x_ik): how often the macro cell is counted as serving layer i.
    misses = (1 if money.misses_once else instance.n_clusters) - (cluster >= 0).astype(float)
    hits = _per_cluster(instance, cluster, demand)
    served = sum(
        float(share) * _utility(small, rate)
        for share, rate in zip(hits, instance.rate_bit_s, strict=True)
    )
    missed = float((demand * misses).sum()) * _utility(macro, money.macro_rate_bit_s)
    cells_on = int(cells[hits > 0].sum())  # the paper's l0 norm: cells that serve some demand
    stored_bits = float(cells @ _per_cluster(instance, cluster, size_bits))
    fetched_bits = float((demand * misses * size_bits).sum())
    transmit_w = cells_on * small.amplifier * small.transmit_w + macro.amplifier * macro.transmit_w
    return Breakdown(
        revenue=money.revenue_per_bit * (served + missed),
        transmit=price * transmit_w,
        fixed=price * (cells_on * small.fixed_w + macro.fixed_w),
        caching=price * money.caching_w_per_bit * stored_bits,
        backhaul=price * money.backhaul_w_per_bit * fetched_bits,
    )


def _utility(tier: Tier, rate_bit_s: float) -> float:
    return tier.reference_bit_s * math.log2(1 + rate_bit_s / tier.reference_bit_s)


def _loads(instance: Instance, cluster: Ints, size: Floats) -> Floats:
    """Return the bits in each cluster, summed exactly so that the order of layers cannot matter."""
    if (size == np.round(size)).all() and size.sum() < 2**53:
        return _per_cluster(instance, cluster, size)
    return np.array([math.fsum(size[cluster == k].tolist()) for k in range(instance.n_clusters)])


def _per_cluster(instance: Instance, cluster: Ints, amount: Floats) -> Floats:
    """Sum the per-layer `amount` over the layers that the placement puts in each cluster."""
    return np.array([amount[cluster == k].sum() for k in range(instance.n_clusters)])


def _cluster_of_each_layer(instance: Instance, given: NDArray[Any]) -> Ints:
    layers, clusters = instance.n_layers, instance.n_clusters
    if given.shape == (layers, clusters):
        if ((given != 0) & (given != 1)).any():
            raise Rejected("the matrix x holds a value other than 0 and 1")
        copies = given.sum(axis=1)
        if copies.max() > 1:
            raise Rejected(f"{_name(instance, copies.argmax())} is cached in more than one cluster")
        return np.where(copies > 0, given.argmax(axis=1), NOT_CACHED)
    if given.shape != (layers,):
        raise Rejected(
            f"the placement has shape {given.shape}, not ({layers},) or ({layers}, {clusters})"
        )
    if given.dtype.kind == "b":
        raise Rejected("the placement holds booleans, not a cluster for each layer")
    wrong = (given < NOT_CACHED) | (given >= clusters) | (given != np.round(given))
    if wrong.any():
        raise Rejected(
            f"{_name(instance, wrong.argmax())} has cluster index {given[wrong.argmax()]}, "
            f"not a whole number from -1 to {clusters - 1}"
        )
    return given.astype(np.int64)


def _layer_sizes(instance: Instance, given: ArrayLike | None) -> Floats:
    """Return an answer's layer sizes, or the instance's if None. Raise `Rejected` if invalid."""
    if given is None:
        return instance.size_bits
    size_bits: Floats = as_numbers(given, "the list of layer sizes", instance.n_layers).astype(
        float
    )
    if instance.problem == "fixed":
        if not np.allclose(size_bits, instance.size_bits, rtol=FIT_TOLERANCE, atol=0):
            raise Rejected("layer sizes are given in the fixed problem, and cannot be changed")
        return instance.size_bits
    if (i := _first_excess(instance.size_bits, size_bits)) is not None:
        raise Rejected(
            f"{_name(instance, i)} has {_mbit(size_bits[i])}, "
            f"under its floor of {_mbit(instance.size_bits[i])}"
        )
    # Round up a size that is just under its minimum, since it could otherwise beat the optimum.
    size_bits = np.maximum(size_bits, instance.size_bits)
    total = np.bincount(instance.video, size_bits).astype(float)
    if (f := _first_excess(total, instance.video_bits)) is not None:
        raise Rejected(
            f"the layers of video {instance.video_id(f)} add up to {_mbit(total[f])}, "
            f"over its size of {_mbit(instance.video_bits[f])}"
        )
    return size_bits


def _cluster_sizes(instance: Instance, given: ArrayLike | None, load_bits: Floats) -> Floats:
    """Return each cluster's cache bits, `given` or just enough. Raise `Rejected` if infeasible."""
    cluster_bits = held_bits = load_bits * instance.cells
    if given is not None:
        cluster_bits = as_numbers(given, "the list of cache sizes", instance.n_clusters).astype(
            float
        )
    if (cluster_bits < 0).any():
        raise Rejected(f"cluster {cluster_bits.argmin() + 1} has a negative cache size")
    total = cluster_bits.sum()
    if _first_excess(held_bits, cluster_bits) is None:  # do not grant the tolerance twice
        total = max(total, held_bits.sum())
    if total > instance.total_bits * (1 + FIT_TOLERANCE):
        raise Rejected(
            f"the caches add up to {_mbit(total)}, over the total of {_mbit(instance.total_bits)}"
        )
    return cluster_bits


def _first_excess(amount: Floats, limit: Floats) -> int | None:
    over = amount > limit * (1 + FIT_TOLERANCE)
    return int(over.argmax()) if over.any() else None


def _name(instance: Instance, i: int | np.integer[Any]) -> str:
    return f"layer {instance.layer[i]} of video {instance.video_id(int(instance.video[i]))}"


def _mbit(bits: float) -> str:
    return f"{bits / MBIT:.12g} Mbit"
