"""A process with all its descendants.

Run as a program, this guards a worker on Windows, where no signal ends a group of processes.
"""

import shutil
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress

import psutil

_GUARD_SECONDS = 0.5  # between two listings of the processes
_TIDYING_SECONDS = 2.0  # that a resource tracker is given


class Tree:
    """A process and its descendants, among them those that have since lost their parent."""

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
        """Kill every process. The resource trackers of joblib and `multiprocessing` come last,
        since they free the shared memory and semaphores of the others once those have died."""
        trackers = list(filter(_is_resource_tracker, self.processes))
        _kill(process for process in self.processes if process not in trackers)
        deadline = time.monotonic() + _TIDYING_SECONDS
        while any(map(_is_resource_tracker, trackers)) and time.monotonic() < deadline:
            time.sleep(0.005)
        _kill(trackers)


def _is_resource_tracker(process: psutil.Process) -> bool:
    """A process that has ended has no command line, and so is no tracker any more."""
    with suppress(psutil.Error):
        return any(".resource_tracker import main" in word for word in process.cmdline())
    return False


def _kill(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def guard(pid: int, scratch: str) -> None:
    """Wait until standard input ends, as it does when the command is killed, and then tidy up."""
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
