"""The worker process: imports what runs can share, and hands each run a copy of itself.

That is a built-in solver, or else only libraries. A user's solver is imported by the copy, so each
of its runs is a first call. A copy is made by forking. Where that is not safe, the process does the
run itself, and is then replaced.
"""

import faulthandler
import gc
import io
import math
import mmap
import os
import pickle
import select
import sys
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path

import psutil

from cachegap.bench.dependencies import taps
from cachegap.bench.dependencies.journal import Journal, writing_to
from cachegap.bench.solvers import state
from cachegap.bench.solvers.loading import Loaded, load, preload, warm_up
from cachegap.bench.solvers.program import Program
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.workers import memory, numba_caches
from cachegap.bench.workers.attempt import attempt_run
from cachegap.bench.workers.calibration import calibrate
from cachegap.bench.workers.failure import describe
from cachegap.bench.workers.generators import seed_globals
from cachegap.bench.workers.messages import READY, Attempt, Died, Job, Started
from cachegap.models import notices
from cachegap.models.errors import InputError, Unsupported

_CALIBRATION_AGE = 0.5  # seconds
_MOST_GROWTH_MB = 8.0  # that a built-in solver may leave behind for its next run
_FORK_SAFE_THREADS = {"jemalloc_bg_thd"}  # PyArrow's, which pandas imports
_BUFFERED = io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom


class _Child:
    def __init__(self) -> None:
        # The pipes move aside, so that nothing a solver prints or reads, even from C, touches them.
        self._inbox, self._outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._calibrated, self._calibration = -math.inf, 0.0
        self._pid, self._sending = os.getpid(), threading.Lock()
        notices.on_compiling = self._send

    def main(self) -> None:
        usual = gc.get_threshold()
        gc.set_threshold(200_000)  # imports make many objects and little garbage
        self._scratch = Path(sys.argv.pop())  # a solver may parse the arguments, and must find none
        try:
            self._spec: SolverSpec = pickle.load(self._inbox)
            preload(self._spec)
            self._built_in = load(self._spec, self._scratch) if self._spec.built_in else None
            if self._built_in is None:
                taps.Taps().install()
            seed_globals(0)  # loads the library that holds Numba's generators
            warm_up(self._spec, self._built_in)
        except BaseException as error:
            self._send(_not_loaded(error))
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
            if (pid := _fork()) == 0:
                try:
                    warm_up(self._spec, self._built_in)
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
        self._pid = os.getpid()
        threads, most = threading.active_count(), memory.left_behind_mb() + _MOST_GROWTH_MB
        while True:
            try:
                job: Job = pickle.load(self._inbox)
            except EOFError:
                return False
            self._calibrate()
            # Seed before the user's imports, so that a seed which they set wins, as it should.
            seed_globals(job.seed)
            if job.spec is None:
                assert self._built_in is not None
                attempt = self._attempt(self._built_in, self._spec, job)
            else:
                attempt = self._first_call(job.spec, job)
            attempt.calibration_seconds = self._calibration
            del job
            if clean := bool(self._spec.built_in) and threading.active_count() <= threads:
                gc.collect()
                clean = memory.left_behind_mb() <= most
            attempt.spent = _has_children() or not (clean or replaceable)
            self._send(attempt)
            if attempt.spent:  # stay, so that the supervisor can still find our children
                self._inbox.read()
            if attempt.spent or not clean:
                return not attempt.spent

    def _first_call(self, spec: SolverSpec, job: Job) -> Attempt:
        numba_caches.switch_to(job.numba_cache)
        folder, pid = self._scratch / "run", os.getpid()
        journal = None if spec.command else Journal(writing_to(folder / "journal"), job.numba_cache)
        if journal is not None:
            taps.listeners.append(journal.hear)
        try:
            solve = load(spec, folder)
            if job.instance is None and spec.pickled:
                return Attempt(fresh=state.digests(spec.pickled.modules))
        except BaseException as error:
            return _not_loaded(error)
        finally:
            if os.getpid() != pid:  # the import forked, and this is the copy
                os._exit(0)
        files = [thing for thing in gc.get_objects() if type(thing) in _BUFFERED]
        gc.freeze()
        attempt = self._attempt(solve, spec, job)
        for file in files:  # as Python would on exit, for a log that was opened on import
            with suppress(OSError, ValueError):
                file.flush()
        if journal is not None:
            journal.note_libraries()
        return attempt

    def _attempt(self, solve: Loaded, spec: SolverSpec, job: Job) -> Attempt:
        if job.instance is None or job.problem is None:
            return Attempt()
        if isinstance(solve, Program):
            try:
                solve.prepare(job.problem, job.instance)
            except Unsupported as error:
                return Attempt("unsupported", str(error))
        self._send(Started(os.getpid(), time.time()))
        return attempt_run(solve, job, self._send, spec)

    def _calibrate(self) -> None:
        if time.monotonic() - self._calibrated > _CALIBRATION_AGE:
            self._calibration, self._calibrated = calibrate(), time.monotonic()

    def _send(self, message: object) -> None:
        if os.getpid() == self._pid:  # a process that the solver forked must keep off the pipe
            with self._sending:
                pickle.dump(message, self._outbox, protocol=5)
                self._outbox.flush()


def _not_loaded(error: BaseException) -> Attempt:
    message = str(error) if isinstance(error, InputError) else describe(error, None)
    return Attempt("error", message, bad_input=True)


def _can_fork() -> bool:
    """A fork has none of this process's threads or children, so there must be none."""
    if sys.platform != "linux" or threading.active_count() > 1 or _has_children():
        return False
    if (pid := _fork()) == 0:  # OpenBLAS ends its threads for a fork, and starts them again
        os._exit(0)
    os.waitpid(pid, 0)
    for _ in range(10):  # a thread that has just ended lingers a little
        with suppress(OSError):
            names = [file.read_text().strip() for file in Path("/proc/self/task").glob("*/comm")]
            if sum(name not in _FORK_SAFE_THREADS for name in names) == 1:
                return True
        time.sleep(0.005)
    return False


def _fork() -> int:
    """Python 3.12 and later warn of any other thread, also of one that `_can_fork` allows."""
    if sys.platform == "win32":
        raise NotImplementedError
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return os.fork()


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
