"""Solvers side by side. The unit is the instance: a solver's seeds are averaged first."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from cachegap.bench.measures import statistics
from cachegap.bench.store.records import FAILED

SUMMARY_COLUMNS = [
    *("problem", "solver", "rank", "fixed_sizes", "instances", "with_gap", "unproven"),
    *("runs", "proofs", "failures", "unsupported", "gap_low", "gap_high", "ci_low", "ci_high"),
    *("worst_low", "worst_high", "loss_low", "loss_high", "size_loss", "gap_of_ece", "seconds"),
    *("primal_integral", "peak_mb", "late"),
]


def per_instance(frame: pd.DataFrame) -> pd.DataFrame:
    """One row per instance and solver. A failure is charged an empty cache and the time limit,
    and a late run the time limit."""
    runs = frame[(frame["variant"] == "") & (frame["status"] != "unsupported")].copy()
    failed = runs["status"].isin(FAILED)
    defined = runs["primal_integral"].notna()  # as the gap is: where some gain is known to exist
    runs.loc[failed & defined, ["gap_low", "gap_high"]] = 1.0
    # Only the failures of a back end that records nothing have a primal integral. That is no mean.
    untraced = runs.loc[runs["gap_low"].notna() & ~defined, "solver"]
    runs.loc[runs["solver"].isin(untraced), "primal_integral"] = np.nan
    runs["loss_low"] = runs["loss_low"].mask(failed, runs["best_gain"])
    most = runs["gain_bound"].mask(runs["proven"], runs["best_gain"])
    runs["loss_high"] = runs["loss_high"].mask(failed, most).fillna(np.inf)
    runs["seconds"] = runs["seconds"].mask(failed | runs["late"], runs["time_limit"])
    runs = runs.assign(failures=failed, proofs=runs["status"] == "optimal", runs=1)
    means = [
        "size_loss",
        "gap_low",
        "gap_high",
        "loss_low",
        "loss_high",
        "gap_of_ece",
        "seconds",
        "primal_integral",
    ]
    how = {
        **dict.fromkeys(means, "mean"),
        **dict.fromkeys(["runs", "proofs", "failures"], "sum"),
        **dict.fromkeys(["family", "layers", "clusters", "proven", "fixed_sizes"], "first"),
        "peak_mb": "max",
    }
    return runs.groupby(["problem", "instance", "solver"], sort=False).agg(how).reset_index()


def common_ground(cells: pd.DataFrame) -> pd.DataFrame:
    """The part of `per_instance` on which solvers may be ranked: in each problem, the instances
    that they have all run. A solver that would more than halve those is left out."""
    keep = pd.Series(False, index=cells.index)
    for _, part in cells.groupby("problem"):
        ran = {solver: set(rows["instance"]) for solver, rows in part.groupby("solver", sort=False)}
        by_reach = sorted(ran, key=lambda solver: -len(ran[solver]))
        shared, ranked = ran[by_reach[0]], []
        for solver in by_reach:
            if 2 * len(shared & ran[solver]) >= len(ran[by_reach[0]]):
                shared = shared & ran[solver]
                ranked.append(solver)
        keep[part.index] = part["solver"].isin(ranked) & part["instance"].isin(shared)
    return cells[keep]


def summarise(frame: pd.DataFrame, *, intervals: bool = False) -> pd.DataFrame:
    """The leaderboard: by fewest failures, then least gap, then least time."""
    cells, base = per_instance(frame), frame[frame["variant"] == ""]
    ranked = dict(list(common_ground(cells).groupby(["problem", "solver"])))
    own = dict(list(cells.groupby(["problem", "solver"])))
    rows = []
    for key, runs in base.groupby(["problem", "solver"], sort=False):
        row = {"problem": key[0], "solver": key[1], "rank": 0 if key in ranked else np.nan}
        row |= {"fixed_sizes": runs["fixed_sizes"].any(), "instances": 0, "with_gap": 0, "runs": 0}
        row |= {"unproven": 0, "proofs": 0, "unsupported": (runs["status"] == "unsupported").sum()}
        if key in own:
            row |= _aggregate(ranked.get(key, own[key]), intervals)
        # Counted over all its runs, so that none hides outside the common instances.
        rows.append(
            row | {"failures": runs["status"].isin(FAILED).sum(), "late": runs["late"].sum()}
        )
    table = pd.DataFrame(rows, columns=SUMMARY_COLUMNS)
    merit = table["gap_low"].astype(float).fillna(table["loss_low"].astype(float)).round(9)
    order = ["problem", "rank", "failures", "merit", "seconds"]
    table = table.assign(merit=merit).sort_values(order, ignore_index=True).drop(columns="merit")
    table["rank"] += table.groupby("problem").cumcount() + 1
    return table.astype({"rank": "Int64"})


def _aggregate(cells: pd.DataFrame, intervals: bool) -> dict[Any, Any]:
    low, high = (cells[end].dropna().to_numpy() for end in ("gap_low", "gap_high"))
    row: dict[Any, Any] = {
        "instances": len(cells),
        "with_gap": len(low),
        "unproven": (~cells["proven"]).sum(),
        **cells[["runs", "proofs"]].sum().to_dict(),
        **cells[["gap_low", "gap_high", "loss_low", "loss_high", "size_loss", "primal_integral"]]
        .mean()
        .to_dict(),
        "worst_low": cells["gap_low"].max(),
        "worst_high": cells["gap_high"].max(),
        "gap_of_ece": cells["gap_of_ece"].mean(skipna=False),
        "seconds": statistics.shifted_geometric_mean(cells["seconds"].to_numpy()),
        "peak_mb": cells["peak_mb"].max(),
    }
    if intervals:
        row["ci_low"] = statistics.bootstrap_interval(low)[0]
        row["ci_high"] = statistics.bootstrap_interval(high)[1]
    return row


def paired_tests(frame: pd.DataFrame) -> pd.DataFrame:
    """Wilcoxon tests of the gap to the best known placement, Holm-adjusted within each problem."""
    rows: list[list[Any]] = []
    for problem, cells in common_ground(per_instance(frame)).groupby("problem"):
        gaps = cells.pivot(index="instance", columns="solver", values="gap_low").dropna()
        pairs = (
            list(combinations(gaps.mean().sort_values(kind="stable").index, 2)) if len(gaps) else []
        )
        differences = [(gaps[worse] - gaps[better]).round(9).to_numpy() for better, worse in pairs]
        p_values = np.array([statistics.wilcoxon(difference) for difference in differences])
        for pair, d, p, adjusted in zip(
            pairs, differences, p_values, statistics.holm(p_values), strict=True
        ):
            rows.append([problem, *pair, (d > 0).sum(), (d == 0).sum(), (d < 0).sum(), p, adjusted])
    return pd.DataFrame(
        rows, columns=["problem", "first", "second", "wins", "ties", "losses", "p", "p_holm"]
    )
