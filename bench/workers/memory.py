"""The memory that a run uses, in MB."""

import ctypes
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

_SYSTEM: str = sys.platform
_PROC = Path("/proc/self")


class Peak:
    """The most that this process holds from now on, however briefly.

    The system keeps that figure, and only Linux can reset it. Elsewhere it is a peak of this run
    only if it has risen since.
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
        return _resident_mb(psutil.Process(), at_most=True)
    if _SYSTEM != "linux":
        return _usage_peak_mb("RUSAGE_SELF")
    with suppress(OSError, IndexError):
        return 1024e-6 * int((_PROC / "status").read_text().split("VmHWM:")[1].split()[0])
    return 0.0


def children_peak_mb() -> float:
    """The peak of the largest child that has ended, which sampling may have missed."""
    return _usage_peak_mb("RUSAGE_CHILDREN")


def _usage_peak_mb(who: str) -> float:
    if sys.platform == "win32" or _SYSTEM == "win32":
        return 0.0
    import resource

    unit_bytes = 1 if _SYSTEM == "darwin" else 1024
    return 1e-6 * unit_bytes * resource.getrusage(getattr(resource, who)).ru_maxrss


def left_behind_mb() -> float:
    """What would count against, or hide, the peak of this process's next run.

    On Linux that is its heap, after handing back what has been freed. Elsewhere it is its peak.
    """
    if _SYSTEM != "linux":
        return _lifetime_peak_mb()
    with suppress(OSError, AttributeError, TypeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)
    info = psutil.Process().memory_info()
    return float(info.rss - getattr(info, "shared", 0)) / 1e6


class Meter:
    """The peak of a process tree, seen from outside. A page that several share counts once, unless
    the system refuses to say which those are."""

    def __init__(self) -> None:
        self.peak_mb, self._due = 0.0, 0.0
        self.may_count_twice = False

    def sample(self, main: psutil.Process, tree: list[psutil.Process], *, alone: bool) -> None:
        """`alone` says that the tree holds only `main` and the process that it forked from."""
        self.peak_mb = max(self.peak_mb, _resident_mb(main))
        if alone:
            return
        if _SYSTEM == "win32":  # it keeps no peak of a child that has ended
            children = [process for process in tree[1:] if process != main]
            self.peak_mb = max([self.peak_mb, *(_resident_mb(p, at_most=True) for p in children)])
        if (start := time.perf_counter()) < self._due:
            return
        if (
            sum(map(_resident_mb, tree)) > self.peak_mb
            and (mb := self._shared_mb(tree)) > self.peak_mb
        ):
            # A fork or an exit between two readings counts pages twice, so a peak is read again.
            self.peak_mb = max(self.peak_mb, min(mb, self._shared_mb(tree)))
        self._due = start + 3 * (time.perf_counter() - start)  # reading shares slows the solver

    def _shared_mb(self, tree: list[psutil.Process]) -> float:
        """Each process's share of its pages. Windows gives only those that it has alone, and macOS
        gives an ordinary user only all of them."""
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


def _resident_mb(process: psutil.Process, *, at_most: bool = False) -> float:
    """`at_most` asks for the most that it has ever held, which psutil gives only on Windows."""
    try:
        info = process.memory_info()
    except psutil.Error:
        return 0.0
    return float(getattr(info, "peak_wset", info.rss) if at_most else info.rss) / 1e6
