"""`milp` and `milp-textbook`."""

import math
from dataclasses import replace
from importlib import import_module

import numpy as np

from cachegap.models.arrays import Bools, Floats
from cachegap.models.clock import WORKING_SHARE, Clock, run_for, slack_seconds
from cachegap.models.instance import Instance, to_the_bit
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.milp.backends import Backend, find_backend
from cachegap.models.milp.formulations import Formulation, formulate, to_program
from cachegap.models.milp.program import Answer, widened
from cachegap.models.room import capacity_of
from cachegap.models.solution import Settings, Solution, empty_cache
from cachegap.models.traits import Traits


# Pyomo takes about a kilobyte for each pair.
@Traits(most_pairs=2_000_000, exact=True, backend="highs")
def milp(instance: Instance, settings: Settings, *, backend: str = "highs") -> Solution:
    return _Solve(instance, settings, "milp", find_backend(backend)).run()


@Traits(most_pairs=1_000_000, most_joint_pairs=500_000, exact=True, backend="highs")
def milp_textbook(instance: Instance, settings: Settings, *, backend: str = "highs") -> Solution:
    return _Solve(instance, settings, "milp-textbook", find_backend(backend)).run()


class _Solve:
    """Holds a feasible placement and a valid bound from the start, to answer with at any time."""

    def __init__(self, instance: Instance, settings: Settings, name: str, backend: Backend) -> None:
        self._clock = Clock(WORKING_SHARE * settings.time_limit)
        self._instance = instance
        self._settings = settings
        self._name = name
        self._backend = backend
        self._value, self._charge = layer_values(instance), cluster_charges(instance)
        self._capacity = capacity_of(instance)
        fits = self._capacity.fits(instance.size_bits)
        self._worth = self._value.max(axis=1, initial=0.0, where=fits)
        self._best, self._gain = empty_cache(instance.n_layers), 0.0
        self._claim, self._scale = math.inf, 1.0  # the back end's latest bound, and its unit
        self._built: float | None = None

    def run(self) -> Solution:
        seconds, backend = self._settings.time_limit, self._backend
        if backend.whole_seconds:
            seconds += 0.85 * slack_seconds(seconds)
        # Every layer in its best cluster, for the least charge.
        bound = max(0.0, float(self._worth.sum() - self._charge.min()))
        if bound > 0:
            self._settings.record(Solution(self._best, gain_bound=bound))  # in case we are late
            run_for(seconds - self._clock.elapsed, self._search)
        if backend.gap is not None:
            claim = widened(self._claim, self._worth * self._scale, backend.gap, backend.least)
            # A bound below the back end's own placement is a numerical failure, and is ignored.
            if (claim := claim / self._scale) >= self._gain - 1e-14 * self._charge.sum():
                bound = min(bound, claim)
        # Sizes are left at their floors, which is never worse than what the textbook model chose.
        return Solution(
            self._best, gain_bound=bound, build_seconds=self._built or self._clock.elapsed
        )

    def _search(self) -> None:
        form = formulate(self._instance, self._name)
        self._scale, settled = form.scale, math.inf
        while self._clock.left:
            answer = self._ask(form, settled)
            self._claim = settled = min(settled, answer.bound)
            if answer.point is None or (cover := self._offer(form, answer.point)) is None:
                return
            # Rounding let these overfill a cache. No feasible placement has them all.
            form.model.capacity.add(
                sum(form.x[j] for j in np.flatnonzero(cover)) <= cover.sum() - 1
            )

    def _ask(self, form: Formulation, settled: float) -> Answer:
        """One solve, with its point over `form.x`."""
        driver = import_module(self._backend.driver)
        if self._backend.package is None:
            self._built = self._built or self._clock.elapsed
            whole: Answer = driver.run(form, self._backend, self._settings, self._clock)
            return whole
        program, at = to_program(form)

        def over_x(point: Floats) -> Floats:
            return np.append(point, 0.0)[at]  # an x that is in no row has no column

        def report(answer: Answer) -> None:
            self._built = self._built or self._clock.elapsed
            if answer.point is None:
                self._claim = min(settled, answer.bound)
            else:
                self._offer(form, over_x(answer.point))

        if not self._clock.left:
            return Answer()
        answer: Answer = driver.run(program, self._settings, self._clock, report)
        return answer if answer.point is None else replace(answer, point=over_x(answer.point))

    def _offer(self, form: Formulation, point: Floats) -> Bools | None:
        """Keep a better placement. Of one that does not fit, return the x of an overfull row."""
        instance, capacity, chosen = self._instance, self._capacity, point > 0.5
        cluster = empty_cache(instance.n_layers)
        cluster[form.layer[chosen]] = form.cluster[chosen]
        full = capacity.load(to_the_bit(instance.size_bits), cluster) > capacity.room
        if full.any():
            return np.asarray(chosen & (capacity.row[form.cluster] == full.argmax()))
        cached = np.flatnonzero(cluster >= 0)
        on = np.unique(cluster[cached[instance.demand[cached] > 0]])
        gain = self._value[cached, cluster[cached]].sum() - self._charge[on].sum()
        if gain > self._gain:
            self._best, self._gain = cluster, gain
            self._settings.record(cluster)
        return None
