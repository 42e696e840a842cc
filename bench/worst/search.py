"""Hill climbing with restarts towards a solver's largest gap, and then shrinking the instance."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from random import Random

from cachegap.bench.problems.space import Numbers, Space
from cachegap.bench.worst import moves
from cachegap.bench.worst.testing import ROUNDING, Finding, OutOfTime, Tester
from cachegap.models.clock import Clock

_CLIMBING_SHARE = 0.7  # of the time limit
_LEAST_SHRINKING_SECONDS = 5.0
_PATIENCE = 150  # a climb ends after this many changes without a larger gap
_RUNS_PER_STEP, _RUNS_PER_RECORD = 4, 24  # for a solver that uses random numbers
# The share of the gap that must remain after removing items and caches, and after lowering values.
_KEPT_BY_SHORTER, _KEPT_BY_SMALLER = 0.96, 0.99


class Search:
    """One search, whose `best` is the failure that it met, or else the largest gap so far."""

    def __init__(self, tester: Tester, seed: int, on_step: Callable[["Search"], None]) -> None:
        self.tester, self._space, self._on_step = tester, tester.space, on_step
        self._rng = Random(seed)
        self.best: Finding | None = None
        self._seeds: list[int] = []
        self._least_to_repeat = 0.0  # with these seeds, a smaller gap is not worth measuring again
        self.largest_gap = 0.0  # the gap before shrinking
        self.is_shrinking = self.is_shrunk = self.was_interrupted = False

    def run(self, time_limit: float) -> None:
        """Climb, and then shrink. Ctrl-C ends the stage that is under way."""
        self.tester.load()
        clock = Clock(time_limit)
        self._stage(self._climb_repeatedly, _CLIMBING_SHARE * time_limit)
        if self.best is not None:
            self.largest_gap, self.is_shrinking = self.best.gap, True
            left = 0.0 if self.was_interrupted else clock.left
            self._stage(self._shrink, max(left, _LEAST_SHRINKING_SECONDS))

    def _stage(self, work: Callable[[], None], seconds: float) -> None:
        self.tester.clock = Clock(seconds)
        try:
            with suppress(OutOfTime):
                work()
        except KeyboardInterrupt:
            self.was_interrupted = True

    def _climb_repeatedly(self) -> None:
        was_random = False
        while not (self.best and self.best.has_failed):
            if self.best and self.tester.is_random and not was_random:  # its few runs may mislead
                self.best, was_random = self._measure_well(self.best.numbers, 0.0), True
                continue
            # All steps of a climb use the same seeds, so that luck does not hide an improvement.
            self._seeds = self.tester.new_seeds(_RUNS_PER_STEP if self.tester.is_random else 1)
            before, self._least_to_repeat = self.best, 0.0
            if before and before.gap and self._rng.random() < 0.02:
                start = self._measure(before.numbers, None)
                self.tester.is_random |= (
                    start is not None and abs(start.gap - before.gap) > ROUNDING
                )
            else:
                start = self._measure(moves.drawn(self._space, self._rng), None)
            # Most instances have no gap, and a climb from one of them is a blind walk.
            if start and (start.gap or self._rng.random() < 0.01):
                self._climb(start)
            best = self.best
            if best and best.gap and best is not before and not self.tester.holds_afresh(best):
                self.best = None if self.tester.starts_afresh else before

    def _climb(self, current: Finding) -> None:
        patience, was_random = _PATIENCE, self.tester.is_random
        while patience > 0 and not (self.best and self.best.has_failed):
            if self.tester.is_random and not was_random:
                return  # this climb has only one seed
            # A climb that is far below the record is given up sooner.
            patience -= 1 if self.best is None or current.gap >= 0.6 * self.best.gap else 3
            found = self._measure(moves.changed(self._space, current.numbers, self._rng), current)
            if found and self._score(found) >= self._score(current):
                patience = _PATIENCE if found.gap > 1.002 * current.gap else patience
                current = found

    def _measure(self, numbers: Numbers, rival: Finding | None) -> Finding | None:
        """Measure an instance. If it seems to be a record, measure it again on new seeds, so that
        a lucky draw does not become one, and so that a solver's randomness is noticed."""
        self._on_step(self)
        tester, bar = self.tester, rival.gap if rival else 0.0
        again = found = tester.measure(numbers, self._seeds, bar or 1e-6, always_run=rival is None)
        if found and found.gap and not found.has_failed and self._is_record(found):
            if found.gap < self._least_to_repeat:
                return found
            again = self._measure_well(numbers, self.best.gap if self.best else 0.0)
            tester.is_random |= again is not None and abs(again.gap - found.gap) > ROUNDING
            self._least_to_repeat = tester.is_random * min(1.0, found.gap + 0.05)
        if again and self._is_record(again):
            self.best = again
        return found

    def _measure_well(self, numbers: Numbers, bar: float) -> Finding | None:
        tester = self.tester
        if not tester.is_random:
            found = tester.measure(numbers, tester.new_seeds(2))
            if not found or found.has_failed or not tester.is_random:
                return found
        return tester.measure(numbers, tester.new_seeds(_RUNS_PER_RECORD), bar)

    def _is_record(self, found: Finding) -> bool:
        return found.has_failed or not self.best or self._score(found) > self._score(self.best)

    def _score(self, found: Finding) -> float:
        """Return the gap, less a little for each item and cache, so that small instances win."""
        return found.gap * (1 - 0.002 * sum(self._space.lengths(found.numbers).values()))

    def _shrink(self) -> None:
        self._simplify(moves.with_shorter_axes, _KEPT_BY_SHORTER * self.largest_gap)
        assert self.best is not None
        bar = _KEPT_BY_SMALLER * self.best.gap
        while self._simplify(moves.with_smaller_values, bar):
            if not self._simplify(moves.with_shorter_axes, bar):
                break
        self.is_shrunk = True

    def _simplify(self, simpler: Callable[[Space, Numbers], Iterator[Numbers]], bar: float) -> bool:
        """Replace `best` by simpler instances for as long as one keeps its failure, or a gap of at
        least `bar`. Return whether any did."""
        start = self.best
        while (best := self.best) is not None:
            for numbers in simpler(self._space, best.numbers):
                self._on_step(self)
                if best.has_failed:
                    found = self.tester.fails_alike(numbers, best)
                elif self.tester.is_random:
                    found = self._measure_well(numbers, bar)
                else:
                    found = self.tester.measure(numbers, self._seeds)
                if found and found.gap >= bar:
                    self.best = found
                    break
            else:
                break
        return self.best is not start
