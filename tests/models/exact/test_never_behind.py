"""`exact` is everyone's reference, so at no size may it return less than a simple heuristic."""

import math

import numpy as np
import pytest

from cachegap import Settings, check
from cachegap.heuristics.lfu import lfu
from cachegap.heuristics.marginal import marginal
from cachegap.heuristics.mplp import mplp
from cachegap.models.clock import Clock
from cachegap.models.exact.packing import core, leaf, repair, search, sifting
from cachegap.models.exact.packing.search import Search
from cachegap.models.exact.proof import lists, reduced, scheduling
from cachegap.models.exact.solver import exact
from hard.kinds import many_clusters
from support import slack

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

MOST_DIRECT = sifting._DIRECT_CELLS // (64 * 65)
FIXED = ["alike", "twins", "tiers", "mixed", "rings"]


def assert_not_behind(instance, solution, heuristics=(lfu, mplp, marginal)):
    score = check(instance, solution)
    for heuristic in heuristics:
        theirs = check(instance, heuristic(instance, Settings())).gain
        assert min(score.gain, solution.gain_bound) >= theirs - slack(score), heuristic.__name__
    return 1 - score.gain / solution.gain_bound


@pytest.mark.parametrize(
    ("kind", "layers", "clusters"),
    [
        *((kind, sifting._DIRECT_ITEMS + more, 16) for kind in FIXED for more in (0, 1)),
        *(("alike", MOST_DIRECT + more, 64) for more in (0, 1)),
        ("twins", 10_000, 64),
        ("tiers", 20_000, 32),
        ("mixed", 5000, sifting._MANY_RATES),
        ("mixed", 5000, sifting._MANY_RATES + 1),
        ("alike", 150_000, 16),
    ],
)
def test_the_first_placement_at_the_real_thresholds(kind, layers, clusters, seeds):
    """It can only get better from there. `marginal` meets the largest only in `make thorough`."""
    instance = many_clusters(kind, layers, clusters, 1, charged=False)
    (first := Search(instance, Settings())).run(0, Clock(math.inf))
    slow = [marginal] if layers * clusters < 500_000 or len(seeds) >= 1000 else []
    assert assert_not_behind(instance, first.solution(), [lfu, mplp, *slow]) < 0.02


@pytest.mark.parametrize("kind", FIXED)
def test_the_first_placement_when_the_lp_runs_out_of_time(kind, monkeypatch):
    monkeypatch.setattr(search, "_LP_SHARE", 0.0)
    monkeypatch.setattr(sifting, "_DIRECT_CELLS", 0)
    instance = many_clusters(kind, 12_000, 24, 2, charged=False)
    (first := Search(instance, Settings())).run(0, Clock(1e9))
    assert assert_not_behind(instance, first.solution()) < 0.02


def test_before_the_first_lp_there_is_a_greedy_placement():
    instance = many_clusters("alike", 2000, 16, 1, charged=False)
    assert_not_behind(instance, Search(instance, Settings()).solution())


# Every other threshold, moved to the other side of a small instance.
THRESHOLDS = [
    (sifting, "_DIRECT_ITEMS", 40),
    (repair, "_CANDIDATES", 1),
    (core, "_MOST_ITEMS", 20),
    (reduced, "_MOST_ITEMS", 20),
    (leaf, "_TABLE_STEPS", 10_000),
    (leaf, "_BEAM_STATES", 1000),
    (lists, "_MOST_POINTS", 100),
    (scheduling, "_LEAST_CLUSTERS", 99),
    (search, "_FEW_CLUSTERS", 99),
]


@pytest.mark.parametrize("kind", ["alike", "rings", "joint"])
@pytest.mark.parametrize("moved", [None, *THRESHOLDS], ids=lambda m: m and m[1].strip("_").lower())
def test_on_both_sides_of_each_other_threshold(kind, moved, monkeypatch):
    if moved is not None:
        monkeypatch.setattr(*moved)
        monkeypatch.setattr(sifting, "_DIRECT_CELLS", 0)
    instance = many_clusters(kind, 400, 6, 3)
    readings = iter(np.linspace(1, 0, 400))  # work, not time, ends this search
    monkeypatch.setattr(Clock, "left", property(lambda _: next(readings, 0.0)))
    assert_not_behind(instance, exact(instance, Settings(time_limit=300), rounds=0))
