"""The regression gate."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from cachegap.bench.gate.baseline import Baseline, InstanceLine, RunLine
from cachegap.bench.measures import statistics
from cachegap.bench.store.records import FAILED
from cachegap.models.errors import InputError, suggest

ANY_SOLVER = "*"


@dataclass(frozen=True)
class Finding:
    kind: str
    solver: str
    instance: str  # empty where the finding is about a solver as a whole
    detail: str

    def __str__(self) -> str:
        subject = " on ".join(filter(None, [self.solver, self.instance]))
        return ": ".join(filter(None, [self.kind, subject, self.detail]))


@dataclass(frozen=True)
class Comparison:
    regressions: list[Finding]
    notes: list[Finding]  # improvements, new runs and timings, none of which fail the gate
    compared: list[tuple[str, str]]  # (solver, instance)
    failing: list[Finding] = field(default_factory=list)  # each current run that failed, new or not

    @property
    def passed(self) -> bool:
        return not self.regressions


def compare_baselines(
    old: Baseline, new: Baseline, gap_tolerance: float, time_thresholds: Mapping[str, float]
) -> Comparison:
    """`time_thresholds` maps solvers, or "*" for the rest, to the slow-down that is allowed."""
    if not old.runs:
        raise InputError("the baseline holds no runs, so nothing could fail")
    if not 0 <= gap_tolerance < math.inf:
        raise InputError(f"gap tolerance: must be 0 or more, not {gap_tolerance}")
    solvers = list(dict.fromkeys(run.solver for run in old.runs))
    for solver, threshold in time_thresholds.items():
        if solver not in (*solvers, ANY_SOLVER):
            raise InputError(
                f"time threshold: no solver {solver!r} in the baseline; {suggest(solver, solvers)}"
            )
        if not threshold > 1:
            raise InputError(f"time threshold: must be a factor above 1, not {threshold}")

    before, after = ({line.name: line for line in side.instances} for side in (old, new))
    fresh = {(run.instance, run.solver, run.seed): run for run in new.runs}
    regressions = [Finding("contradiction", "", "", text) for text in new.contradictions]
    notes: list[Finding] = []
    timed = []
    for was in old.runs:
        now = fresh.pop((was.instance, was.solver, was.seed), None)
        if now is None:
            found = [("missing run", "it is in the baseline only")]
        elif before[was.instance].signature != after[was.instance].signature:
            found = [("changed instance", "its content differs from the baseline's")]
        else:
            found = list(
                _changes(was, now, before[was.instance], after[was.instance], gap_tolerance)
            )
            timed.append((was, now))
        for kind, detail in found:
            finding = Finding(kind, was.solver, was.instance, f"seed {was.seed}: {detail}")
            (notes if kind == "improved" else regressions).append(finding)
    for run in fresh.values():
        if run.status in FAILED:
            regressions.append(
                Finding("new failure", run.solver, run.instance, f"seed {run.seed}: {run.status}")
            )
    if fresh:
        notes.append(Finding("not in the baseline", "", "", f"{len(fresh):,} runs"))
    for finding in _timings(timed, time_thresholds):
        (notes if finding.kind == "time" else regressions).append(finding)
    compared = list(dict.fromkeys((run.solver, run.instance) for run in old.runs))
    failing = [
        Finding("failing", run.solver, run.instance, f"seed {run.seed}: {run.status}")
        for run in new.runs
        if run.status in FAILED
    ]
    return Comparison(regressions, notes, compared, failing)


def _changes(
    was: RunLine, now: RunLine, before: InstanceLine, after: InstanceLine, gap_tolerance: float
) -> Iterator[tuple[str, str]]:
    if now.gain is None:
        if was.gain is not None or (now.status in FAILED and was.status not in FAILED):
            yield "new failure", f"{was.status} became {now.status}"
        return
    if was.gain is None:
        yield "improved", f"{was.status} became {now.status}"
        return
    best, noise = max(before.best_gain, after.best_gain), max(before.tolerance, after.tolerance)
    if before.gain_bound is not None and now.gain > before.gain_bound + noise:
        yield (
            "contradiction",
            f"gain {now.gain:.10g} beats the baseline's bound {before.gain_bound:.10g}",
        )
    # Both gaps are taken against one optimum, so a better reference alone raises no alarm.
    if abs(now.gain - was.gain) > max(noise, gap_tolerance * best):
        if best > noise:
            change = f"gap went from {1 - was.gain / best:.4%} to {1 - now.gain / best:.4%}"
        else:
            change = f"loss went from {best - was.gain:.4g} to {best - now.gain:.4g} CNY/s"
        yield "worse gap" if now.gain < was.gain else "improved", change
    if was.status == "optimal" and now.status != "optimal":
        yield "lost proof", f"optimal became {now.status}"


def _timings(
    pairs: list[tuple[RunLine, RunLine]], thresholds: Mapping[str, float]
) -> Iterator[Finding]:
    """A solver is slower if its mean ratio passes its threshold and is significantly above 1."""
    ratios: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for was, now in pairs:
        gated = was.solver in thresholds or ANY_SOLVER in thresholds
        if gated and was.time and now.time and was.gain is not None and now.gain is not None:
            ratios[was.solver][was.instance].append(math.log(now.time / was.time))
    samples = {}
    for solver, by_instance in ratios.items():
        runs = list(by_instance.values())
        # The instance is the unit; with only one, its seeds have to serve.
        samples[solver] = np.array([np.mean(seeds) for seeds in runs] if len(runs) > 1 else runs[0])
        if len(samples[solver]) < 2:
            raise InputError(
                f"time gate: {solver} has one timed run, which no "
                f"test can judge; add instances or seeds"
            )
    p_values = statistics.holm(np.array([statistics.mean_above_zero(s) for s in samples.values()]))
    for (solver, sample), p in zip(samples.items(), p_values, strict=True):
        ratio, limit = math.exp(sample.mean()), thresholds.get(solver) or thresholds[ANY_SOLVER]
        worst = max(ratios[solver], key=lambda name: np.mean(ratios[solver][name]))
        yield Finding(
            "slower" if ratio > limit and p < statistics.SIGNIFICANCE else "time",
            solver,
            "",
            f"{ratio:.2f}x the baseline (threshold {limit:g}x, p = {p:.2g}), most on {worst}",
        )
