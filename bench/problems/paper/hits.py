"""What a placement serves from the caches, and how much of it moves from one to the next."""

import numpy as np

from cachegap.models.instance import Instance
from cachegap.models.solution import Solution


def hit_ratios(instance: Instance, solution: Solution) -> tuple[float, float]:
    """The hit ratios of a checked solution, by requests and by bits at the sizes that it chose."""
    size = instance.size_bits if solution.size_bits is None else solution.size_bits
    plain, by_size = (
        float(weight[solution.cluster >= 0].sum() / (weight.sum() or 1.0))
        for weight in (instance.demand, instance.demand * size)
    )
    return plain, by_size


def churn(instance: Instance, old: Solution, new: Solution) -> float:
    """The bits evicted and the bits loaded, as a share of the bits that both placements cache."""
    sizes = [instance.size_bits if s.size_bits is None else s.size_bits for s in (old, new)]
    held = float(sizes[0][old.cluster >= 0].sum() + sizes[1][new.cluster >= 0].sum())
    stayed = np.minimum(*sizes)[(old.cluster == new.cluster) & (old.cluster >= 0)]
    return 1 - 2 * float(stayed.sum()) / held if held else 0.0
