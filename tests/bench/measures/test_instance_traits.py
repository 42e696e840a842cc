from dataclasses import replace

import pytest

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.paper.instance_traits import TRAITS, has_equal_layers, instance_traits
from cachegap.models.linear import cluster_charges
from support import brute_force, family, make, run


def test_the_traits_of_an_instance(tmp_path):
    keys = {"cache.per_cell_mbit": [30.0, 0.0, 0.0]}
    instance = make(keys, demand=[3, 1], size_mbit=[30, 90])
    run(tmp_path, instance, solvers=["exact"])
    found = instance_traits(ScoredRuns(tmp_path), [instance.name]).iloc[0]
    charge = cluster_charges(instance)[0]
    assert found[TRAITS[:3]].tolist() == pytest.approx(
        [90 / 120, 30 / 60, charge / (charge + brute_force(instance).gain)], abs=1e-4
    )
    for factor, pays in ((0.99, False), (1.01, True)):
        backhaul = factor * found["break_even"] * instance.economics.backhaul_w_per_bit
        there = replace(
            instance, economics=replace(instance.economics, backhaul_w_per_bit=backhaul)
        )
        assert (brute_force(there).gain > 0) == pays


def test_the_papers_scope():
    paper = family("paper")
    assert has_equal_layers(paper)
    assert not has_equal_layers(family("svc"))
    assert not has_equal_layers(replace(paper, capacity_bits=paper.capacity_bits * [1, 1, 2]))
