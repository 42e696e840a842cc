"""The regression gate."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from cachegap.bench.gate import seeds
from cachegap.bench.gate.baseline import Baseline
from cachegap.bench.gate.findings import IMPROVED, Comparison, Finding, Pair
from cachegap.bench.gate.timing import ANY_SOLVER, judge_times
from cachegap.bench.store.records import FAILED
from cachegap.models.errors import InputError, suggest

_REGRESSIONS = (
    *("contradiction", "missing run", "changed instance", "new failure"),
    *("worse gap", "lost proof", "slower"),
)
_UPDATE_ADVICE = (
    "results have improved; update the baseline with `cachegap baseline`, "
    "or a return to the old ones will pass unseen"
)
_SEED_ADVICE = (
    "its answers vary by seed, so a change in its luck fails the gate; "
    f"use --over-seeds, with at least {seeds.LEAST_SEEDS} seeds"
)


def compare_baselines(
    old: Baseline,
    new: Baseline,
    gap_tolerance: float,
    time_thresholds: Mapping[str, float],
    *,
    over_seeds: bool = False,
) -> Comparison:
    """Compare new results with an old baseline, and return the regressions and other findings. A
    gap may grow by the fraction `gap_tolerance`. `time_thresholds` maps each solver, or "*" for the
    rest, to its allowed slow-down factor. `over_seeds` tests gaps statistically over all seeds,
    instead of run by run."""
    _validate_settings(old, gap_tolerance, time_thresholds)
    pooled = seeds.with_enough_seeds(old) if over_seeds else set()
    pairs, unpaired = _pair_up(old, new)
    found = [Finding("contradiction", "", "", text) for text in new.contradictions] + unpaired
    varying = seeds.varying_by_seed(old) | seeds.varying_by_seed(new)
    for pair in pairs:
        found += _status_and_bound_changes(pair)
    answered = [pair for pair in pairs if pair.answered]
    found += _gap_changes(answered, pooled, varying, gap_tolerance)
    found += judge_times(pairs, time_thresholds)

    regressions = [finding for finding in found if finding.kind in _REGRESSIONS]
    notes = [finding for finding in found if finding.kind not in _REGRESSIONS]
    by_run = varying - {solver for solver, _ in pooled}
    notes += [Finding("advice", solver, "", _SEED_ADVICE) for solver in sorted(by_run)]
    # While the gate fails, a new baseline would bury the regressions.
    if not regressions and any(finding.kind == IMPROVED for finding in notes):
        notes.append(Finding("advice", "", "", _UPDATE_ADVICE))
    compared = list(dict.fromkeys((run.solver, run.instance) for run in old.runs))
    failing = [
        Finding("failing", run.solver, run.instance, f"seed {run.seed}: {run.status}")
        for run in new.runs
        if run.status in FAILED
    ]
    return Comparison(regressions, notes, compared, failing)


def _validate_settings(
    old: Baseline, gap_tolerance: float, time_thresholds: Mapping[str, float]
) -> None:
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


def _pair_up(old: Baseline, new: Baseline) -> tuple[list[Pair], list[Finding]]:
    """Return old and new runs paired by instance, solver and seed, and findings for the others."""
    before, after = ({line.name: line for line in side.instances} for side in (old, new))
    fresh = {(run.instance, run.solver, run.seed): run for run in new.runs}
    pairs, found = [], []
    for was in old.runs:
        if (now := fresh.pop((was.instance, was.solver, was.seed), None)) is None:
            detail = f"seed {was.seed}: it is in the baseline only"
            found.append(Finding("missing run", was.solver, was.instance, detail))
            continue
        pair = Pair(was, now, before[was.instance], after[was.instance])
        if pair.before.signature == pair.after.signature:
            pairs.append(pair)
        else:
            found.append(
                pair.finding("changed instance", "its content differs from the baseline's")
            )
    found += [
        Finding("new failure", run.solver, run.instance, f"seed {run.seed}: {run.status}")
        for run in fresh.values()
        if run.status in FAILED
    ]
    if fresh:
        found.append(Finding("not in the baseline", "", "", f"{len(fresh):,} runs"))
    return pairs, found


def _gap_changes(
    pairs: list[Pair], pooled: set[tuple[str, str]], varying: set[str], gap_tolerance: float
) -> Iterator[Finding]:
    """Yield a finding for each gap change beyond `gap_tolerance`. A (solver, instance) in `pooled`
    is tested over all its seeds, and others run by run. A solver that is both pooled and `varying`
    (its answers depend on the seed) is not judged on its other instances."""
    together, left_out = [], Counter[str]()
    pooled_and_varying = {solver for solver, _ in pooled} & varying
    for pair in pairs:
        if (pair.was.solver, pair.was.instance) in pooled:
            together.append(pair)
        elif pair.was.solver in pooled_and_varying:  # as on a shuffled copy, which has one seed
            left_out[pair.was.solver] += 1
        else:
            yield from _gap_change(pair, gap_tolerance)
    yield from seeds.judge_over_seeds(together, gap_tolerance)
    for solver, count in left_out.items():
        detail = f"the gaps of {count:,} runs, on instances with under {seeds.LEAST_SEEDS} seeds"
        yield Finding("not judged", solver, "", detail)


def _gap_change(pair: Pair, gap_tolerance: float) -> Iterator[Finding]:
    was, now, best = pair.was.gain, pair.now.gain, pair.best_gain
    assert was is not None
    assert now is not None
    if abs(now - was) > max(pair.tolerance, gap_tolerance * best):
        if pair.has_gap:
            change = f"gap went from {1 - was / best:.4%} to {1 - now / best:.4%}"
        else:
            change = f"loss went from {best - was:.4g} to {best - now:.4g} {pair.after.unit}"
        yield pair.finding("worse gap" if now < was else IMPROVED, change)


def _status_and_bound_changes(pair: Pair) -> Iterator[Finding]:
    was, now, bound = pair.was, pair.now, pair.before.gain_bound
    became = f"{was.status} became {now.status}"
    if now.gain is None:
        if was.gain is not None or (now.status in FAILED and was.status not in FAILED):
            yield pair.finding("new failure", became)
        return
    if bound is not None and now.gain > bound + pair.tolerance:
        detail = f"gain {now.gain:.10g} beats the baseline's bound {bound:.10g}"
        yield pair.finding("contradiction", detail)
    if was.status == "optimal" and now.status != "optimal":
        yield pair.finding("lost proof", became)
    elif was.gain is None or (now.status == "optimal" and was.status != "optimal"):
        yield pair.finding(IMPROVED, became)
