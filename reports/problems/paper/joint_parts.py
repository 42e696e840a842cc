"""The joint problem's gap split by cause, so large layers are not mistaken for bad placement."""

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.paper.loss_parts import PARTS, loss_parts
from cachegap.reports import style
from cachegap.reports.comparison.figures import GAP_AXIS
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Block, Bullet, Chart, fold, table_of
from cachegap.reports.wording import PART_NAMES, percent

_COLOURS = {"sizes": "#bbbbbb", "split": "#56B4E9", "placement": "#882255"}


def shares(scored: ScoredRuns, scene: Scene) -> pd.DataFrame:
    """Return the fractions of the total best gain that each solver loses by layer sizes, by the
    split of capacity among clusters, and by placement. A solver has a row only if all are known."""
    cells = scene.cells.merge(loss_parts(scored), "left", ["instance", "solver"])
    is_known = (
        (cells["placement"].notna() & (cells["failures"] == 0)).groupby(cells["solver"]).all()
    )
    sums = cells.groupby("solver")[[*PARTS, "best_gain"]].sum()[is_known]
    sums = sums[sums["best_gain"] > 0].reindex([s for s in scene.solvers if s in sums.index])
    return sums[PARTS].astype(float).div(sums["best_gain"], axis="index").dropna()


def section(scored: ScoredRuns, scene: Scene) -> list[Block | None]:
    data = shares(scored, scene)
    blocks: list[Block | None] = [
        Bullet(
            f"Layers above their minimum size cause {percent(row['size_loss'] / row['loss_low'])} "
            f"of the loss of {row['solver']} on the joint problem."
        )
        for row in scene.rows
        if row["size_loss"] > 0 and row["loss_low"] > 0 and row["solver"] not in data.index
    ]
    if data.empty:
        return blocks
    caption = (
        "The parts add up to the pooled gap of a solver's first seed. Placement is its loss "
        "against the best placement for its own sizes. Layer sizes is the loss from layers above "
        "their minimum size, and the rest comes from how the capacity is split among the clusters. "
        "The explanations of worst instances divide a loss in another way."
    )
    labels = scene.only(set(data.index)).labels
    rows = [
        {"Solver": label} | {PART_NAMES[part]: percent(own[part]) for part in PARTS}
        for label, own in zip(labels, data.to_dict("records"), strict=True)
    ]
    chart = _draw(data.reset_index(), labels) if data.to_numpy().any() else None
    table = table_of("joint-loss-parts", caption, rows)
    return [*blocks, fold("The parts of the gap on the joint problem", chart, table)]


def _draw(data: pd.DataFrame, labels: list[str]) -> Chart:
    figure = style.new_figure(0.8 + 0.34 * len(data))
    axes, left = figure.subplots(), 0 * data["sizes"]
    for part in reversed(PARTS):
        axes.barh(data.index, 100 * data[part], 0.6, 100 * left, color=_COLOURS[part])
        left = left + data[part]
    style.name_rows(axes, labels)
    axes.set_xlabel(GAP_AXIS)
    legend = {
        PART_NAMES[part]: {"color": _COLOURS[part], "linewidth": 7, "solid_capstyle": "butt"}
        for part in reversed(PARTS)
    }
    style.add_legend(figure, legend)
    return Chart("joint-loss-parts", "Each bar divides a solver's gap by cause.", figure, data)
