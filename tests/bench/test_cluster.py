"""A real Dask scheduler and two workers with their nannies, on loopback."""

import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

import cachegap
from cachegap import InputError
from cachegap.bench.running.dask_cluster import Cluster
from cachegap.bench.solvers import own_code, provenance
from network_kinds import medium
from support import FAULTY, REFERENCE, TINY, assert_gone, calls, family, run, wait_until


def kill(process):
    """With the Dask worker under it, but not with that one's runs."""
    if process.poll() is None:
        for each in [process, *psutil.Process(process.pid).children()]:
            each.kill()
        process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("cluster")

    def start(*words):
        (home := tmp_path / f"node{len(processes)}").mkdir()
        line = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        line += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(line, cwd=home, stderr=subprocess.DEVNULL))

    processes, file = [], tmp_path / "scheduler.json"
    try:
        start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nworkers", "1", "--nthreads", "1")
        yield address, processes[1:]
    finally:
        for process in processes:
            kill(process)


def test_serial_parallel_and_dask_agree(tmp_path, cluster):
    sources = (
        TINY,
        REFERENCE / "joint-floors.toml",
        family("rings", catalogue__videos=60),
        medium(0),
    )
    solvers = ["lagrangian[rounds=1]", "mplp", f"{FAULTY}:solve[fault=segfault]"]
    frames = [
        run(tmp_path / name, *sources, solvers=solvers, seeds=2, **how).frame[
            ["instance", "solver", "seed", "status", "ece", "bound"]
        ]
        for name, how in {
            "serial": {},
            "jobs": {"jobs": 2},
            "dask": {"scheduler": cluster[0]},
        }.items()
    ]
    assert frames[0]["status"].value_counts()["error"] == 3 + 2  # it was not written for a network
    assert frames[0].equals(frames[1])
    assert frames[0].equals(frames[2])


def test_bad_input_and_other_libraries_are_refused(tmp_path, cluster, monkeypatch):
    how = {"scheduler": cluster[0]}
    with pytest.raises(InputError, match="did you mean 'rounds'"):
        run(tmp_path, TINY, solvers=["lagrangian[round=1]"], **how)
    ours = provenance.versions()
    monkeypatch.setattr(provenance, "versions", lambda: ours | {"highspy": "1.0.0"})
    with pytest.raises(InputError, match=f"has highspy {ours['highspy']}, and this machine 1.0.0"):
        run(tmp_path, TINY, solvers=["milp"], **how)
    text = own_code._text
    with monkeypatch.context() as patch:  # a difference outside the solvers and the checker
        patch.setattr(own_code, "_text", lambda n: b"" if n.endswith(".attempt") else text(n))
        other = own_code.source_hash.__wrapped__()
    monkeypatch.setattr("cachegap.bench.running.dask_cluster.source_hash", lambda: other)
    with pytest.raises(InputError, match="a worker has another cachegap"):
        run(tmp_path, TINY, solvers=["mplp"], **how)
    assert cachegap.Results(tmp_path).frame.empty


def test_a_solver_does_not_inherit_the_nannys_tuning(tmp_path, cluster):
    def solver(instance):
        return cachegap.Solution([-1] * 8, details=dict(os.environ))

    started = psutil.Process(cluster[1][0].pid).children()
    assert any("MALLOC_TRIM_THRESHOLD_" in process.environ() for process in started)
    seen = run(tmp_path, TINY, solvers=[solver], scheduler=cluster[0]).run("tiny", "solver").details
    assert "PATH" in seen
    assert "MALLOC_TRIM_THRESHOLD_" not in seen


def test_a_worker_with_other_files_is_refused(tmp_path, cluster, monkeypatch):
    """All share a disk here, so a file changes once the runs are planned."""
    program = '#!/bin/sh\n. ./helper.sh\necho 0,1,0,0,0,0,0,0 > "$1"'
    home, how, real = tmp_path / "home", {"scheduler": cluster[0]}, Cluster.load

    def attempt(out, change):
        shutil.rmtree(home, ignore_errors=True)
        home.mkdir()
        (home / "helper.sh").write_text("")
        (home / "ga").write_text(program)
        (home / "ga").chmod(0o755)
        (home / "suite.toml").write_text(
            f"solvers = ['cmd:./ga {{answer.csv}}']\n[[group]]\nscenario = '{TINY}'"
        )
        monkeypatch.setattr(Cluster, "load", lambda *given: (change(), real(*given))[1])
        return run(tmp_path / out, home / "suite.toml", **how)

    assert attempt("same", list).frame["status"].tolist() == ["feasible"]
    with pytest.raises(InputError, match="home/ga: is missing or different on a worker"):
        attempt("other", lambda: (home / "ga").write_text(f"{program}\n# another copy"))
    with pytest.raises(InputError, match="home: the command runs in this folder, and a worker"):
        attempt("none", lambda: shutil.rmtree(home))


def test_data_that_differs_on_a_worker_or_is_only_there(tmp_path, cluster, monkeypatch):
    """A relative name leads to another file on each machine."""
    monkeypatch.chdir(tmp_path)
    for worker in cluster[1]:
        Path(psutil.Process(worker.pid).cwd(), "w").write_text("1")
    Path("s.py").write_text("def solve(i):\n    return [-1, int(open('w').read())] + [-1] * 6")
    how = {"solvers": ["S=s.py:solve"], "scheduler": cluster[0]}
    with pytest.warns(cachegap.InputWarning, match="only the workers have, such as .*w"):
        first = run("a", TINY, **how).run("tiny", "S")
    assert run("a", TINY, **how).run("tiny", "S").seconds == first.seconds
    Path("w").write_text("2")
    with pytest.raises(InputError, match="w: S reads this, and it is missing or different"):
        run("b", TINY, **how)
    assert cachegap.Results("b").frame.empty


def test_a_worker_dies_mid_run_and_no_file_is_shared(tmp_path, cluster):
    """The last test, since it leaves the cluster a worker short."""
    (address, workers), log, solver = cluster, tmp_path / "log", tmp_path / "gone.py"
    solver.write_text(FAULTY.read_text())
    victims = []

    def sabotage():
        wait_until(lambda: calls(log))
        solver.unlink()
        solver.write_text("raise SystemExit('the file was read, and not the shipped source')")
        victims.append(calls(log)[0])
        above = [parent.pid for parent in psutil.Process(victims[0]).parents()]
        kill(next(worker for worker in workers if worker.pid in above))

    (thread := threading.Thread(target=sabotage)).start()
    solvers = [f"{solver}:slow[seconds=0.5,log={log}]", f"{solver}:solve[fault=spin]"]
    frame = run(
        tmp_path / "out", TINY, solvers=solvers, seeds=6, time_limit=1, scheduler=address
    ).frame
    thread.join()
    assert frame["status"].tolist() == ["feasible"] * 7 + ["timeout"] + ["feasible"] * 4
    assert len(calls(log)) > 6
    assert_gone(victims)
