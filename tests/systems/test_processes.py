"""Workers and their memory. On Linux, the other systems are simulated."""

import os
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import psutil
import pytest

import cachegap
from cachegap.bench.workers import memory, pool, watch, worker
from cachegap.bench.workers.messages import Started
from cachegap.bench.workers.tree import Tree
from support import TINY, assert_gone, family, run, wait_until

# A worker that cannot fork or reset its peak, and learns that peak as it would on that system.
PRETEND = """
import resource, psutil
from types import SimpleNamespace
from cachegap.bench.workers import child, memory

def peak():
    return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])

info = psutil.Process.memory_info
memory._SYSTEM, child._can_fork = {system!r}, bool
if memory._SYSTEM == "win32":
    psutil.Process.memory_info = lambda self: SimpleNamespace(rss=info(self).rss, peak_wset=peak())
    resource.getrusage = None
else:
    resource.getrusage = lambda who: SimpleNamespace(ru_maxrss=peak())
child._Child().main()
"""
BRIEF = """
def solve(instance, mb):
    len(b"x" * mb * 10**6)
    return [-1] * 8
"""
# It starts a helper, whose own child outlives it, and then hangs.
HANGS = """
import os, subprocess, sys, time
CHILD = "import os, time; open('orphan', 'w').write(str(os.getpid())); time.sleep(300)"
HELPER = "import subprocess, sys, time; subprocess.Popen([sys.executable, '-c', sys.argv[1]])"

def solve(instance):
    subprocess.run([sys.executable, "-c", HELPER + "; time.sleep(2)", CHILD])
    open("worker", "w").write(str(os.getpid()))
    time.sleep(300)
"""
COMMAND = """
import sys, cachegap
from cachegap.bench.workers import worker
worker._GUARD = worker._WINDOWS_GUARD
cachegap.solve(sys.argv[1], "hangs.py:solve", time_limit=300)
"""


@pytest.fixture(params=["darwin", "win32"] if sys.platform == "linux" else [sys.platform])
def elsewhere(request, monkeypatch):
    monkeypatch.setattr(pool, "Worker", worker.Worker)  # none that an earlier test left
    if sys.platform == "linux":
        monkeypatch.setattr(worker, "_CHILD", ("-c", PRETEND.format(system=request.param)))
        monkeypatch.setattr(memory.Meter, "sample", lambda *_, **__: None)  # as if it came late


@pytest.mark.usefixtures("elsewhere")
def test_a_brief_peak_is_seen(tmp_path):
    (tmp_path / "s.py").write_text(BRIEF)
    solvers = [f"{tmp_path}/s.py:solve[mb={mb}]" for mb in (0, 40)]
    idle, busy = run(tmp_path, TINY, solvers=solvers).frame["peak_mb"]
    assert busy - idle == pytest.approx(40, abs=8)


@pytest.mark.usefixtures("elsewhere")
def test_a_built_in_solver_neither_inherits_a_peak_nor_hides_under_one(tmp_path):
    small, large = (
        replace(family("unequal", catalogue__videos=n), name=str(n)) for n in (20, 60_000)
    )
    sources = small, large, replace(large, name="large again"), replace(small, name="small again")
    peaks = run(tmp_path, *sources, solvers=["mplp"]).frame["peak_mb"].tolist()
    assert peaks[1] > peaks[0] + 20
    assert peaks[2:] == pytest.approx(peaks[1::-1], abs=8)


class Process:
    def __init__(self, mb, peak_mb=0):
        self._info = SimpleNamespace(rss=mb * 1e6, peak_wset=peak_mb * 1e6)

    def memory_info(self):
        return self._info

    def memory_full_info(self):
        raise psutil.AccessDenied


def test_on_windows_the_brief_peak_of_a_program_is_seen(monkeypatch):
    monkeypatch.setattr(memory, "_SYSTEM", "win32")
    meter, main = memory.Meter(), Process(40, peak_mb=900)  # that peak was before the run
    meter.sample(main, [main, Process(5, peak_mb=200)], alone=False)
    assert meter.peak_mb == 200


def test_where_shares_are_denied_all_pages_count_and_the_message_says_so(monkeypatch):
    monkeypatch.setattr(memory, "_SYSTEM", "darwin")
    monkeypatch.setattr(psutil.Process, "memory_full_info", Process.memory_full_info)
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as child:
        (tree := Tree(os.getpid())).processes.append(psutil.Process(child.pid))
        wait_until(lambda: tree.processes[1].memory_info().rss > 2e6)
        watching = watch.Watch(tree, own_mb := tree.root.memory_info().rss / 1e6)
        watching.begin(Started(os.getpid(), float("inf")))
        watching.look()
        child.communicate(b"\n")
    assert watching.peak_mb > own_mb + 1
    assert "counts once for each" in watching.verdict(60).message


def test_the_guard_for_windows_ends_all_that_a_killed_command_started(tmp_path):
    (tmp_path / "hangs.py").write_text(HANGS)
    (scratch := tmp_path / "scratch").mkdir()
    environment = os.environ | {"TMPDIR": str(scratch)}
    command = subprocess.Popen([sys.executable, "-c", COMMAND, TINY], cwd=tmp_path, env=environment)
    notes = [tmp_path / "worker", tmp_path / "orphan"]
    wait_until(lambda: all(note.exists() and note.read_text() for note in notes))
    assert list(scratch.glob("cachegap-*/run"))
    command.kill()
    command.wait()
    assert_gone([int(note.read_text()) for note in notes])
    wait_until(lambda: not list(scratch.glob("cachegap-*/run")), 20)


def test_no_warning_of_ours_enters_a_log(tmp_path, monkeypatch):
    """Python 3.12 and later warn of a fork beside a thread, such as the one that pandas brings."""
    warns = (
        "import os, warnings, runpy; fork = getattr(os, 'fork', None)\n"
        "os.fork = lambda: warnings.warn('fork', DeprecationWarning, 2) or fork()\n"
        "runpy.run_module('cachegap.bench.workers.child', run_name='__main__')"
    )
    if sys.version_info < (3, 12):
        monkeypatch.setattr(worker, "_CHILD", ("-c", warns))
    (tmp_path / "s.py").write_text("import pandas\ndef solve(i):\n    return [-1] * 8")
    results = run(tmp_path, TINY, solvers={"s": f"{tmp_path}/s.py:solve"}, seeds=2)
    assert [results.run("tiny", "s", seed).log for seed in range(2)] == ["", ""]


def test_a_wrong_option_names_the_type_that_it_needs():
    with pytest.raises(cachegap.InputError, match="option rounds: must be int, not 'many'"):
        cachegap.solve(TINY, "lagrangian[rounds=many]")
