"""A result folder on a disk without `flock`."""

import errno
import fcntl
import socket
import threading
import time

import pytest

from cachegap import InputError
from cachegap.bench.store import lock
from support import TINY, run


@pytest.fixture(autouse=True, params=[errno.ENOSYS, errno.ENOLCK])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(lock, "_PATIENCE_SECONDS", 1.0)


@pytest.mark.parametrize("text", ["", f"4194303\n{socket.gethostname()}\n"], ids=["empty", "dead"])
def test_a_leftover_lock_is_taken_over(tmp_path, text):
    (tmp_path / "results.lock").write_text(text)
    assert len(run(tmp_path, TINY, solvers=["mplp"]).frame) == 1
    assert not (tmp_path / "results.lock").exists()


def test_one_from_another_machine_is_an_error_that_says_what_to_do(tmp_path):
    (tmp_path / "results.lock").write_text("12\nanother-node\n")
    with pytest.raises(InputError, match=r"results\.lock: .* delete the file"):
        run(tmp_path, TINY, solvers=["mplp"])
    assert (tmp_path / "results.lock").exists()


def test_a_holder_that_is_alive_is_waited_for(tmp_path):
    events = []

    def second():
        with lock.locked(tmp_path, lambda: events.append("waits")):
            events.append("second")

    with lock.locked(tmp_path, list):
        (thread := threading.Thread(target=second)).start()
        time.sleep(2)
        events.append("first")
    thread.join()
    assert events == ["waits", "first", "second"]
    assert not (tmp_path / "results.lock").exists()
