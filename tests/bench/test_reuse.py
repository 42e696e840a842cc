"""Only what a run depends on redoes it."""

import shutil
import sqlite3
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest

import cachegap
from cachegap.bench.problems.paper.problem import Fixed
from cachegap.bench.resuming import upgrades
from cachegap.bench.running import runner
from cachegap.bench.scoring import execute
from cachegap.bench.solvers import own_code, provenance, spec
from cachegap.bench.solvers.built_in import BUILT_IN
from cachegap.bench.solvers.registry import resolve
from support import FAULTY, FIXTURES, TINY, calls, run

USERS = {
    "plain": "def solve(i):\n    return i.demand",
    "helpers": "import cachegap\ndef solve(i):\n    return cachegap.layer_values(i)",
    "script": "import cachegap as c\ndef solve(i):\n    return c.check(i, 0)\n"
    "def main():\n    import scipy\n    c.solve('x', solve)\n"
    "if __name__ == '__main__':\n    main()",
    "nested": "import cachegap as c\ndef start(i):\n    return c.solve(i, 'mplp')\n"
    "def solve(i):\n    return start(i)",
    "private": "from cachegap.heuristics.mplp import mplp as solve",
    "pandas": "def solve(i):\n    import pandas",
    "cvxpy": "import cvxpy\ndef solve(i):\n    pass",
}


@pytest.fixture
def changed_by(tmp_path, monkeypatch):
    """The solvers whose fingerprints move when something in their surroundings does."""
    solvers = {name: name for name in [*BUILT_IN, "milp[backend=scip]"]}
    for name, text in USERS.items():
        (tmp_path / f"by_{name}.py").write_text(text)
        solvers[name] = f"{tmp_path}/by_{name}.py:solve"
    scope = {"__name__": "__main__", "cachegap": cachegap, "np": np}
    solvers["notebook"] = eval("lambda i: np.argsort(cachegap.cluster_charges(i))", scope)

    def changed(*patch):
        before = {name: resolve(solver).fingerprint for name, solver in solvers.items()}
        monkeypatch.setattr(*patch)
        return {name for name in solvers if resolve(solvers[name]).fingerprint != before[name]}

    return changed


MILPS = {"milp", "milp-textbook", "milp[backend=scip]"}
LPS = {"greedy", "rounding", "alternating"}


@pytest.mark.parametrize(
    ("module", "redone"),
    [
        ("heuristics.mplp", {"mplp", "nested", "private"}),
        ("heuristics.greedy", {"greedy", "alternating", "nested"}),
        ("models.exact.packing.beam", {"exact", "lagrangian", "nested"}),
        ("models.exact.proof.chain", {"exact", "nested"}),
        ("models.milp.formulations", {*MILPS, "nested"}),
        ("models.milp.highs", {"milp", "milp-textbook", *LPS, "nested"}),
        ("models.milp.scip", {"milp[backend=scip]"}),
        ("models.checker", set()),
        ("models.radio", set()),
        ("bench.running.runner", set()),
    ],
)
def test_an_edit_to_cachegap(changed_by, module, redone):
    real = own_code._text

    def edited(name):
        return real(name) + b"# edited" if name == f"cachegap.{module}" else real(name)

    assert real(f"cachegap.{module}")
    assert changed_by(own_code, "_text", edited) == redone


@pytest.mark.parametrize(
    ("library", "redone"),
    [
        ("cachegap", set()),
        ("pandas", {"pandas"}),
        ("numba", {"local-search", "exact", "lagrangian", "nested"}),
        ("scipy", {*MILPS, *LPS, "local-search", "exact", "nested", "cvxpy"}),
        ("highspy", {*MILPS, *LPS, "nested", "cvxpy"}),
        ("numpy", {*BUILT_IN, *MILPS, *USERS, "notebook"}),
    ],
)
def test_an_upgrade(changed_by, library, redone):
    versions = provenance.versions() | {library: "99"}
    assert changed_by(provenance, "versions", lambda: versions) == redone


def test_a_correction_of_the_helpers(changed_by):
    assert changed_by(spec, "helpers_hash", lambda: "other") == {"helpers", "notebook"}


def test_another_checker_rescores_and_solves_nothing(tmp_path, monkeypatch):
    solvers, real = {"own": f"{FAULTY}:slow[seconds=0,log={tmp_path}/log]"}, Fixed.check

    def with_checker(name, check):
        for module in (execute, upgrades, runner):
            monkeypatch.setattr(module, "checker_hash", lambda: name)
        monkeypatch.setattr(Fixed, "check", staticmethod(check))
        return run(tmp_path, TINY, solvers=solvers).frame.iloc[0]

    def dearer(instance, solution):
        score = real(instance, solution)
        return replace(score, breakdown=replace(score.breakdown, fixed=score.breakdown.fixed + 1))

    def stricter(*_):
        raise cachegap.Rejected("a new rule")

    first = with_checker("first", real)
    assert with_checker("dearer", dearer)["ece"] == pytest.approx(first["ece"] - 1)
    assert with_checker("stricter", stricter)[["status", "message"]].tolist() == [
        "invalid",
        "a new rule",
    ]
    assert with_checker("first", real).equals(first)
    assert len(calls(tmp_path / "log")) == 1


