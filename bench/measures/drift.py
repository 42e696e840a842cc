"""Stability under real drift: what a placement is worth in the next period of a request log."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.registry import problem_named
from cachegap.bench.store.folder import reading
from cachegap.bench.store.records import CHANCE, PERIOD, InstanceInfo
from cachegap.models.arrays import Floats

_SIGNIFICANCE = 0.005  # the level of each test; low, since a report makes several tests
_NAMES = ["problem", "solver", "base", "instance", "period", "proven"]
_FIGURES = [
    *("churn", "regret", "kept_gap", "kept_gain", "kept_hit_ratio"),
    *("gain", "hit_ratio", "best_gain", "best_hit_ratio"),
]


def under_drift(scored: ScoredRuns) -> pd.DataFrame:
    """Return churn and regret for each solver and period after the first (docs/measures.md)."""
    return with_chance(steps(scored, PERIOD), steps(scored, CHANCE))


def with_chance(real: pd.DataFrame, dealt: pd.DataFrame) -> pd.DataFrame:
    """Add to `real` the mean regret and churn in `dealt`, the steps of randomly shuffled logs."""
    keys = ["base", "solver", "period"]
    chance = dealt.groupby(keys)[["regret", "churn"]].mean().add_prefix("chance_")
    means = chance.reindex(pd.MultiIndex.from_frame(real[keys]))
    return real.assign(**{str(name): column.to_numpy() for name, column in means.items()})


def is_above_chance(real: Floats, dealt: Floats) -> bool:
    """Return whether a measure's mean is significantly higher on the real log than on shuffles.

    `dealt` comes from logs whose requests were shuffled among the periods. Without drift both
    samples have one distribution, so this is a one-sided t-test with the variance of `dealt`.
    """
    from scipy import stats

    if len(real) == 0 or len(dealt) < 2:
        return False
    error = dealt.std(ddof=1) * np.sqrt(1 / len(real) + 1 / len(dealt))
    margin = stats.t.isf(_SIGNIFICANCE, len(dealt) - 1) * error
    return bool(real.mean() - dealt.mean() > max(margin, 1e-9))


def steps(scored: ScoredRuns, variant: str) -> pd.DataFrame:
    """Return each solver's churn and regret from each period to the next. `variant` selects the
    real log (`PERIOD`) or its random shuffles (`CHANCE`)."""
    periods: dict[tuple[str, str], dict[int, InstanceInfo]] = defaultdict(dict)
    for info in scored.infos.values():
        if info.variant == variant:
            deal, _, place = info.name.rpartition(PERIOD)
            periods[info.base, deal][int(place)] = info
    answered = {
        (slot.instance, slot.solver): slot
        for slot, run in scored.done
        if run.gain is not None and not slot.seed
    }
    solvers, rows = list(dict.fromkeys(solver for _, solver in answered)), []
    with reading(scored.folder) as database:
        for (base, _), infos in periods.items():
            for (_, before), (number, info) in pairwise(sorted(infos.items())):
                instance, optimum = database.instance(info), scored.optima[info.name]
                problem = problem_named(info.problem)
                winner = scored.runs[scored.best[info.name].key] if optimum.best > 0 else None
                for solver in solvers:
                    was, now = (answered.get((name, solver)) for name in (before.name, info.name))
                    if was is None or now is None or was.setup != now.setup:
                        continue
                    old, new = database.run(was.key).solution, database.run(now.key)
                    assert old is not None
                    assert new.solution is not None
                    assert new.gain is not None
                    kept = problem.check(instance, old)
                    best = max(optimum.best, kept.gain)
                    whole = best if best > optimum.tolerance else np.nan
                    rows.append(
                        [
                            *(info.problem, solver, base, info.name, number, optimum.proven),
                            problem.churn(instance, old, new.solution),
                            (new.gain - kept.gain) / whole,
                            (best - kept.gain) / whole,
                            *(kept.gain, problem.hit_ratios(instance, kept.solution)[0]),
                            *(
                                new.gain,
                                new.hit_ratio,
                                optimum.best,
                                winner.hit_ratio if winner else 0.0,
                            ),
                        ]
                    )
    return pd.DataFrame(rows, columns=_NAMES + _FIGURES).astype(dict.fromkeys(_FIGURES, float))
