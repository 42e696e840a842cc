"""The leaderboard and its tests, on frames whose answers are worked out by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachegap.bench.measures.summary import paired_tests, per_instance, summarise
from frames import frame_of


def paired_on(rows, solvers):
    return paired_tests(per_instance(frame_of(rows)), solvers, {row[0]: row[0] for row in rows})


def test_the_instance_is_the_unit_and_failures_are_charged():
    rows = [("p", "a", seed, 0.1, 0.09) for seed in range(9)] + [("q", "a", 0, 0.5, 0.09)]
    board = summarise(frame_of([*rows, ("p", "b", 0, 0.0, 0.09), ("q", "b", 0, None, 0.001)]))
    assert board[["solver", "rank", "failures"]].to_numpy().tolist() == [["a", 1, 0], ["b", 2, 1]]
    assert board["gap_low"].tolist() == pytest.approx([0.3, 0.5])
    assert board["seconds"].tolist() == pytest.approx([0.09, 0.99])


def test_many_seeds_of_few_instances_prove_nothing():
    rows = [
        (name, s, seed, gap + ord(name) * gap, 1)
        for name in "pqr"
        for s, gap in (("a", 0), ("b", 0.001))
        for seed in range(30)
    ]
    (test,) = paired_on(rows, "ab").to_dict("records")
    assert (test["first"], test["wins"], test["p_holm"]) == ("a", 3, pytest.approx(0.25))
    assert not test["decidable"]


def test_solvers_are_ranked_on_the_same_instances_only():
    rows = [(name, "all", 0, 0.9 if name == "s" else 0.1, 1) for name in "pqrs"]
    rows += [(name, "most", 0, 0.2, 1) for name in "pqr"] + [("p", "few", 0, 0.0, 1)]
    board = summarise(frame_of(rows))
    assert board["solver"].tolist() == ["all", "most", "few"]
    assert board["instances"].tolist() == [3, 3, 1]
    assert board["rank"].isna().tolist() == [False, False, True]


def test_the_typical_gap_ranks_and_the_others_stay():
    optima = {"p": (10.0, 10.0), "q": (6.0, 6.0), "tiny": (0.01, 0.01), "idle": (0.0, 0.0)}
    gaps = {"a": [0.1, 0.0, 30.0, 0.5], "b": [0.2, 0.3, 0.0, 0.0]}
    rows = [(n, s, 0, gap, 1) for s in "ba" for n, gap in zip(optima, gaps[s], strict=True)]
    board = summarise(frame_of(rows, optima))
    assert board["solver"].tolist() == ["b", "a"]
    typical = [(0.21 * 0.31 * 0.01) ** (1 / 3) - 0.01, (0.11 * 0.01 * 30.01) ** (1 / 3) - 0.01]
    assert board["typical_gap"].tolist() == pytest.approx(typical)
    assert board["pooled_gap"].tolist() == pytest.approx([3.8 / 16.01, (1 + 0.3 + 0.5) / 16.01])
    assert board["median_gap"].tolist() == pytest.approx([0.2, 0.1])
    assert board["gap_low"].tolist() == pytest.approx([0.5 / 3, 30.1 / 3])


def test_seeds_are_averaged_before_the_typical_gap_is_taken():
    rows = [("p", "a", 0, 0.0, 1), ("p", "a", 1, 0.18, 1), ("q", "a", 0, 0.39, 1)]
    assert summarise(frame_of(rows))["typical_gap"].item() == pytest.approx(0.19)


GAPS = st.one_of(st.sampled_from([0.0, 0.01, 0.5]), st.integers(1, 30_000).map(lambda n: n / 1000))
OPTIMA = st.sampled_from([(2.0, 2.0), (0.01, 0.01), (40.0, 50.0), (0.0, 0.0)])


@st.composite
def tables(draw):
    """Each instance's best gain and bound, with three solvers' gaps on it. None is a failure."""
    gaps = st.lists(st.one_of(GAPS, GAPS, GAPS, st.none()), min_size=3, max_size=3)
    return draw(st.lists(st.tuples(OPTIMA, gaps), min_size=1, max_size=4))


def ranking(table, seconds=(1, 2, 3, 4)):
    rows = [
        (str(n), solver, 0, gap, time)
        for n, (_, gaps) in enumerate(table)
        for solver, gap, time in zip("abcd", gaps, seconds, strict=False)
    ]
    optima = {str(n): optimum for n, (optimum, _) in enumerate(table)}
    return summarise(frame_of(rows, optima))["solver"].tolist()


@settings(max_examples=60)
@given(tables(), st.sampled_from([0.01, 100.0, 1e4]))
def test_no_instances_prices_change_the_rank(table, factor):
    ((best, bound), gaps), *rest = table
    if best == 0:  # there the figure is a loss, and so is in money
        gaps = [gap and gap * factor for gap in gaps]
    assert ranking([((best * factor, bound * factor), gaps), *rest]) == ranking(table)


@settings(max_examples=60)
@given(tables(), st.lists(st.sampled_from([0, 0.5, 1]), min_size=4, max_size=4))
def test_a_solver_that_is_nowhere_worse_never_ranks_lower(table, shares):
    """d has a's gaps or smaller ones. Where it is better anywhere, being slower does not count."""
    table = [
        (optimum, [*gaps, gaps[0] and gaps[0] * share])
        for (optimum, gaps), share in zip(table, shares, strict=False)
    ]
    better = any(gaps[3] != gaps[0] for _, gaps in table)
    if better or not all(gaps[0] is None for _, gaps in table):
        order = ranking(table, (1, 2, 3, 9 if better else 0.5))
        assert order.index("d") < order.index("a")


