"""Folders that are kept: labels, --redo, remove, merge and import."""

import inspect
import json
import shutil
import sqlite3
import textwrap
from functools import partial

import numpy as np
import pytest

import cachegap
from cachegap import InputError, InputWarning
from commands import cli
from support import FAULTY, FIXTURES, REFERENCE, TINY, run

EQUAL = REFERENCE / "equal.toml"


@pytest.fixture
def two(tmp_path, monkeypatch):
    """me/ga.py caches in cluster 0, and bob/ga.py in cluster 1."""
    monkeypatch.chdir(tmp_path)
    for k, name in enumerate(["me", "bob"]):
        (tmp_path / name).mkdir()
        (tmp_path / name / "ga.py").write_text(
            f"def solve(i):\n    return [-1, {k}] + [-1] * (i.n_layers - 2)"
        )


def clusters(results):
    return {
        row.solver: results.run(row.instance, row.solver).solution.cluster[1]
        for row in results.frame.itertuples()
    }


def stored(folder):
    with sqlite3.connect(f"{folder}/results.sqlite") as db:
        return {record for (record,) in db.execute("SELECT record FROM runs")}


@pytest.mark.usefixtures("two")
def test_two_solvers_of_one_name_never_share_a_row(tmp_path):
    run("o", TINY, solvers=["me/ga.py:solve"])
    with pytest.warns(InputWarning, match="is listed as 'bob/ga.py:solve'"):
        assert clusters(run("o", TINY, solvers=["bob/ga.py:solve"])) == {
            "ga.py:solve": 0,
            "bob/ga.py:solve": 1,
        }
    runs = stored("o")
    run("o", TINY, solvers=[f"{tmp_path}/bob/ga.py:solve", "me/ga.py:solve"])
    assert stored("o") == runs
    (tmp_path / "bob/ga.py").write_text("def solve(i):\n    return [-1, 2] + [-1] * 6")
    assert clusters(run("o", TINY, solvers=["bob/ga.py:solve"])) == {
        "ga.py:solve": 0,
        "bob/ga.py:solve": 2,
    }


@pytest.mark.usefixtures("two")
def test_nor_two_copies_of_one_file_with_other_data_beside_them(tmp_path):
    for k, name in enumerate(["me", "bob"]):
        (tmp_path / name / "ga.k").write_text(str(k))
        (tmp_path / name / "ga.py").write_text(
            "def solve(i):\n    return [-1, int(open(__file__[:-2] + 'k').read())] + [-1] * 6"
        )
    results = run("o", TINY, solvers=["me/ga.py:solve", "bob/ga.py:solve"])
    assert clusters(results) == {"ga.py:solve": 0, "bob/ga.py:solve": 1}
    run("p", TINY, solvers=["GA=me/ga.py:solve"])
    with pytest.warns(InputWarning, match="now listed as"):
        results = run("p", TINY, solvers=["GA=bob/ga.py:solve"])
    assert clusters(results) == {"GA": 1, "GA (me/ga.py:solve)": 0}


@pytest.mark.usefixtures("two")
def test_nor_in_a_folder_of_the_first_release_or_under_one_label(tmp_path):
    shutil.copytree(FIXTURES / "format-1/own-solver", "old")
    shutil.move("bob/ga.py", "bob/mine.py")
    with sqlite3.connect("old/results.sqlite") as db:
        db.execute("""UPDATE slots SET setup = replace(setup, '"mine.py', '"me/mine.py')""")
    with pytest.warns(InputWarning, match="another solver"):
        frame = run("old", TINY, solvers=["bob/mine.py:solve"]).frame
    assert {"mine.py:solve", "bob/mine.py:solve"} <= set(frame["solver"])

    run("o", TINY, solvers=["GA=me/ga.py:solve"])
    with pytest.warns(InputWarning, match="now listed as"):
        assert clusters(run("o", TINY, solvers=["GA=bob/mine.py:solve"])) == {
            "GA": 1,
            "GA (me/ga.py:solve)": 0,
        }
    with pytest.warns(InputWarning):
        assert clusters(run("o", TINY, solvers={"GA": "me/ga.py:solve"})) == {
            "GA": 0,
            "GA (bob/mine.py:solve)": 1,
        }
    with pytest.raises(InputError, match="two different solvers are named 'A'"):
        run("o", TINY, solvers=["A=lru", "A=lru[requests=5]"])


