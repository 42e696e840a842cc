"""The fixture `gap_benchmark`. pytest imports this file at every start, so it imports little."""

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from cachegap.bench.evaluating.evaluation import Evaluation


@pytest.fixture
def gap_benchmark(benchmark: Any) -> "Callable[..., Evaluation]":
    """gap_benchmark(solver, scenario, *, time_limit=None) times a solver with pytest-benchmark.

    It puts `gap` in `extra_info`, and returns what `cachegap.evaluate` returns.
    """

    def measure(solver: Any, scenario: Any, *, time_limit: float | None = None) -> "Evaluation":
        from cachegap.bench.evaluating.calling import loaded
        from cachegap.bench.evaluating.evaluation import Evaluation, try_out

        with loaded(solver) as callee:
            trials = try_out(callee, [scenario], 1, time_limit)
            tasks = [task for trial in trials for task in trial.tasks]
            benchmark(callee.for_timing(tasks))
        found = Evaluation(trials)
        gap = found.gap if len(trials) == 1 else found.typical_gap
        benchmark.extra_info["gap"] = None if math.isnan(gap) else gap
        benchmark.extra_info |= {"proven": found.proven, "failures": len(found.failures)}
        if found.failures:
            warnings.warn(f"this is the time of a failure: {found.failures[0]}", stacklevel=2)
        return found

    return measure
