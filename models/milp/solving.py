"""Solving a formulation on any back end within a time limit, and checking the back end's answer."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegap.models.arrays import Bools, Floats
from cachegap.models.clock import WORKING_SHARE, Clock, run_for, slack_seconds
from cachegap.models.milp.backends import Backend
from cachegap.models.milp.formulations import Formulation, to_program
from cachegap.models.milp.program import Answer, widened
from cachegap.models.solution import Settings, Solution


class Solve(ABC):
    """One MILP solve, which holds a feasible placement and a valid bound at every moment."""

    # A subclass sets these.
    _best: NDArray[Any]  # the incumbent, which starts with empty caches
    _worth: Floats  # the most that each layer, or each request, could gain
    _least_charge = 0.0  # the least cluster charge that any placement with a gain pays
    _rounding = 0.0  # the rounding error of a gain

    def __init__(self, settings: Settings, backend: Backend) -> None:
        self._clock = Clock(WORKING_SHARE * settings.time_limit)
        self._settings, self._backend, self._gain = settings, backend, 0.0
        self._claim, self._scale = math.inf, 1.0  # the back end's latest bound; objective scale
        self._build_seconds: float | None = None

    @abstractmethod
    def _formulate(self) -> Formulation: ...

    @abstractmethod
    def _offer(self, form: Formulation, chosen: Bools) -> Bools | None:
        """If the placement that the `chosen` variables describe fits, keep it if it is the best so
        far and return None. Otherwise return a mask of the chosen variables that overfill one
        capacity."""

    def _keep(self, placement: NDArray[Any], gain: float) -> None:
        if gain > self._gain:
            self._best, self._gain = placement, gain
            self._settings.record(placement)

    def run(self) -> Solution:
        seconds, backend = self._settings.time_limit, self._backend
        if backend.whole_seconds:
            seconds += 0.85 * slack_seconds(seconds)
        bound = max(0.0, float(self._worth.sum()) - self._least_charge)
        if bound > 0:
            self._settings.record(Solution(self._best, gain_bound=bound))  # in case of an overrun
            run_for(seconds - self._clock.elapsed, self._search)
        if backend.gap is not None:
            claim = widened(self._claim, self._worth * self._scale, backend.gap, backend.least)
            # A bound below the back end's own placement is a numerical failure, and is ignored.
            if (claim := claim / self._scale) >= self._gain - self._rounding:
                bound = min(bound, claim)
        return Solution(
            self._best, gain_bound=bound, build_seconds=self._build_seconds or self._clock.elapsed
        )

    def _search(self) -> None:
        form = self._formulate()
        self._scale, settled = form.scale, math.inf
        while self._clock.left:
            answer = self._run_backend(form, settled)
            self._claim = settled = min(settled, answer.bound)
            if answer.point is None or (cover := self._offer(form, answer.point > 0.5)) is None:
                return
            # Rounding let these variables overfill a cache, so add a cover cut that forbids them.
            form.model.capacity.add(
                sum(form.x[j] for j in np.flatnonzero(cover)) <= cover.sum() - 1
            )

    def _run_backend(self, form: Formulation, settled: float) -> Answer:
        """Run the MILP solver once, keep any incumbents that it reports, and return its answer with
        a value per variable in `form.x`. `settled` is the best upper bound from earlier runs."""
        driver = import_module(self._backend.driver)
        if self._backend.package is None:
            self._build_seconds = self._build_seconds or self._clock.elapsed
            whole: Answer = driver.run(form, self._backend, self._settings, self._clock)
            return whole
        program, at = to_program(form)

        def over_x(point: Floats) -> Floats:
            return np.append(point, 0.0)[at]  # an x that is in no row has no column

        def report(answer: Answer) -> None:
            self._build_seconds = self._build_seconds or self._clock.elapsed
            if answer.point is None:
                self._claim = min(settled, answer.bound)
            else:
                self._offer(form, over_x(answer.point) > 0.5)

        if not self._clock.left:
            return Answer()
        answer: Answer = driver.run(program, self._settings, self._clock, report)
        return answer if answer.point is None else replace(answer, point=over_x(answer.point))
