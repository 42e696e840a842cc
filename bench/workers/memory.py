"""Measuring the memory that a run uses, in MB."""

import ctypes
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

_SYSTEM: str = sys.platform
_PROC = Path("/proc/self")


class Peak:
    """The peak memory of this process from the creation of this object on.

    Only Linux can reset the operating system's peak counter. Elsewhere the counter is used only if
    it has risen since, and the current memory is reported otherwise.
    """

    def __init__(self) -> None:
        self._before = 0.0
        if _SYSTEM != "linux":
            self._before = _lifetime_peak_mb()
            return
        with suppress(OSError):
            (_PROC / "clear_refs").write_text("5")

    @property
    def mb(self) -> float:
        peak = _lifetime_peak_mb()
        return peak if peak > self._before else _resident_mb(psutil.Process())


def _lifetime_peak_mb() -> float:
    if _SYSTEM == "win32":
        return _resident_mb(psutil.Process(), peak=True)
    if _SYSTEM != "linux":
        return _usage_peak_mb("RUSAGE_SELF")
    with suppress(OSError, IndexError):
        return 1024e-6 * int((_PROC / "status").read_text().split("VmHWM:")[1].split()[0])
    return 0.0


def children_peak_mb() -> float:
    """Return the peak memory of the largest finished child process, which sampling can miss."""
    return _usage_peak_mb("RUSAGE_CHILDREN")


def _usage_peak_mb(who: str) -> float:
    if sys.platform == "win32" or _SYSTEM == "win32":
        return 0.0
    import resource

    unit_bytes = 1 if _SYSTEM == "darwin" else 1024
    return 1e-6 * unit_bytes * resource.getrusage(getattr(resource, who)).ru_maxrss


def retained_mb() -> float:
    """Return the memory that would inflate or mask the peak of this process's next run.

    On Linux this is the heap, after releasing freed memory. Elsewhere it is the lifetime peak.
    """
    if _SYSTEM != "linux":
        return _lifetime_peak_mb()
    with suppress(OSError, AttributeError, TypeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)
    info = psutil.Process().memory_info()
    return float(info.rss - getattr(info, "shared", 0)) / 1e6


class Meter:
    """A sampler of the peak memory of a process tree. A shared page counts once, unless the
    operating system refuses to say which pages are shared."""

    def __init__(self) -> None:
        self.peak_mb, self._due = 0.0, 0.0
        self.may_count_twice = False

    def sample(self, main: psutil.Process, tree: list[psutil.Process], *, alone: bool) -> None:
        """Measure the memory of `tree` and update `peak_mb`. With `alone`, measure only `main`."""
        self.peak_mb = max(self.peak_mb, _resident_mb(main))
        if alone:
            return
        if _SYSTEM == "win32":  # Windows keeps no peak for a child that has ended
            children = [process for process in tree[1:] if process != main]
            self.peak_mb = max([self.peak_mb, *(_resident_mb(p, peak=True) for p in children)])
        if (start := time.perf_counter()) < self._due:
            return
        if (
            sum(map(_resident_mb, tree)) > self.peak_mb
            and (mb := self._proportional_mb(tree)) > self.peak_mb
        ):
            # A fork or an exit between two readings counts pages twice, so a peak is read again.
            self.peak_mb = max(self.peak_mb, min(mb, self._proportional_mb(tree)))
        self._due = start + 3 * (time.perf_counter() - start)  # measuring slows the solver

    def _proportional_mb(self, tree: list[psutil.Process]) -> float:
        """Return the processes' total memory, dividing shared pages among their users. Windows
        reports only private pages, and macOS gives an ordinary user only the resident size."""
        total = 0.0
        for process in tree:
            try:
                full = process.memory_full_info()
                total += getattr(full, "pss", full.uss) / 1e6
            except psutil.AccessDenied:
                total += _resident_mb(process)
                self.may_count_twice = True
            except psutil.Error:
                continue
        return total


def _resident_mb(process: psutil.Process, *, peak: bool = False) -> float:
    """Return a process's resident memory, or with `peak` its lifetime peak (on Windows only)."""
    try:
        info = process.memory_info()
    except psutil.Error:
        return 0.0
    return float(getattr(info, "peak_wset", info.rss) if peak else info.rss) / 1e6
