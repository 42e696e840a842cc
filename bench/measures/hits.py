"""The share of requests, and of requested bits, that a placement serves from the caches."""

from cachegap.models.instance import Instance
from cachegap.models.solution import Solution


def hit_ratios(instance: Instance, solution: Solution) -> tuple[float, float]:
    """Of a checked solution. In the joint problem, layers have the sizes that it gave them."""
    size = instance.size_bits if solution.size_bits is None else solution.size_bits
    plain, by_size = (
        float(weight[solution.cluster >= 0].sum() / (weight.sum() or 1.0))
        for weight in (instance.demand, instance.demand * size)
    )
    return plain, by_size
