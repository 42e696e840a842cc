"""Stability over seeds, over orders of the input, and under noise in demand."""

from collections import defaultdict

import numpy as np
import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.registry import problem_named
from cachegap.bench.store.folder import reading
from cachegap.bench.store.records import Slot


def spread(frame: pd.DataFrame, over: str) -> pd.DataFrame:
    """Return how much each solver's gap and time vary `over` "seeds" or "permutations".

    `gap_range` is the highest gap less the lowest, and `time_cv` is the coefficient of variation of
    time. Both are means over a problem's instances that have two answers or more.
    """
    if over == "seeds":
        runs = frame[frame["variant"] == ""]
    else:
        runs = frame[frame["variant"].isin(["", "shuffle"]) & (frame["seed"] == 0)]
    groups = runs.dropna(subset="gain").groupby(["problem", "solver", "base"], sort=False)
    cells = pd.DataFrame(
        {
            "gap_range": groups["gap_low"].max() - groups["gap_low"].min(),
            "time_cv": groups["seconds"].std() / groups["seconds"].mean(),
        }
    )[groups.size() > 1]
    return cells.groupby(["problem", "solver"], sort=False).mean().reset_index()


def under_noise(scored: ScoredRuns, bases: set[str] | None = None) -> pd.DataFrame:
    """Return a table of how each solver reacts to noise in the demand of the instances `bases`.

    None selects all instances. Churn is how much the placement changes. Regret is what solving
    again gains over keeping the old placement, as a share of the best known gain; it can be
    negative.
    """
    noisy: dict[str, list[Slot]] = defaultdict(list)
    for slot, run in scored.done:
        info = scored.infos[slot.instance]
        is_wanted = info.variant == "noise" and (bases is None or info.base in bases)
        if is_wanted and run.gain is not None:
            noisy[slot.instance].append(slot)
    rows = []
    with reading(scored.folder) as database:
        for name, slots in noisy.items():
            info, optimum = scored.infos[name], scored.optima[name]
            instance, problem = database.instance(info), problem_named(info.problem)
            for slot in slots:
                before = scored.slots.get((info.base, slot.solver, slot.seed))
                if before is None or before.key not in scored.runs or before.setup != slot.setup:
                    continue
                if scored.runs[before.key].gain is None:  # a rescored run may keep its placement
                    continue
                old, new = database.run(before.key).solution, database.run(slot.key)
                if old is None or new.solution is None or new.gain is None:
                    continue
                kept = problem.check(instance, old).gain
                best = max(optimum.best, kept)
                regret = (new.gain - kept) / best if best > optimum.tolerance else np.nan
                moved = problem.churn(instance, old, new.solution)
                rows.append([info.problem, slot.solver, info.base, name, moved, regret])
    columns = ["problem", "solver", "base", "instance", "churn", "regret"]
    return pd.DataFrame(rows, columns=columns).astype({"churn": float, "regret": float})
