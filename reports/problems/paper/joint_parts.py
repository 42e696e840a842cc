"""The joint problem's gap split by cause, so large layers are not mistaken for bad placement."""

import pandas as pd

from cachegap.bench.problems.paper.loss_parts import PARTS
from cachegap.reports import style
from cachegap.reports.comparison.additions import Row
from cachegap.reports.comparison.figures import GAP_AXIS
from cachegap.reports.document import Block, Chart, table_of
from cachegap.reports.wording import PART_NAMES, percent, points

_COLOURS = {"sizes": "#bbbbbb", "split": "#56B4E9", "placement": "#882255"}


def shares(cells: pd.DataFrame) -> dict[str, float] | None:
    """Return the fractions of the total best gain that one solver loses by each of three causes.

    The causes are layer sizes, the split of capacity among clusters, and placement. `cells` holds
    the solver's results by instance. Return None if the cause of any loss is unknown.
    """
    if cells["gap_best"].isna().all() or cells["placement"].isna().any():
        return None
    return {part: float(cells[part].sum() / cells["best_gain"].sum()) for part in PARTS}


def size_loss_remarks(rows: list[Row]) -> list[str]:
    """Return a sentence for each solver on the gain it loses by layers above their minimum size.

    `rows` are leaderboard entries. Solvers whose gap has a full breakdown by cause are left out.
    """
    found = []
    for row in rows:
        cells = row["cells"]
        if row["size_loss"] > 0 and row["pooled_gap"] > 0 and shares(cells) is None:
            share = cells["size_loss"].sum() / cells["best_gain"].sum()
            found.append(
                f"Of the pooled gap of {row['solver']}, {percent(row['pooled_gap'])}, "
                f"{points(share)} are the cost of layers above their floors. The rest is the room "
                "that those take, the split of M, and placement."
            )
    return found


def section(rows: list[Row]) -> list[Block]:
    known = [(row, parts) for row in rows if (parts := shares(row["cells"])) is not None]
    if not known:
        return [*size_loss_remarks(rows)]
    caption = (
        "The pooled gap in parts, at seed 0. Each is a share of the optimal gain, so they add up "
        "to the gap. Placement is the loss against the best placement for the solver's own sizes "
        "and split. Layer sizes is what that one would gain with layers at their floors, and the "
        "split of M among the clusters is what then remains."
    )
    lines = [
        {"Solver": row["label"], "Pooled gap": percent(sum(parts.values()))}
        | {PART_NAMES[part]: percent(share) for part, share in parts.items()}
        for row, parts in known
    ]
    blocks: list[Block] = [table_of("joint-loss-parts", caption, lines), *size_loss_remarks(rows)]
    data = pd.DataFrame([{"solver": row["solver"], **parts} for row, parts in known])
    if data[PARTS].to_numpy().any():
        blocks.append(_draw(data, [row["label"] for row, _ in known]))
    return blocks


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
    return Chart("joint-loss-parts", "The pooled gap on the joint problem, in parts.", figure, data)
