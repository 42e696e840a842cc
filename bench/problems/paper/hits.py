"""The hit ratios of a placement, and the churn between two placements."""

import numpy as np

from cachegap.models.arrays import Floats
from cachegap.models.instance import Instance
from cachegap.models.solution import Solution


def layer_sizes(instance: Instance, solution: Solution) -> Floats:
    """Return the layer sizes in bits that a joint solution chose, or else the instance's sizes."""
    return instance.size_bits if solution.size_bits is None else solution.size_bits


def hit_ratios(instance: Instance, solution: Solution) -> tuple[float, float]:
    """Return the shares of requests and of requested bits that a placement serves from caches."""
    size = layer_sizes(instance, solution)
    plain, by_size = (
        float(weight[solution.cluster >= 0].sum() / (weight.sum() or 1.0))
        for weight in (instance.demand, instance.demand * size)
    )
    return plain, by_size


def churn(instance: Instance, old: Solution, new: Solution) -> float:
    """Return the bits evicted plus loaded, divided by the sum of both placements' cached bits."""
    sizes = layer_sizes(instance, old), layer_sizes(instance, new)
    held = float(sizes[0][old.cluster >= 0].sum() + sizes[1][new.cluster >= 0].sum())
    stayed = np.minimum(*sizes)[(old.cluster == new.cluster) & (old.cluster >= 0)]
    return 1 - 2 * float(stayed.sum()) / held if held else 0.0
