"""A fault costs its own run, and no other."""

import os

import pytest

import cachegap
from cachegap import InputError
from commands import cli, unwrapped
from support import FAULTY, ROOT, TINY, assert_gone, run

FAULTS = {
    "hang": ("timeout", "no answer"),
    "spin": ("timeout", "no answer"),
    "endless-flood": ("timeout", "no answer"),
    "segfault": ("error", "signal 11"),
    "exit": ("error", "exit status 0"),
    "raise": ("error", "KeyError: 'planted' (faulty.py, line"),
    "stdin": ("error", "EOFError"),
    "flood": ("feasible", ""),
    "orphan": ("feasible", ""),
    "memory": ("memory", "limit of 400 MB"),
    "child-memory": ("memory", "limit of 400 MB"),
    "not-a-number": ("invalid", "NaN"),
    "nan-bound": ("invalid", "bound is nan"),
    "overfull": ("invalid", "over its capacity"),
    "tamper": ("invalid", "over its capacity"),
    "shape": ("invalid", "shape"),
    "none": ("invalid", "returned None"),
    "text": ("invalid", "not an array"),
    "unsupported": ("unsupported", "too many layers for me"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_one_fault_among_good_runs(tmp_path, fault):
    status, message = FAULTS[fault]
    solvers = {
        "faulty": f"{FAULTY}:solve[fault={fault},pids={tmp_path / 'pids'}]",
        "good": f"{FAULTY}:solve",
    }
    limit = 0.2 if status == "timeout" else 60
    results = run(tmp_path, TINY, solvers=solvers, seeds=3, time_limit=limit, memory_mb=400)
    frame = results.frame.set_index(["solver", "seed"])
    assert frame.loc[("faulty", 1), "status"] == status
    assert message in frame.loc[("faulty", 1), "message"]
    assert len(results.failures) == (status not in ("feasible", "unsupported"))
    others = frame.drop(("faulty", 1))
    assert others["status"].tolist() == ["feasible"] * 5
    assert (
        others["ece"].tolist()
        == [cachegap.check(cachegap.load_scenario(TINY), [0] + [-1] * 7).ece] * 5
    )
    assert len(results.run("tiny", "faulty", 1).log) <= 2000
    if fault in ("hang", "orphan", "child-memory"):
        assert_gone([int(pid) for pid in (tmp_path / "pids").read_text().split()])


def test_a_false_proof_is_flagged_and_distrusted(tmp_path):
    done = cli(
        "run", TINY, "--out", tmp_path, "--solver", f"{FAULTY}:liar", "--no-report", status=1
    )
    assert "CONTRADICTION: faulty.py:liar claims that no gain on tiny" in done.stderr
    (row,) = cachegap.Results(tmp_path).frame.to_dict("records")
    assert (row["status"], row["contradicted"], row["proven"], row["gap"]) == (
        "feasible",
        True,
        True,
        pytest.approx(1),
    )
    with pytest.raises(InputError, match="cannot be a baseline"):
        cachegap.save_baseline(tmp_path, tmp_path / "baseline.json")


@pytest.mark.usefixtures("undrawn")
def test_a_proof_that_only_a_users_solver_gives_is_shown_as_such(tmp_path):
    (tmp_path / "s.py").write_text(
        "import cachegap\ndef solve(i, more=0.0):\n    cluster = [-1, 0] + [-1] * 6\n"
        "    return cachegap.Solution(cluster, gain_bound=cachegap.check(i, cluster).gain + more)"
    )
    words = "run", TINY, "--out", tmp_path, "--no-reference", "--solver"
    said = unwrapped(cli(*words, f"A={tmp_path}/s.py:solve[more=1]", "--no-report").stdout)
    assert "On 1 instance, the best bound comes only from A" in said
    assert cachegap.Results(tmp_path).frame["proved_by"].tolist() == [""]
    said, report = unwrapped(cli(*words, f"B={tmp_path}/s.py:solve").stdout), tmp_path / "report.md"
    for text in (said, report.read_text()):
        assert "On 1 instance, the proof of the optimum comes only from B" in text
    assert "only by your own solver's claim" in report.read_text()
    assert cachegap.Results(tmp_path).frame["proved_by"].tolist() == ["B", "B"]
    assert "on its own bound" in cli("solve", TINY, "--solver", tmp_path / "s.py:solve").stderr
    assert "comes only" not in unwrapped(cli(*words, "E=exact", "--no-report", status=1).stdout)
    assert set(cachegap.Results(tmp_path).frame["proved_by"]) == {"E"}


def test_the_reference_and_the_library_prove_too(tmp_path):
    recorded = ROOT / "instances/suites/library/paper-zipf1.toml"
    frame = run(tmp_path, TINY, recorded, solvers=["mplp"], reference=True).frame
    assert frame["proved_by"].tolist() == ["exact", "library"]


def test_a_failed_run_exits_1_again_until_it_is_retried(tmp_path):
    solver = tmp_path / "s.py"
    solver.write_text(f"def solve(i):\n    open({str(tmp_path / 'needed')!r})\n    return [-1] * 8")
    words = (
        "run",
        TINY,
        "--out",
        tmp_path,
        "--solver",
        f"{solver}:solve",
        "--no-report",
        "--no-reference",
    )
    assert "FileNotFoundError" in cli(*words, status=1).stderr
    (tmp_path / "needed").touch()
    again = cli(*words, status=1).stderr
    assert "0 runs to do" in again
    assert "--retry-failed" in again
    assert "1 run to do" in cli(*words, "--retry-failed").stderr


def test_a_crash_on_import_is_a_failed_run(tmp_path):
    (tmp_path / "s.py").write_text("import ctypes\nctypes.string_at(0)")
    results = run(tmp_path, TINY, solvers=[f"{tmp_path / 's.py'}:solve", "mplp"])
    assert results.frame["status"].tolist() == ["error", "feasible"]


def test_a_row_holds_its_costs_trace_and_provenance(tmp_path):
    results = run(tmp_path, TINY, solvers={"own": f"{FAULTY}:introspect", "milp": "milp"}, seeds=2)
    first, second = (results.run("tiny", "own", seed) for seed in (0, 1))
    assert first.details["worker"] == second.details["worker"] != os.getpid()  # one warm worker
    assert first.details["threads"] == "1"
    assert first.details["draw"] != second.details["draw"]
    assert [gain for _, gain in first.trace] == [0, first.gain]  # without the infeasible one
    assert first.solution.cluster.tolist() == [0] + [-1] * 7
    milp = results.frame.iloc[-1]
    assert (
        0
        < milp["build_seconds"]
        < milp["seconds"]
        == pytest.approx(milp["build_seconds"] + milp["solve_seconds"])
    )
    assert min(milp["cpu_seconds"], milp["peak_mb"], milp["calibration_seconds"]) > 0
    assert "highspy" in milp["versions"]
    assert all(milp[key] for key in ("cpu", "instance_hash", "solver_hash", "finished"))
    again = cachegap.solve(TINY, f"{FAULTY}:introspect", threads=2)
    assert (again.details["threads"], again.details["draw"]) == ("2", first.details["draw"])


def test_imports_are_off_the_clock_and_work_is_on_it(tmp_path):
    (tmp_path / "s.py").write_text(
        "import time\ntime.sleep(2.5)\ndef solve(i):\n    time.sleep(0.1)\n    return [-1] * 8"
    )
    found = cachegap.solve(TINY, f"{tmp_path / 's.py'}:solve", time_limit=1)
    assert found.status == "feasible"
    assert found.seconds >= 0.1
