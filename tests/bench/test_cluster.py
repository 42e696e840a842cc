"""A real Dask scheduler and two workers, on loopback."""

import json
import subprocess
import sys
import threading

import psutil
import pytest

import cachegap
from cachegap import InputError
from cachegap.bench.solvers import own_code, provenance
from support import FAULTY, REFERENCE, TINY, assert_gone, calls, family, run, wait_until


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
            start("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_serial_parallel_and_dask_agree(tmp_path, cluster):
    sources = TINY, REFERENCE / "joint-floors.toml", family("rings", catalogue__videos=60)
    solvers = ["lagrangian[rounds=1]", "greedy", "mplp", f"{FAULTY}:solve[fault=segfault]"]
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
    assert frames[0]["status"].value_counts()["error"] == 3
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
    monkeypatch.setattr("cachegap.bench.cluster.source_hash", lambda: other)
    with pytest.raises(InputError, match="a worker has another cachegap"):
        run(tmp_path, TINY, solvers=["mplp"], **how)
    assert cachegap.Results(tmp_path).frame.empty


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
        next(worker for worker in workers if worker.pid in above).kill()

    (thread := threading.Thread(target=sabotage)).start()
    solvers = [f"{solver}:slow[seconds=0.5,log={log}]", f"{solver}:solve[fault=spin]"]
    frame = run(
        tmp_path / "out", TINY, solvers=solvers, seeds=6, time_limit=1, scheduler=address
    ).frame
    thread.join()
    assert frame["status"].tolist() == ["feasible"] * 7 + ["timeout"] + ["feasible"] * 4
    assert len(calls(log)) > 6
    assert_gone(victims)
