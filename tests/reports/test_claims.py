"""Each claim holds on a made-up study where the paper is right, and fails on a counter-example."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

from cachegap.reports.paper import verdicts
from cachegap.reports.paper.claims import CLAIMS, Verdict
from cachegap.reports.paper.study import Study
from cachegap.reports.wording import NONE

TESTS = {claim.text: claim.test for claim in CLAIMS if not claim.argued}


def right():
    rows = []
    sweeps = "min_sir_db", "zipf", "total_mbit", "backhaul_w_per_bit", "layers", "videos"
    for sweep, x in product(sweeps, range(3)):
        ece = 5.0 + (-x if sweep == "backhaul_w_per_bit" else x)
        lead = 0.001 + 0.1 * (2 - x)
        row = {
            "sweep": sweep,
            "x": x + 1,
            "equal_layers": True,
            "greedy": ece,
            "greedy_at_floors": ece,
        }
        row |= {"mplp_at_floors": ece - lead, "greedy_seconds": 1.0, "exact_seconds": 0.001}
        row |= {"mplp": ece - lead, "alternating": ece + lead, "optimum_fixed": ece}
        rows.append(row | dict.fromkeys(["relaxed", "relaxed_global"], ece + lead / 10))
    points = pd.DataFrame(rows).assign(
        gain_fixed=1.0, gain_joint=1.0, empty_fixed=0.0, empty_joint=0.0, tolerance=1e-9, sag=0.0
    )
    points = points.assign(
        outcome="converged", iterations=2, blocking_by_z=0, could_block=True, equal_cells=False
    )
    links = pd.DataFrame(
        product(["cluster", "cells", "macro"], [3, 4, 5], [0, 10, 20]),
        columns=["kind", "value", "min_sir_db"],
    )
    stp, rate = (
        links["value"] / 10 - links["min_sir_db"] / 100,
        1.0 * links["value"] + links["min_sir_db"],
    )
    links = links.assign(stp=stp, simulated_stp_mean=stp, theorem=rate, definition=rate, rate=rate)
    return Study(points, links, pd.DataFrame())


def at(sweep, x, **changes):
    """Changes one point. A number is added, and a word replaces."""

    def plant(study):
        points = study.points.copy()
        here = (points["sweep"] == sweep) & (points["x"] == x + 1)
        for column, change in changes.items():
            old = points.loc[here, column]
            points.loc[here, column] = change if isinstance(change, str) else old + change
        return replace(study, points=points)

    return plant


def link(kind, **changes):
    def plant(study):
        links = study.links.copy()
        here = (links["kind"] == kind) & (links["value"] == 4) & (links["min_sir_db"] == 10)
        links.loc[here, list(changes)] += list(changes.values())
        return replace(study, links=links)

    return plant


COUNTER_EXAMPLES = {
    "Theorem 1 agrees with Definition 1: clusters": link("cluster", definition=0.2),
    "Theorem 1 agrees with Definition 1: macro cell": link("macro", definition=-0.2),
    "The relaxed problem (33) is convex": at("zipf", 1, sag=1e-6),
    "Algorithm 1 is near the optimum, in gain": at("min_sir_db", 1, optimum_fixed=0.06),
    "Algorithm 1 is near the optimum, in ECE": at("min_sir_db", 1, optimum_fixed=0.33),
    "Algorithm 1 is stable (Theorem 3)": at("min_sir_db", 1, blocking_by_z=1),
    "The relaxed and the integer problem agree in the limit (Theorem 4)": at(
        "videos", 2, relaxed_global=0.02
    ),
    "Algorithm 2 converges": at("layers", 0, outcome="cycled"),
    "Theorem 2 matches simulation": link("macro", simulated_stp_mean=0.02),
    "STP falls as the SIR threshold rises": link("cluster", stp=0.11),
    "STP rises with the cells in a cluster": link("cells", stp=-0.11),
    "Lower path loss does not improve macro STP": link("macro", stp=-0.11),
    "ESR rises with the SIR threshold": link("cluster", rate=-11),
    "ESR rises with the cells in a cluster": link("cells", rate=-1.1),
    "ECE rises with the SIR threshold": at("min_sir_db", 1, alternating=-1.1),
    "The relaxed optimum is an upper bound on Algorithm 1": at("zipf", 1, relaxed_global=-0.02),
    "Algorithm 1 is near the relaxed bound, in gain": at("min_sir_db", 1, relaxed_global=0.05),
    "Algorithm 1 is near the relaxed bound, in ECE": at("min_sir_db", 1, relaxed_global=0.32),
    "Algorithm 2 beats Algorithm 1": at("min_sir_db", 2, alternating=-0.001),
    "Algorithm 1 beats MPLP": at("min_sir_db", 2, mplp=0.001),
    "Algorithm 2 beats MPLP": at("min_sir_db", 2, mplp=0.003),
    "Skew narrows the distance from Algorithm 1 to MPLP": at("zipf", 2, greedy=0.3),
    "Skew narrows the distance from Algorithm 2 to MPLP": at("zipf", 2, alternating=0.5),
    "At high skew Algorithm 1 equals MPLP": at("zipf", 2, greedy=-0.02),
    "At high skew Algorithm 2 equals MPLP": at("zipf", 2, alternating=0.02),
    "ECE rises with the cache size": at("total_mbit", 2, greedy=-1.0),
    "ECE falls as backhaul gets dearer": at("backhaul_w_per_bit", 2, alternating=1.2),
    "ECE rises with the number of layers": at("layers", 1, greedy=-1.1),
    "More layers bring Algorithm 1 nearer the bound": at("layers", 2, greedy=-0.03),
    "Algorithm 1 nears the optimum as the problem grows (a remark on Theorem 4)": at(
        "videos", 2, greedy=-0.02
    ),
}


@pytest.mark.parametrize("text", TESTS)
def test_a_claim_fails_on_its_counter_example(text):
    assert TESTS[text](right()).verdict == Verdict.HOLDS
    assert str(TESTS[text](COUNTER_EXAMPLES[text](right()))) == "fails"


@pytest.mark.parametrize(
    ("text", "plant"),
    [
        ("The relaxed optimum is an upper bound on Algorithm 1", at("zipf", 1, relaxed=-1.0)),
        ("Algorithm 1 is near the optimum, in ECE", at("min_sir_db", 1, optimum_fixed=0.06)),
        (
            "The relaxed and the integer problem agree in the limit (Theorem 4)",
            at("videos", 2, greedy=-1.0),
        ),
    ],
)
def test_a_claim_is_not_failed_for_what_it_does_not_say(text, plant):
    assert TESTS[text](plant(right())).verdict == Verdict.HOLDS


def with_points(**columns):
    return replace(right(), points=right().points.assign(**columns))


def test_a_test_that_cannot_fail_is_no_evidence_and_casts_no_vote():
    stable = "Algorithm 1 is stable (Theorem 3)"
    vacuous = [with_points(equal_cells=True), with_points(could_block=False)]
    assert {TESTS[stable](study).verdict for study in vacuous} == {Verdict.NO_EVIDENCE}
    assert TESTS[stable](COUNTER_EXAMPLES[stable](vacuous[0])).verdict == Verdict.FAILS
    judged = {j.claim.text: j for j in verdicts.judge([right(), *vacuous, right()])}
    assert judged[stable].tally("printed") == "1 of 1"


def test_caveats_come_from_the_figures():
    rises, nearer = (
        TESTS["ECE rises with the number of layers"],
        TESTS["More layers bring Algorithm 1 nearer the bound"],
    )
    assert (str(rises(right())), str(nearer(right()))) == ("holds", "holds")
    steep = 2.0 * right().points["x"]
    assert "only because the ECE of an empty cache" in str(
        rises(with_points(empty_fixed=steep, empty_joint=steep))
    )
    assert str(nearer(at("layers", 2, gain_fixed=-0.999)(right()))).endswith("from 2.0% to 10%")
    assert (
        TESTS["ECE rises with the cache size"](
            with_points(gain_fixed=np.nan, gain_joint=np.nan)
        ).verdict
        == Verdict.NOT_APPLICABLE
    )


def test_a_verdict_that_a_switch_changes_is_named_and_draws_come_first():
    text = "Algorithm 1 beats MPLP"
    wrong = COUNTER_EXAMPLES[text](right())
    switches = replace(wrong, switch="a = 1"), replace(right(), switch="b = 2")
    judged = {j.claim.text: j for j in verdicts.judge([right(), wrong, wrong, *switches])}
    assert judged[text].tally("printed") == "0 of 2"
    assert verdicts.exceptions([judged[text]])[0].text == (
        f"Claim: {text}. It fails in 2 of 2 draws, though it holds at our default. "
        "With a = 1, it fails."
    )
    assert judged["Algorithm 2 converges"].depends_on() == []
    assert judged["Algorithm 1 takes O(FLK) steps"].tally("printed") == NONE


def test_each_reading_has_its_own_verdict():
    study = with_points(
        greedy_support=right().points["greedy"], greedy=right().points["greedy"] - 0.06
    )
    near = next(
        j
        for j in verdicts.judge([study, study])
        if j.claim.text == "Algorithm 1 is near the optimum, in gain"
    )
    assert [(str(near.default[r]), near.tally(r)) for r in ("printed", "support")] == [
        ("fails", "0 of 1"),
        ("holds", "1 of 1"),
    ]
    (bullet,) = verdicts.exceptions([near])
    assert bullet.text.endswith(
        "it fails (it falls short by 6.0%). Under the support reading, it holds."
    )
