"""For each heuristic, the traits of an instance that go with a large gap."""

from typing import Any

import pandas as pd

from cachegap.bench.measures.instance_traits import FEWEST_INSTANCES, associations, instance_traits
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.statistics import SIGNIFICANCE
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Block, Bullet, table_of
from cachegap.reports.wording import NONE, count, is_missing, listing, percent

_WORDS = {  # a heading, and what to call a low and a high value
    "cache_share": ("Cache share", "a smaller cache share", "a larger cache share"),
    "size_spread": ("Spread of sizes", "less spread in sizes", "more spread in sizes"),
    "charge_share": (
        "Share of the fixed charge",
        "a smaller share of the fixed charge",
        "a larger share of the fixed charge",
    ),
    "break_even": ("Nearness to break-even", "distance from break-even", "nearness to break-even"),
}
_SMALL = 1e-3
DEFINITIONS = (
    "Cache share is M over the catalogue's size. Spread of sizes is their standard deviation over "
    "their mean. The share of the fixed charge is what switching cells on takes of the best "
    "placement's gross gain. Nearness to break-even is the backhaul coefficient from which caching "
    "pays, over the instance's own. These traits tend to move together, "
    "so none is shown to be a cause."
)


def section(scored: ScoredRuns, scene: Scene) -> list[Block]:
    """Failed runs are left out, since what they are charged is no measurement."""
    cells = scene.all_cells[scene.all_cells["failures"] == 0].dropna(subset="gap_best")
    if cells.empty:
        return []
    if (most := cells.groupby("solver").size().max()) < FEWEST_INSTANCES:
        return [
            f"There are too few instances to tell: {most} with a gap, "
            f"and it takes {FEWEST_INSTANCES}."
        ]
    traits = instance_traits(scored, list(cells["instance"].unique()))
    blocks: list[Block] = []
    rows = []
    for solver in scene.solvers:
        own = cells[cells["solver"] == solver].set_index("instance")
        subject, gaps = f"The gap of {solver}", own["gap_best"]
        if len(own) and own["placement"].notna().all():
            subject, gaps = (
                f"The placement's part of the gap of {solver}",
                own["placement"] / own["best_gain"],
            )
        if len(own) < FEWEST_INSTANCES:
            blocks.append(Bullet(f"For {solver} there are too few instances with a gap."))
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
            found = associations(gaps, traits)
            blocks.append(Bullet(_sentence(subject, found, len(own))))
            rows.append(
                {"Solver": solver, "Instances": f"{len(own):,}"}
                | {_WORDS[str(t)][0]: _cell(r) for t, r in found.iterrows()}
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
        else f"{row['rho']:+.2f}{'*' * bool(row['p'] < SIGNIFICANCE)}"
    )


def _sentence(subject: str, found: pd.DataFrame, instances: int) -> str:
    found = found.dropna(subset="rho").sort_values("rho", key=abs, ascending=False)
    if (clear := found[found["p"] < SIGNIFICANCE]).empty:
        text = f"{subject} goes clearly with none of the traits, on {count(instances, 'instance')}."
        return text if found.empty else f"{text} {_WORDS[found.index[0]][0]} comes closest."
    phrases = [_WORDS[str(trait)][1 + (rho > 0)] for trait, rho in clear["rho"].items()]
    top, name = clear.iloc[0], _WORDS[str(clear.index[0])][0].lower()
    text = f"{subject} grows with {listing(phrases)}."
    if (top["above"] - top["below"]) * top["rho"] > 0:
        text += (
            f" Its median is {percent(top['below'])} where the {name} is up to "
            f"{percent(top['cut'])}, and {percent(top['above'])} above that."
        )
    return text
