"""Each method of the proof, alone and starved of work, against optima found another way."""

import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from cachegap import Settings, check
from cachegap.models.exact.packing.leaf import Leaf
from cachegap.models.exact.packing.problem import as_packing
from cachegap.models.exact.packing.search import Search
from cachegap.models.exact.proof import branch_price, deepening, descent, master
from cachegap.models.exact.proof.lists import Lists
from cachegap.models.exact.proof.patterns import Patterns
from cachegap.models.exact.proof.reduced import Node, Reduced
from cachegap.models.exact.proof.repacking import Repacker
from cachegap.models.exact.proof.surrogate import narrow
from cachegap.models.exact.solver import exact
from cachegap.models.milp.solver import milp
from knapsacks import CLASSES, drawn, published, recast
from oracle import KINDS, draw
from support import assert_proves, family, is_installed, outside, slack

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

WAYS = ["chain", "chain, branching", "patterns listed", "patterns priced"]


@pytest.fixture(params=WAYS)
def alone(request, monkeypatch):
    """One method, with no beam search or annealing to find the optimum or to prove it."""
    monkeypatch.setattr(deepening, "METHODS", [deepening.METHODS["chain" not in request.param]])
    monkeypatch.setattr(Leaf, "improve", lambda *_: None)
    monkeypatch.setattr(Repacker, "run", lambda *_: None)
    run = Search.run
    monkeypatch.setattr(
        Search, "run", lambda self, rounds, clock: rounds is None or run(self, rounds, clock)
    )
    if request.param == "chain, branching":
        monkeypatch.setattr(descent, "_STEPS", 60)
    if request.param == "patterns priced":
        monkeypatch.setattr(master, "_MOST_LISTED", 1)
        monkeypatch.setattr(branch_price, "split", lambda *_: None)
    return deepening.METHODS[0][0]


def small_problem(seed):
    """With ties, twins, ruled-out options, and losses that do not rise along the chain."""
    rng = np.random.default_rng(seed)
    clusters, scale = rng.integers(1, 5), rng.choice([12, 1000, 10**7])
    count = 8 if clusters < 3 else 6
    size = np.sort(rng.integers(1, scale, count))[::-1] * 1.0
    room = rng.integers(0, 1.5 * size.sum() / clusters + 1, clusters) * 1.0
    price = rng.choice([0, 1, 2, 5], clusters) / scale
    loss = (
        rng.random((count, clusters + 1))
        if seed % 2
        else rng.integers(0, 3, (count, clusters + 1)) / 2
    )
    loss[:, :-1][rng.random((count, clusters)) < 0.2] = np.inf
    twin = np.arange(clusters)
    if clusters > 1 and seed % 3 == 0:
        loss[:, 1], room[1], price[1], twin[1] = loss[:, 0], room[0], price[0], 0
    loss -= loss.min(axis=1, keepdims=True)
    problem = Reduced(loss, size, room, price, twin, 0.0, math.inf, 1e-12, *[np.zeros(0)] * 3)
    choices = np.array(list(itertools.product(range(clusters + 1), repeat=count)))
    idle = room - np.column_stack([(choices == k) @ size for k in range(clusters)])
    cost = loss[np.arange(count), choices].sum(axis=1) + idle @ price
    return problem, choices, np.where((idle >= 0).all(axis=1), cost, np.inf), idle, rng


def test_a_pass_finds_the_cheapest_placement_under_its_budget(alone, seeds):
    lists = Lists()
    for seed in seeds:
        problem, _, cost, _, rng = small_problem(seed)
        budget, found = cost.min() + rng.choice([1e-6, 0.3, 3]), math.inf
        method, nodes = alone(problem), [Node(problem.loss)]
        while nodes:
            outcome = method.expand(nodes.pop(), budget, lists)
            if outcome.found is not None:
                found = min(found, problem.cost(outcome.found))
                budget = min(budget, found - 1e-9)
            nodes += [node for node in outcome.children if node.bound < budget]
        assert found == pytest.approx(cost.min(), abs=1e-8), seed


def test_pooling_rules_out_nothing_under_the_budget(seeds):
    lists, ruled_out = Lists(), 0
    for seed in seeds:
        problem, choices, cost, idle, rng = small_problem(seed)
        budget = cost.min() + rng.choice([1e-6, 0.3])
        narrowed, cheap = narrow(problem, problem.loss, budget, lists), cost < budget - 1e-9
        assert narrowed.bound <= cost.min() + 1e-9
        assert narrowed.idle >= idle[cheap].sum(axis=1).max()
        assert (narrowed.loss[np.arange(len(problem.size)), choices[cheap]] < np.inf).all()
        ruled_out += ((narrowed.loss == np.inf) & (problem.loss < budget)).sum()
    assert ruled_out > len(seeds) / 4


