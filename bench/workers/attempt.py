"""Timing one call of a solver, and forwarding its incumbents as they are recorded."""

import copy
import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from cachegap.bench.solvers.loading import Loaded
from cachegap.bench.solvers.program import Program, ProgramFailed
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.workers import memory
from cachegap.bench.workers.failure import calls, describe
from cachegap.bench.workers.messages import MOST_INCUMBENTS, Attempt, Incumbent, Job
from cachegap.models.errors import Rejected, Unsupported
from cachegap.models.solution import (
    Settings,
    Solution,
    is_same_placement,
    plain_copy,
    widened,
    with_warnings,
)


def _plain_answer(job: Job, answer: Any) -> Solution:
    """Return a solver's answer as plain data in the instance's order, or raise `Rejected`."""
    assert job.problem is not None
    doubts: list[str] = []
    return with_warnings(plain_copy(job.problem.in_order(job.instance, answer, doubts)), doubts)


class _Recorder:
    """The `settings.record` callback, which sends on each incumbent as the solver reports it."""

    def __init__(self, job: Job, send: Callable[[Incumbent], None]) -> None:
        assert job.problem is not None
        self._job, self._check = job, partial(job.problem.check, job.instance)
        self._send, self._until = send, job.limits.deadline
        self._pid, self._lock = os.getpid(), threading.Lock()
        self._count, self._gain, self._bound = 0, -math.inf, math.inf
        self._last: Solution | None = None
        self.start = time.perf_counter()

    def __call__(self, incumbent: Any) -> None:
        if os.getpid() != self._pid:  # a process forked by the solver must not write to the pipe
            return
        with self._lock, suppress(Rejected):
            if (seconds := time.perf_counter() - self.start) > self._until:
                return
            solution = _plain_answer(self._job, incumbent)
            if solution.gain_bound is not None and -math.inf < solution.gain_bound < self._bound:
                self._bound = solution.gain_bound
                self._send(Incumbent(seconds, None, self._bound))
            if self._last is not None and is_same_placement(solution, self._last):
                return  # only the bound is new, so there is nothing to check
            self._last, self._count = solution, self._count + 1
            # The first few are sent unchecked, to save time. Later ones must be improvements.
            if self._count > MOST_INCUMBENTS:
                if (gain := self._check(widened(solution)).gain) <= self._gain:
                    return
                self._gain = gain
            self._send(Incumbent(seconds, solution))

    def close(self) -> None:
        """Ignore further calls, which a thread that the solver left running may still make."""
        with self._lock:
            self._until = -math.inf


def with_writable_matrices(instance: Any) -> Any:
    """Return the instance with copies of its sparse matrices, which a user's solver may modify."""
    matrices = {k: matrix.copy() for k, matrix in vars(instance).items() if hasattr(matrix, "nnz")}
    if matrices:
        vars(instance := copy.copy(instance)).update(matrices)
    return instance


def attempt_run(
    solve: Loaded,
    job: Job,
    send: Callable[[Incumbent], None],
    spec: SolverSpec,
    *,
    in_worker: bool = True,
) -> Attempt:
    """Call and time the solver, and return its unchecked answer or its failure. Unless `in_worker`
    is set, memory is not measured, since the caller shares it, and Ctrl-C reaches the caller."""
    instance, limits = job.instance, job.limits
    assert instance is not None
    if not spec.built_in:
        instance = with_writable_matrices(instance)
    attempt, record = Attempt(), _Recorder(job, send)
    settings = Settings(
        time_limit=limits.time_limit, seed=job.seed, threads=limits.threads, record=record
    )
    peak = memory.Peak() if in_worker else None
    answer, cpu, pid = None, _cpu_seconds(), os.getpid()
    record.start = time.perf_counter()
    try:
        try:
            answer = solve(instance, settings)
        finally:
            attempt.seconds = time.perf_counter() - record.start
            attempt.cpu_seconds = _cpu_seconds() - cpu
            if os.getpid() != pid:  # the solver forked, and this is the forked process
                os._exit(0)
            record.close()
    except Unsupported as error:
        attempt.failure, attempt.message = "unsupported", str(error)
    except TimeoutError as error:
        attempt.failure, attempt.message = "timeout", str(error)
    except ProgramFailed as error:
        attempt.failure, attempt.message = "error", str(error)
    except BaseException as error:
        if not (in_worker or isinstance(error, Exception | SystemExit)):
            raise
        attempt.failure = "memory" if isinstance(error, MemoryError) else "error"
        attempt.message, attempt.calls = describe(error, spec), calls(error, spec)
    program = solve if isinstance(solve, Program) else None
    if peak is not None:
        attempt.peak_mb = max(peak.mb, memory.children_peak_mb() if program else 0.0)
    if attempt.failure is None:
        try:
            attempt.solution = _plain_answer(job, program.collect(instance) if program else answer)
        except Rejected as error:
            attempt.failure, attempt.message = "invalid", str(error)
    return attempt


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
