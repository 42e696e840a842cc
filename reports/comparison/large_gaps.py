"""The report section on which instance features correlate with each heuristic's gap."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cachegap.bench.measures import statistics
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.statistics import FEWEST_SAMPLES, SIGNIFICANCE
from cachegap.reports.comparison.additions import Feature
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Block, Bullet, table_of
from cachegap.reports.wording import NONE, count, is_missing, listing, percent

_SMALL = 1e-3


def section(scored: ScoredRuns, scene: Scene) -> list[Block]:
    """Return report blocks on which instance features correlate with each solver's gap.

    Failed runs are left out, since their score is a penalty and not a measurement.
    """
    cells = scene.all_cells[scene.all_cells["failures"] == 0].dropna(subset="gap_best")
    if cells.empty or not (words := scene.report.features):
        return []
    cells = cells.assign(sample=cells["instance"].map(scored.samples))
    if (most := cells.groupby("solver")["sample"].nunique().max()) < FEWEST_SAMPLES:
        return [
            f"There are too few independent samples to tell: {most} with a gap, "
            f"and it takes {FEWEST_SAMPLES}."
        ]
    features = scene.report.feature_values(scored, list(cells["instance"].unique()))
    blocks: list[Block] = []
    rows = []
    for solver in scene.solvers:
        own = cells[cells["solver"] == solver].set_index("instance")
        subject, gaps = f"The gap of {solver}", own["gap_best"]
        if len(own) and own["placement"].notna().all():
            subject = f"The placement's part of the gap of {solver}"
            gaps = own["placement"] / own["best_gain"]
        if own["sample"].nunique() < FEWEST_SAMPLES:
            blocks.append(Bullet(f"For {solver} there are too few samples with a gap."))
        elif 0 < gaps.max() < _SMALL:
            blocks.append(
                Bullet(f"{subject} is at most {percent(gaps.max())}, and so never large.")
            )
        elif gaps.round(9).nunique() == 1:
            blocks.append(
                Bullet(
                    f"{subject} is {percent(gaps.iloc[0])} on all {count(len(own), 'instance')}."
                )
            )
        else:
            gaps = gaps.groupby(own["sample"]).mean()
            found = associations(gaps, features.loc[own.index].groupby(own["sample"]).mean())
            blocks.append(Bullet(_sentence(subject, found, len(gaps), words)))
            rows.append(
                {"Solver": solver, "Samples": f"{len(gaps):,}"}
                | {words[str(t)].heading: _cell(r) for t, r in found.iterrows()}
            )
    if not cells["proven"].all():
        blocks.append("These gaps are against the best known placements, not all of them proven.")
    if rows:
        caption = (
            "Rank correlation of the gap with each trait. "
            "An asterisk marks those that are significant at "
            f"{SIGNIFICANCE:.0%} in a permutation test, with Holm's correction within the row."
        )
        blocks.append(table_of(f"{scene.problem}-traits", caption, rows))
    return blocks


def _cell(row: Any) -> str:
    return (
        NONE
        if is_missing(row["rho"])
        else f"{row['rho']:+.2f}{'*' if row['p'] < SIGNIFICANCE else ''}"
    )


def _sentence(subject: str, found: pd.DataFrame, samples: int, words: Mapping[str, Feature]) -> str:
    found = found.dropna(subset="rho").sort_values("rho", key=abs, ascending=False)
    if (clear := found[found["p"] < SIGNIFICANCE]).empty:
        text = f"{subject} goes clearly with none of the traits, on {count(samples, 'sample')}."
        return text if found.empty else f"{text} {words[found.index[0]].heading} comes closest."
    phrases = [
        words[str(trait)].high if rho > 0 else words[str(trait)].low
        for trait, rho in clear["rho"].items()
    ]
    top, name = clear.iloc[0], words[str(clear.index[0])].heading.lower()
    text = f"{subject} grows with {listing(phrases)}."
    if (top["above"] - top["below"]) * top["rho"] > 0:
        text += (
            f" Its median is {percent(top['below'])} where the {name} is up to "
            f"{percent(top['cut'])}, and {percent(top['above'])} above that."
        )
    return text


def associations(gaps: "pd.Series[float]", features: pd.DataFrame) -> pd.DataFrame:
    """Return each instance feature's rank correlation `rho` with the gaps, and Holm-adjusted `p`.

    `cut` is the feature value that splits the instances most evenly, and `below` and `above` are
    the median gaps on its two sides.
    """
    rows, y = [], np.asarray(gaps.round(9), dtype=float)
    for trait in features:
        x = features[trait][gaps.index].to_numpy()
        row = dict(zip(["rho", "p"], statistics.rank_correlation(x, y), strict=True))
        values, counts = np.unique(x, return_counts=True)
        if len(values) > 1:
            cut = values[np.abs(counts.cumsum()[:-1] - len(x) / 2).argmin()]
            row |= {"cut": cut, "below": np.median(y[x <= cut]), "above": np.median(y[x > cut])}
        rows.append(row)
    found = pd.DataFrame(
        rows, index=features.columns, columns=["rho", "p", "cut", "below", "above"]
    )
    return found.assign(p=statistics.holm(found["p"].to_numpy()))
