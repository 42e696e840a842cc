"""The paper's relaxed problem (33), in CVXPY.

The l0 surrogate s / (s + tau) is a concave cost, so the problem is not convex. Each step replaces
the surrogate by its tangent and solves an LP. The result is a local optimum, and not a bound.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import cvxpy as cp
import numpy as np
from scipy import sparse

from cachegap.heuristics.sizes import at_fixed_sizes
from cachegap.models.arrays import Floats
from cachegap.models.checker import empty_breakdown
from cachegap.models.clock import Clock, run_for, slack_seconds
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.milp.highs import reset_threads
from cachegap.models.milp.program import OBJECTIVE_SCALE
from cachegap.models.solution import Settings, Solution

TAU = 1e-11
_OUT_OF_TIME = "the LP was not solved within the time limit"
_MOST_STEPS = 50


@dataclass(frozen=True)
class Relaxed:
    x: Floats  # layers by clusters, in [0, 1]
    ece: float  # with the surrogate in place of the l0 norm
    steps: int


def relax(instance: Instance, clock: Clock, threads: int = 1) -> Relaxed:
    value, charge, demand = layer_values(instance), cluster_charges(instance), instance.demand
    weight, gain, steps = np.zeros(instance.n_clusters), -np.inf, 0
    while True:
        x = _solve_lp(instance, value - np.outer(demand, weight), clock, threads)
        served = demand @ x
        last, gain = gain, float((value * x).sum() - charge @ (served / (served + TAU)))
        steps += 1
        if abs(gain - last) <= 1e-9 * abs(gain) or steps == _MOST_STEPS:
            return Relaxed(x, empty_breakdown(instance).ece + gain, steps)
        weight = charge * TAU / (served + TAU) ** 2


def run_with_time_limit(
    instance: Instance, settings: Settings, place: Callable[[Instance, Clock, int], Solution]
) -> Solution:
    """Return the solution of the heuristic `place`, or raise TimeoutError if time runs out. A joint
    instance first has its sizes fixed, with each video split about equally into layers."""
    limit, clock = settings.time_limit, Clock(settings.time_limit)
    work = partial(at_fixed_sizes, instance, lambda fixed: place(fixed, clock, settings.threads))
    if (solution := run_for(limit + slack_seconds(limit) / 2, work)) is None:
        raise TimeoutError(_OUT_OF_TIME)
    return solution


def solve_with_highs(problem: cp.Problem, clock: Clock, threads: int, method: str) -> None:
    """Solve the LP in place by HiGHS's `method`. Raise if time runs out or it finds no optimum."""
    reset_threads()
    options = {"solver": method, "threads": threads, "time_limit": clock.left}
    with warnings.catch_warnings(action="ignore"):  # CVXPY warns of a time limit; we raise
        problem.solve(solver=cp.HIGHS, highs_options=options)
    if problem.status == cp.USER_LIMIT:
        raise TimeoutError(_OUT_OF_TIME)
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"the LP ended as {problem.status}")


def _solve_lp(instance: Instance, worth: Floats, clock: Clock, threads: int) -> Floats:
    # A pair that does not pay is 0 in some optimum. Leaving those out also keeps the weight of an
    # empty cluster, a_k / tau, from wrecking the scaling.
    layer, cluster = np.nonzero(worth > 0)
    result = np.zeros(worth.shape)
    if len(layer) == 0:
        return result
    column, unit = np.arange(len(layer)), float(np.median(instance.size_bits))
    once = sparse.csr_array((np.ones(len(layer)), (layer, column)))
    size = instance.size_bits[layer] / unit
    load = sparse.csr_array((size, (cluster, column)), shape=(instance.n_clusters, len(layer)))
    x = cp.Variable(len(layer), bounds=[0, 1])
    problem = cp.Problem(
        cp.Maximize((worth[layer, cluster] * OBJECTIVE_SCALE / worth.max()) @ x),
        [cp.Constant(once) @ x <= 1, cp.Constant(load) @ x <= instance.capacity_bits / unit],
    )
    solve_with_highs(problem, clock, threads, "ipm" if len(layer) > 20_000 else "simplex")
    # Rounded, since the l0 norm would count an LP's near-zeros as cached.
    result[layer, cluster] = np.clip(np.round(np.asarray(x.value), 9), 0, 1)
    return result
