"""Supervising a worker process: start it, and hold it to its limits."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from typing import IO

import psutil

from cachegap.bench.messages import READY, STARTED, Attempt, Limits
from cachegap.bench.registry import SolverSpec
from cachegap.models.instance import Instance

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR", "RAYON")
_POLL_SECONDS = 0.05
_LOAD_SECONDS = 120.0  # imports, and Numba's first compilation
_LOG_BYTES = 2000
# Blocks until our end of its pipe closes, which even kill -9 does, then ends the worker's group.
_GUARD = 'read line; kill -9 "-$0"'


class Worker:
    """One process with one solver in it, so that no solver's imports can disturb another's."""

    def __init__(self, spec: SolverSpec, threads: int) -> None:
        self.key = spec.fingerprint, threads
        self.alive, self._loaded, self._log = True, False, b""
        self._peak_mb = 0.0
        environment = os.environ | {
            f"{name}_NUM_THREADS": str(threads) for name in _THREAD_VARIABLES
        }
        environment |= {"VECLIB_MAXIMUM_THREADS": str(threads), "PYTHONHASHSEED": "0"}
        pipe = subprocess.PIPE
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "cachegap.bench.child"],
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            env=environment,
            start_new_session=True,
        )
        self._guard = None
        if sys.platform != "win32":
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD, str(self._child.pid)],
                stdin=pipe,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        self._tree = [psutil.Process(self._child.pid)]
        self._inbox: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._closing = threading.Lock()
        self._drain = threading.Thread(
            target=self._keep_log, args=[self._child.stderr], daemon=True
        )
        self._drain.start()
        threading.Thread(target=self._receive, args=[self._child.stdout], daemon=True).start()
        self._send(spec)

    @property
    def responsive(self) -> bool:
        return self.alive and self._child.poll() is None

    def load(self, limits: Limits) -> Attempt | None:
        """Wait until the solver is imported. Returns the failure, if that fails."""
        if not self._loaded:
            reply = self._wait(_LOAD_SECONDS, limits)
            if isinstance(reply, Attempt):
                self.close()
                lead = "" if reply.bad_input else "while loading: "
                return replace(reply, message=lead + reply.message, seconds=0.0)
            self._loaded = reply == READY
        return None

    def run(self, instance: Instance, limits: Limits, seed: int) -> Attempt:
        self._log, self._peak_mb = b"", 0.0
        self._send((instance, limits, seed))
        reply = self._wait(_LOAD_SECONDS, limits)
        if reply == STARTED:
            reply = self._wait(limits.time_limit + limits.grace, limits)
        assert isinstance(reply, Attempt)
        reply.peak_mb = max(reply.peak_mb or 0.0, self._peak_mb) or None
        if reply.failure is None and (reply.peak_mb or 0.0) > limits.memory_mb:
            reply.failure, reply.message, reply.spent = "memory", _too_much(limits), True
        if reply.spent:
            self.close()
        reply.log = self._log.decode(errors="replace")
        return reply

    def close(self) -> None:
        """Kill the whole process tree: its process group, and descendants that left the group."""
        with self._closing:
            if not self.alive:
                return
            self.alive = False
            self._refresh_tree()
            if sys.platform != "win32":
                with suppress(OSError):
                    os.killpg(self._child.pid, signal.SIGKILL)
            for process in self._tree:
                with suppress(psutil.Error):
                    process.kill()
            for popen in filter(None, [self._guard, self._child]):
                popen.kill()
                popen.wait()
                with suppress(OSError):
                    assert popen.stdin is not None
                    popen.stdin.close()
            self._drain.join(1.0)

    def _wait(self, seconds: float, limits: Limits) -> object:
        """The next message, or an Attempt that says why there will be none."""
        start, polls = time.perf_counter(), 0
        while True:
            with suppress(queue.Empty):
                if (message := self._inbox.get(timeout=_POLL_SECONDS)) is not None:
                    return message
                with suppress(subprocess.TimeoutExpired):
                    self._child.wait(1.0)
                return self._stop(Attempt("error", self._cause_of_death()), start)
            if (polls := polls + 1) % 4 == 0:
                self._refresh_tree()
            self._peak_mb = max(self._peak_mb, sum(map(_resident_mb, self._tree)))
            if self._peak_mb > limits.memory_mb:
                return self._stop(Attempt("memory", _too_much(limits)), start)
            if time.perf_counter() - start > seconds:
                return self._stop(Attempt("timeout", f"no answer after {seconds:g} s"), start)
            if self._child.poll() is not None and polls % 4 == 0:
                self._inbox.put(None)  # it has died, and its own children hold the pipe open

    def _stop(self, attempt: Attempt, start: float) -> Attempt:
        attempt.seconds = time.perf_counter() - start
        self.close()
        attempt.log = self._log.decode(errors="replace")
        return attempt

    def _cause_of_death(self) -> str:
        code = self._child.poll()
        if code is not None and code < 0:
            return f"the process was killed by signal {-code} ({signal.strsignal(-code)})"
        return f"the process ended with exit status {code}"

    def _refresh_tree(self) -> None:
        with suppress(psutil.Error):
            known = {process for process in self._tree[1:] if process.is_running()}
            self._tree = [self._tree[0], *known.union(self._tree[0].children(recursive=True))]

    def _send(self, message: object) -> None:
        assert self._child.stdin is not None
        with suppress(OSError, ValueError):  # it has died, which `_wait` will report
            pickle.dump(message, self._child.stdin, protocol=5)
            self._child.stdin.flush()

    def _receive(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(Exception):  # the stream ends, perhaps in the middle of a message
            while True:
                self._inbox.put(pickle.load(pipe))
        self._inbox.put(None)

    def _keep_log(self, pipe: IO[bytes]) -> None:
        with pipe:
            while block := os.read(pipe.fileno(), 1 << 16):
                self._log = (self._log + block)[-_LOG_BYTES:]


def _resident_mb(process: psutil.Process) -> float:
    try:
        return float(process.memory_info().rss) / 1e6
    except psutil.Error:
        return 0.0


def _too_much(limits: Limits) -> str:
    return f"over the memory limit of {limits.memory_mb:g} MB"
