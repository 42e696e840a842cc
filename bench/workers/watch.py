"""Watching a worker's processes from outside: their time, their memory, and any suspension."""

import time
from contextlib import suppress

import psutil

from cachegap.bench.workers.memory import Meter
from cachegap.bench.workers.messages import Attempt, Started
from cachegap.bench.workers.tree import Tree
from cachegap.models.notices import Compiling

_REFRESH_SECONDS = 0.2  # finding children means listing every process
_PAUSE_SECONDS = 1.0  # this long between two ticks, and we were not running ourselves
_MOST_STOPPED_SECONDS = 10.0  # that we wait for a stopped worker to go on


def suspension() -> Attempt:
    return Attempt("error", "the process was suspended", suspended=True)


class Watch:
    """Watches the time and memory of one run, or of the loading of a solver."""

    def __init__(self, tree: Tree, memory_mb: float) -> None:
        self._tree, self._memory_mb, self._meter = tree, memory_mb, Meter()
        self._main, self._timed, self.suspended = tree.root, False, False
        self._stopped_at: float | None = None
        self._resumed_at = 0.0  # after the last pause, by the wall clock
        self._ticked = _clocks()
        self._compiling = self._has_compiled = False
        self.restart()

    def note_compiling(self, stage: Compiling) -> None:
        """Compiling cachegap's own code counts against neither the time nor the memory limit."""
        self._compiling, self._has_compiled = stage is Compiling.STARTED, True
        self.restart()

    def begin(self, started: Started) -> None:
        """That process is now on the clock. What was used before it does not count."""
        self._timed, self._meter, self._has_compiled = True, Meter(), False
        self.suspended = self._resumed_at > started.at  # we were paused before we heard of it
        with suppress(psutil.Error):
            self._main = psutil.Process(started.pid)

    def restart(self) -> None:
        self._start = self._refreshed = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def peak_mb(self) -> float:
        return self._meter.peak_mb if self._timed else 0.0

    @property
    def too_much(self) -> str:
        text = f"over the memory limit of {self._memory_mb:g} MB"
        if self._meter.may_count_twice:
            text += "; on this system, a page that its processes share counts once for each"
        return text

    def tick(self) -> None:
        """Notice pauses. Sleep moves only the wall clock, and a stop signal moves both."""
        before, self._ticked = self._ticked, _clocks()
        steady, wall, busy = (now - then for now, then in zip(self._ticked, before, strict=True))
        if max(steady, wall) - busy > _PAUSE_SECONDS:  # if busy, another of our threads held us up
            self._pause()

    def look(self) -> None:
        tree, now = self._tree, time.perf_counter()
        if now - self._refreshed > _REFRESH_SECONDS:
            tree.refresh()
            self._refreshed = now
        own = {tree.root, self._main}
        self._meter.sample(self._main, tree.processes, alone=own.issuperset(tree.processes))
        if any(map(_is_stopped, own)):
            self._stopped_at = self._stopped_at or now
            self._pause()
        else:
            self._stopped_at = None

    def verdict(self, seconds: float) -> Attempt | None:
        """Why the worker must be ended now, if it must."""
        if self._stopped_at is not None:
            lost = time.perf_counter() - self._stopped_at > _MOST_STOPPED_SECONDS
            return suspension() if lost else None
        if self.suspended:
            return suspension()
        if self._compiling:
            return None
        if self._meter.peak_mb > self._memory_mb and not self._has_compiled:
            return Attempt("memory", self.too_much)
        if self.elapsed > seconds:
            return Attempt("timeout", f"no answer after {seconds:g} s")
        return None

    def _pause(self) -> None:
        if self._timed:
            self.suspended = True
        else:  # nothing is spoilt, but the wait starts anew
            self._start, self._resumed_at = time.perf_counter(), time.time()


def _clocks() -> tuple[float, float, float]:
    return time.perf_counter(), time.time(), time.process_time()


def _is_stopped(process: psutil.Process) -> bool:
    try:
        return process.status() == psutil.STATUS_STOPPED
    except psutil.Error:
        return False
