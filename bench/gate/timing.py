"""The regression gate for running times."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from cachegap.bench.gate.findings import IMPROVED, Finding, Pair
from cachegap.bench.measures import statistics
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError

ANY_SOLVER = "*"
# One instance is an outlier if its slow-down is this many times the solver's threshold, and it has
# grown by this many calibration workloads. That is about 0.25 s, which a busy machine seldom adds.
_OUTLIER_FACTOR, _OUTLIER_GROWTH = 3, 100


def judge_times(pairs: list[Pair], thresholds: Mapping[str, float]) -> Iterator[Finding]:
    """Yield findings that compare new with old running times for each solver in `thresholds` ("*"
    means all), and flag single instances that slowed greatly. A solver is slower if its geometric
    mean time ratio exceeds its threshold and is significantly above 1."""
    times: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for pair in pairs:
        was, now = pair.was, pair.now
        gated = was.solver in thresholds or ANY_SOLVER in thresholds
        if gated and was.time and now.time and pair.answered:
            times[was.solver][was.instance].append((was.time, now.time))
    samples = [_sample(solver, by_instance) for solver, by_instance in times.items()]
    slower, faster = statistics.rises_and_falls(samples)
    for solver, sample, p, p_faster in zip(times, samples, slower, faster, strict=True):
        ratio, limit = math.exp(sample.mean()), thresholds.get(solver) or thresholds[ANY_SOLVER]
        by_instance = {name: _log_ratios(runs).mean() for name, runs in times[solver].items()}
        worst = max(by_instance, key=by_instance.__getitem__)
        if ratio > limit and p < statistics.SIGNIFICANCE:
            kind = "slower"
        elif ratio < 1 / limit and p_faster < statistics.SIGNIFICANCE:
            kind, p = IMPROVED, p_faster
        else:
            kind = "time"
        yield Finding(
            kind,
            solver,
            "",
            f"{ratio:.2f}x the baseline's time (threshold {limit:g}x, p = {p:.2g}), "
            f"most on {worst} ({math.exp(by_instance[worst]):.2f}x)",
        )
        yield from _outliers(solver, times[solver], _OUTLIER_FACTOR * limit)


def _log_ratios(runs: list[tuple[float, float]]) -> Floats:
    return np.log([now / then for then, now in runs])


def _sample(solver: str, by_instance: dict[str, list[tuple[float, float]]]) -> Floats:
    """Return log(new time / old time) for each instance, or for each seed if there is only one
    instance. Raise `InputError` if that gives fewer than two values to test."""
    ratios = [_log_ratios(runs) for runs in by_instance.values()]
    sample = np.array([seeds.mean() for seeds in ratios]) if len(ratios) > 1 else ratios[0]
    if len(sample) < 2:
        raise InputError(
            f"time gate: {solver} has one timed run, which no test can judge; "
            "add instances or seeds"
        )
    return sample


def _outliers(
    solver: str, by_instance: dict[str, list[tuple[float, float]]], limit: float
) -> Iterator[Finding]:
    for instance, runs in by_instance.items():
        then, now = np.median(runs, axis=0)
        if now > limit * then and now - then > _OUTLIER_GROWTH:
            detail = (
                f"{now / then:,.1f}x the baseline's time (threshold {limit:g}x for one instance)"
            )
            yield Finding("slower", solver, instance, detail)
