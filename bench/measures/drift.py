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
    """Return, for each solver and period of a request log, how much its placement changed since the
    previous period (churn) and what share of the best gain solving again added (regret). The
    `chance_` columns give the same for logs with requests shuffled among the periods."""
    return with_chance(steps(scored, PERIOD), steps(scored, CHANCE))


def with_chance(real: pd.DataFrame, dealt: pd.DataFrame) -> pd.DataFrame:
    """Return the table `real` with the columns `chance_regret` and `chance_churn` added. They are
    the means for the same solver and period in `dealt`, measured on shuffled request logs."""
    keys = ["base", "solver", "period"]
    chance = dealt.groupby(keys)[["regret", "churn"]].mean().add_prefix("chance_")
    means = chance.reindex(pd.MultiIndex.from_frame(real[keys]))
    return real.assign(**{str(name): column.to_numpy() for name, column in means.items()})


def is_above_chance(real: Floats, dealt: Floats) -> bool:
    """Return whether the mean of `real`, measured on a request log, is significantly above that of
    `dealt`, measured on the log with its requests shuffled among the periods. Without drift both
    have one distribution, so this is a one-sided t-test with the variance of `dealt`."""
    from scipy import stats

    if len(real) == 0 or len(dealt) < 2:
        return False
    error = dealt.std(ddof=1) * np.sqrt(1 / len(real) + 1 / len(dealt))
    margin = stats.t.isf(_SIGNIFICANCE, len(dealt) - 1) * error
    return bool(real.mean() - dealt.mean() > max(margin, 1e-9))


def steps(scored: ScoredRuns, variant: str) -> pd.DataFrame:
    """Return, for each solver and pair of consecutive periods, how much its placement changed
    (churn) and what share of the best gain solving again added (regret). `variant` selects the real
    request log (`PERIOD`) or its random shuffles (`CHANCE`)."""
    periods: dict[tuple[str, str], dict[int, InstanceInfo]] = defaultdict(dict)
    for info in scored.infos.values():
        if info.variant == variant:
            deal, _, place = info.name.rpartition(PERIOD)
            periods[info.base, deal][int(place)] = info
    answered = {
        (slot.instance, slot.solver): slot
        for slot, _ in scored.done
        if scored.has_placement(slot) and not slot.seed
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
