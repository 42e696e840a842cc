"""The single changes that improve a network's placement, against trying each with the checker."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import cachegap
from cachegap.bench.problems.network import local_moves
from cachegap.heuristics.network.alone import random_fill
from support import run


def changed(holds, item, cache, source, evicted):
    holds = holds.copy()
    for i, k, value in (
        (item, source, 0),
        (evicted, cache, 0),
        (item, cache, 1),
        (evicted, source, 1),
    ):
        if min(i, k) >= 0:
            holds[i, k] = value
    return holds


def improving(network, holds):
    """Map each feasible change that gains to its gain."""
    copies, free = np.argwhere(holds).tolist(), np.argwhere(~holds).tolist()
    changes = [(i, k, -1, -1) for i, k in free]
    for (i, k), (j, m) in product(free, copies):
        changes += [(i, k, m, -1)] * (i == j) + [(i, k, -1, j)] * (k == m)
    changes += [
        (i, m, k, j)
        for (i, k), (j, m) in combinations(copies, 2)
        if not holds[[i, j], [m, k]].any()
    ]
    found, gain = {}, cachegap.check(network, holds).gain
    for change in changes:
        if (network.size_bits @ (new := changed(holds, *change)) <= network.capacity_bits).all():
            found[change] = cachegap.check(network, new).gain - gain
    return {change: won for change, won in found.items() if won > 1e-9}


def test_counts_and_best_changes(seeds, monkeypatch):
    total = 0
    for seed in seeds:
        monkeypatch.setattr(local_moves, "_CHUNK", [3, 1000][seed % 2])
        rng = np.random.default_rng(seed)
        network = cachegap.make_network(
            demand=rng.integers(0, 4, (3, 4)) + np.eye(3, 4),
            saving=rng.integers(0, 4, (3, 3)),
            size_bits=rng.integers(1, 4, 4),
            capacity_bits=rng.integers(0, 6, 3),
        )
        holds = random_fill(network, cachegap.Settings(seed=seed)).holds & (
            rng.random((4, 3)) < 0.8
        )
        score, expected = cachegap.check(network, holds), improving(network, holds)
        moves = sum(evicted < 0 for *_, evicted in expected)
        counts = local_moves.count_moves(network, score)
        assert counts == {"improving_moves": moves, "improving_swaps": len(expected) - moves}
        best = local_moves.best_changes(network, score, 3)
        assert sum(c.gain for c in best[:1]) == pytest.approx(max(expected.values(), default=0))
        for gain, *change in best:
            new = cachegap.check(network, changed(holds, *change))
            assert new.gain - score.gain == pytest.approx(gain)
        total += len(expected)
    assert total > len(seeds)


def test_explain_says_where_an_item_belongs(tmp_path):
    network = cachegap.make_network(
        demand=pd.DataFrame({"hit": [9], "rare": [1]}),
        latency=pd.DataFrame({"near": [5], "far": [95]}),
        origin_latency=100,
        size_bits=1,
        capacity_bits=1,
        name="two",
    )
    results = run(
        tmp_path, network, solvers={"mine": lambda n, s: [[0, 1], [1, 0]]}, reference=True
    )
    assert results.frame[["improving_moves", "improving_swaps"]].values.tolist() == [[0, 2]]
    found = results.explain("two", "mine")
    assert found.changes.iloc[0].tolist()[2:] == [pytest.approx(72), "hit", "near", "far", "rare"]
    assert found.items.iloc[0][["item", "caches", "best_caches"]].tolist() == [
        "hit",
        ["far"],
        ["near"],
    ]
    assert "swap hit in far with rare in near" in repr(found)
