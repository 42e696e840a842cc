"""The leaderboard and paired tests of solvers. Seeds are averaged first, for each instance."""

from collections.abc import Mapping, Sequence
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
    *("primal_integral", "peak_mb", "late", "pooled_gap", "median_gap", "typical_gap"),
    *("latency", "samples", "no_placement", "typical_ci_low", "typical_ci_high"),
]
# For reports: the range of each gap while optima are unproven.
_RANGES = ["pooled_low", "pooled_high", "median_low", "median_high", "typical_low", "typical_high"]
_INTERVALS: dict[str, Any] = {
    "typical_ci": statistics.typical_interval,
    "ci": statistics.mean_interval,
}


def per_instance(frame: pd.DataFrame) -> pd.DataFrame:
    """Average the runs over seeds, with failures penalised, into a row per instance and solver.
    `gap_best` is the gap to the best known placement, and `most_gain` bounds the optimal gain."""
    runs = frame[(frame["variant"] == "") & (frame["status"] != "unsupported")].copy()
    failed = runs["status"].isin(FAILED)
    runs["most_gain"] = runs["gain_bound"].mask(runs["proven"], runs["best_gain"]).fillna(np.inf)
    runs["loss_high"] = runs["loss_high"].fillna(np.inf).mask(failed)
    defined = runs["primal_integral"].notna()  # true where a positive gain is known to exist
    # If a back end records no incumbents, only its failures have a primal integral. Give no mean.
    untraced = runs.loc[runs["gap_low"].notna() & ~defined, "solver"]
    runs.loc[runs["solver"].isin(untraced), "primal_integral"] = np.nan
    # An imported answer has no primal integral, so the best gain tells whether it has a gap.
    can_gain = (runs["best_gain"] > 1e-9) & runs["gain_bound"].notna()
    _penalise_failures(runs, failed, defined | (runs["time_limit"].isna() & can_gain))
    runs = runs.assign(failures=failed, proofs=runs["status"] == "optimal", runs=1)
    runs["gap_best"] = (runs["loss_low"] / runs["best_gain"]).where(runs["gap_low"].notna())
    means = [
        "size_loss",
        "gap_best",
        "gap_low",
        "gap_high",
        "loss_low",
        "loss_high",
        "gap_of_ece",
        "seconds",
        "primal_integral",
        "latency",
    ]
    how = {
        **dict.fromkeys(means, "mean"),
        **dict.fromkeys(["runs", "proofs", "failures"], "sum"),
        **dict.fromkeys(["family", "layers", "clusters", "proven", "fixed_sizes"], "first"),
        **dict.fromkeys(["best_gain", "most_gain"], "first"),
        "peak_mb": "max",
    }
    cells = runs.groupby(["problem", "instance", "solver"], sort=False).agg(how).reset_index()
    return cells.assign(
        **{c: cells[c].mask(cells["failures"] > 0) for c in ("gap_of_ece", "latency")}
    )


def _penalise_failures(
    runs: pd.DataFrame, failed: "pd.Series[bool]", defined: "pd.Series[bool]"
) -> None:
    """Score each `failed` run, in place, as the worse of an empty cache and the worst valid answer,
    so that no solver gains by crashing. `defined` marks the runs whose instance has a gap. Failed
    and late runs are charged the time limit."""
    whole = pd.Series(1.0, runs.index).where(defined)
    empty = {
        "gap_low": whole,
        "gap_high": whole,
        "loss_low": runs["best_gain"],
        "loss_high": runs["most_gain"],
    }
    for column, score in empty.items():
        worst = runs.groupby("instance")[column].transform("max")
        runs[column] = runs[column].mask(failed, np.fmax(score, worst))
    runs["seconds"] = runs["seconds"].mask(failed | runs["late"], runs["time_limit"])


