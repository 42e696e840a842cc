"""Tracking and killing a process together with all its descendants.

Run as a program, this module guards a worker on Windows, where no signal kills a process group.
"""

import shutil
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress

import psutil

_GUARD_SECONDS = 0.5  # between two listings of the processes
_TIDYING_SECONDS = 2.0  # the time that a resource tracker gets to clean up


class Tree:
    """A process and its descendants, including those whose parent has since died."""

    def __init__(self, pid: int) -> None:
        self.root = psutil.Process(pid)
        self.processes = [self.root]

    def refresh(self) -> None:
        known = {process for process in self.processes[1:] if process.is_running()}
        found: set[psutil.Process] = set()
        for process in (self.root, *known):
            if process not in found:  # only an orphan needs a listing of its own
                with suppress(psutil.Error):
                    found.update(process.children(recursive=True))
        self.processes = [self.root, *(known | found)]

    def kill(self) -> None:
        """Kill every process in the tree. The resource trackers of joblib and `multiprocessing` go
        last, since they free the other processes' shared memory and semaphores once those die."""
        trackers = list(filter(_is_resource_tracker, self.processes))
        _kill(process for process in self.processes if process not in trackers)
        deadline = time.monotonic() + _TIDYING_SECONDS
        while any(map(_is_resource_tracker, trackers)) and time.monotonic() < deadline:
            time.sleep(0.005)
        _kill(trackers)


def _is_resource_tracker(process: psutil.Process) -> bool:
    """Return whether a process is a running resource tracker of joblib or `multiprocessing`."""
    with suppress(psutil.Error):
        return any(".resource_tracker import main" in word for word in process.cmdline())
    return False


def _kill(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def guard(pid: int, scratch: str) -> None:
    """Kill `pid`'s process tree and delete `scratch` once stdin closes, as when cachegap dies."""
    reader = threading.Thread(target=sys.stdin.buffer.read)
    reader.start()
    with suppress(psutil.NoSuchProcess):
        tree = Tree(pid)
        while reader.is_alive():
            tree.refresh()
            reader.join(_GUARD_SECONDS)
        tree.refresh()
        tree.kill()
        psutil.wait_procs(tree.processes, timeout=5)  # Windows deletes no file that is open
    reader.join()
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    guard(int(sys.argv[1]), sys.argv[2])
