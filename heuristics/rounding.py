"""`rounding`: a careful rounding of the paper's relaxation, to show what Algorithm 1 loses."""

import numpy as np

from cachegap.heuristics.first_fit import first_fit
from cachegap.heuristics.relaxation import relax, run_with_time_limit
from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.clock import Clock
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.size_limits import SizeLimit
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits


@Traits(problems=("fixed", "joint"), fixed_sizes=True)
@SizeLimit(1_500_000)
def rounding(instance: Instance, settings: Settings) -> Solution:
    return run_with_time_limit(instance, settings, _round)


def _round(instance: Instance, clock: Clock, threads: int) -> Solution:
    relaxed = relax(instance, clock, threads)
    value, charge = layer_values(instance), cluster_charges(instance)
    layer, cluster = np.nonzero(value > 0)  # never cache at a loss
    # Take the pairs that the relaxation set to 1 first, and then the rest by true gain per bit.
    per_bit = value[layer, cluster] / instance.size_bits[layer]
    order = np.lexsort((-per_bit, relaxed.x[layer, cluster] < 1))
    layer, cluster = layer[order], cluster[order]

    def fill(on: Bools) -> tuple[Ints, Floats]:
        placed = first_fit(instance, layer[on[cluster]], cluster[on[cluster]])
        held = np.flatnonzero(placed >= 0)
        earned = np.bincount(placed[held], value[held, placed[held]], instance.n_clusters)
        return placed, np.where(earned > 0, earned - charge, 0.0)

    on = np.ones(instance.n_clusters, dtype=bool)
    placed, profit = fill(on)
    while profit.min() < 0:  # close the cluster that loses most; its layers may fit elsewhere
        on[profit.argmin()] = False
        placed, profit = fill(on)
    return Solution(placed, details={"relaxed": relaxed.ece})
