"""The worker process, which imports what runs can share and then forks to execute them.

The worker loads a built-in solver, or else only libraries. A user's solver is imported in the
forked process, so each of its runs starts fresh. Where forking is unsafe, the worker executes the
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
_MOST_GROWTH_MB = 8.0  # the memory that a built-in solver may retain between runs
_FORK_SAFE_THREADS = {"jemalloc_bg_thd"}  # started by PyArrow, which pandas imports
_BUFFERED = io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom


class _Child:
    def __init__(self) -> None:
        # Move the pipes off stdin and stdout, so that no solver, even in C, can disturb them.
        self._inbox, self._outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._calibrated, self._calibration = -math.inf, 0.0
        self._pid, self._sending = os.getpid(), threading.Lock()
        self._kept: Loaded | None = None
        notices.on_compiling = self._send

    def main(self) -> None:
        usual = gc.get_threshold()
        gc.set_threshold(200_000)  # imports make many objects and little garbage
        self._scratch = Path(sys.argv.pop())  # a solver may parse the arguments, and must find none
        try:
            spec, libraries = pickle.load(self._inbox)
            self._spec: SolverSpec = spec
            preload(self._spec, libraries)
            self._built_in = load(self._spec, self._scratch) if self._spec.built_in else None
            if self._built_in is None:
                taps.Taps().install()
            seed_globals(0)  # loads the library that holds Numba's generators
            warm_up(self._spec, self._built_in)
        except BaseException as error:
            self._send(_not_loaded(error))
            return
        gc.freeze()  # otherwise a run's time would include garbage collection over the imports
        gc.set_threshold(*usual)
        forking = _can_fork()
        self._send(READY)
        if not forking:
            self._serve(replaceable=False)
            return
        done = mmap.mmap(-1, 1)  # the forked process sets this byte when it ends normally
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
        """Execute jobs until a run may have left state behind, and return whether the worker can
        take more. `replaceable` means that the worker can replace this process by a new fork."""
        self._pid = os.getpid()
        threads, most = threading.active_count(), memory.retained_mb() + _MOST_GROWTH_MB
        while True:
            try:
                job: Job = pickle.load(self._inbox)
            except EOFError:
                return False
            self._calibrate()
            # Seed before importing the user's code, so that a seed set on import takes precedence.
            seed_globals(job.seed)
            if job.spec is None:
                assert self._built_in is not None
                attempt = self._attempt(self._built_in, self._spec, job)
            elif self._kept is not None:
                attempt = self._attempt(self._kept, job.spec, job)
            else:
                attempt = self._load_and_attempt(job.spec, job)
            attempt.calibration_seconds = self._calibration
            clean = job.keeps_solver and job.spec is not None
            del job
            if self._spec.built_in and threading.active_count() <= threads:
                gc.collect()
                clean = memory.retained_mb() <= most
            attempt.worker_unusable = _has_children() or not (clean or replaceable)
            self._send(attempt)
            if (
                attempt.worker_unusable
            ):  # stay alive, so that the supervisor can still find our children
                self._inbox.read()
            if attempt.worker_unusable or not clean:
                return not attempt.worker_unusable

    def _load_and_attempt(self, spec: SolverSpec, job: Job) -> Attempt:
        numba_caches.switch_to(job.numba_cache)
        folder, pid = self._scratch / "run", os.getpid()
        journal = None if spec.command else Journal(writing_to(folder / "journal"), job.numba_cache)
        if journal is not None and not job.keeps_solver:
            taps.listeners.append(journal.note_use)
        try:
            solve = load(spec, folder)
            self._kept = solve if job.keeps_solver and not spec.command else None
            if job.instance is None and spec.pickled:
                return Attempt(fresh=state.digests(spec.pickled.modules))
        except BaseException as error:
            return _not_loaded(error)
        finally:
            if os.getpid() != pid:  # the import forked, and this is the forked process
                os._exit(0)
        files = [thing for thing in gc.get_objects() if type(thing) in _BUFFERED]
        gc.freeze()
        attempt = self._attempt(solve, spec, job)
        for file in files:  # flush logs that were opened on import, as Python would on exit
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
        if os.getpid() == self._pid:  # a process forked by the solver must not write to the pipe
            with self._sending:
                pickle.dump(message, self._outbox, protocol=5)
                self._outbox.flush()


def _not_loaded(error: BaseException) -> Attempt:
    message = str(error) if isinstance(error, InputError) else describe(error, None)
    return Attempt("error", message, bad_input=True)


def _can_fork() -> bool:
    """Return whether forking is safe: on Linux, with no child process and no unsafe thread."""
    if sys.platform != "linux" or threading.active_count() > 1 or _has_children():
        return False
    if (pid := _fork()) == 0:  # a trial fork makes OpenBLAS stop its threads until next needed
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
    """Fork, suppressing Python 3.12's warning about threads that `_can_fork` has found safe."""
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
