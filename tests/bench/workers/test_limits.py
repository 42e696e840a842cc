"""Every limit binds, and a row owes nothing to the runs before it."""

import os
import signal
import sqlite3
import subprocess
import time
from dataclasses import replace

import pytest

import cachegap
from cachegap.bench.workers import watch
from cachegap.bench.workers.messages import Started
from cachegap.bench.workers.tree import Tree
from commands import cli, command, unwrapped
from support import FIXTURES, TINY, family, run, wait_until

LIMITS = FIXTURES / "limits.py"
OPTIMUM = [-1, 0, 2, 0, 1, 2, 1, -1]
QUIET = "--no-report", "--no-reference"


def gain(*cluster):
    return cachegap.check(cachegap.load_scenario(TINY), [*cluster, *[-1] * (8 - len(cluster))]).gain


@pytest.mark.parametrize(
    ("options", "status", "placed"),
    [
        ("record=none", "timeout", None),
        ("record=mixed", "feasible", [0, 0]),
        ("record=optimum", "feasible", OPTIMUM),
        ("record=proof,then=hang", "optimal", OPTIMUM),
        ("record=optimum,then=crash", "feasible", OPTIMUM),
    ],
)
def test_a_late_run_is_scored_at_its_limit(options, status, placed):
    found = cachegap.solve(TINY, f"{LIMITS}:overrun[{options}]", time_limit=0.3)
    assert (found.late, found.status, found.gain) == (True, status, placed and gain(*placed))
    assert (found.bound is not None) == (status == "optimal")
    assert ("planted" in found.message) == ("crash" in options)
    assert all(seconds < found.seconds for seconds, _ in found.trace)


@pytest.mark.usefixtures("undrawn")
def test_lateness_is_shown_and_wins_no_rank(tmp_path):
    solvers = "--solver", f"{LIMITS}:overrun", "--solver", "mplp"
    done = cli("run", TINY, "--out", tmp_path, *solvers, "--time-limit", 0.3, status=1)
    assert "1 run of limits.py:overrun had not returned at the time limit" in done.stdout
    assert "Late" in done.stdout
    assert "## Late runs" in (tmp_path / "report.md").read_text()
    board = cachegap.Results(tmp_path).summary()
    assert board[["solver", "late"]].to_numpy().tolist() == [["mplp", 0], ["limits.py:overrun", 1]]


@pytest.mark.usefixtures("undrawn")
def test_a_late_run_of_an_earlier_release_is_marked(tmp_path):
    (tmp_path / "results.sqlite").write_bytes((FIXTURES / "format-1/results.sqlite").read_bytes())
    assert not cachegap.Results(tmp_path).frame["late"].any()
    with sqlite3.connect(tmp_path / "results.sqlite") as db:
        db.execute("UPDATE runs SET record = json_set(record, '$.seconds', 999)")
    assert cachegap.Results(tmp_path).frame["late"].all()
    assert "which scored the late answer" in cachegap.report(tmp_path).read_text()


@pytest.mark.parametrize("solver", ["milp", "lagrangian[rounds=30]"])
def test_a_built_in_solver_answers_without_finishing_its_model_or_its_rounds(solver):
    instance = family("rings", catalogue__videos=20_000 if solver == "milp" else 1000)
    found = cachegap.solve(instance, solver, time_limit=1)
    assert found.status == "feasible"
    assert found.bound > found.ece
    assert found.gain > 0 or solver == "milp"


@pytest.mark.parametrize("whom", ["solver", "command", "both"])
def test_a_suspended_run_is_done_again(tmp_path, whom):
    note = tmp_path / "pid"
    words = "--solver", f"{LIMITS}:stopped[note={note}]", "--time-limit", 5, *QUIET
    process = subprocess.Popen(command("run", TINY, "--out", tmp_path, *words))
    wait_until(note.exists)
    pids = [int(note.read_text())] * (whom != "command") + [process.pid] * (whom != "solver")
    for blow in (signal.SIGSTOP, signal.SIGCONT):
        for pid in pids:
            os.kill(pid, blow)
        time.sleep(1.5 if blow == signal.SIGSTOP else 0)
    assert process.wait() == 0
    (row,) = cachegap.Results(tmp_path).frame.to_dict("records")
    assert (row["status"], row["late"]) == ("feasible", False)