def test_unproven_gaps_are_pooled_against_the_best_placement_and_have_a_range():
    rows = [("p", "fair", 0, 0.5, 1), ("p", "harm", 0, 2.0, 1)]
    board = summarise(frame_of(rows, {"p": (2.0, 4.0)}))
    columns = ["pooled_gap", "median_gap", "pooled_low", "pooled_high"]
    assert board[columns].to_numpy().tolist() == [[0.5, 0.5, 0.5, 0.75], [2, 2, 1.5, 2]]
    assert summarise(frame_of(rows, {"p": (0.0, 0.0)}))[columns].isna().to_numpy().all()


@settings(max_examples=15)
@given(
    st.lists(st.floats(0, 50), min_size=1, max_size=3),
    st.sampled_from([(2.0, 2.0), (2.0, 3.0), (2.0, np.inf), (0.0, 0.0)]),
)
def test_a_crash_never_scores_better_than_an_answer(gaps, optimum):
    rows = [
        ("p", f"s{n}", 0, gap, 1) for n, gap in enumerate([*gaps, 1.0 * bool(optimum[0]), None])
    ]
    *answers, crash = summarise(frame_of(rows, {"p": optimum})).to_dict("records")
    assert crash["failures"] == 1
    for score in (
        "typical_gap",
        "pooled_gap",
        "median_gap",
        "gap_low",
        "gap_high",
        "worst_high",
        "loss_low",
        "loss_high",
    ):
        assert crash[score] == pytest.approx(max(row[score] for row in answers), nan_ok=True), score


@pytest.mark.parametrize(
    ("instances", "solvers", "decidable"),
    [(5, "ab", False), (6, "ab", True), (6, "abc", False), (7, "abc", True)],
)
def test_when_a_test_could_be_significant(instances, solvers, decidable):
    """Where each solver wins every time, it is significant just when it could be."""
    rows = [
        (str(n), s, 0, 0.01 * place * (n + 1), 1)
        for n in range(instances)
        for place, s in enumerate(solvers)
    ]
    tests = paired_on(rows, solvers)
    assert set(tests["decidable"]) == set(tests["p_holm"] < 0.05) == {decidable}
