"""Each measure against a small case worked out without it."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import wilcoxon

from cachegap import Rejected, Solution, check
from cachegap.bench.measures import statistics
from cachegap.bench.measures.gaps import find_optimum
from cachegap.bench.measures.stability import spread
from cachegap.bench.problems.paper.hits import churn
from cachegap.bench.problems.paper.local_moves import count_moves
from cachegap.models.checker import Breakdown
from cachegap.models.linear import layer_values
from frames import frame_of
from support import TINY, make, random_instance, run, slack

EMPTY = Breakdown(5, 1, 1, 0, 1)


def test_gaps():
    proven = find_optimum([8, 10], [10, 12], EMPTY)
    assert proven.proven
    assert (proven.gap(8), proven.gap(-5), proven.loss(8)) == ((0.2, 0.2), (1.5, 1.5), (2, 2))
    unproven = find_optimum([8, 10], [16, 9], EMPTY)  # the bound of 9 is refuted
    assert not unproven.proven
    assert (unproven.gap(8), unproven.gap(-8), unproven.loss(8)) == ((0.2, 0.5), (1.5, 1.8), (2, 8))
    assert find_optimum([10], [], EMPTY).gap(10) == (0, 1)
    nothing = find_optimum([-3], [0], EMPTY)
    assert np.isnan(nothing.gap(-3)).all()
    assert nothing.loss(-3) == (3, 3)


def test_shifted_geometric_mean():
    assert statistics.shifted_geometric_mean(np.array([1.0, 7.0]), shift=1) == pytest.approx(3)


def test_performance_profile():
    seconds = np.array([[1, 2], [6, 2], [np.inf, 5], [np.inf, np.inf]])
    assert statistics.performance_profile(seconds).T.tolist() == [
        [1, 3, np.inf, np.inf],
        [1, 1, 2, np.inf],
    ]


def test_primal_integral():
    trace = [(1, -4), (2, 5), (3, 2), (6, 9), (11, 10)]
    assert statistics.primal_integral(trace, 10, 10) == pytest.approx(2 * 1 + 4 * 0.5 + 4 * 0.1)


def test_wilcoxon():
    # Of 64 sign patterns, those with a negative rank sum up to 2 are {}, {1} and {2}.
    assert statistics.wilcoxon(np.array([1, -2, 3, 4, 5, 6, 0.0])) == (pytest.approx(6 / 64), True)
    assert statistics.wilcoxon(np.zeros(3)) == (1, False)
    assert not statistics.wilcoxon(np.array([1, 2, 3, -4, -5.0]))[1]  # by ranks, and not by count


def test_the_interval_of_a_ratio():
    coins = np.arange(100) % 2.0
    low, high = statistics.typical_interval(0.09 + 0.9 * coins, range(100))  # 0.1 and 1, shifted
    assert [low + 0.01, high + 0.01] == pytest.approx([10**-0.6, 10**-0.4], rel=0.05)


def test_the_signed_rank_test_agrees_with_scipy_where_ranks_tie():
    for seed in range(12):
        differences = np.random.default_rng(seed).choice([-2, -1, 1, 1, 2, 3.0], 2 + seed // 2)
        assert statistics.wilcoxon(differences)[0] == pytest.approx(wilcoxon(differences).pvalue)


def test_rank_correlation():
    x = np.arange(4.0)
    # One swap of neighbours gives 0.8. Three orders do that, one is perfect, and as many reverse.
    rho, p = statistics.rank_correlation(x, np.array([1, 100, 10, 1000.0]))
    assert (rho, p) == (pytest.approx(0.8), pytest.approx(8 / 24, abs=0.03))
    assert statistics.rank_correlation(x, np.ones(4)) == pytest.approx((np.nan, 1), nan_ok=True)


def test_t_test():
    # With two values t has a Cauchy law, and here t = 2.
    assert statistics.mean_above_zero(np.array([1.0, 3.0])) == pytest.approx(
        0.5 - math.atan(2) / math.pi
    )


def test_holm():
    assert statistics.holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx(
        [0.09, 0.04, 0.09, 0.6]
    )


def test_spread():
    frame = frame_of([("p", "a", 0, 0.1, 1), ("p", "a", 1, 0.4, 3), ("q", "a", 0, 0.9, 5)])
    assert spread(frame, "seeds")[["gap_range", "time_cv"]].to_numpy().tolist() == [
        pytest.approx([0.3, 2**0.5 / 2])
    ]
    assert spread(frame, "permutations").empty


def test_churn():
    instance = make(demand=[4, 3, 2, 1], size_mbit=[10, 20, 30, 40])
    old, new = Solution(np.array([0, 0, 1, -1])), Solution(np.array([0, 1, -1, 2]))
    assert churn(instance, old, new) == pytest.approx((50 + 60) / (60 + 70))
    assert churn(instance, old, old) == 0


def test_regret_and_permutations_from_real_runs(tmp_path):
    def by_position(instance):
        return [-1, 0] + [-1] * 6

    results = run(
        tmp_path, TINY, solvers=["exact", by_position], permutations=3, perturbations=1, noise=2.0
    )
    noisy, rows = results.instance("tiny~noise1"), results.under_noise().set_index("solver")
    kept, fresh = (
        check(noisy, results.run("tiny", "exact").solution).gain,
        results.run(noisy.name, "exact").gain,
    )
    assert rows.loc["exact", "regret"] == pytest.approx(1 - kept / fresh)
    assert min(rows.loc["exact", ["regret", "churn"]]) > 0 == rows.loc["by_position", "churn"]
    ranges = spread(results.frame, "permutations").set_index("solver")["gap_range"]
    assert ranges["exact"] == 0 < ranges["by_position"]


@pytest.mark.parametrize("problem", ["fixed", "joint"])
def test_moves_swaps_and_blocking_pairs_against_the_checker(problem, seeds):
    def score_of(cluster):
        try:
            return check(instance, cluster)
        except Rejected:
            return None

    def improves(changes):
        other = score_of([changes.get(i, k) for i, k in enumerate(cluster)])
        return other is not None and other.gain - score.gain > slack(score)

    totals = np.zeros(3)
    for seed in seeds:
        instance = random_instance(seed, problem)
        instance = replace(
            instance, capacity_bits=2 * instance.capacity_bits, total_bits=2 * instance.total_bits
        )
        rng, layers, value = (
            np.random.default_rng(seed),
            range(instance.n_layers),
            layer_values(instance),
        )
        cluster = rng.integers(-1, instance.n_clusters, instance.n_layers)
        if (score := score_of(cluster)) is None:
            continue
        pairs = [
            (i, j, cluster[i], cluster[j])
            for i, j in itertools.combinations(layers, 2)
            if cluster[i] != cluster[j]
        ]
        expected = [
            sum(
                min(a, b) >= 0 and value[i, b] > value[i, a] and value[j, a] > value[j, b]
                for i, j, a, b in pairs
            ),
            sum(improves({i: k}) for i in layers for k in range(-1, instance.n_clusters)),
            sum(improves({i: b, j: a}) for i, j, a, b in pairs),
        ]
        assert list(count_moves(instance, score).values()) == expected, seed
        totals += expected
    assert totals[1:].min() > 0


def test_a_blocking_pair():
    keys = {"small_cells.per_cluster": [9, 1, 1], "cache.caching_w_per_bit": 1e-6}
    instance = make(keys, demand=[99, 1], size_mbit=[10, 10])  # only much demand pays for 9 copies
    assert [
        count_moves(instance, check(instance, x))["blocking_pairs"] for x in ([1, 0], [0, 1])
    ] == [1, 0]
