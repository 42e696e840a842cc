"""The fixture `gap_benchmark`. pytest imports this file at every start, so it imports little."""

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from cachegap.bench.evaluating.evaluation import Evaluation


@pytest.fixture
def gap_benchmark(benchmark: Any, request: pytest.FixtureRequest) -> "Callable[..., Evaluation]":
    """Return a function that times a solver with pytest-benchmark and records its gap.

    Call it as `gap_benchmark(solver, scenario, *, seeds=1, time_limit=None)`. It puts `gap` in the
    benchmark's `extra_info`, and returns what `cachegap.evaluate` returns. One timed round calls
    the solver with each seed on each instance.
    """

    def measure(
        solver: Any, scenario: Any, *, seeds: int = 1, time_limit: float | None = None
    ) -> "Evaluation":
        from cachegap.bench.evaluating.calling import loaded
        from cachegap.bench.evaluating.evaluation import make_evaluation, run_trials

        trials = run_trials(callee := loaded(solver), [scenario], seeds, time_limit)
        with callee.for_timing([task for trial in trials for task in trial.tasks]) as call:
            if call.changes_instances():  # each round then needs fresh copies, made untimed
                rounds = request.config.getoption("benchmark_min_rounds")
                benchmark.pedantic(call, setup=call.renew_instances, rounds=rounds)
            else:
                benchmark(call)
        found = make_evaluation(trials)
        gap = found.gap if len(trials) == 1 else found.typical_gap
        benchmark.extra_info["gap"] = None if math.isnan(gap) else gap
        benchmark.extra_info |= {"proven": found.proven, "failures": len(found.failures)}
        if found.failures or call.error:
            cause = found.failures[0] if found.failures else f"a timed call raised {call.error!r}"
            warnings.warn(f"this is the time of a failure: {cause}", stacklevel=2)
        return found

    return measure
