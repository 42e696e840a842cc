"""`greedy`: the paper's Algorithm 1, as printed.

The paper's text picks only layer-cluster pairs that the relaxation's optimum uses, but its
pseudocode has no such step. `reading="support"` follows the text, and tries only those pairs.
"""

from functools import partial
from typing import Literal

import numpy as np

from cachegap.heuristics.first_fit import first_fit
from cachegap.heuristics.relaxation import relax, run_with_time_limit
from cachegap.models.arrays import Bools, Floats
from cachegap.models.clock import Clock
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, coefficients, layer_values
from cachegap.models.size_limits import SizeLimit
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits

Reading = Literal["printed", "support"]


@Traits(problems=("fixed", "joint"), fixed_sizes=True)
@SizeLimit(1_500_000)  # its LP then takes some minutes
def greedy(instance: Instance, settings: Settings, *, reading: Reading = "printed") -> Solution:
    return run_with_time_limit(instance, settings, partial(algorithm_1, reading=reading))


def algorithm_1(instance: Instance, clock: Clock, threads: int, reading: Reading) -> Solution:
    relaxed = relax(instance, clock, threads)  # step 2
    z = marginal_ece(instance, relaxed.x).ravel()  # step 3
    layer, cluster = (index.ravel() for index in np.indices(relaxed.x.shape))
    with np.errstate(divide="ignore", over="ignore"):
        ratio = (instance.size_bits / instance.demand)[layer]
    # Step 4. Ties go to the smaller size-to-demand ratio, the lower layer, the nearer cluster.
    # Within one video only the layer rule holds, so its tied layers share their smallest ratio.
    video, number = instance.video[layer], instance.layer[layer]
    by_video = np.lexsort((ratio, video, -z))
    new = np.ones(len(z), dtype=bool)
    new[1:] = (np.diff(z[by_video]) != 0) | (np.diff(video[by_video]) != 0)
    ratio[by_video] = ratio[by_video][new][new.cumsum() - 1]
    order = np.lexsort((cluster, number, video, ratio, -z))
    order = order[candidates(relaxed.x, reading).ravel()[order]]
    return Solution(
        first_fit(instance, layer[order], cluster[order]),  # steps 5 to 14
        details={"relaxed": relaxed.ece, "relaxation_steps": relaxed.steps},
    )


def candidates(x: Floats, reading: Reading) -> Bools:
    """Return a mask of the layer-cluster pairs that the paper's greedy tries: all of them, or only
    those that the fractional placement `x` uses if `reading` is "support"."""
    return x > 0 if reading == "support" else np.ones(x.shape, dtype=bool)


def marginal_ece(instance: Instance, x: Floats) -> Floats:
    """Return the score by which the paper's greedy ranks each layer-cluster pair: its marginal net
    profit (ECE), z_ik, at the fractional placement `x`. It includes the term that is constant in
    `x`, and each layer that `x` puts in a cluster bears the cluster's whole fixed charge."""
    terms, demand = coefficients(instance), instance.demand[:, None]
    uncached = demand * (terms.macro_revenue - terms.backhaul * instance.size_bits[:, None])
    charge = (demand * x > 0) * cluster_charges(instance)
    return np.asarray(x * layer_values(instance) + uncached - charge)