def shared_instances(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a `per_instance` table for the instances that all ranked solvers ran.

    In each problem, a solver that would more than halve those instances is left out. So is an
    instance with no upper bound, unless no instance has one.
    """
    keep = pd.Series(False, index=cells.index)
    for _, part in cells.groupby("problem"):
        if (has_reference := np.isfinite(part["most_gain"])).any():
            part = part[has_reference]
        ran = {solver: set(rows["instance"]) for solver, rows in part.groupby("solver", sort=False)}
        by_reach = sorted(ran, key=lambda solver: -len(ran[solver]))
        shared, ranked = ran[by_reach[0]], []
        for solver in by_reach:
            if 2 * len(shared & ran[solver]) >= len(ran[by_reach[0]]):
                shared = shared & ran[solver]
                ranked.append(solver)
        keep[part.index] = part["solver"].isin(ranked) & part["instance"].isin(shared)
    return cells[keep]


def summarise(frame: pd.DataFrame, samples: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Return the leaderboard, ranked by failures, then shifted geometric mean gap, then time.

    A solver has no rank if none of its instances has an upper bound on the optimum. `samples`
    maps each instance to its independent sample, and without it there are no confidence intervals.
    """
    cells, base = per_instance(frame), frame[frame["variant"] == ""]
    ground = shared_instances(cells)
    ranked = dict(list(ground.groupby(["problem", "solver"])))
    own = dict(list(cells.groupby(["problem", "solver"])))
    rows = []
    for key, runs in base.groupby(["problem", "solver"], sort=False):
        has_rank = key in ranked and np.isfinite(ranked[key]["most_gain"]).any()
        row = {"problem": key[0], "solver": key[1], "rank": 0 if has_rank else np.nan}
        row["apart"] = key not in ranked  # it ran too few of the others' instances
        row |= {"fixed_sizes": runs["fixed_sizes"].any(), "instances": 0, "with_gap": 0, "runs": 0}
        row |= {"unproven": 0, "proofs": 0, "samples": 0}
        row["unsupported"] = (runs["status"] == "unsupported").sum()
        if key in own:
            row |= _aggregate(ranked.get(key, own[key]), samples)
        # Count failures and late runs on all instances, so that none hides outside the common ones.
        row |= {flag: runs[flag].sum() for flag in ("late", "no_placement")}
        rows.append(row | {"failures": runs["status"].isin(FAILED).sum()})
    table = pd.DataFrame(rows, columns=[*SUMMARY_COLUMNS, *_RANGES, "apart"])
    # Where nothing can be gained there is no gap, but there can be a loss. The solvers' mean rank
    # by loss on such instances breaks ties, since a sum of money would depend on the prices.
    idle = ground[ground["gap_best"].isna()]
    places = idle.groupby("instance")["loss_low"].rank().groupby([idle["problem"], idle["solver"]])
    merits: dict[str, Any] = {
        "merit": table["typical_gap"].astype(float).round(9),
        "harm": places.mean()
        .reindex(pd.MultiIndex.from_frame(table[["problem", "solver"]]))
        .to_numpy(),
    }
    order = ["problem", "apart", "failures", *merits, "seconds"]
    table = table.assign(**merits).sort_values(order, ignore_index=True).drop(columns=list(merits))
    table["rank"] += table.groupby("problem").cumcount() + 1
    return table.astype({"rank": "Int64"})


def _aggregate(cells: pd.DataFrame, samples: Mapping[str, str] | None) -> dict[Any, Any]:
    low, high = (cells[end].dropna().to_numpy() for end in ("gap_low", "gap_high"))
    best = cells["gap_best"].dropna().to_numpy()
    row: dict[Any, Any] = {
        "typical_gap": statistics.typical_gap(best),
        "typical_low": statistics.typical_gap(low),
        "typical_high": statistics.typical_gap(high),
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
        "latency": cells["latency"].mean(skipna=False),
        "seconds": statistics.shifted_geometric_mean(cells["seconds"].to_numpy()),
        "peak_mb": cells["peak_mb"].max(),
        "median_gap": cells["gap_best"].dropna().median(),
        "median_low": cells["gap_low"].dropna().median(),
        "median_high": cells["gap_high"].dropna().median(),
    }
    if len(low):
        row["pooled_gap"], row["pooled_low"], row["pooled_high"] = pooled(cells)
    if samples is not None:
        drawn = [samples[name] for name in cells.dropna(subset="gap_low")["instance"]]
        row["samples"] = len(set(drawn))
        is_enough = row["samples"] >= statistics.FEWEST_SAMPLES
        for name, interval in _INTERVALS.items():
            ends = interval(low, drawn)[0], interval(high, drawn)[1]
            if row["proofs"] == row["runs"] and is_enough and not high.any():
                ends = 0.0, 0.0  # an answer with a proof has no gap on any instance
            if not np.isnan(ends).any():
                row[f"{name}_low"], row[f"{name}_high"] = ends
    return row


def pooled(cells: pd.DataFrame) -> tuple[float, float, float]:
    """Return the total shortfall in gain over the total best known gain, then lower and upper
    bounds on that fraction against the true optima. `cells` has one solver's row for each instance.
    An instance with no upper bound is left out, but one where nothing can be gained counts."""
    cells = cells[np.isfinite(cells["most_gain"])]
    loss, best, most = (float(cells[c].sum()) for c in ("loss_low", "best_gain", "most_gain"))
    gap = loss / best
    at_bounds = gap if most == best else 1 - (best - loss) / most
    return gap, min(gap, at_bounds), max(gap, at_bounds)


def paired_tests(
    cells: pd.DataFrame, order: Sequence[str], samples: Mapping[str, str]
) -> pd.DataFrame:
    """Return a Holm-adjusted Wilcoxon test of the gaps for each pair of the solvers in `order`.

    Gaps are to the best known placement, on the instances that all solvers in `cells` ran, and are
    averaged within each independent sample. `decidable` is false where a pair would not be
    significant even if, in every pair, one solver had won each sample on which the two differ.
    """
    gaps = cells.pivot(index="instance", columns="solver", values="gap_best").dropna()
    gaps = gaps.groupby([samples[name] for name in gaps.index]).mean()
    pairs = list(combinations(order, 2)) if len(gaps) else []
    leads = [(gaps[second] - gaps[first]).round(9).to_numpy() for first, second in pairs]
    tests = pd.DataFrame(
        [
            [*pair, (d > 0).sum(), (d == 0).sum(), (d < 0).sum(), *statistics.wilcoxon(d)]
            for pair, d in zip(pairs, leads, strict=True)
        ],
        columns=["first", "second", "wins", "ties", "losses", "p", "first_leads"],
    )
    p = tests["p"].to_numpy(dtype=float)
    least = np.minimum(p, 2.0 ** (1 - (tests["wins"] + tests["losses"]).to_numpy(dtype=float)))
    return tests.assign(
        p_holm=statistics.holm(p), decidable=statistics.holm(least) < statistics.SIGNIFICANCE
    )
