"""Supervising a worker process: starting it, and enforcing its limits."""

import math
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.workers.messages import (
    LOAD_SECONDS,
    READY,
    Attempt,
    Died,
    Incumbent,
    Job,
    Limits,
    Started,
)
from cachegap.bench.workers.numba_caches import USUAL_NUMBA_CACHE
from cachegap.bench.workers.tree import Tree
from cachegap.bench.workers.watch import Watch, suspension
from cachegap.models import notices
from cachegap.models.notices import Compiling

if sys.platform == "linux":
    import fcntl

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR", "RAYON")
_POLL_SECONDS = 0.05
_CHILD = "-m", "cachegap.bench.workers.child"
_LOG_BYTES = 2000
# A guard process waits until our end of its pipe closes, even by kill -9, then kills the worker.
# Resource trackers ignore the guard's first signal, and have a second to free shared memory.
_WINDOWS_GUARD = sys.executable, "-P", "-m", "cachegap.bench.workers.tree"
_GUARD: tuple[str, ...]
_DETACHED: dict[str, Any]  # keeps Ctrl-C from workers, where it would look like an error
if sys.platform == "win32":
    _GUARD, _DETACHED = _WINDOWS_GUARD, {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _GUARD = "/bin/sh", "-c", 'read line; kill "-$0"; sleep 1; kill -9 "-$0"; rm -rf "$1"'
    _DETACHED = {"start_new_session": True}
_NOTHING = object()


class Worker:
    """A process that has loaded one built-in solver, or the libraries for users' solvers."""

    def __init__(self, spec: SolverSpec, threads: int, libraries: tuple[str, ...]) -> None:
        self.key = spec.process, threads, libraries
        self.alive, self._loaded, self._log = True, False, b""
        self._recorded = Attempt()
        self.compiled: Compiling | None = None  # the latest stage of compiling cachegap's code
        environment = os.environ | {
            f"{name}_NUM_THREADS": str(threads) for name in _THREAD_VARIABLES
        }
        environment |= {"VECLIB_MAXIMUM_THREADS": str(threads), "PYTHONHASHSEED": "0"}
        if USUAL_NUMBA_CACHE in environment:
            environment["NUMBA_CACHE_DIR"] = environment.pop(USUAL_NUMBA_CACHE)
        self._scratch = tempfile.mkdtemp(prefix="cachegap-")
        self._journal, self._journal_bytes = Path(self._scratch, "run", "journal"), b""
        if "backend" in spec.options and spec.built_in:  # a killed back end leaves its files
            environment["TMPDIR"] = self._scratch
        pipe = subprocess.PIPE
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-u", "-W", "ignore:resource_tracker", *_CHILD, self._scratch],
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            env=environment,
            **_DETACHED,
        )
        self._guard = subprocess.Popen(
            [*_GUARD, str(self._child.pid), self._scratch],
            stdin=pipe,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **_DETACHED,
        )
        self._tree = Tree(self._child.pid)
        self._inbox: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._closing = threading.Lock()
        self._drain = threading.Thread(
            target=self._keep_log, args=[self._child.stderr], daemon=True
        )
        self._drain.start()
        threading.Thread(target=self._receive, args=[self._child.stdout], daemon=True).start()
        self._send((spec, libraries))

    @property
    def responsive(self) -> bool:
        return self.alive and self._child.poll() is None

    def load(self, limits: Limits) -> Attempt | None:
        """Wait for the process to load. Return None, or a failed attempt if loading fails."""
        if not self._loaded:
            # The memory limit is for runs. Our own imports may need more than a run's peak shows.
            reply = self._wait_for_load(
                replace(limits, memory_mb=math.inf), _own_load_limit(limits)
            )
            if isinstance(reply, Attempt):
                self.close()
                return reply
            self._loaded = reply == READY
        return None

    def run(self, job: Job) -> Attempt:
        self._log, self._recorded, limits = b"", Attempt(), job.limits
        if job.spec is None:
            self._send(job)
            return self._await_attempt(limits, _own_load_limit(limits))
        self._journal.parent.mkdir(exist_ok=True)
        self._journal.write_bytes(b"")
        start_ns = self._journal.stat().st_mtime_ns
        self._send(job)
        attempt = self._await_attempt(
            limits, _own_load_limit(limits) if job.spec.command else limits.load_limit
        )
        self._end_journal()
        return replace(attempt, journal=self._journal_bytes, start_ns=start_ns)

    def _end_journal(self) -> None:
        with suppress(OSError):
            self._journal_bytes = self._journal.read_bytes()
        shutil.rmtree(self._journal.parent, ignore_errors=True)

    def _wait_for_load(self, limits: Limits, seconds: float) -> object:
        self._watch = Watch(self._tree, limits.memory_mb)
        reply = self._wait(seconds)
        if (
            not isinstance(reply, Attempt)
            or reply.failure in (None, "unsupported")
            or reply.bad_input
        ):
            return reply
        if reply.failure == "timeout":
            message = f"not loaded after {seconds:g} s; raise --load-limit"
            return replace(reply, message=message, seconds=0.0, load_limit=seconds)
        return replace(reply, message=f"while loading: {reply.message}", seconds=0.0)

    def _await_attempt(self, limits: Limits, load_limit: float) -> Attempt:
        reply = self._wait_for_load(limits, load_limit)
        if isinstance(reply, Started):
            self._watch.begin(reply)
            reply = self._wait(limits.time_limit + limits.grace)
        assert isinstance(reply, Attempt)
        reply.incumbents = self._recorded.incumbents
        reply.recorded_bound = self._recorded.recorded_bound
        reply.peak_mb = max(reply.peak_mb or 0.0, self._watch.peak_mb) or None
        if (reply.peak_mb or 0.0) > limits.memory_mb:
            reply.failure, reply.message = "memory", self._watch.memory_message
        if reply.worker_unusable:
            self.close()
        elif reply.failure not in (None, "unsupported"):
            time.sleep(_POLL_SECONDS)  # the worker's last output arrives through another pipe
        reply.log = self._log.decode(errors="replace")
        return reply

    def close(self) -> None:
        """Kill the whole process tree: its process group, and descendants that left the group."""
        with self._closing:
            if not self.alive:
                return
            self.alive = False
            self._tree.refresh()
            self._tree.kill()
            if sys.platform != "win32":
                with suppress(OSError):
                    os.killpg(self._child.pid, signal.SIGKILL)
            for popen in (self._guard, self._child):
                popen.kill()
                popen.wait()
                with suppress(OSError):
                    assert popen.stdin is not None
                    popen.stdin.close()
            self._drain.join(1.0)
            self._end_journal()
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _wait(self, seconds: float) -> object:
        """Return the worker's next message other than an incumbent or a compilation notice. If the
        worker dies, is suspended or exceeds a limit, kill it and return a failed `Attempt`."""
        watch, polled = self._watch, time.perf_counter()
        watch.restart()
        while True:
            message: object = _NOTHING
            with suppress(queue.Empty):
                message = self._inbox.get(timeout=_POLL_SECONDS)
            watch.tick()
            if isinstance(message, Incumbent):
                self._recorded.add(message)
            elif isinstance(message, Compiling):
                self.compiled = message
                watch.note_compiling(message)
                notices.on_compiling(message)
            elif message is not _NOTHING and watch.suspended:
                return self._stop(suspension())
            elif message is None:
                with suppress(subprocess.TimeoutExpired):
                    self._child.wait(1.0)
                return self._stop(Attempt("error", _cause_of_death(self._child.poll())))
            elif isinstance(message, Died):
                return self._stop(Attempt("error", _cause_of_death(message.code)))
            elif message is not _NOTHING:
                return message
            if time.perf_counter() - polled >= _POLL_SECONDS:
                polled = time.perf_counter()
                watch.look()
                watch.tick()
                if (verdict := watch.verdict(seconds)) is not None:
                    return self._stop(verdict)
                if self._child.poll() is not None and message is _NOTHING:
                    self._inbox.put(None)  # the worker died, but its children hold the pipe open

    def _stop(self, attempt: Attempt) -> Attempt:
        attempt.seconds = self._watch.elapsed
        self.close()
        attempt.log = self._log.decode(errors="replace")
        return attempt

    def _send(self, message: object) -> None:
        assert self._child.stdin is not None
        with suppress(OSError, ValueError):  # the worker has died, which `_wait` will report
            pickle.dump(message, self._child.stdin, protocol=5)
            self._child.stdin.flush()

    def _receive(self, pipe: IO[bytes]) -> None:
        if sys.platform == "linux":
            with suppress(OSError):  # so that recording a large incumbent does not wait for us
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 1 << 20)
        with pipe, suppress(Exception):  # the stream ends, perhaps in the middle of a message
            while True:
                self._inbox.put(pickle.load(pipe))
        self._inbox.put(None)

    def _keep_log(self, pipe: IO[bytes]) -> None:
        with pipe:
            while block := os.read(pipe.fileno(), 1 << 16):
                self._log = (self._log + block)[-_LOG_BYTES:]


def _own_load_limit(limits: Limits) -> float:
    """Return the time limit for cachegap's own imports, which a short user limit cannot lower."""
    return max(limits.load_limit, LOAD_SECONDS)


def _cause_of_death(code: int | None) -> str:
    if code is not None and code < 0:
        return f"the process was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"the process ended with exit status {code}"
