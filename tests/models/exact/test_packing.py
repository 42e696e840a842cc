"""The parts of the Lagrangian search, each against a slower way to the same number."""

import itertools
import math

import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import cachegap
from cachegap import Settings, check
from cachegap.heuristics.lagrangian import lagrangian
from cachegap.models.clock import Clock
from cachegap.models.exact.packing import prices, sifting
from cachegap.models.exact.packing.beam import beam_search
from cachegap.models.exact.packing.cluster_sets import ClusterSets
from cachegap.models.exact.packing.core import Core
from cachegap.models.exact.packing.multipliers import find_multipliers
from cachegap.models.exact.packing.problem import as_packing
from cachegap.models.exact.packing.tables import build_tables
from cachegap.models.numerics.compiled import compiled
from hard.kinds import many_clusters
from support import FIXTURES, family, random_instance

FOREVER = Clock(math.inf)


def lp_value(packing):
    item, k = np.nonzero(packing.value > 0)
    column, unit = np.arange(len(item)), packing.size.max()
    once = sparse.coo_array((np.ones(len(item)), (item, column)))
    weight = packing.size[item] * packing.copies[k] / unit
    load = sparse.coo_array(
        (weight, (packing.row[k], column)), shape=(len(packing.room), len(item))
    )
    limit = np.concatenate([np.ones(once.shape[0]), packing.room / unit])
    return -linprog(-1e4 * packing.value[item, k], sparse.vstack([once, load]), limit).fun / 1e4


def dual_value(packing):
    return prices.find_prices(packing, packing.room, np.zeros(len(packing.charge)), FOREVER).bound


@pytest.mark.parametrize("problem", ["fixed", "joint"])
def test_prices_reach_the_lp_value(problem, seeds):
    for seed in seeds:
        packing = as_packing(random_instance(seed, problem, most_layers=60, most_clusters=6))
        if len(packing.size):
            assert dual_value(packing) == pytest.approx(lp_value(packing), rel=1e-7), seed


@pytest.mark.parametrize("name", ["unequal", "rings", "svc", "loose", "paper"])
def test_sifting_finds_the_prices_of_the_whole_lp(name, monkeypatch):
    packing = as_packing(family(name, catalogue__videos=600))
    direct = dual_value(packing)
    monkeypatch.setattr(sifting, "_DIRECT_ITEMS", 40)
    assert dual_value(packing) == pytest.approx(direct, rel=1e-10)


@pytest.mark.parametrize("kind", ["alike", "twins", "tiers"])
def test_sifting_alone_solves_the_lp_of_clusters_that_tie(kind, monkeypatch):
    packing = as_packing(many_clusters(kind, 4000, 9, 1))
    direct = dual_value(packing)
    monkeypatch.setattr(sifting, "_DIRECT_ITEMS", 600)
    monkeypatch.setattr(sifting, "_DIRECT_CELLS", 0)
    found = prices.find_prices(packing, packing.room, np.zeros(9), FOREVER)
    assert found.bound == pytest.approx(direct, rel=1e-10)
    assert found.held == pytest.approx(packing.room)


def test_the_longest_path_bounds_every_set_of_clusters(seeds):
    tight = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        packing = as_packing(random_instance(seed, "joint", most_layers=12, most_clusters=6))
        allowed = rng.random(count := len(packing.charge)) < 0.8
        on, price = (
            allowed & (rng.random(count) < 0.3),
            rng.random() * 1e-2 / packing.room[0].clip(1),
        )
        profit = packing.value - price * np.outer(packing.size, packing.copies)
        sets = np.array(list(itertools.product([False, True], repeat=count)))
        best = price * packing.room[0] + max(
            profit[:, own].max(axis=1, initial=0.0).sum() - packing.charge[own].sum()
            for own in sets[(sets >= on).all(axis=1) & (sets <= allowed).all(axis=1)]
        )
        bound, chosen = ClusterSets(packing, np.ones(count, bool), price).best(on, allowed)
        assert bound >= best - 1e-12
        assert (on <= chosen).all()
        assert (chosen <= allowed).all()
        tight += bound <= best + 1e-12
    assert tight > len(seeds) / 2


