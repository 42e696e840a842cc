"""What every built-in solver must do."""

import importlib

import numpy as np
import pytest

from cachegap import Settings, Unsupported, check
from cachegap.bench.solvers.built_in import BUILT_IN
from cachegap.bench.solvers.own_code import traits
from cachegap.heuristics.lagrangian import lagrangian
from cachegap.heuristics.rounding import rounding
from cachegap.instances.scenarios.case import build
from cachegap.instances.suites.suite import open_suite
from support import brute_force, family, random_instance, slack


def solver(name):
    module, function = BUILT_IN[name].split(":")
    return getattr(importlib.import_module(module), function)


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("problem", ["fixed", "joint"])
def test_feasible_and_no_better_than_the_optimum(name, problem, seeds):
    assert traits(name) == solver(name).traits  # as read from the source, and as imported
    if problem not in traits(name).problems:
        with pytest.raises(Unsupported, match="scenario"):
            solver(name)(random_instance(0, problem), Settings())
        return
    for seed in seeds[::2]:
        instance = random_instance(2 * 10**6 + seed, problem, most_layers=6)
        print("seed", seed)
        optimum, seen = brute_force(instance), []
        settings = Settings(record=lambda found: seen.append(check(instance, found).gain))  # noqa: B023
        solution = solver(name)(instance, settings)
        assert max([check(instance, solution).gain, *seen]) <= optimum.gain + 1e-2 * slack(optimum)
        assert solution.gain_bound is None or solution.gain_bound >= optimum.gain - 1e-11


@pytest.mark.parametrize("name", [name for name in BUILT_IN if "joint" in traits(name).problems])
def test_the_same_seed_gives_the_same_placement(name):
    instance = family("joint-unequal", catalogue__videos=6)
    first, second = (solver(name)(instance, Settings(seed=5)).cluster for _ in range(2))
    assert np.array_equal(first, second)


@pytest.mark.parametrize("suite", ["quick", "ci", "standard"])
def test_lagrangian_is_never_worse_than_rounding_or_an_empty_cache(suite):
    for instance in map(build, open_suite(suite).cases()):
        ours = check(instance, lagrangian(instance, Settings(), rounds=2))
        theirs = check(instance, rounding(instance, Settings()))
        assert ours.gain >= max(0, theirs.gain) - slack(ours), instance.name
