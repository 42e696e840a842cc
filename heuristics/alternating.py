"""`alternating`: the paper's Algorithm 2, for the joint problem."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

import cvxpy as cp
import numpy as np
from scipy import sparse

from cachegap.heuristics.greedy import Reading, algorithm_1
from cachegap.heuristics.relaxation import solve_with_highs
from cachegap.heuristics.sizes import starting_sizes, with_sizes
from cachegap.models.arrays import Floats, Ints
from cachegap.models.checker import check
from cachegap.models.clock import WORKING_SHARE, Clock, run_for
from cachegap.models.instance import Instance
from cachegap.models.linear import coefficients, miss_count
from cachegap.models.milp.program import OBJECTIVE_SCALE
from cachegap.models.room import USABLE
from cachegap.models.size_limits import SizeLimit
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits

Slack = Literal["equal", "nearest"]


@Traits(problems=("joint",), chooses_sizes=True)
@SizeLimit(1_500_000)
def alternating(
    instance: Instance,
    settings: Settings,
    *,
    iterations: int = 50,
    threshold: float = 1e-9,
    reading: Reading = "printed",
    slack: Slack = "equal",
) -> Solution:
    """Alternate between choosing layer and cache sizes and placing layers; return the best found.

    It stops after `iterations` rounds, on a cycle, or once net profit (ECE) changes by at most
    `threshold` CNY/s. `reading` is as in `greedy`, which places the layers. `slack` says who gets
    unused capacity: every cell equally, or the nearest cluster.
    """
    clock = Clock(WORKING_SHARE * settings.time_limit)
    iterates: list[Solution] = []
    history: list[float] = []
    outcome = "time limit"

    def place(size_bits: Floats, cluster_bits: Floats) -> None:
        fixed = with_sizes(instance, size_bits, cluster_bits / instance.cells)
        cluster = algorithm_1(fixed, clock, settings.threads, reading).cluster
        iterates.append(Solution(cluster, size_bits=size_bits, cluster_bits=cluster_bits))
        history.append(check(instance, iterates[-1]).ece)
        settings.record(iterates[-1])

    def iterate() -> str:
        place(starting_sizes(instance), instance.capacity_bits * instance.cells)
        for _ in range(iterations):
            place(*_best_sizes(instance, iterates[-1].cluster, slack, clock, settings.threads))
            if abs(history[-1] - history[-2]) <= threshold:
                return "converged"
            # The next step depends on the placement alone, so one seen before means a cycle.
            if any(np.array_equal(old.cluster, iterates[-1].cluster) for old in iterates[:-2]):
                return "cycled"
        return "iteration limit"

    with suppress(TimeoutError):
        outcome = run_for(settings.time_limit, iterate) or outcome
    if not (scores := history.copy()):
        raise TimeoutError("the first LP was not solved within the time limit")
    best = iterates[int(np.argmax(scores))]
    return replace(best, details={"outcome": outcome, "ece_by_iteration": scores})


def _best_sizes(
    instance: Instance, cluster: Ints, slack: Slack, clock: Clock, threads: int
) -> tuple[Floats, Floats]:
    """Return the layer sizes and cluster capacities, in bits, that cost least for the placement
    `cluster`, by LP. Spare capacity goes to all cells or the nearest cluster, as `slack` says."""
    terms, cached = coefficients(instance), np.flatnonzero(cluster >= 0)
    layers, unit = instance.n_layers, float(np.median(instance.size_bits))
    misses = miss_count(instance) - (cluster >= 0)
    cost = terms.backhaul * instance.demand * misses
    cost[cached] += terms.storage[cluster[cached]]
    stored = sparse.csr_array(
        (instance.cells[cluster[cached]].astype(float), (cluster[cached], cached)),
        shape=(instance.n_clusters, layers),
    )
    by_video = sparse.csr_array((np.ones(layers), (instance.video, np.arange(layers))))
    # The variable is each size's excess over its floor, so that a size that costs nothing either
    # way comes out exactly at its floor.
    extra, cache = cp.Variable(layers, nonneg=True), cp.Variable(instance.n_clusters, nonneg=True)
    size = extra + instance.size_bits / unit
    problem = cp.Problem(
        cp.Minimize((cost * OBJECTIVE_SCALE / (cost.max() or 1.0)) @ extra),
        [
            cp.Constant(stored) @ size <= cache,
            cache.sum() <= instance.total_bits * USABLE / unit,
            cp.Constant(by_video) @ size <= instance.video_bits * USABLE / unit,
        ],
    )
    solve_with_highs(problem, clock, threads, "simplex")
    size_bits = instance.size_bits + unit * np.maximum(np.asarray(extra.value), 0.0)
    # The LP leaves M_k open: each cluster gets what it holds, and a share of the rest.
    held = stored @ size_bits
    nearest = np.arange(instance.n_clusters) == 0
    share = nearest if slack == "nearest" else instance.cells / instance.cells.sum()
    if (rest := instance.total_bits - held.sum()) < 0:  # inside the fit tolerance
        return size_bits, held * instance.total_bits / held.sum()
    return size_bits, held + rest * share