def test_many_joint_clusters_need_no_search_of_their_sets():
    instance = many_clusters("joint", 2000, 64, 2)
    solution = lagrangian(instance, Settings(), rounds=0)
    assert solution.gain_bound / check(instance, solution).gain - 1 < 1e-3


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(("steps", "width"), [(2, 1), (3, 4), (2, 10**5), (1000, 10**5)])
def test_a_beam_bounds_its_core_however_coarse_and_is_exact_when_wide(pooled, steps, width, seeds):
    choices = np.array(list(itertools.product(range(-1, 3), repeat=7)))
    for seed in seeds[::3]:
        rng = np.random.default_rng(seed)
        size = rng.integers(1, 9, 7) * 1.0
        value = np.where(rng.random((7, 3)) < 0.8, size[:, None] + rng.random((7, 3)), -np.inf)
        row, copies = (
            (np.zeros(3, int), np.array([1.0, 2, 3])) if pooled else (np.arange(3), np.ones(3))
        )
        room = rng.integers(3, 15, row.max() + 1) * 1.0
        loads = [((choices == k) @ size) * copies[k] for k in range(3)]
        fits = (sum(loads) <= room[0]) if pooled else np.all(np.transpose(loads) <= room, axis=1)
        worth = np.pad(value, [(0, 0), (0, 1)])[np.arange(7), choices].sum(axis=1)
        optimum = worth[fits].max()
        core, cutoff = (
            Core(np.arange(7), value, size, row, copies, room, choices[0], 0.0),
            optimum - rng.random(),
        )
        multipliers = find_multipliers(core, rng.random(len(room)), cutoff, 10, FOREVER)
        tables = build_tables(core, multipliers, cutoff, steps, FOREVER)
        inner, bound = beam_search(core, multipliers, tables, cutoff, width, FOREVER)
        assert min(bound, multipliers.bound) >= optimum - 1e-9
        if width > 100:
            at = (choices == inner).all(axis=1).argmax()
            assert fits[at]
            assert worth[at] == pytest.approx(optimum) == bound


@pytest.mark.parametrize(
    ("name", "peers", "bound"),
    [("rings6-1500", 0.86600600, 0.86659856), ("rings6-5000", 0.65724210, 0.65729163)],
)
def test_limited_work_beats_what_general_solvers_reach(name, peers, bound):
    instance = cachegap.load_scenario(FIXTURES / "hard" / f"{name}.toml")
    solution = lagrangian(instance, Settings(), rounds=4)
    assert peers <= check(instance, solution).gain <= min(bound, solution.gain_bound)


def test_limited_work_repeats_exactly_whatever_the_time_limit():
    instance = family("rings", catalogue__videos=300)
    first, second = (
        lagrangian(instance, Settings(time_limit=t, seed=3), rounds=2) for t in (1e-9, 60)
    )
    assert np.array_equal(first.cluster, second.cluster)
    assert first.gain_bound == second.gain_bound > check(instance, first).gain * (1 + 1e-6)


@pytest.mark.parametrize("name", ["unequal", "joint-unequal"])
def test_a_hundred_thousand_layers_are_certified(name):
    instance = family(name, catalogue__videos=20_000)
    solution = lagrangian(instance, Settings(), rounds=2)
    assert 0 <= solution.gain_bound / check(instance, solution).gain - 1 <= 1e-5


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_damaged_numba_cache_is_rebuilt(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def double(x: int) -> int:
        return 2 * x

    compiled(double)
    (file,) = tmp_path.rglob(f"*.{kind}")
    file.write_bytes(b"")
    assert compiled(double)(21) == 42
    assert compiled(double).stats.cache_hits.total() == 1
