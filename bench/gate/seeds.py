"""The regression gate for randomised solvers, which tests a change in the gap over all seeds.

Each seed is one observation. A seed gives a solver the same luck on similar instances, so instances
are not an independent sample, and a test over them would raise false alarms.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cachegap.bench.gate.baseline import Baseline
from cachegap.bench.gate.findings import IMPROVED, Finding, Pair
from cachegap.bench.measures import statistics
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError

LEAST_SEEDS = 3
# On a few seeds the t-test is only approximate. This level keeps its false alarms under 5%.
_SIGNIFICANCE = 0.03


@dataclass(frozen=True)
class _Sample:
    """A solver's mean of log(1 + gap / 0.01) for each seed, in the old and the new results."""

    solver: str
    old: Floats
    new: Floats
    # The loss that counts as a gap of 1, on instances with nothing to gain. None on the others.
    scale: float | None
    unit: str  # of that loss

    @property
    def rise(self) -> Floats:
        return self.new - self.old

    def format_mean(self, mean: float) -> str:
        return (
            f"{_gap_from_log(mean):.4%}"
            if self.scale is None
            else f"{_gap_from_log(mean) * self.scale:.4g} {self.unit}"
        )


def judge_over_seeds(pairs: list[Pair], gap_tolerance: float) -> Iterator[Finding]:
    # Solvers whose gaps did not change are left out, so that they do not weaken the other tests.
    samples = [sample for sample in _samples(pairs) if sample.rise.any()]
    worse, better = statistics.rises_and_falls([sample.rise for sample in samples])
    for sample, p_worse, p_better in zip(samples, worse, better, strict=True):
        old, new = sample.old.mean(), sample.new.mean()
        p = p_worse if new > old else p_better
        measure = "typical gap" if sample.scale is None else "loss where nothing can be gained"
        detail = (
            f"{measure} went from {sample.format_mean(old)} to {sample.format_mean(new)} "
            f"over {len(sample.rise)} seeds (p = {p:.2g})"
        )
        if abs(_gap_from_log(new) - _gap_from_log(old)) <= gap_tolerance:
            kind = "within the tolerance"
        elif p < _SIGNIFICANCE:
            kind = "worse gap" if new > old else IMPROVED
        else:
            kind = "within chance"
            found = old + statistics.detectable_mean(sample.rise, _SIGNIFICANCE / len(samples))
            detail += f"; these seeds would mostly find a rise to {sample.format_mean(found)}"
        yield Finding(kind, sample.solver, "", detail)


def with_enough_seeds(baseline: Baseline) -> set[tuple[str, str]]:
    """Return the (solver, instance) pairs with enough seeds to test, or raise if there are none."""
    seeds = Counter((run.solver, run.instance) for run in baseline.runs if run.gain is not None)
    if not (enough := {pair for pair, count in seeds.items() if count >= LEAST_SEEDS}):
        raise InputError(
            f"over seeds: no solver in the baseline has answers for {LEAST_SEEDS} seeds, which "
            "the test needs; run both sides with more, as with --seeds 10"
        )
    return enough


def varying_by_seed(baseline: Baseline) -> set[str]:
    """Return the solvers whose gains differ between seeds on some instance."""
    tolerances = {line.name: line.tolerance for line in baseline.instances}
    gains = defaultdict(list)
    for run in baseline.runs:
        if run.gain is not None:
            gains[run.solver, run.instance].append(run.gain)
    return {
        solver for (solver, name), own in gains.items() if max(own) - min(own) > tolerances[name]
    }


def _samples(pairs: list[Pair]) -> Iterator[_Sample]:
    groups = defaultdict(list)
    for pair in pairs:
        groups[pair.was.solver, pair.has_gap].append(pair)
    for (solver, has_gap), own in groups.items():
        scale = None if has_gap else max(max(pair.losses) for pair in own) or 1.0
        gaps = defaultdict(list)
        for pair in own:
            gaps[pair.was.seed].append([loss / (scale or pair.best_gain) for loss in pair.losses])
        if len(gaps) > 1:  # otherwise the other seeds failed or are missing, which is reported
            means = [np.log1p(np.array(g) / statistics.GAP_SHIFT).mean(0) for g in gaps.values()]
            old, new = np.transpose(means)
            yield _Sample(solver, old, new, scale, own[0].after.unit)


def _gap_from_log(mean: float) -> float:
    return float(statistics.GAP_SHIFT * np.expm1(mean))