@pytest.mark.filterwarnings("error::cachegap.InputWarning")
@pytest.mark.usefixtures("two")
def test_labels_in_a_suite_and_a_project_that_has_moved(tmp_path):
    (tmp_path / "me/suite.toml").write_text(
        f"solvers = ['My GA=ga.py:solve', 'ga.py:solve']\n[[group]]\nscenario = '{TINY}'"
    )
    run("me/o", "me/suite.toml")
    shutil.copytree("me", "elsewhere")
    shutil.copy("bob/ga.py", "elsewhere")
    assert clusters(run("elsewhere/o", "elsewhere/suite.toml")) == {"My GA": 1, "ga.py:solve": 1}


@pytest.mark.parametrize("kind", ["file", "function"])
def test_other_options_under_one_label_are_never_averaged(tmp_path, kind):
    def place(instance, k):
        return [-1, k] + [-1] * (instance.n_layers - 2)

    (tmp_path / "s.py").write_text(textwrap.dedent(inspect.getsource(place)))

    def again(source, k):
        solver = f"{tmp_path}/s.py:place[k={k}]" if kind == "file" else partial(place, k=k)
        results = run(tmp_path / "o", source, solvers={"GA": solver})
        assert set(results.summary()["instances"]) == {1}
        return sorted(results.frame[["solver", "instance", "options"]].to_numpy().tolist())

    again(TINY, 0)
    with pytest.warns(InputWarning, match=r"other options there, .* listed as 'GA \(k=0\)'"):
        assert again(EQUAL, 1) == [["GA", "equal", '{"k": 1}'], ["GA (k=0)", "tiny", '{"k": 0}']]
    runs = stored(tmp_path / "o")
    with pytest.warns(InputWarning, match="other options"):
        assert again(TINY, 0) == [["GA", "tiny", '{"k": 0}'], ["GA (k=1)", "equal", '{"k": 1}']]
    assert stored(tmp_path / "o") == runs


def test_options_that_json_cannot_hold(tmp_path):
    solver = partial(lambda i, **_: [-1] * 8, w=np.arange(2), most=np.inf, model=np.zeros(9999))
    options = json.loads(run(tmp_path, TINY, solvers={"S": solver}).frame["options"][0])
    assert options.pop("model").startswith("<ndarray ")
    assert options == {"most": "Infinity", "w": [0, 1]}


def test_redo_runs_again_and_keeps_the_old_run(tmp_path):
    (weights := tmp_path / ".w").write_text("0")
    (tmp_path / "s.py").write_text(  # it looks at the file in a way that is not watched
        f"import os\ndef solve(i):\n    return [-1, os.stat('{weights}').st_size - 1] + [-1] * 6"
    )
    solvers = [f"S={tmp_path}/s.py:solve", "mplp"]
    run(tmp_path, TINY, solvers=solvers)
    before = stored(tmp_path)
    weights.write_text("two")
    assert clusters(run(tmp_path, TINY, solvers=solvers))["S"] == 0
    assert clusters(run(tmp_path, TINY, solvers=solvers, redo="S"))["S"] == 2
    assert len(stored(tmp_path) - before) == len(stored(tmp_path)) - len(before) == 1
    with pytest.raises(InputError, match="does not run 'S'; add it with --solver"):
        run(tmp_path, TINY, solvers=["mplp"], redo=["S"])


@pytest.mark.usefixtures("undrawn")
def test_an_old_failure_fails_no_other_command_and_can_be_removed(tmp_path):
    words = "run", TINY, "--out", tmp_path, "--seeds", 2, "--no-report"
    cli(*words, "--solver", f"typo={FAULTY}:solve[fault=raise]", "--solver", "exact", status=1)
    assert "1 failed run from other commands" in cli(*words, "--solver", "mplp").stderr
    cli(*words, "--solver", f"typo={FAULTY}:solve[fault=raise]", status=1)
    runs = stored(tmp_path)
    assert (
        "did you mean 'typo'"
        in cli("remove", tmp_path, "--solver", "mplp", "--solver", "tpyo", status=2).stderr
    )
    cli("remove", tmp_path, "--solver", "typo", "--solver", "exact")
    frame = cachegap.Results(tmp_path).frame
    assert frame[["solver", "proven"]].to_numpy().tolist() == [["mplp", True]] * 2
    assert "typo" not in (tmp_path / "report.md").read_text()
    assert "0 runs to do" in cli(*words, "--solver", "exact").stderr
    assert stored(tmp_path) == runs