def test_pricing_lists_every_cheap_pattern_and_bounds_the_cheapest(seeds):
    for seed in seeds:
        problem, *_, rng = small_problem(seed)
        count, room = len(problem.size), problem.room
        dual, idle = rng.normal(0.5, 1, count), rng.choice([0.1, 1]) * room.max()
        patterns = Patterns(problem.costs(problem.loss, idle), count + 2)
        sets = np.array(list(itertools.product([False, True], repeat=count)))
        left = room - (sets @ problem.size)[:, None]
        cost = np.where(sets[:, :, None], problem.loss[:, :-1] - dual[:, None], 0).sum(axis=1)
        cost = np.where((left >= 0) & (left <= idle), cost + left * problem.price, np.inf)
        unknown = np.full(len(room), np.inf)
        assert patterns.best(dual, unknown, 1e-9, 10**5)[1] == pytest.approx(
            cost.min(axis=0), abs=1e-8
        )
        assert (patterns.best(dual, unknown, 1e-9, 2)[1] <= cost.min(axis=0) + 1e-12).all()
        below = np.minimum(cost.min(axis=0), 9) + 0.777
        listed = [(c[0] - count, sorted(c[2 : 2 + c[1]])) for c in patterns.all(dual, below, 2000)]
        cheap = [(k, np.flatnonzero(sets[s]).tolist()) for s, k in np.argwhere(cost < below)]
        assert sorted(listed) == sorted(cheap)


@pytest.mark.parametrize("kind", KINDS)
def test_no_false_bound(alone, kind, seeds):
    """`make thorough` draws as many instances as it has seeds, and prints the counts."""
    seeds = [s for s in (seeds if len(seeds) > 150 else seeds[: len(seeds) // 10]) if s % 4 != 3]
    counts = Counter()
    for seed in seeds:
        instance, optimum = draw(kind, seed)
        if instance.n_clusters == 1:  # like a joint one, it is left to the beam search
            continue
        counts["all"] += 1
        solution = exact(instance, Settings(time_limit=2, threads=1 + seed % 2), rounds=0)
        counts["false"] += solution.gain_bound < optimum.gain - 0.05 * slack(optimum)
        counts["proven"] += solution.gain_bound - check(instance, solution).gain <= slack(optimum)
    print(f"{kind}: {dict(counts)}")
    assert counts["false"] == 0
    assert counts["proven"] >= 0.9 * counts["all"] > 0


def many_clusters(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([5, 12, 20, 30]))
    if seed % 2:
        items = int(count * rng.uniform(1.2, 2)) + 3
        return drawn(count, items, CLASSES[rng.integers(4)], seed, twins=seed % 4 == 1)
    name = ["rings", "svc", "correlated"][rng.integers(3)]
    keys = {
        "small_cells__per_cluster": [1] * count,
        "small_cells__fixed_w": float(rng.choice([0, 6.8])),
    }
    videos, share = max(4, count // 3), float(rng.uniform(0.3, 0.8))
    return family(name, seed, clusters=count, catalogue__videos=videos, cache_share=share, **keys)


def test_up_to_thirty_clusters_agree_with_scip(seeds):
    if not is_installed("scip"):
        pytest.skip("SCIP is not installed")
    counts, seeds = Counter(), seeds[: len(seeds) // 10]
    for seed in seeds:
        instance, limit = many_clusters(seed), Settings(time_limit=2 if len(seeds) > 15 else 0.7)
        ours, theirs = (
            exact(instance, limit, rounds=seed % 3),
            milp(instance, limit, backend="scip"),
        )
        for name, one, other in (("exact", ours, theirs), ("SCIP", theirs, ours)):
            score = check(instance, other)
            assert one.gain_bound >= score.gain - 0.05 * slack(score), seed
            counts[name] += one.gain_bound - check(instance, one).gain <= slack(score)
    print(f"{len(seeds)} instances, proofs {dict(counts)}")
    assert counts["exact"] >= len(seeds) / 2


def test_a_bound_is_rounded_down_to_a_value_that_can_occur():
    packing = as_packing(instance := recast("whole", [10, 9], [4, 5, 6, 7], [14, 21, 35, 56]))
    assert packing.value_unit[0] == pytest.approx(packing.value.max() / 8)
    uneven = replace(instance, demand=instance.demand * [1, 1, 1, 1 + 1e-10 * math.pi])
    assert as_packing(uneven).value_unit == (0, 0)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "instance",
    [family("svc", 5, catalogue__ladder="720p"), drawn(10, 30, "weak", 1)],
    ids=["long videos", "few to a cluster"],
)
def test_what_the_beam_search_cannot_close_is_proven(instance, threads):
    solution = exact(instance, Settings(threads=threads))
    assert_proves(instance, solution, check(instance, solution))


def test_no_answer_is_against_a_published_multiple_knapsack_optimum():
    for instance, share in published(outside("multiple-knapsack")):
        solution = exact(instance, Settings(time_limit=2))
        held = instance.demand[solution.cluster >= 0].sum()
        assert (
            held - 1e-12
            <= share
            <= held * solution.gain_bound / check(instance, solution).gain + 1e-12
        )
