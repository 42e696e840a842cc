"""Every method that proves an optimum, against references, brute force and each other."""

from functools import partial

import numpy as np
import pytest

import cachegap
import oracle
from cachegap import Settings, check
from cachegap.heuristics.lagrangian import lagrangian
from cachegap.models.exact.solver import exact
from cachegap.models.milp.solver import milp
from support import (
    OPTIMA,
    REFERENCE,
    assert_proves,
    brute_force,
    family,
    outside,
    random_instance,
    read_rows,
    slack,
)

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

PROVERS = oracle.PROVERS | {"scip": partial(milp, backend="scip")}
each_prover = pytest.mark.parametrize("name", PROVERS)
each_problem = pytest.mark.parametrize("problem", ["fixed", "joint"])


@each_prover
@pytest.mark.parametrize("scenario", OPTIMA)
def test_reference_optima(name, scenario):
    instance, expected = (
        cachegap.load_scenario(REFERENCE / scenario),
        float(OPTIMA[scenario]["optimal_ece"]),
    )
    may_stop = name == "milp-textbook" and instance.problem == "joint"
    solution = PROVERS[name](instance, Settings(time_limit=3 if may_stop else 200))
    score = check(instance, solution)
    assert score.ece - 1e-8 <= expected <= score.empty.ece + solution.gain_bound + 1e-8
    if not may_stop:
        assert score.ece == pytest.approx(expected, abs=1e-8, rel=0)
        assert_proves(instance, solution, score)


@pytest.mark.parametrize("name", ["exact", "milp", "milp-textbook"])
def test_published_knapsack_optima(name):
    folder = outside("knapsack")
    for row in read_rows(folder / "optima.csv"):
        path = folder / row["scenario"]
        instance = cachegap.load_scenario(path)
        solution = PROVERS[name](instance, Settings(time_limit=200))
        demand = {
            line["video"]: int(line["demand"]) for line in read_rows(path.with_suffix(".csv"))
        }
        cached = instance.video[solution.cluster >= 0]
        assert sum(demand[instance.video_id(f)] for f in cached) == int(
            row["optimal_cached_demand"]
        )
        assert_proves(instance, solution, check(instance, solution))


@each_prover
@each_problem
def test_equals_brute_force(name, problem, seeds):
    paying = 0
    for seed in seeds:
        instance = random_instance(seed, problem)
        optimum = brute_force(instance)
        paying += optimum.gain > 0
        print("seed", seed)
        assert_proves(instance, PROVERS[name](instance, Settings()), optimum)
    assert paying > len(seeds) / 3


@each_problem
def test_exact_equals_milp_beyond_brute_force(problem, seeds):
    """With cores large enough for neighbourhoods, queues and a beam that overflows."""
    for seed in seeds[: len(seeds) // 3]:
        instance = random_instance(10**6 + seed, problem, most_layers=45, most_clusters=5)
        print("seed", seed)
        ours, theirs = (
            exact(instance, Settings(time_limit=2)),
            milp(instance, Settings(time_limit=2)),
        )
        hasty = lagrangian(instance, Settings(), rounds=seed % 2)
        best = max(
            (check(instance, s) for s in (ours, theirs, hasty)), key=lambda score: score.gain
        )
        for solution in (ours, theirs, hasty):
            assert solution.gain_bound >= best.gain - 1e-2 * slack(best)
        if theirs.gain_bound - best.gain <= slack(best):
            assert check(instance, ours).gain >= best.gain - slack(best)


@each_problem
@pytest.mark.parametrize("formulation", ["milp", "milp-textbook"])
def test_the_lp_bound_is_never_below_the_optimum(problem, formulation, seeds):
    for seed in seeds[::2]:
        instance = random_instance(seed, problem, most_layers=5)
        assert cachegap.lp_bound(instance, formulation) >= brute_force(instance).ece - 1e-10


@pytest.mark.parametrize("zipf", [0.0, 0.8, 3.0])
@pytest.mark.parametrize("clusters", [1, 4, 12])
def test_the_dynamic_programme_agrees_with_the_general_search(zipf, clusters):
    instance = family(
        "paper", catalogue__videos=1500, catalogue__zipf=zipf, clusters=clusters, cache_share=0.7
    )
    optimum = check(instance, solution := exact(instance, Settings()))
    assert_proves(instance, solution, optimum)
    assert_proves(instance, lagrangian(instance, Settings()), optimum)


@each_prover
@pytest.mark.parametrize("seconds", [1e-6, 0.02, 0.4])
def test_a_time_limit_leaves_an_incumbent_and_a_valid_bound(name, seconds):
    instance = cachegap.load_scenario(REFERENCE.parent / "hard" / "rings3-500.toml")
    solution = PROVERS[name](instance, Settings(time_limit=seconds))
    assert 0 <= check(instance, solution).gain <= 0.93007288
    assert 0.93007286 <= solution.gain_bound < np.inf
