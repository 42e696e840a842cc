import math
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

import cachegap
from cachegap import Rejected, Solution, check
from cachegap.models.break_even import break_even
from cachegap.models.demand import layer_demand, zipf
from support import OPTIMA, REFERENCE, brute_force, make, random_instance

TWO = {"demand": [3, 1], "size_mbit": [10, 20]}
JOINT = {"problem": "joint", "cache.total_mbit": 60.0}


def test_each_term_worked_out_separately():
    def utility(mhz, sir_db, rate):
        reference = mhz * 1e6 * math.log2(1 + 10 ** (sir_db / 10))
        return reference * math.log2(1 + rate * 1e6 / reference)

    terms = check(make(**TWO), [1, -1]).breakdown
    misses = 0.75 * 2 + 0.25 * 3
    assert terms.revenue == pytest.approx(
        1.41e-8 * (0.75 * utility(10, 10, 104) + misses * utility(50, 5, 177))
    )
    assert terms.transmit == pytest.approx(3.87e-4 * (3 * 4 * 10**2.3 + 4.7 * 10**3.3) / 1000)
    assert terms.fixed == pytest.approx(3.87e-4 * (3 * 6.8 + 30))
    assert terms.caching == pytest.approx(3.87e-4 * 6.25e-12 * 3 * 10e6)
    assert terms.backhaul == pytest.approx(3.87e-4 * 5e-4 * (0.75 * 2 * 10e6 + 0.25 * 3 * 20e6))


@pytest.mark.filterwarnings("ignore::cachegap.InputWarning")
@pytest.mark.parametrize("name", OPTIMA)
def test_empty_cache_matches_the_reference(name):
    instance = cachegap.load_scenario(REFERENCE / name)
    score = check(instance, np.full(instance.n_layers, -1))
    assert score.ece == pytest.approx(float(OPTIMA[name]["empty_cache_ece"]), abs=1e-9)
    assert score.gain == 0


def test_counting_misses_once_moves_ece_and_not_gain():
    paper, once = (
        check(make({"model.misses": how}, **TWO), [1, -1]) for how in ("per-cluster", "once")
    )
    assert once.gain == pytest.approx(paper.gain)
    assert once.empty.backhaul == pytest.approx(paper.empty.backhaul / 3)


def test_a_layer_without_demand_wakes_no_cluster():
    score = check(make(demand=[1, 0], size_mbit=[10, 10]), [-1, 0])
    assert score.breakdown.fixed == score.empty.fixed
    assert score.gain == pytest.approx(-score.breakdown.caching)


def test_fit_tolerance():
    def load(excess):
        return make({"cache.per_cell_mbit": [10.0] * 3}, [1], [10 * (1 + excess)])

    assert check(load(0.5e-9), [0]).gain > 0
    with pytest.raises(Rejected, match="cluster 1 holds"):
        check(load(2e-9), [0])


def test_the_matrix_form_is_the_same_placement():
    assert check(make(**TWO), [[0, 1, 0], [0, 0, 0]]).ece == check(make(**TWO), [1, -1]).ece


@pytest.mark.parametrize(
    ("keys", "solution", "message"),
    [
        ({}, [[1, 1, 0], [0, 0, 0]], "more than one cluster"),
        ({}, [[0.5, 0, 0], [0, 0, 0]], "other than 0 and 1"),
        ({}, [3, 0], "cluster index 3"),
        ({}, [-2, 0], "cluster index -2"),
        ({}, [0.5, 0], "whole number"),
        ({}, [True, False], "booleans"),
        ({}, [0], "shape"),
        ({}, [[0], [0, 1]], "not an array"),
        ({}, [0, math.nan], "NaN"),
        ({}, Solution([0, 0], size_bits=[1e6, 1e6]), "cannot be changed"),
        (JOINT, Solution([0, -1], size_bits=[7e6, 8e6]), "under its floor"),
        (JOINT, Solution([0, -1], size_bits=[11e6, 8e6]), "over its size"),
        (JOINT, Solution([0, 1], size_bits=[10e6, 11e6]), "over the total"),
        (JOINT, Solution([0, -1], cluster_bits=[23e6, 0, 0]), "cluster 1 holds"),
        (JOINT, Solution([0, -1], cluster_bits=[30e6, 40e6, 0]), "over the total"),
        (JOINT, Solution([0, -1], cluster_bits=[90e6, -40e6, 0]), "negative"),
    ],
)
def test_rejections(keys, solution, message):
    with pytest.raises(Rejected, match=message):
        check(make(keys, **TWO), solution)


def test_the_linear_form_agrees_with_the_checker(seeds):
    for seed in seeds:
        instance = random_instance(seed, "fixed", most_layers=4)
        best = brute_force(instance)
        cached = np.flatnonzero(best.solution.cluster >= 0)
        at = best.solution.cluster[cached]
        charges = cachegap.cluster_charges(instance)[np.unique(at[instance.demand[cached] > 0])]
        linear = cachegap.layer_values(instance)[cached, at].sum() - charges.sum()
        assert linear == pytest.approx(best.gain, abs=1e-11)


def test_demand():
    popularity = zipf(3, 1.0)
    assert popularity == pytest.approx(np.array([6, 3, 2]) / 11)
    assert 11 * layer_demand(popularity, 3) == pytest.approx(
        np.array([[0, 3, 3], [1.5, 0.75, 0.75], [2, 0, 0]])
    )
    decodable = layer_demand(popularity, 3, decodable=True)
    assert 11 * decodable == pytest.approx(np.array([[6, 6, 6], [3, 1.5, 1.5], [2, 0, 0]]))
    assert layer_demand(popularity, 1).ravel() == pytest.approx(popularity)
    assert layer_demand(np.ones(1), 3).ravel() == pytest.approx([0.5, 0.25, 0.25])


def test_break_even_encloses_the_point_where_caching_starts_to_pay(seeds):
    def gain_at(instance, backhaul):
        money = replace(instance.economics, backhaul_w_per_bit=backhaul)
        return brute_force(replace(instance, economics=money)).gain

    tried = 0
    for seed in seeds:
        instance = random_instance(seed, ["fixed", "joint"][seed % 2], most_layers=4)
        if (found := break_even(instance)) is not None and math.isfinite(found[1]):
            assert (
                gain_at(instance, found[0] * 0.9999) <= 1e-12 < gain_at(instance, found[1] * 1.0001)
            )
            tried += 1
    assert tried > 10


@pytest.mark.parametrize("problem", ["fixed", "joint", "network"])
@pytest.mark.parametrize(("excess", "fits"), [(0.9e-9, True), (1.1e-9, False)])
def test_a_load_may_pass_its_capacity_by_one_part_in_a_billion(problem, excess, fits):
    sizes, capacity = [3e11, 7e11], [1e12 / (1 + excess)]
    if problem == "network":
        instance = cachegap.make_network(
            demand=[[1, 1]], saving=[[1]], size_bits=sizes, capacity_bits=capacity
        )
    else:
        instance = cachegap.make_instance(
            demand=[1, 1], size_bits=sizes, capacity_bits=capacity, cells=[1], problem=problem
        )
    with nullcontext() if fits else pytest.raises(cachegap.Rejected, match=r"over (its|the) "):
        cachegap.check(instance, [[1], [1]])
