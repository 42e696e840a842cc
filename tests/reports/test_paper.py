import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import cachegap
from cachegap.bench.runner import Progress
from cachegap.cli import app
from cachegap.reports.paper.claims import CLAIMS, split_lead
from cachegap.reports.paper.experiments import run_experiments
from cachegap.reports.paper.report import FILE_NAMES
from support import REFERENCE, compile_tables


def test_the_report_and_that_every_claim_can_go_both_ways(tmp_path):
    words = ["paper", "--out", str(tmp_path), "--samples", "1"]
    assert CliRunner().invoke(app, words).exit_code == 0  # here, where its simulations are cached
    text = (tmp_path / "report.md").read_text()
    greedy, best = (
        cachegap.solve(REFERENCE / "paper.toml", solver) for solver in ("greedy", "exact")
    )
    assert (
        f"Algorithm 1 loses {100 * (1 - greedy.gain / best.gain):.3g}% of the attainable gain"
        in text
    )
    data = pd.read_csv(tmp_path / "figures/ece-total-mbit.csv").set_index("x").loc[1000]
    assert (data["greedy"], data["optimum_fixed"]) == pytest.approx((greedy.ece, best.ece))
    assert len(list((tmp_path / "figures").glob("*.pdf"))) == 11
    names = {path.stem for kind in ("figures", "tables") for path in (tmp_path / kind).iterdir()}
    assert all(re.fullmatch(FILE_NAMES, name) for name in names)
    assert "| Theorem 1 agrees with Definition 1: macro cell | FAILS | 0% of 1 |" in text

    study = run_experiments(tmp_path / "runs", 1, 0, 1, Progress())[0]
    points, links = study.points, study.links
    assert sum(split_lead(points)) == pytest.approx(
        (points["alternating"] - points["greedy"]).mean()
    )
    ideal = replace(
        study,
        points=points.assign(greedy=points["optimum_fixed"], relaxed=points["optimum_fixed"]),
        links=links.assign(definition=links["theorem"]),
    )
    step = np.arange(len(points))
    wrong = replace(
        study,
        points=points.assign(
            greedy=-step,
            alternating=-2.0 * step,
            mplp=step,
            relaxed=step**2,
            outcome="cycled",
            blocking_pairs=1,
        ),
        links=links.assign(stp=0.5, theorem=1.0),
    )
    worse = replace(study, points=points.assign(greedy=step, relaxed=-1e9))
    for claim in CLAIMS:
        verdicts = {bool(claim.test(other)[0]) for other in (study, ideal, wrong, worse)}
        assert verdicts == {True, False}, claim.text
        assert f"| {claim.text} | {'holds' if claim.test(study)[0] else 'FAILS'} |" in text
    assert compile_tables(tmp_path, tmp_path) == 2
