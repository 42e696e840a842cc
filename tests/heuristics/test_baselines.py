"""The field's usual baselines, each against a plain version of it."""

from collections import OrderedDict
from itertools import product

import numpy as np
import pytest

from cachegap import Rejected, Settings, check
from cachegap.heuristics.lfu import lfu
from cachegap.heuristics.lru import contents_after, lru
from cachegap.heuristics.marginal import from_all_off, marginal
from cachegap.heuristics.random_fill import random_fill
from cachegap.instances.suites import library
from support import brute_force, family, make, random_instance


def test_lfu_goes_by_layers_and_leaves_what_nobody_asks_for():
    instance = make({"cache.per_cell_mbit": [10.0, 8.0, 50.0]}, [5, 4, 3, 2, 0], [6, 7, 9, 4, 1])
    assert lfu(instance, Settings()).cluster.tolist() == [0, 1, 2, 0, -1]
    paper = family("paper")
    cached = lfu(paper, Settings()).cluster >= 0
    assert paper.demand[cached].min() >= paper.demand[~cached].max()


def simulated(instance, stream):
    """Request by request: a layer goes to the nearest cluster, and what it evicts to the next."""
    caches = [OrderedDict() for _ in instance.cells]
    for layer in stream:
        for cache in caches:
            cache.pop(layer, None)
        moving = [layer]
        for cache, room in zip(caches, instance.capacity_bits, strict=True):
            cache.update(
                {i: instance.size_bits[i] for i in moving if instance.size_bits[i] <= room}
            )
            moving = []
            while sum(cache.values()) > room:
                moving.append(cache.popitem(last=False)[0])
    held = {i: k for k, cache in enumerate(caches) for i in cache}
    return [held.get(i, -1) for i in range(instance.n_layers)]


def test_lru_is_what_a_simulation_ends_with(seeds):
    for seed in seeds[::2]:
        rng = np.random.default_rng(seed)
        one = make({"cache.per_cell_mbit": [25.0, 0.0, 0.0]}, [1] * 12, rng.integers(1, 30, 12))
        chain = make({"cache.per_cell_mbit": [20.0, 35.0, 10.0]}, [1] * 12, [10] * 12)
        stream = rng.integers(12, size=rng.integers(60))
        for instance in (one, chain):
            assert contents_after(instance, stream).tolist() == simulated(instance, stream), seed


@pytest.mark.parametrize("solver", [lru, random_fill])
def test_seeds_differ_and_the_caches_are_full(solver):
    instance = family("paper")
    first, second = (solver(instance, Settings(seed=seed)).cluster for seed in (0, 1))
    assert not np.array_equal(first, second)
    assert np.bincount(first + 1).tolist() == [467, 11, 11, 11]


def test_lru_follows_demand():
    instance = make({"cache.per_cell_mbit": [1.0, 0.0, 0.0]}, [9, 1, 0], [1, 1, 1])
    held = np.mean(
        [lru(instance, Settings(seed=s), requests=20).cluster == 0 for s in range(400)], 0
    )
    assert held == pytest.approx([0.9, 0.1, 0], abs=0.04)


@pytest.mark.parametrize("problem", ["fixed", "joint"])
def test_marginal_starts_from_the_greedy_by_the_checkers_own_gains(problem, seeds):
    """The greedy may break ties in any way, so among tied steps this test takes one that it took.
    With seed 1808, layers of different sizes tie, and the choice changes the gain."""
    for seed in (1808, *seeds[::2]):
        instance = random_instance(seed, problem)
        placed = from_all_off(instance)
        cluster, gain = np.full(instance.n_layers, -1), 0.0
        copies = instance.cells if problem == "joint" else np.ones(instance.n_clusters)
        while True:
            steps = []
            for i, k in product(np.flatnonzero(cluster < 0), range(instance.n_clusters)):
                try:
                    after = check(instance, np.where(np.arange(len(cluster)) == i, k, cluster)).gain
                except Rejected:
                    continue
                per_bit = (after - gain) / (instance.size_bits[i] * copies[k])
                if after - gain > 1e-13:
                    steps.append((-float(f"{per_bit:.7g}"), placed[i] != k, i, k, after))
            if not steps:
                break
            *_, i, k, gain = min(steps)
            cluster[i] = k
        assert check(instance, placed).gain == pytest.approx(gain, abs=1e-11), seed
        assert check(instance, marginal(instance, Settings())).gain >= gain - 1e-11, seed


@pytest.mark.parametrize("problem", ["fixed", "joint"])
def test_marginal_switches_on_a_cluster_that_no_single_layer_pays_for(problem):
    keys = {"problem": problem, "cache.total_mbit": 180.0, "small_cells.fixed_w": 150.0}
    instance = make(keys, [1] * 8, [10] * 8, [10] * 8)
    assert from_all_off(instance).max() == -1
    best = brute_force(instance).gain
    assert check(instance, marginal(instance, Settings())).gain == pytest.approx(best)
    assert best > 0


def test_marginal_gains_on_every_instance_of_the_library_that_pays():
    for record in library.records().values():
        instance = record.instance()
        if instance.n_layers * instance.n_clusters <= 5000:
            gain, before = (
                check(instance, answer).gain
                for answer in (marginal(instance, Settings()), from_all_off(instance))
            )
            assert gain >= before - 1e-12, record.name
            assert (gain > 0) == (record.gain > 0), record.name
