"""Measuring a solver's gap on one small instance after another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count, islice
from statistics import fmean
from typing import Any

from cachegap.bench.dependencies.watched import watched_files
from cachegap.bench.problems.space import Numbers, Space
from cachegap.bench.scoring.execute import Task, judge, make_attempt, require_loaded
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.store.records import FAILED, Run
from cachegap.bench.workers.messages import Limits
from cachegap.bench.workers.pool import Pool
from cachegap.models.clock import Clock

_FIRST_SEED = 1000  # the lower seeds are left for confirming the result
ROUNDING = 1e-9  # a smaller gap counts as 0


class OutOfTime(Exception):
    """The tester's clock has run out."""


@dataclass(frozen=True)
class Finding:
    numbers: Numbers
    gap: float  # the mean over the runs, with a gap over 100% counted as 100%
    seed: int  # the seed of the last run
    last: Run

    @property
    def has_failed(self) -> bool:
        return self.last.status in FAILED


class Tester:
    """Runs a solver in a worker process, which stops it if it hangs, and checks its answers.

    The worker keeps the solver loaded between runs, which is many times quicker than starting
    afresh. It stops doing so once a fresh run is found to give another result.
    """

    def __init__(
        self, spec: SolverSpec, space: Space, limits: Limits, accept: Callable[[Any], object] | None
    ) -> None:
        self.space, self._spec, self._limits, self._accept = space, spec, limits, accept
        self._pool, self._seeds = Pool(keeps_solver=True), count(_FIRST_SEED)
        self.clock = Clock(math.inf)
        self.tried = 0  # the number of instances that the solver has answered or failed on
        self.declined = ""  # the solver's latest reason for declining an instance
        self.is_random = self.starts_afresh = False

    def load(self) -> None:
        """Start the worker, or raise `InputError` if the solver cannot be loaded."""
        task = Task(self._spec, None, self._limits)
        require_loaded(self._spec, make_attempt(task, self._pool)[0])

    def close(self) -> None:
        self._pool.stop()

    def new_seeds(self, how_many: int) -> list[int]:
        return list(islice(self._seeds, how_many))

    def measure(
        self, numbers: Numbers, seeds: Sequence[int], bar: float = 0.0, *, always_run: bool = False
    ) -> Finding | None:
        """Return the solver's failure or its mean gap over the seeds, or None if the instance does
        not count. The runs end early once the mean is well below `bar`. With `always_run`, the
        solver may also fail on an instance that has too little to gain."""
        if (instance := self._instance(numbers)) is None:
            return None
        if (best := self.space.optimal_gain(instance)) is None and not always_run:
            return None
        gaps: list[float] = []
        for seed in seeds:
            run = self._run(instance, seed)
            if run.status == "unsupported":
                self.declined = run.message
                return None
            self.tried += not gaps
            if run.gain is None:
                return Finding(numbers, 1.0, seed, run)
            if best is None:
                return None
            gaps.append(min(1.0, gap) if (gap := 1 - run.gain / best) > ROUNDING else 0.0)
            if sum(gaps) + len(seeds) / 8 * bar < len(gaps) * bar:
                break
        self.is_random |= max(gaps) - min(gaps) > ROUNDING
        return Finding(numbers, fmean(gaps), seed, run)

    def fails_alike(self, numbers: Numbers, failure: Finding) -> Finding | None:
        """Return the solver's failure on these numbers, if it is of the same kind as `failure`."""
        if (instance := self._instance(numbers)) is None:
            return None
        run = self._run(instance, failure.seed)
        is_alike = run.status == failure.last.status
        return Finding(numbers, 1.0, failure.seed, run) if is_alike else None

    def holds_afresh(self, found: Finding) -> bool:
        """Return whether a newly loaded solver repeats the finding's last run. If it does not,
        earlier runs may have affected that run, so all later runs start afresh."""
        if self.starts_afresh or (self._spec.built_in and not found.has_failed):
            return True
        run = self._run(self.space.build(found.numbers), found.seed, afresh=True)
        is_same = (run.status, run.gain) == (found.last.status, found.last.gain)
        self.starts_afresh = not is_same and found.last.status != "timeout"
        return is_same

    def _instance(self, numbers: Numbers) -> Any:
        if self.clock.left <= 0:
            raise OutOfTime
        instance = self.space.build(numbers)
        return instance if instance and (not self._accept or self._accept(instance)) else None

    def _run(self, instance: Any, seed: int, *, afresh: bool = False) -> Run:
        if self.clock.left <= 0 and not afresh:
            raise OutOfTime
        if afresh or self.starts_afresh:
            task = Task(self._spec, instance, self._limits, seed, "", watched_files(self._spec))
            attempt = make_attempt(task)[0]
        else:
            task = Task(self._spec, instance, self._limits, seed)
            attempt = make_attempt(task, self._pool)[0]
        require_loaded(self._spec, attempt)
        return judge(task, attempt, in_full=False)
