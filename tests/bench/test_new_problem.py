"""A problem that the harness has never heard of runs through all of it."""

import importlib
import json
import re
import sqlite3
import sys
from dataclasses import replace

import numpy as np
import pytest

import cachegap
from cachegap import Solution
from cachegap.bench.store import codec
from cachegap.models.registry import PROBLEMS
from commands import cli
from support import FIXTURES, TINY

FILE = FIXTURES / "toy_problem.py"
SOLVER = f"{FILE}:same_everywhere"
SHARES = np.array([0.25, 1])  # of the second-best and the best item
SCENARIO = 'problem = "toy"\ncapacity = 1.25\nsaving = [[8, 1], [4, 2], [0, 7]]'


@pytest.fixture
def homes(monkeypatch):
    monkeypatch.syspath_prepend(FIXTURES)
    monkeypatch.setenv("PYTHONPATH", str(FIXTURES))  # for the workers
    toy, rng = importlib.import_module("toy_problem"), np.random.default_rng(0)
    monkeypatch.setitem(PROBLEMS, "toy", toy.REGISTRATION)
    savings = {f"h{n}": rng.random((6 * n, 3)) for n in range(1, 7)}
    return [toy.Homes(name=name, saving=each, capacity=1.25) for name, each in savings.items()]


def test_it_is_short():
    assert len(FILE.read_text().splitlines()) < 130


def test_run_resume_compare_and_report(homes, tmp_path, undrawn):
    def run(out, solver, **options):
        solvers = {"mine": solver}
        return cachegap.run(*homes, out=tmp_path / out, solvers=solvers, perturbations=1, **options)

    results = run("a", SOLVER, report=False)
    frame = results.frame.query("variant == ''")
    best = [(SHARES @ np.sort(each.saving, axis=0)[-2:]).sum() for each in homes]
    own = [SHARES @ np.sort(each.saving.sum(axis=1))[-2:] for each in homes]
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
    for words in (
        "Toy problem: a cache",
        "Optimal gain (ms)",
        "| Items | Caches |",
        "worst instance",
    ):
        assert words in page
    assert re.findall(r"ECE|CNY|[Ll]ayer|[Cc]luster|paper", page) == []

    cachegap.save_baseline(tmp_path / "a", baseline := tmp_path / "baseline.json")
    assert '"unit": "ms"' in baseline.read_text()
    assert cachegap.compare(baseline, tmp_path / "a")
    for more, kind in ((-1, "worse gap"), (1, "new failure")):
        run("b", f"{SOLVER}[more={more}]", report=False)
        assert {f.kind for f in cachegap.compare(baseline, tmp_path / "b").regressions} == {kind}


def test_a_scenario_file_and_every_command(homes, tmp_path, monkeypatch, undrawn):
    """The optimum is 8 + 4/4 and 7 + 2/4. The heuristic holds item 0 and a quarter of item 2."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two.toml").write_text(SCENARIO)
    solvers = "--solver", f"mine={SOLVER}", "--solver", "exact"
    cli("run", "two.toml", "--out", "out", *solvers)
    assert "mine loses 35% of the optimal gain" in (tmp_path / "out/report.md").read_text()
    with sqlite3.connect("out/results.sqlite") as db:
        db.execute("UPDATE runs SET record = json_set(record, '$.provenance.checker', 'other')")
    assert "rescored 2 stored placements" in cli("run", "two.toml", "--out", "out", *solvers).stderr
    results = cachegap.Results("out")
    assert results.frame[["gain", "best_gain"]].to_numpy().tolist() == [[10.75, 16.5], [16.5, 16.5]]
    stored = results.run("two", "mine").solution
    assert stored.cluster.tolist() == [[1, 1], [0, 0], [0.25, 0.25]]

    instance = cachegap.load_scenario("two.toml")
    assert cachegap.check(instance, stored).gain == 10.75
    assert cachegap.check(instance, np.full((3, 2), 0.25)).gain == 5.5
    assert (cachegap.solve(instance).gain, cachegap.solve("two.toml").status) == (16.5, "optimal")
    assert cachegap.evaluate("exact", instance).gap == 0
    assert "Gain: 16.5 ms\n\nGap: 0% of the optimal" in cli("solve", "two.toml").stdout
    assert "Gain: 10.75 ms\n\nGap: 34.8% of" in cli("solve", "out", "--solver", "mine").stdout
    (tmp_path / "a.json").write_text(cli("solve", "out", "--json").stdout)
    assert json.loads(cli("verify", "two.toml", "a.json", "--json").stdout)["gain"] == 16.5
    (tmp_path / "a.json").write_text('{"placement": [[1, 1], [0.5, 0], [0, 0]]}')
    assert "overfull" in cli("verify", "two.toml", "a.json", status=1).stdout
    for words in (["inspect"], ["links"], ["bound"], ["model", "--out", "m.lp"]):
        assert "toy" in cli(*words, "two.toml", status=2).stderr

    (written,) = cachegap.generate("two.toml", "copies")
    swept = cachegap.run(written, out="swept", solvers=[SOLVER], vary={"capacity": [0.5, 2]})
    assert swept.frame["best_gain"].tolist() == [7.5, 21]
    assert "sweep-capacity-gap" in swept.figures()


@pytest.mark.parametrize(
    "array", [np.array([300, -1]), np.array([[2, 0]]), np.array([True]), np.array([[1e30, 1.0]])]
)
def test_the_store_returns_any_placement_as_it_was(array):
    blob = codec.encode_solution(cachegap.Solution(array, size_bits=np.ones(2)))
    found = codec.decode_run(codec.encode_run(cachegap.Run(status="feasible")), blob).solution
    assert (found.cluster.dtype, found.cluster.tolist()) == (array.dtype, array.tolist())
    assert found.size_bits.tolist() == [1, 1]


def test_a_checker_gets_integers_that_do_not_overflow(homes, monkeypatch):
    toy = type(importlib.import_module("toy_problem").TOY)
    check = toy.check
    monkeypatch.setattr(toy, "check", lambda s, i, a: check(s, i, Solution(2 * a.cluster / 1000)))
    found = cachegap.evaluate(lambda instance: np.full(instance.saving.shape, 100), homes[0])
    assert found.frame["gain"][0] == pytest.approx(0.2 * homes[0].saving.sum())


def test_it_shares_a_folder_with_the_papers_problems(homes, tmp_path, undrawn):
    solvers = [SOLVER, f"cmd:'{sys.executable}' {{instance.json}} {{answer.csv}}"]
    cachegap.run(homes[0], out=tmp_path, solvers=solvers, report=False)
    frame = cachegap.run(TINY, out=tmp_path, solvers=["mplp"]).frame
    assert frame["status"].tolist() == ["feasible", "unsupported", "feasible"]
    assert "Optimal gain (ms or CNY/s)" in (tmp_path / "report.md").read_text()
    assert cachegap.solve(homes[0], SOLVER).gain == frame["gain"][0]
    with pytest.raises(cachegap.InputError, match="no problem 'tyo'"):
        cachegap.solve(replace(homes[0], problem="tyo"), SOLVER)