def test_an_answer_that_another_checker_rejected_is_asked_for_again(tmp_path):
    solvers = [f"{FAULTY}:solve[fault=shape]"]
    first = run(tmp_path, TINY, solvers=solvers, seeds=2).frame
    with sqlite3.connect(tmp_path / "results.sqlite") as db:
        db.execute("UPDATE runs SET record = json_set(record, '$.provenance.checker', 'other')")
    second = run(tmp_path, TINY, solvers=solvers, seeds=2).frame
    assert (first["seconds"] == second["seconds"]).tolist() == [True, False]


@pytest.fixture
def released(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1/own-solver", tmp_path / "copy")
    if "python 3.11." not in (then := cachegap.Results(folder).frame["versions"][0]) or (
        sys.version_info[:2] != (3, 11) or f"numpy {np.__version__}," not in then
    ):
        pytest.skip("the folder was made with another Python or NumPy, so its runs are redone")
    return folder


def test_a_script_of_the_first_release_keeps_its_own_runs(released):
    before = cachegap.Results(released).frame
    done = subprocess.run(
        [sys.executable, "-B", "study.py"], cwd=released, capture_output=True, text=True
    )
    # Its seed 2 answers half a second late, which that release counted.
    assert done.stdout == (released / "printed.txt").read_text().replace("[]", "['new failure']")
    assert "7 runs to do, 2 already stored" in done.stderr
    after = cachegap.Results(released).frame
    assert (before["seconds"] == after["seconds"]).tolist() == [True] * 2 + [False] * 7


@pytest.mark.parametrize("change", ["source", "numpy"])
def test_its_runs_are_not_taken_for_those_of_anything_else(released, change, monkeypatch):
    before = cachegap.Results(released).run("tiny", "mine.py:solve")
    if change == "source":
        (released / "mine.py").write_text((released / "mine.py").read_text() + "# edited")
    else:
        versions = provenance.versions() | {"numpy": "99"}
        monkeypatch.setattr(provenance, "versions", lambda: versions)
    results = run(released, TINY, solvers=[f"{released}/mine.py:solve"], time_limit=1)
    assert results.run("tiny", "mine.py:solve").seconds != before.seconds


def test_proofs_of_another_exact_are_not_the_reference(released):
    results = run(released, TINY, solvers=["mplp"], reference=True)
    exact = results.frame.query("solver == 'exact'")
    assert exact["solver_hash"].tolist() == [resolve("exact").fingerprint] * 3
    assert exact["time_limit"].tolist() == [1] * 3


def test_the_third_releases_runs_of_solvers_with_crlf_stay(tmp_path, monkeypatch):
    stored, later = FIXTURES / "format-1/third-release", shutil.ignore_patterns("*.json")
    monkeypatch.chdir(shutil.copytree(stored, tmp_path / "copy", ignore=later))
    before = cachegap.Results("stored").frame
    if sys.version_info[:2] != (3, 11) or f"numpy {np.__version__}," not in before["versions"][0]:
        pytest.skip("the folder was made with another Python or NumPy, so its runs are redone")
    solvers = {"file": "ga.py:solve", "program": "cmd:./ga.sh {answer.csv}"}
    with warnings.catch_warnings(action="error", category=cachegap.InputWarning):
        results = run("stored", "tiny.toml", solvers=solvers, seeds=3)
        assert results.summary()["runs"].tolist() == [3, 3]
    assert results.frame.query("seed < 2")["seconds"].tolist() == before["seconds"].tolist()


def test_a_folder_of_0_4_0_keeps_its_runs_except_those_that_were_wrong(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "format-1/0.4.0", tmp_path / "copy"))
    before = cachegap.Results("stored").frame.set_index(["solver", "instance", "seed"])
    made_with = before["versions"].iloc[0]
    if sys.version_info[:2] != (3, 11) or f"numpy {np.__version__}," not in made_with:
        pytest.skip("the folder was made with another Python or NumPy, so its runs are redone")
    wrong = {
        "none": "mine.py:solve[tabu=None]",
        "program": "cmd:./last.sh {instance.in} {answer.txt}",
    }
    with warnings.catch_warnings(action="error", category=cachegap.InputWarning):
        run("stored", "streaming.in", solvers=wrong)
        own = {"file": "mine.py:solve"}
        after = run("stored", "tiny.toml", "streaming.in", solvers=own, seeds=3).frame
    after = after.set_index(["solver", "instance", "seed"])
    kept = before.loc[["file", "lfu"]].index
    assert after.loc[kept, "seconds"].equals(before.loc[kept, "seconds"])
    assert len(after) == len(kept) + 2 + 2
    # Video 1 in cache 0 saves 3 requests 9 ms each. Video 0 saves 5 of them 9 ms, and 1 of them 4.
    assert after.loc[["none", "program"], "gain"].tolist() == pytest.approx([2.7, 4.9])
