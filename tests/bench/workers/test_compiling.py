"""Compiling cachegap's own code is announced, has no limit, and is never a failed run."""

import os
import tempfile

import numba
import pytest

import cachegap
from cachegap.models import notices
from cachegap.models.numerics.compiled import compiled
from commands import cli_process
from support import FIXTURES, TINY, run

# It stands in for our own code, and does something else in the middle of being compiled.
OURS = """import os, time
from numba.extending import overload
from cachegap.models.numerics.compiled import compiled
def inner(x): ...
@overload(inner)
def typed(x):
    {meanwhile}
    return lambda x: x
@compiled
def same(x: int) -> int:
    return inner(x)
"""
USERS = {
    "on import": "import ours\ndef solve(i):\n    return [ours.same(0)] + [-1] * 7",
    "in the run": "def solve(i):\n    import ours\n    return [ours.same(0)] + [-1] * 7",
}


def solver_that_compiles(folder, when, meanwhile):
    (folder / "ours.py").write_text(OURS.format(meanwhile=meanwhile))
    (folder / "s.py").write_text(f"import cachegap.models.numerics.compiled\n{USERS[when]}")
    return {"S": f"{folder}/s.py:solve"}


def test_the_first_run_says_that_it_compiles(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "numba")}
    words = "run", FIXTURES / "format-1/networks/streaming.in", "--solver", "marginal"
    peaks = []
    for out, times in (("first", 1), ("second", 0)):
        flags = "--out", tmp_path / out, "--no-report", "--no-reference"
        assert cli_process(*words, *flags, env=environment).stderr.count("Compiling") == times
        peaks.append(cachegap.Results(tmp_path / out).frame["peak_mb"][0])
    assert peaks[0] == pytest.approx(peaks[1], rel=0.05)


@pytest.mark.parametrize("when", USERS)
def test_no_limit_holds_while_it_compiles(tmp_path, when):
    solvers = solver_that_compiles(tmp_path, when, "held = b'x' * 10**9; time.sleep(7)")
    frame = run(tmp_path, TINY, solvers=solvers, load_limit=6, time_limit=4, memory_mb=900).frame
    assert frame[["status", "late"]].to_numpy().tolist() == [["feasible", False]]


def test_a_crash_while_it_compiles_is_not_stored(tmp_path):
    with pytest.raises(cachegap.InputError, match=r"compiling .* failed: .*signal 9"):
        run(tmp_path, TINY, solvers=solver_that_compiles(tmp_path, "in the run", "os.kill(0, 9)"))
    assert cachegap.Results(tmp_path).frame.empty


def test_a_read_only_cache_is_used(tmp_path, monkeypatch):
    def refuse(**_):
        raise PermissionError

    def double(x: int) -> int:
        return 2 * x

    def triple(x: int) -> int:
        return 3 * x

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled(double)
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # how Numba tries a folder
    monkeypatch.setattr(notices, "on_compiling", (stages := []).append)
    assert (compiled(double)(21), stages) == (42, [])
    assert compiled(triple)(21) == 63
    assert stages == [notices.Compiling.STARTED, notices.Compiling.NOT_CACHED]
