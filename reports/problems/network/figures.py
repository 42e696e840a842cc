"""The map of a network, and the figure that explains a run's loss on a network."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from cachegap.models.arrays import Bools, Floats
from cachegap.models.network import checker
from cachegap.models.network.instance import Network, entries
from cachegap.reports import style
from cachegap.reports.wording import number, plain

_OWN, _BEST = "#D55E00", "#333333"
MOST_DRAWN = 3000  # with more links none is drawn, and more groups are rasterised
_MOST_STEPS = 100


def draw_map(network: Network, holds: Bools) -> tuple[Figure, pd.DataFrame]:
    """Return (map, data), with user groups coloured by their mean latency under the placement
    `holds`, or by their mean saving if the origin's latency is unknown."""
    group, value = entries(network.demand)[0], checker.saved(network, holds)
    if (origin := network.origin_latency) is not None:
        value = origin[group] - value
    total = np.bincount(group, network.demand.data * value, network.n_groups).astype(float)
    figure, what = style.new_figure(4.4), "Saving per request" if origin is None else "Mean latency"
    return figure, _plot_map(figure.subplots(), network, total, what)


def _plot_map(
    axes: Axes, network: Network, by_group: Floats, what: str, *, signed: bool = False
) -> pd.DataFrame:
    groups, caches, asked = network.group_xy, network.cache_xy, network.demand.sum(axis=1)
    assert groups is not None
    assert caches is not None
    if (lines := network._edge_xy) is not None:  # a user of a graph has a group for each origin
        groups, node = np.unique(groups, axis=0, return_inverse=True)
        by_group, asked = (np.bincount(node.ravel(), x).astype(float) for x in (by_group, asked))
    elif network.saving.nnz <= MOST_DRAWN:
        group, cache, _ = entries(network.saving)
        lines = np.stack([groups[group], caches[cache]], axis=1)
    if lines is not None:
        width = 0.4 if network._edge_xy is None else 0.9
        axes.add_collection(
            LineCollection(list(lines), colors="#bbbbbb", linewidths=width, zorder=1)
        )
    value = by_group / np.where(asked > 0, asked, np.nan)
    dots = axes.scatter(
        groups[:, 0],
        groups[:, 1],
        c=value,
        plotnonfinite=True,
        s=min(30, 8000 / len(groups) + 2),
        cmap="PuOr_r" if signed else "viridis",
        norm=CenteredNorm() if signed else None,
        edgecolors="#777777",
        linewidths=0.3,
        rasterized=len(groups) > MOST_DRAWN,
        zorder=2 if network._edge_xy is None else 4,
    )
    size = min(60, 3000 / len(caches) + 4) * (1 if network._edge_xy is None else 2)
    marks = axes.scatter(
        caches[:, 0], caches[:, 1], s=size, marker="^", c="white", edgecolors="black", zorder=3
    )
    label = plain(f"{what} ({network.unit})")
    axes.figure.colorbar(dots, ax=axes, label=label, shrink=0.8)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.grid(False)
    marks.set_clip_on(False)
    if network._edge_xy is not None:  # a graph's coordinates may have any unit
        axes.set_axis_off()
    axes.legend(
        [marks], ["cache"], loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0
    )
    places = pd.DataFrame(np.concatenate([groups, caches]), columns=["x_m", "y_m"])
    kinds = ["group"] * len(groups) + ["cache"] * len(caches)
    return places.assign(panel=label, item=kinds, value=[*value, *[np.nan] * len(caches)])


def draw_loss(
    network: Network, parts: dict[str, float], placements: list[tuple[str, Bools]], lost: Floats
) -> tuple[Figure, pd.DataFrame]:
    """Plot where a run falls short of the best known gain, and return (figure, plotted data).

    `parts` is the shortfall by cause, and `lost` by user group. `placements` holds the run's
    placement and the best known one, each with its label.
    """
    heights = [1.5, 2.0] + ([] if network.group_xy is None else [3.6])
    figure = style.new_figure(sum(heights))
    panels = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    causes, copies, *maps = (panel.subplots() for panel in panels)
    loss = sum(parts.values())
    style.loss_bars(causes, parts, loss, _OWN)
    title = plain(f"The loss of {number(loss)} {network.unit}, by cause")
    data = [
        pd.DataFrame({"panel": "loss by cause", "item": list(parts), "value": list(parts.values())})
    ]
    data += _plot_copies(copies, network, placements)
    data += [_plot_map(axes, network, lost, "Loss per request", signed=True) for axes in maps]
    titles = title, "Copies of each item", "Where the loss falls"
    for axes, text in zip([causes, copies, *maps], titles, strict=False):
        axes.set_title(text, loc="left", fontweight="bold", fontsize=9)
    return figure, pd.concat([frame for frame in data if len(frame)], ignore_index=True)


def _plot_copies(
    axes: Axes, network: Network, placements: list[tuple[str, Bools]]
) -> list[pd.DataFrame]:
    """Plot each placement's mean copies per item by binned demand rank, and return the data."""
    order = np.argsort(-network.demand.sum(axis=0), kind="stable")
    edges = np.unique(np.geomspace(1, len(order) + 1, _MOST_STEPS).round().astype(int))
    frames = []
    for (label, holds), colour, dash in zip(placements, (_OWN, _BEST), ("-", "--"), strict=True):
        mean = np.add.reduceat(holds.sum(axis=1)[order], edges[:-1] - 1) / np.diff(edges)
        axes.stairs(
            mean, edges, baseline=None, color=colour, linestyle=dash, label=style.short(label)
        )
        frames.append(
            pd.DataFrame({"panel": f"copies by rank, {label}", "item": edges[:-1], "value": mean})
        )
    style.log_scale(axes, "x", "Item's rank by demand")
    axes.set_ylim(bottom=0)
    axes.legend(axes.patches, [style.short(label) for label, _ in placements], frameon=False)
    return frames
