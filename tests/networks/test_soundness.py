"""No bound on a network is under its optimum, and every proof equals it."""

import numpy as np
import pytest
from scipy import sparse

from cachegap import Settings, check, lp_bound, make_network
from cachegap.heuristics.network.lagrangian import lagrangian
from cachegap.models.clock import Clock
from cachegap.models.milp.network import milp
from cachegap.models.network.search import solver
from cachegap.models.network.search.core import gain_on
from cachegap.models.network.search.cuts import solve_by_milp
from cachegap.models.network.search.facility import Facilities
from cachegap.models.network.search.graph import as_graph, as_holds, gain_of, rescaled
from cachegap.models.network.search.proving import open_core, prove
from cachegap.models.network.search.relaxation import Relaxation
from cachegap.models.network.search.solver import exact
from hard.networks import random_coverage, ring
from network_kinds import KINDS, exactly_full, medium, optimum, small
from support import BACKENDS, is_installed

GO_ON = np.zeros(1, dtype=bool)


def solved(network, solve, best, **options):
    """Whether it proves the optimum. Every bound and placement that it records must hold too."""
    seen = []
    seen.append(solve(network, Settings(time_limit=20, record=seen.append), **options))
    for found in seen:
        assert check(network, found).gain <= best * (1 + 1e-12)
        assert (getattr(found, "gain_bound", None) or best) >= best * (1 - 1e-12)
    assert seen[-1].gain_bound >= best * (1 - 1e-12)
    return seen[-1].gain_bound <= check(network, seen[-1]).gain * (1 + 1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_the_solvers_against_enumeration(kind, seeds):
    by_milp = 0
    for seed in seeds:
        print("seed", seed, end="\r")
        best = optimum(network := small(kind, seed))
        assert solved(network, exact, best)
        solved(network, lagrangian, best, rounds=1)
        by_milp += solved(network, milp, best)
        assert lp_bound(network) >= best * (1 - 1e-9)
    print(f"{kind}: exact proved all {len(seeds)}, and milp {by_milp}")
    assert by_milp >= 0.9 * len(seeds)


@pytest.mark.parametrize("backend", [name for name in BACKENDS[1:] if is_installed(name)])
def test_the_other_back_ends(backend, seeds):
    for seed in seeds[: max(len(seeds) // 40, 1)]:
        for kind in KINDS:
            print(kind, seed, end="\r")
            network = small(kind, seed)
            is_proven = solved(network, milp, optimum(network), backend=backend)
            assert is_proven or backend == "glpk" or kind not in ("plain", "coverage")


def facility_bound(graph, lp, held, work):
    (by_item := Facilities(graph, lp, held)).lower(gain_of(graph, held), work, GO_ON)
    return by_item.bound


def poor_start(graph, rng):
    """One pair, so that a false bound cannot hide behind a good placement."""
    held = np.arange(len(graph.pair_cache)) == rng.integers(len(graph.pair_cache))
    return held, gain_of(graph, held)


@pytest.mark.parametrize("kind", KINDS)
def test_each_bound_alone_from_a_poor_placement_and_short_of_work(kind, seeds):
    for seed in seeds:
        print("seed", seed, end="\r")
        network, rng = small(kind, seed), np.random.default_rng(seed)
        if not (best := optimum(network)):
            continue
        graph, unit = rescaled(as_graph(network))
        (held, gain), best = poor_start(graph, rng), best / unit
        lp = Relaxation(graph, held, gain)
        lp.iterate(int(rng.choice([1, 5, 100])), GO_ON)
        bounds = [lp.bound]
        for work in (1, 100_000, 10**8):
            bounds.append(facility_bound(graph, lp, held, work))
            bounds.append(prove(graph, lp, found := held.copy(), gain, work, GO_ON))
        assert min(bounds) >= best * (1 - 1e-12)
        assert bounds[-1] <= best * (1 + 1e-8)
        assert check(network, as_holds(graph, found)).gain / unit == pytest.approx(best, rel=2e-9)


def test_highs_on_a_core_of_one_size(seeds):
    for seed in seeds:
        print("seed", seed, end="\r")
        best = optimum(network := small("coverage", seed))
        held, gain = poor_start(graph := as_graph(network), np.random.default_rng(seed))
        (lp := Relaxation(graph, held, gain)).iterate(10, GO_ON)
        core = open_core(graph, lp, gain, np.inf)
        bound = solve_by_milp(core, mine := held[core.origin], Settings(), Clock(60))
        assert best * (1 - 1e-12) <= bound <= best * (1 + 1e-8)
        assert gain_on(core, mine) == pytest.approx(best)


def test_branching_agrees_with_a_milp_beyond_enumeration(seeds):
    tightened = 0
    for seed in seeds[::10]:
        network = medium(seed)
        theirs = milp(network, Settings())
        best = check(network, theirs).gain
        assert solved(network, exact, best)
        held, gain = poor_start(graph := as_graph(network), np.random.default_rng(seed))
        lp = Relaxation(graph, held, gain)
        lp.iterate(2000, GO_ON)
        assert lp.bound == pytest.approx(lp_bound(network), rel=1e-3)
        assert best * (1 - 1e-12) <= facility_bound(graph, lp, held, 10**9) <= lp.bound * (1 + 1e-8)
        assert prove(graph, lp, held, gain, 10**10, GO_ON) == pytest.approx(best, rel=1e-8)
        tightened += lp.bound > 1.001 * best
    assert tightened


def test_the_bound_by_item_sees_what_the_lp_does_not():
    closed = []
    for seed in range(40):
        network = small("coverage", seed)
        held, gain = poor_start(graph := as_graph(network), np.random.default_rng(seed))
        (lp := Relaxation(graph, held, gain)).iterate(500, GO_ON)
        closed.append(1 - facility_bound(graph, lp, held, 10**8) / lp.bound)
    assert max(closed) > 0.01


def test_independent_networks_side_by_side_are_proven_apart():
    parts = [small("plain", seed) for seed in range(30)]
    whole = make_network(
        demand=sparse.block_diag([part.demand for part in parts]),
        saving=sparse.block_diag([part.saving for part in parts]),
        size_bits=np.concatenate([part.size_bits for part in parts]),
        capacity_bits=np.concatenate([part.capacity_bits for part in parts]),
    )
    assert solved(whole, exact, np.mean(list(map(optimum, parts))))


def test_a_search_that_is_stopped_at_once_still_has_a_valid_answer():
    network = medium(0)
    best = check(network, exact(network, Settings())).gain
    found = exact(network, Settings(time_limit=1e-6))
    assert check(network, found).gain <= best <= found.gain_bound


def test_more_alike_caches_than_the_papers_search_takes():
    given = {"demand": [np.arange(1.0, 201)], "saving": np.ones((1, 130))}
    network = make_network(**given, size_bits=1, capacity_bits=1)
    assert solved(network, exact, np.arange(71, 201).sum() / np.arange(201).sum())


def test_a_number_of_rounds_repeats_exactly():
    first, second = (lagrangian(medium(2), Settings(seed=3), rounds=2) for _ in range(2))
    assert np.array_equal(first.holds, second.holds)
    assert first.gain_bound == second.gain_bound


@pytest.mark.parametrize(("caches", "largest"), [(20, 1000), (20, 100_000), (130, 100)])
def test_alike_caches_are_filled_exactly(caches, largest):
    network = exactly_full(1, items=2000, caches=caches, largest=largest)
    found = lagrangian(network, Settings(), rounds=0)
    assert check(network, found).gain == pytest.approx(500, rel=1e-12)


def test_an_lp_that_has_overflowed_gives_no_bound():
    held, gain = poor_start(graph := as_graph(medium(0)), np.random.default_rng(0))
    lp = Relaxation(graph, held, gain)
    lp.at.level[0] = np.nan
    lp.iterate(0, GO_ON)
    assert open_core(graph, lp, gain, np.inf) is None
    assert prove(graph, lp, held, gain, 10**8, GO_ON) == np.inf


@pytest.mark.parametrize("kind", KINDS)
def test_exact_with_the_turn_of_milp_at_once(kind, seeds, monkeypatch):
    monkeypatch.setattr(solver, "_SECONDS_BEFORE_MILP", 0)
    for seed in seeds[::5]:
        print("seed", seed, end="\r")
        best = optimum(network := small(kind, seed))
        assert solved(network, exact, best)


def test_a_symmetric_ring_is_proven_as_milp_proves_it():
    network = make_network(**ring(3))  # 6 caches and 13 items
    assert solved(network, exact, check(network, milp(network, Settings())).gain)


def test_the_bound_by_item_keeps_falling_where_items_are_hard_to_solve():
    found = lagrangian(network := make_network(**random_coverage(1)), Settings(), rounds=2)
    assert check(network, found).gain <= found.gain_bound < 0.535  # the LP gives 0.579


@pytest.mark.parametrize("share", [1e-300, 1e-305])
def test_alike_caches_whose_main_item_fits_nowhere(share):
    demand = [[1, 3.14159 * share, 2.71828 * share, 1.41421 * share]]
    network = make_network(
        demand=demand, saving=[[1, 1]], size_bits=[100, 2, 3, 4], capacity_bits=4
    )
    assert solved(network, exact, optimum(network))
