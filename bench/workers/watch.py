"""Monitoring a worker's processes from outside for time, memory and suspension."""

import time
from collections.abc import Iterable
from contextlib import suppress

import psutil

from cachegap.bench.workers.memory import Meter
from cachegap.bench.workers.messages import Attempt, Started
from cachegap.bench.workers.tree import Tree
from cachegap.models.notices import Compiling

_REFRESH_SECONDS = 0.2  # finding children means listing every process
_PAUSE_SECONDS = 1.0  # a longer gap between two ticks means that this process was paused
_MOST_STOPPED_SECONDS = 10.0  # how long to wait for a stopped worker to resume


def suspension() -> Attempt:
    return Attempt("error", "the process was suspended", suspended=True)


class Watch:
    """A monitor of the time and memory of one run, or of the loading of a solver."""

    def __init__(self, tree: Tree, memory_mb: float) -> None:
        self._tree, self._memory_mb, self._meter = tree, memory_mb, Meter()
        self._main, self._timed, self.suspended = tree.root, False, False
        self._stopped_at: float | None = None
        self._cpu_at_start = 0.0
        self._resumed_at = 0.0  # the wall-clock time at which the last pause ended
        self._ticked = _clocks()
        self._compiling = self._has_compiled = False
        self.restart()

    def note_compiling(self, stage: Compiling) -> None:
        """Note that compiling cachegap's code began or ended, and exempt it from the limits."""
        self._compiling, self._has_compiled = stage is Compiling.STARTED, True
        self.restart()

    def begin(self, started: Started) -> None:
        """Start monitoring the run in the process `started.pid`, ignoring earlier memory use."""
        self._timed, self._meter, self._has_compiled = True, Meter(), False
        self.suspended = self._resumed_at > started.at  # paused before the message arrived
        with suppress(psutil.Error):
            self._main = psutil.Process(started.pid)
        self._cpu_at_start = _cpu_seconds([self._main])

    def restart(self) -> None:
        self._start = self._refreshed = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def peak_mb(self) -> float:
        return self._meter.peak_mb if self._timed else 0.0

    @property
    def memory_message(self) -> str:
        text = f"over the memory limit of {self._memory_mb:g} MB"
        if self._meter.may_count_twice:
            text += "; on this system, a page that its processes share counts once for each"
        return text

    def tick(self) -> None:
        """Mark the run as suspended if the machine slept or this process was stopped since the last
        call. If the solver is still loading, restart the timer instead."""
        before, self._ticked = self._ticked, _clocks()
        steady, wall, busy = (now - then for now, then in zip(self._ticked, before, strict=True))
        if max(steady, wall) - busy > _PAUSE_SECONDS:  # CPU time of our other threads is no pause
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
        """Return a failed attempt if the run was suspended, ran out of memory or took more than
        `seconds`, so that the worker must be killed. Otherwise return None."""
        if self._stopped_at is not None:
            lost = time.perf_counter() - self._stopped_at > _MOST_STOPPED_SECONDS
            return suspension() if lost else None
        if self.suspended:
            return suspension()
        if self._compiling:
            return None
        if self._meter.peak_mb > self._memory_mb and not self._has_compiled:
            return Attempt("memory", self.memory_message)
        if self.elapsed > seconds:
            own = {self._main, *self._tree.processes[1:]}
            cpu = max(0.0, _cpu_seconds(own) - self._cpu_at_start) if self._timed else None
            return Attempt("timeout", f"no answer after {seconds:g} s", cpu_seconds=cpu)
        return None

    def _pause(self) -> None:
        if self._timed:
            self.suspended = True
        else:  # no run has started, so only restart the wait
            self._start, self._resumed_at = time.perf_counter(), time.time()


def _clocks() -> tuple[float, float, float]:
    return time.perf_counter(), time.time(), time.process_time()


def _cpu_seconds(processes: Iterable[psutil.Process]) -> float:
    """Return the processor time of these processes, and of their children that have ended."""
    total = 0.0
    for process in processes:
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def _is_stopped(process: psutil.Process) -> bool:
    try:
        return process.status() == psutil.STATUS_STOPPED
    except psutil.Error:
        return False
