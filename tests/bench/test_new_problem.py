"""A problem that the harness has never heard of runs through all of it."""

import importlib
import re
import sys
from dataclasses import replace

import numpy as np
import pytest

import cachegap
from cachegap.bench.problems.registry import PROBLEMS
from support import FIXTURES, TINY

FILE = FIXTURES / "toy_problem.py"
SOLVER = f"{FILE}:same_everywhere"


@pytest.fixture
def homes(monkeypatch):
    monkeypatch.syspath_prepend(FIXTURES)
    monkeypatch.setenv("PYTHONPATH", str(FIXTURES))  # for the workers
    monkeypatch.setitem(PROBLEMS, "toy", "toy_problem:TOY")
    toy, rng = importlib.import_module("toy_problem"), np.random.default_rng(0)
    return [toy.Homes(name=f"h{n}", saving=rng.random((6 * n, 3)), room=2) for n in range(1, 7)]


def test_it_is_short():
    assert len(FILE.read_text().splitlines()) < 100


def test_run_resume_compare_and_report(homes, tmp_path, undrawn):
    def run(out, solver, **options):
        solvers = {"mine": solver}
        return cachegap.run(*homes, out=tmp_path / out, solvers=solvers, perturbations=1, **options)

    results = run("a", SOLVER, report=False)
    frame = results.frame.query("variant == ''")
    best = [np.sort(each.saving, axis=0)[-2:].sum() for each in homes]
    own = [np.sort(each.saving.sum(axis=1))[-2:].sum() for each in homes]
    assert frame["gap"].tolist() == pytest.approx(1 - np.divide(own, best))
    assert frame["ece"].tolist() == frame["gain"].tolist()
    assert (set(frame["copies"]), frame["revenue"].count()) == ({6}, 0)
    assert np.array_equal(results.instance("h2").saving, homes[1].saving)
    assert results.run("h2", "mine").solution.cluster.shape == (12, 3)
    assert results.under_noise()["churn"].count() == 6
    assert cachegap.evaluate(SOLVER, *homes).typical_gap == pytest.approx(
        results.summary()["typical_gap"][0]
    )

    again = run("a", SOLVER)
    assert again.frame["seconds"].tolist() == results.frame["seconds"].tolist()
    page = (tmp_path / "a/report.md").read_text()
    for words in ("Toy problem: a cache", "Optimal gain (ms)", "| Items | Caches |", "Worst cases"):
        assert words in page
    assert re.findall(r"ECE|CNY|[Ll]ayer|[Cc]luster|paper", page) == []

    cachegap.save_baseline(tmp_path / "a", baseline := tmp_path / "baseline.json")
    assert '"unit": "ms"' in baseline.read_text()
    assert cachegap.compare(baseline, tmp_path / "a")
    for more, kind in ((-1, "worse gap"), (1, "new failure")):
        run("b", f"{SOLVER}[more={more}]", report=False)
        assert {f.kind for f in cachegap.compare(baseline, tmp_path / "b").regressions} == {kind}


def test_it_shares_a_folder_with_the_papers_problems(homes, tmp_path, undrawn):
    solvers = [SOLVER, f"cmd:'{sys.executable}' {{instance.json}} {{answer.csv}}"]
    cachegap.run(homes[0], out=tmp_path, solvers=solvers, report=False)
    frame = cachegap.run(TINY, out=tmp_path, solvers=["mplp"]).frame
    assert frame["status"].tolist() == ["feasible", "unsupported", "feasible"]
    assert "Optimal gain (ms or CNY/s)" in (tmp_path / "report.md").read_text()
    assert cachegap.solve(homes[0], SOLVER).gain == frame["gain"][0]
    with pytest.raises(cachegap.InputError, match="no problem 'tyo'"):
        cachegap.solve(replace(homes[0], problem="tyo"), SOLVER)
