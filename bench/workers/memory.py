"""The memory that a run uses, in MB."""

import ctypes
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil


def reset_peak() -> None:
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def own_peak_mb() -> float:
    """Since `reset_peak`, where the system keeps one."""
    with suppress(OSError, IndexError):
        return 1024e-6 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return _resident_mb(psutil.Process())


def children_peak_mb() -> float:
    """Of the largest child that has ended, which may have been too brief to be sampled."""
    if sys.platform != "linux":
        return 0.0
    import resource

    return 1024e-6 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss


def own_heap_mb() -> float:
    """Without the pages of libraries, and after handing back what has been freed."""
    with suppress(OSError, AttributeError, TypeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)
    info = psutil.Process().memory_info()
    return float(info.rss - getattr(info, "shared", 0)) / 1e6


class Meter:
    """The peak of a process tree, seen from outside. A page that several share counts once."""

    def __init__(self) -> None:
        self.peak_mb, self._due = 0.0, 0.0

    def sample(self, main: psutil.Process, tree: list[psutil.Process], *, alone: bool) -> None:
        """`alone` says that the tree holds nothing but `main` and what it is a copy of."""
        self.peak_mb = max(self.peak_mb, _resident_mb(main))
        if alone or (start := time.perf_counter()) < self._due:
            return
        if sum(map(_resident_mb, tree)) > self.peak_mb and (mb := _shared_mb(tree)) > self.peak_mb:
            # A fork or an exit between two readings counts pages twice, so a peak is read again.
            self.peak_mb = max(self.peak_mb, min(mb, _shared_mb(tree)))
        self._due = start + 3 * (time.perf_counter() - start)  # reading shares slows the solver


def _resident_mb(process: psutil.Process) -> float:
    try:
        return float(process.memory_info().rss) / 1e6
    except psutil.Error:
        return 0.0


def _shared_mb(tree: list[psutil.Process]) -> float:
    """Each process's share of its pages or, where the system cannot tell, those it has alone."""
    total = 0
    for process in tree:
        try:
            full = process.memory_full_info()
            total += getattr(full, "pss", full.uss)
        except psutil.AccessDenied:
            total += round(1e6 * _resident_mb(process))
        except psutil.Error:
            continue
    return total / 1e6
