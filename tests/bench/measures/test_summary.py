"""The leaderboard and its tests, on frames whose answers are worked out by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachegap.bench.measures.summary import paired_tests, per_instance, summarise
from frames import frame_of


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
    (test,) = paired_tests(per_instance(frame_of(rows)), "ab").to_dict("records")
    assert (test["first"], test["wins"], test["p_holm"]) == ("a", 3, pytest.approx(0.25))
    assert not test["decidable"]


def test_solvers_are_ranked_on_the_same_instances_only():
    rows = [(name, "all", 0, 0.9 if name == "s" else 0.1, 1) for name in "pqrs"]
    rows += [(name, "most", 0, 0.2, 1) for name in "pqr"] + [("p", "few", 0, 0.0, 1)]
    board = summarise(frame_of(rows))
    assert board["solver"].tolist() == ["all", "most", "few"]
    assert board["instances"].tolist() == [3, 3, 1]
    assert board["rank"].isna().tolist() == [False, False, True]


def test_the_pooled_gap_ranks_and_little_gain_does_not_sway_it():
    optima = {"p": (10.0, 10.0), "q": (6.0, 6.0), "tiny": (0.01, 0.01), "idle": (0.0, 0.0)}
    gaps = {"a": [0.1, 0.0, 30.0, 0.5], "b": [0.2, 0.3, 0.0, 0.0]}
    rows = [(n, s, 0, gap, 1) for s in "ba" for n, gap in zip(optima, gaps[s], strict=True)]
    board = summarise(frame_of(rows, optima))
    assert board["solver"].tolist() == ["a", "b"]
    assert board["pooled_gap"].tolist() == pytest.approx([(1 + 0.3 + 0.5) / 16.01, 3.8 / 16.01])
    assert board["median_gap"].tolist() == pytest.approx([0.1, 0.2])
    assert board["gap_low"].tolist() == pytest.approx([30.1 / 3, 0.5 / 3])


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
    tests = paired_tests(per_instance(frame_of(rows)), solvers)
    assert set(tests["decidable"]) == set(tests["p_holm"] < 0.05) == {decidable}