def test_removing_an_instance_takes_its_copies_too(tmp_path):
    run(tmp_path, TINY, EQUAL, solvers=["mplp", "lfu"], permutations=1)
    frame = cachegap.remove(tmp_path, solver="lfu", instance="equal", report=False).frame
    assert frame.groupby("base")["solver"].nunique().to_dict() == {"equal": 1, "tiny": 2}
    assert set(cachegap.remove(tmp_path, instance="tiny", report=False).frame["base"]) == {"equal"}
    with pytest.raises(InputError, match="not a result folder"):
        cachegap.remove(tmp_path / "none", solver="lfu")
    assert not (tmp_path / "none").exists()


@pytest.mark.usefixtures("two")
def test_merge_solves_nothing_and_mixes_nothing(tmp_path):
    run("a", TINY, solvers=["me/ga.py:solve", "mplp"], reference=True)
    run(
        "b",
        TINY,
        EQUAL,
        solvers=["bob/ga.py:solve", "mplp", "exact"],
        vary={"cache.total_mbit": [900]},
    )
    run("b", TINY, solvers=["bob/ga.py:solve", "mplp", "exact"])
    run("c", cachegap.load_scenario(TINY, {"catalogue.zipf": 2}), solvers=["mplp"])
    sources = {name: (tmp_path / name / "results.sqlite").read_bytes() for name in "abc"}
    for _ in range(2):
        with pytest.warns(InputWarning, match="differs from the one merged before"):
            results = cachegap.merge("a", "b", "c", out="all", report=False)
        frame = results.frame
        assert len(frame) == 4 + 6 + 1
    assert set(frame.query("instance == 'tiny'")["solver"]) == {
        "ga.py:solve",
        "ga.py:solve@b",
        "mplp",
        "exact",
    }
    assert [results.run("tiny", f"ga.py:solve{tag}").solution.cluster[1] for tag in ("", "@b")] == [
        0,
        1,
    ]
    assert results.run("tiny", "mplp").seconds == cachegap.Results("a").run("tiny", "mplp").seconds
    assert frame.query("instance == 'tiny@c'")["catalogue.zipf"].item() == 2
    assert stored("all") <= stored("a") | stored("b") | stored("c")
    assert sources == {name: (tmp_path / name / "results.sqlite").read_bytes() for name in "abc"}
    assert (
        "0 runs to do"
        in cli("run", TINY, "--out", "all", "--solver", "me/ga.py:solve", "--no-report").stderr
    )


def test_merge_takes_a_folder_of_the_first_release(tmp_path):
    old = cachegap.Results(
        shutil.copytree(FIXTURES / "format-1/own-solver", tmp_path / "old")
    ).frame
    run(tmp_path / "new", EQUAL, solvers=["lfu"])
    cli("merge", tmp_path / "new", tmp_path / "old", "--out", tmp_path / "new", "--no-report")
    assert cachegap.Results(tmp_path / "new").frame["ece"][1:].tolist() == pytest.approx(
        old["ece"].tolist()
    )


@pytest.mark.usefixtures("undrawn")
def test_imported_answers_are_checked_and_have_no_time(tmp_path):
    out, answers = tmp_path / "o", tmp_path / "answers"
    answers.mkdir()
    run(out, TINY, EQUAL, solvers=["mplp", "lfu"], reference=True)
    best = cachegap.Results(out).run("tiny", "exact").solution.cluster
    (answers / "tiny.csv").write_text("\n".join(map(str, best + 1)))
    (answers / "equl.csv").write_text("1," * 500)
    words = "import", out, answers, "--solver", "theirs"
    assert "did you mean 'equal'" in cli(*words, status=2).stderr
    (answers / "equl.csv").rename(answers / "equal.csv")
    assert "over its capacity" in cli(*words, status=1).stderr
    results = cachegap.Results(out)
    own = results.frame.query("solver == 'theirs'").set_index("instance")
    assert (own.loc["tiny", "gap"], own.loc["equal", "status"]) == (0, "invalid")
    assert own[["seconds", "time_limit", "primal_integral"]].isna().to_numpy().all()
    assert results.summary().set_index("solver").loc["theirs", "median_gap"] == 0.5
    text = (out / "report.md").read_text()
    assert "had no time limit" in text
    assert not {"nan", "mixes"} & set(text.split())
    (answers / "equal.csv").write_text("0," * 500)
    cli(*words, "--no-report")
    cachegap.save_baseline(out, tmp_path / "baseline.json")
    assert cachegap.compare(tmp_path / "baseline.json", out, time_thresholds={"*": 2}).passed
    with pytest.raises(InputError, match="'mplp' is another solver"):
        cachegap.import_answers(out, answers, "mplp")
