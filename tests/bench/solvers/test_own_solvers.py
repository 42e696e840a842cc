import subprocess
import sys
from functools import partial

import pytest

import cachegap
from cachegap import InputError
from cachegap.bench.solvers.registry import resolve
from support import FAULTY, TINY, run

SOURCE = "def solve(instance, settings, k=0):\n    return [k] + [-1] * 7\n"


def first_clusters(results):
    return {s: results.run("tiny", s).solution.cluster[0] for s in results.frame["solver"]}


def test_two_settings_of_one_solver(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    results = run(tmp_path, TINY, solvers=[f"{tmp_path}/mine.py:solve{x}" for x in ("", "[k=2]")])
    assert first_clusters(results) == {"mine.py:solve": 0, "mine.py:solve[k=2]": 2}


def test_callables(tmp_path):
    def place(instance, k=0):
        return [k] + [-1] * 7

    results = run(tmp_path, TINY, solvers=[place, partial(place, k=1), lambda i, s: place(i, 2)])
    assert first_clusters(results) == {"place": 0, "place[k=1]": 1, "<lambda>": 2}


def test_a_script_needs_no_main_guard_and_resumes(tmp_path):
    (tmp_path / "helper.py").write_text("K = 1")
    (tmp_path / "script.py").write_text(
        "import cachegap, helper\n"
        "def mine(instance):\n    return [helper.K] + [-1] * 7\n"
        f"r = cachegap.run({str(TINY)!r}, out='o', solvers=[mine], "
        f"report=False, reference=False, progress=True)\n"
        "print(r.run('tiny', 'mine').solution.cluster[0])"
    )

    def script():
        done = subprocess.run(
            [sys.executable, "-B", "script.py"], cwd=tmp_path, capture_output=True, text=True
        )
        return done.stderr[:1], done.stdout.strip()

    assert [script(), script()] == [("1", "1"), ("0", "1")]
    (tmp_path / "helper.py").write_text("K = 2")
    assert script() == ("1", "2")


def test_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "plugin_of_mine.py").write_text(SOURCE)
    (info := tmp_path / "plugin-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[cachegap.solvers]\nplugged = plugin_of_mine:solve\nlru = plugin_of_mine:solve\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert first_clusters(run(tmp_path, TINY, solvers=["plugged[k=1]"])) == {"plugged[k=1]": 1}
    assert resolve("lru").target == "plugin_of_mine:solve"
    before = resolve("plugged").fingerprint
    (tmp_path / "plugin_of_mine.py").write_text(SOURCE + "# changed")
    assert resolve("plugged").fingerprint != before


@pytest.mark.parametrize(
    ("solver", "source", "message"),
    [
        ("gredy", "", "did you mean 'greedy'"),
        ("{}", SOURCE, "name the function"),
        ("{}x.py:solve", "", "no such solver file"),
        ("{}:solve", "def solve(:", r"s\.py: line 1"),
        ("{}:solv", SOURCE, "did you mean 'solve'"),
        (
            "{}:solve",
            "import nothing_like_it",
            r"No module named 'nothing_like_it' \(s\.py, line 1\)",
        ),
        ("{}:solve", "def solve(): pass", r"callable as solve\(instance, settings\)"),
        ("{}:solve[kk=1]", SOURCE, "no option 'kk'"),
        ("{}:solve[1]", SOURCE, "key=value"),
        ("mplp[x=1]", "", "it has none"),
        ("lagrangian[rounds=many]", "", "option rounds: must be int"),
        ("milp[backend=nope]", "", "no solver 'nope'"),
    ],
)
def test_a_wrong_solver_is_bad_input_and_spoils_no_results(tmp_path, solver, source, message):
    (tmp_path / "s.py").write_text(source)
    run(tmp_path, TINY, solvers=[f"{FAULTY}:solve"])
    with pytest.raises(InputError, match=message):
        run(
            tmp_path,
            TINY,
            solvers=[f"{FAULTY}:solve", solver.format(tmp_path / "s.py")],
            time_limit=9,
        )
    assert cachegap.Results(tmp_path).frame["time_limit"].tolist() == [60]


def test_scip_is_a_second_witness(tmp_path):
    frame = run(tmp_path, TINY, solvers=["milp", "milp[backend=scip]", "alternating"]).frame
    assert frame["status"].tolist() == ["optimal", "optimal", "unsupported"]
    assert frame["ece"][0] == pytest.approx(frame["ece"][1], abs=1e-10)


def test_a_missing_extra_gives_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setattr("cachegap.models.errors.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "\.\[dask\]"'):
        run(tmp_path, TINY, scheduler="tcp://127.0.0.1:1")
