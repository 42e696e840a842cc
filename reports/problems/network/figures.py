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
    """Return (map, data), with user groups coloured by mean saving under the placement `holds`."""
    gain = np.bincount(
        entries(network.demand)[0],
        network.demand.data * checker.saved(network, holds),
        network.n_groups,
    )
    figure = style.new_figure(4.4)
    return figure, _plot_map(figure.subplots(), network, gain.astype(float), "Saving per request")


def _plot_map(
    axes: Axes, network: Network, by_group: Floats, what: str, *, signed: bool = False
) -> pd.DataFrame:
    groups, caches, asked = network.group_xy, network.cache_xy, network.demand.sum(axis=1)
    assert groups is not None
    assert caches is not None
    value = by_group / np.where(asked > 0, asked, np.nan)
    if network.saving.nnz <= MOST_DRAWN:
        group, cache, _ = entries(network.saving)
        links = list(np.stack([groups[group], caches[cache]], axis=1))
        axes.add_collection(LineCollection(links, colors="#cccccc", linewidths=0.4, zorder=1))
    dots = axes.scatter(
        groups[:, 0],
        groups[:, 1],
        c=np.nan_to_num(value),
        s=min(30, 8000 / len(groups) + 2),
        cmap="PuOr_r" if signed else "viridis",
        norm=CenteredNorm() if signed else None,
        edgecolors="#777777",
        linewidths=0.3,
        rasterized=len(groups) > MOST_DRAWN,
        zorder=2,
    )
    size = min(60, 3000 / len(caches) + 4)
    marks = axes.scatter(
        caches[:, 0], caches[:, 1], s=size, marker="^", c="white", edgecolors="black", zorder=3
    )
    label = plain(f"{what} ({network.unit})")
    axes.figure.colorbar(dots, ax=axes, label=label, shrink=0.8)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.grid(False)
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
