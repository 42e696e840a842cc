"""The figure that explains a run's loss on the fixed or the joint problem."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cachegap.bench.problems.paper.explaining.diagnosis import Diagnosis
from cachegap.reports import style
from cachegap.reports.problems.paper import explanation_facts as facts
from cachegap.reports.wording import number

_OWN, _BEST, _IDLE, _GAIN = "#D55E00", "#333333", "#DDDDDD", "#0072B2"
_BINS = 150
_ROW_INCHES, _PANEL_INCHES = 0.2, 0.62


def draw(found: Diagnosis) -> tuple[Figure, pd.DataFrame]:
    """Plot why a run falls short of the best known gain, and return (figure, plotted data)."""
    (layers, heading), changes = (
        facts.top_misplaced_layers(found),
        facts.changes_frame(found),
    )
    clusters = found.instance.n_clusters
    rows = [len(found.division.parts), 1.4 * clusters + 1, 1.6 * len(layers), 1.6 * len(changes)]
    heights = [_PANEL_INCHES + _ROW_INCHES * max(n, 1) for n in rows]
    figure = style.new_figure(sum(heights) + 0.3)
    panels = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    causes, (load, ranks) = panels[0].subplots(), panels[1].subplots(1, 2, sharey=True)
    data = [
        _plot_causes(causes, found),
        _plot_loads(load, found),
        _plot_ranks(ranks, found),
        _plot_layers(panels[2].subplots(), found, layers, heading),
        _plot_changes(panels[3].subplots(), found, changes),
    ]
    colours = {
        style.short(found.slot.solver, 28): _OWN,
        facts.peer(found): _BEST,
        "idle": _IDLE,
    }
    panels[1].legend(
        [Patch(color=colour) for colour in colours.values()],
        list(colours),
        loc="outside lower center",
        ncols=3,
        frameon=False,
        handlelength=1,
    )
    return figure, pd.concat([frame for frame in data if len(frame)] or data[:1], ignore_index=True)


def _frame(panel: str, items: Sequence[object], values: Sequence[float]) -> pd.DataFrame:
    return pd.DataFrame({"panel": panel, "item": list(items), "value": list(values)})


def _title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontweight="bold", fontsize=9)


def _plot_causes(axes: Axes, found: Diagnosis) -> pd.DataFrame:
    parts = found.division.parts
    style.loss_bars(axes, parts, found.loss, _OWN)
    _title(axes, f"The loss of {number(found.loss)} CNY/s, by cause")
    return _frame("loss by cause, CNY/s", list(parts), list(parts.values()))


def _plot_loads(axes: Axes, found: Diagnosis) -> pd.DataFrame:
    frame = facts.clusters_frame(found)
    rows = np.arange(len(frame))
    for prefix, offset, colour in (("", -0.2, _OWN), ("best_", 0.2, _BEST)):
        used = frame[f"{prefix}used_mbit"]
        axes.barh(rows + offset, used, 0.36, color=colour)
        axes.barh(rows + offset, frame[f"{prefix}idle_mbit"], 0.36, left=used, color=_IDLE)
    style.name_rows(axes, [f"cluster {k}" for k in frame["cluster"]])
    axes.locator_params(axis="x", nbins=4)
    _title(axes, "Load, Mbit per cell")
    long = frame.melt("cluster", [name for name in frame if str(name).endswith("mbit")])
    items = [
        f"cluster {k}: {name}" for k, name in zip(long["cluster"], long["variable"], strict=True)
    ]
    return _frame("load", items, list(long["value"]))


def _plot_ranks(axes: Axes, found: Diagnosis) -> pd.DataFrame:
    """Plot which layers, ranked by demand, each cluster caches, and return the plotted data.

    Both the run and the best known placement are drawn. If several layers share a bar, its height
    is the fraction of them that the cluster holds.
    """
    order = np.argsort(-found.instance.demand, kind="stable")
    placements = {"run": found.own.cluster[order], "best": found.best[order]}
    last = max(int(np.flatnonzero(c >= 0).max(initial=0)) for c in placements.values())
    end = min(len(order), int(1.1 * last) + 5)
    edges, frames = np.unique(np.linspace(0, end, min(end, _BINS) + 1).astype(int)), []
    for (name, cluster), foot, colour in zip(
        placements.items(), (-0.02, 0.38), (_OWN, _BEST), strict=True
    ):
        for k in range(found.instance.n_clusters):
            share = np.add.reduceat(cluster[:end] == k, edges[:-1], dtype=float) / np.diff(edges)
            top = k + foot - 0.36 * share
            axes.stairs(top, edges + 0.5, baseline=k + foot, fill=True, color=colour, linewidth=0)
            spans = zip(edges[:-1][share > 0] + 1, edges[1:][share > 0], strict=True)
            items = [f"{name}: cluster {k + 1}: ranks {first} to {last}" for first, last in spans]
            frames.append(_frame("share of layers cached", items, list(share[share > 0])))
    axes.set_xlim(0.5, end + 0.5)
    axes.locator_params(axis="x", nbins=4, integer=True)
    axes.tick_params(axis="y", left=False)
    axes.grid(False)
    _title(axes, "Layers, by rank in demand")
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1])


def _plot_layers(axes: Axes, found: Diagnosis, layers: pd.DataFrame, heading: str) -> pd.DataFrame:
    labels = [
        f"{style.short(facts.layer_name(found.instance, row['index']), 36)}: "
        f"{facts.place(row['cluster'])} ({facts.peer(found)}: {facts.place(row['best_cluster'])})"
        for row in layers.to_dict("records")
    ]
    colours = [_OWN if loss > 0 else _GAIN for loss in layers["loss"]]
    texts = [f"{'loses' if loss > 0 else 'gains'} {number(abs(loss))}" for loss in layers["loss"]]
    _named_bars(axes, labels, list(layers["loss"].abs()), texts, colours)
    _title(axes, f"{heading}, CNY/s" if labels else "No layer is in the wrong place")
    return _frame("loss of a layer, CNY/s", labels, list(layers["loss"]))


def _plot_changes(axes: Axes, found: Diagnosis, changes: pd.DataFrame) -> pd.DataFrame:
    labels, gains = [style.short(text, 84) for text in changes["change"]], list(changes["gain"])
    _named_bars(axes, labels, gains, [f"gains {number(g)}" for g in gains], [_GAIN] * len(gains))
    lacking = facts.missing_changes_note(found).rstrip(".")
    _title(axes, "The best single moves and swaps, CNY/s" if labels else lacking)
    return _frame("gain of a change, CNY/s", list(changes["change"]), gains)


def _named_bars(
    axes: Axes, labels: list[str], lengths: list[float], texts: list[str], colours: list[str]
) -> None:
    """Draw horizontal bars, with their long `labels` above them and `texts` beside them."""
    axes.set_axis_off()
    if not labels:
        return
    bars = axes.barh(np.arange(len(labels)) + 0.25, lengths, 0.3, color=colours)
    axes.bar_label(bars, texts, padding=3, fontsize=8)
    for row, label in enumerate(labels):
        axes.text(0, row, label, fontsize=8, in_layout=False)
    axes.set(xlim=(0, 1.3 * max(lengths) or 1), ylim=(len(labels) - 0.5, -0.45))
