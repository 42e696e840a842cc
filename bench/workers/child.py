"""The worker process: loads one solver, and hands each run a copy of itself.

A copy is made by forking, so every run starts from the state just after the imports without paying
for them again. Where forking is not safe, the process does its runs itself and is then replaced.
"""

import faulthandler
import gc
import math
import mmap
import os
import pickle
import select
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from cachegap.bench.solvers.command import Program
from cachegap.bench.solvers.loading import load, warm_up
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.workers import memory
from cachegap.bench.workers.attempt import attempt_run
from cachegap.bench.workers.calibration import calibrate
from cachegap.bench.workers.failure import describe
from cachegap.bench.workers.messages import READY, Attempt, Died, Started
from cachegap.models.errors import InputError

_CALIBRATION_AGE = 0.5  # seconds
_MOST_GROWTH_MB = 8.0  # that a built-in solver may leave behind for its next run
_FORK_SAFE_THREADS = {"jemalloc_bg_thd"}  # PyArrow's, which pandas imports


class _Child:
    def __init__(self) -> None:
        # The pipes move aside, so that nothing a solver prints or reads, even from C, touches them.
        self._inbox, self._outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._calibrated, self._calibration = -math.inf, 0.0

    def main(self) -> None:
        usual = gc.get_threshold()
        gc.set_threshold(200_000)  # imports make many objects and little garbage
        scratch = Path(sys.argv.pop())  # a solver may parse the arguments, and must find none
        try:
            self._spec: SolverSpec = pickle.load(self._inbox)
            self._solve = load(self._spec, scratch)
        except BaseException as error:
            message = str(error) if isinstance(error, InputError) else describe(error, None)
            self._send(Attempt("error", message, bad_input=True))
            return
        gc.freeze()  # or a solver would be timed scanning the objects of its imports
        gc.set_threshold(*usual)
        forking = _can_fork()
        self._send(READY)
        if not forking:
            self._serve(replaceable=False)
            return
        done = mmap.mmap(-1, 1)  # set by a copy that ends as it should
        while True:
            select.select([self._inbox], [], [])
            self._calibrate()
            done[0] = 0
            if (pid := os.fork()) == 0:
                try:
                    warm_up(self._spec, self._solve)
                    done[0] = self._serve(replaceable=True)
                except BaseException:
                    sys.excepthook(*sys.exc_info())
                finally:
                    os._exit(1)
            status = os.waitpid(pid, 0)[1]
            if not done[0]:
                self._send(Died(os.waitstatus_to_exitcode(status)))
                return

    def _serve(self, *, replaceable: bool) -> bool:
        """Do one run, or for a built-in solver, which keeps no state, as many as leave no trace.

        Returns whether there may be more.
        """
        threads, most = threading.active_count(), memory.own_heap_mb() + _MOST_GROWTH_MB
        while True:
            try:
                instance, limits, seed = pickle.load(self._inbox)
            except EOFError:
                return False
            self._calibrate()
            if isinstance(self._solve, Program):
                self._solve.prepare(instance)
            self._send(Started(os.getpid()))
            attempt = attempt_run(self._solve, instance, limits, seed, self._send, self._spec)
            if isinstance(self._solve, Program):
                self._solve.tidy()
            attempt.calibration_seconds = self._calibration
            del instance
            if clean := bool(self._spec.built_in) and threading.active_count() <= threads:
                gc.collect()
                clean = memory.own_heap_mb() <= most
            attempt.spent = _has_children() or not (clean or replaceable)
            self._send(attempt)
            if attempt.spent:  # stay, so that the supervisor can still find our children
                self._inbox.read()
            if attempt.spent or not clean:
                return not attempt.spent

    def _calibrate(self) -> None:
        if time.monotonic() - self._calibrated > _CALIBRATION_AGE:
            self._calibration, self._calibrated = calibrate(), time.monotonic()

    def _send(self, message: object) -> None:
        pickle.dump(message, self._outbox, protocol=5)
        self._outbox.flush()


def _can_fork() -> bool:
    """A copy has none of our threads or children, and a solver that started some needs them."""
    if sys.platform != "linux" or threading.active_count() > 1 or _has_children():
        return False
    if (pid := os.fork()) == 0:  # OpenBLAS ends its threads for a fork, and starts them again
        os._exit(0)
    os.waitpid(pid, 0)
    for _ in range(10):  # a thread that has just ended lingers a little
        with suppress(OSError):
            names = [file.read_text().strip() for file in Path("/proc/self/task").glob("*/comm")]
            if sum(name not in _FORK_SAFE_THREADS for name in names) == 1:
                return True
        time.sleep(0.005)
    return False


def _has_children() -> bool:
    if sys.platform != "linux":
        return bool(psutil.Process().children())
    try:  # far cheaper than listing every process
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


if __name__ == "__main__":
    faulthandler.enable()
    _Child().main()