def test_a_run_that_a_laptop_slept_through_is_done_again(tmp_path, monkeypatch):
    note, real = tmp_path / "pid", watch._clocks
    monkeypatch.setattr(
        watch, "_clocks", lambda: (real()[0], real()[1] + 3600 * slept(), real()[2])
    )

    def slept():
        return note.exists() and time.time() - note.stat().st_mtime > 0.2

    assert cachegap.solve(TINY, f"{LIMITS}:stopped[note={note}]", time_limit=5).status == "feasible"


def test_so_is_one_that_began_just_before_a_pause(monkeypatch):
    watching, real = watch.Watch(Tree(os.getpid()), 1e9), watch._clocks()
    started = Started(os.getpid(), time.time())
    monkeypatch.setattr(watch, "_clocks", lambda: (real[0] + 5, real[1] + 5, real[2]))
    watching.tick()
    assert not watching.suspended
    watching.begin(started)
    assert watching.suspended


def test_shared_pages_count_once_and_private_ones_add_up():
    sharing = cachegap.solve(TINY, f"{LIMITS}:forks", memory_mb=450)
    assert sharing.status == "feasible"
    assert sharing.peak_mb > 200
    assert cachegap.solve(TINY, f"{LIMITS}:forks[own_mb=90]", memory_mb=450).status == "memory"


def test_peak_memory_is_not_inherited(tmp_path):
    small, large = (
        replace(family("unequal", catalogue__videos=n), name=str(n)) for n in (20, 40_000)
    )
    sources = small, large, replace(small, name="again")
    before, big, after = run(tmp_path, *sources, solvers=["lagrangian[rounds=1]"]).frame["peak_mb"]
    assert abs(after - before) < 0.25 * (big - before)  # library code that it touched stays loaded
    assert big > 1.15 * before


def test_each_run_starts_from_the_same_state(tmp_path):
    results = run(tmp_path, TINY, solvers={"s": f"{LIMITS}:stateful"}, seeds=3)
    first, *later = (results.run("tiny", "s", seed) for seed in range(3))
    assert (first.details["calls"], first.details["marks"]) == (1, "x")
    assert [found.details for found in later] == [first.details] * 2  # and from one worker
    assert later[0].peak_mb < first.peak_mb - 80


def test_a_solver_that_starts_a_thread_on_import_keeps_it(tmp_path):
    (tmp_path / "s.py").write_text(
        "from concurrent.futures import ThreadPoolExecutor\n"
        "POOL, CALLS = ThreadPoolExecutor(1), []\nPOOL.submit(int).result()\n"
        "def solve(i):\n    POOL.submit(CALLS.append, 0).result()\n    return CALLS + [-1] * 7"
    )
    frame = run(tmp_path, TINY, solvers=[f"{tmp_path}/s.py:solve"], seeds=2, time_limit=5).frame
    assert frame["gain"].tolist() == [gain(0)] * 2


def test_an_import_inside_a_solver_is_off_the_clock():
    assert cachegap.solve(TINY, f"{LIMITS}:imports_late").details == {"ready": True}


@pytest.mark.usefixtures("undrawn")
def test_a_mixed_leaderboard_says_so(tmp_path):
    (tmp_path / "s.py").write_text("def solve(i):\n    return [-1] * i.n_layers")
    run(tmp_path, TINY, solvers=[f"{tmp_path}/s.py:solve"], time_limit=5)
    with sqlite3.connect(tmp_path / "results.sqlite") as db:
        db.execute("UPDATE runs SET record = json_set(record, '$.provenance.cpu', 'Z80')")
    (tmp_path / "s.py").write_text("def solve(i):\n    return [-1] * len(i.demand)")
    other = FIXTURES / "reference/equal.toml"
    done = cli("run", other, "--out", tmp_path, "--solver", tmp_path / "s.py:solve", QUIET[1])
    caption = (tmp_path / "tables/fixed-leaderboard.tex").read_text()
    for text in (unwrapped(done.stdout), (tmp_path / "report.md").read_text()[:500], caption):
        assert "mixes time limits (5 s, 60 s); CPUs (" in text
        assert "Z80" in text
        assert "2 versions of s.py:solve" in text
