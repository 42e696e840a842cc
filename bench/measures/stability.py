"""Stability over seeds, over orders of the input, and under noise in demand."""

from collections import defaultdict

import numpy as np
import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.registry import problem_named
from cachegap.bench.store.folder import reading
from cachegap.bench.store.records import Setup, Slot
from cachegap.models.solution import Solution


def spread(frame: pd.DataFrame, over: str) -> pd.DataFrame:
    """Return how much each solver's gap and time vary `over` "seeds" or "permutations".

    `gap_range` is the highest gap less the lowest, and `time_cv` is the coefficient of variation of
    time. Both are means over a problem's instances that have two answers or more.
    """
    if over == "seeds":
        runs = frame[frame["variant"] == ""]
    else:
        runs = frame[frame["variant"].isin(["", "shuffle"]) & (frame["seed"] == 0)]
    runs = runs[runs["gain"].notna() & ~runs["no_placement"]]
    groups = runs.groupby(["problem", "solver", "base"], sort=False)
    cells = pd.DataFrame(
        {
            "gap_range": groups["gap_low"].max() - groups["gap_low"].min(),
            "time_cv": groups["seconds"].std() / groups["seconds"].mean(),
        }
    )[groups.size() > 1]
    return cells.groupby(["problem", "solver"], sort=False).mean().reset_index()


def local_moves(frame: pd.DataFrame, counts: list[str]) -> pd.DataFrame:
    """Return each solver's means of the columns `counts`, which end with the numbers of improving
    moves and swaps, and the share of its placements that have neither."""
    runs = frame[(frame["variant"] == "") & ~frame["no_placement"]].dropna(subset=counts[0])
    total = (runs := runs.astype(dict.fromkeys(counts, float)))[counts[-2]] + runs[counts[-1]]
    runs = runs.assign(locally_optimal=(total == 0).astype(float).mask(total.isna()))
    groups = runs.groupby(["problem", "solver", "instance"], sort=False)
    cells = groups[[*counts, "locally_optimal"]].mean()
    return cells.groupby(["problem", "solver"], sort=False).mean().reset_index()


def under_noise(scored: ScoredRuns, bases: set[str] | None = None) -> pd.DataFrame:
    """Return a table of how each solver reacts to noise in the demand of the instances `bases`.

    None selects all instances. Churn is how much the placement changes, and `control_churn` is how
    much it changes under a noise that is too small to matter. Regret is what solving again gains
    over keeping the old placement, as a share of the best known gain; it can be negative.
    """
    noisy: dict[str, list[Slot]] = defaultdict(list)
    for slot, _ in scored.done:
        info = scored.infos[slot.instance]
        if info.variant == "noise" and (bases is None or info.base in bases):
            noisy[slot.instance].append(slot)
    rows = []
    with reading(scored.folder) as database:

        def answer(slot: Slot | None, setup: Setup) -> Solution | None:
            if slot is None or slot.setup != setup or not scored.has_placement(slot):
                return None
            return database.run(slot.key).solution

        for name, slots in noisy.items():
            info, optimum = scored.infos[name], scored.optima[name]
            instance, problem = database.content(info), problem_named(info.problem)
            noise = scored.origins[name].settings["noise"] if name in scored.origins else np.nan
            for slot in slots:
                old = answer(scored.slots.get((info.base, slot.solver, slot.seed)), slot.setup)
                if old is None or (new := answer(slot, slot.setup)) is None:
                    continue
                kept, gain = problem.check(instance, old).gain, scored.runs[slot.key].gain
                assert gain is not None
                best = max(optimum.best, kept)
                regret = (gain - kept) / best if best > optimum.tolerance else np.nan
                control = answer(scored.controls.get((info.base, slot.solver)), slot.setup)
                idle = np.nan if control is None else problem.churn(instance, old, control)
                figures = problem.churn(instance, old, new), regret, idle, noise
                rows.append([info.problem, slot.solver, info.base, name, *figures])
    numbers = ["churn", "regret", "control_churn", "noise"]
    table = pd.DataFrame(rows, columns=["problem", "solver", "base", "instance", *numbers])
    return table.astype(dict.fromkeys(numbers, float))
