import math

import numpy as np
import pytest

import cachegap
from cachegap import Settings, check
from cachegap.models.clock import Clock
from cachegap.models.exact.packing.annealing import Bins, Schedule, anneal
from cachegap.models.exact.solver import exact
from knapsacks import recast
from support import assert_proves

FOREVER = Clock(math.inf)


def planted(clusters, each, seed):
    """Sizes that fill every cluster exactly, in some way."""
    size = np.random.default_rng(seed).integers(10, 1001, (clusters, each))
    return size.ravel() * 1.0, size.sum(axis=1) * 1.0


def test_what_it_returns_fits_keeps_to_the_options_and_is_under_the_budget(seeds):
    improved = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        items, clusters = rng.integers(0, 30), rng.integers(1, 6)
        loss = np.where(rng.random((items, clusters + 1)) < 0.3, np.inf, rng.random((items, 1)))
        loss[:, -1] = 2.0
        bins = Bins(
            loss, rng.uniform(1, 5, items), rng.uniform(0, 12, clusters), rng.random(clusters)
        )
        budget = bins.cost(start := np.full(items, clusters)) - 1e-9
        schedule = Schedule(hot=0.5, cold=0.01, penalty=1.0, rise=0.3, fall=0.03, steps=4000)
        if (found := anneal(bins, start, schedule, (0.0, budget), rng, FOREVER)) is not None:
            improved += 1
            assert bins.cost(found) < budget
            assert (np.bincount(found, bins.size, clusters + 1)[:-1] <= bins.room).all()
    assert improved > len(seeds) / 2


@pytest.mark.parametrize("seed", range(3))
def test_it_fills_clusters_to_the_last_unit(seed):
    size, room = planted(20, 5, seed)
    bins = Bins(np.tile([*[0.0] * 20, np.inf], (100, 1)), size, room, np.ones(20))
    schedule = Schedule(hot=1.0, cold=0.3, penalty=1.0, rise=0.1, fall=0.003, steps=10**6)
    found = anneal(
        bins, np.zeros(100, int), schedule, (0.5, 1e9), np.random.default_rng(0), FOREVER
    )
    assert np.bincount(found, size).tolist() == room.tolist()


@pytest.mark.parametrize("spare_items", [0, 40])
def test_exact_proves_a_planted_packing_of_many_alike_clusters(spare_items):
    size, room = planted(30, 5, 7)
    weights = np.append(size, np.full(spare_items, 700.5))
    instance = recast("planted", room, weights, np.append(2 * size, np.full(spare_items, 700.5)))
    planted_ones = instance.size_bits != 700.5e6
    worth = cachegap.layer_values(instance)[planted_ones, 0].sum()
    solution = exact(instance, Settings(time_limit=100))
    score = check(instance, solution)
    assert score.gain == pytest.approx(worth, rel=1e-12)
    assert_proves(instance, solution, score)
