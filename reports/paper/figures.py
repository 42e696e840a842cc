"""The paper's result figures, redrawn."""

import numpy as np
import pandas as pd

from cachegap.models.instance import ProblemName
from cachegap.reports import colours, style
from cachegap.reports.colours import Look
from cachegap.reports.document import Chart
from cachegap.reports.paper.study import gap

THRESHOLD = "SIR threshold (dB)"
_AXES = {
    "min_sir_db": ("SIR threshold of the small cells (dB)", "the SIR threshold", 1.0),
    "zipf": ("Zipf skew (no unit)", "the Zipf skew", 1.0),
    "total_mbit": ("Total cache size (Mbit)", "the cache size", 1.0),
    "backhaul_w_per_bit": ("Backhaul coefficient (mW/bit)", "the backhaul coefficient", 1e3),
    "layers": ("Layers per video", "the number of layers", 1.0),
    "videos": (
        "Videos, with 10 Mbit of cache for each",
        "the size of the problem (not a figure of the paper)",
        1.0,
    ),
}
_CURVES = {
    "cells": ("the nearest cluster", "Cells: {}"),
    "cluster": ("each cluster", "Cluster {}"),
    "macro": ("the macro cell", "Path loss {}"),
}
_LINK_LOOKS = [("#332288", "o"), ("#999933", "s"), ("#44AA99", "^")]


def link_chart(links: pd.DataFrame, kind: str, measure: str) -> Chart:
    """Plot analytic and simulated success probability ("stp") or "rate" against the SIR threshold.

    `kind` picks the curves: one per "cluster", per count of "cells", or per "macro" cell path loss.
    """
    data, (subject, label) = links[links["kind"] == kind], _CURVES[kind]
    figure, legend = style.new_figure(3.2), {}
    axes = figure.subplots()
    for (value, curve), (colour, marker) in zip(data.groupby("value"), _LINK_LOOKS, strict=True):
        x = curve["min_sir_db"]
        mean, low, high = (curve[f"simulated_{measure}_{end}"] for end in ("mean", "low", "high"))
        axes.plot(x, curve["stp" if measure == "stp" else "theorem"], color=colour)
        if measure == "rate":
            axes.plot(x, curve["definition"], color=colour, linestyle=":")
        axes.vlines(x, low, high, color=colour)
        look: Look = {
            "color": colour,
            "marker": marker,
            "linestyle": "none",
            "markerfacecolor": "white",
        }
        axes.plot(x, mean, **look)
        legend[label.format(value)] = look
    legend["Theorem 2" if measure == "stp" else "Theorem 1"] = {"color": "#555555"}
    if measure == "rate":
        legend["Definition 1"] = {"color": "#555555", "linestyle": ":"}
    axes.set(
        xlabel=THRESHOLD,
        xticks=x,
        ylabel="STP (probability)" if measure == "stp" else "ESR (Mbit/s)",
    )
    style.add_legend(figure, legend)
    name = "STP" if measure == "stp" else "ESR"
    caption = (
        f"The lines show the {name} of {subject} from the paper's formulas. The markers come from "
        "simulation, and have 99% confidence intervals."
    )
    return Chart(f"{name.lower()}-{kind}", caption, figure, data)


def ece_chart(points: pd.DataFrame, sweep: str) -> Chart:
    data, (axis, subject, factor) = points[points["sweep"] == sweep], _AXES[sweep]
    data = data.loc[:, ~data.columns.str.contains("_seconds")]  # so that a rerun changes no file
    support = {name: f"{name}[reading=support]" for name in ("greedy", "alternating")}
    known = colours.plot_styles(["exact", "mplp", *support, *support.values()])
    hollow = {"markerfacecolor": "none", "markersize": 10}
    bound = {"color": "#009E73", "marker": "s", "linestyle": ":"} | hollow
    lines: dict[str, tuple[str, ProblemName | None, Look]] = {
        "optimum_joint": ("Optimum, joint", None, known["exact"] | hollow | {"linestyle": "--"}),
        "alternating": ("Algorithm 2, printed", "joint", known["alternating"]),
        "alternating_support": ("Algorithm 2, support", "joint", known[support["alternating"]]),
        "mplp": ("MPLP", "fixed", known["mplp"]),
        "optimum_fixed": ("Optimum, fixed", None, known["exact"]),
        "greedy": ("Algorithm 1, printed", "fixed", known["greedy"]),
        "greedy_support": ("Algorithm 1, support", "fixed", known[support["greedy"]]),
        "relaxed_global": ("Relaxed optimum", "fixed", bound),
    }
    figure = style.new_figure(4.9)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    x = factor * data["x"]
    bottom.axhline(0, color="#000000", linewidth=0.8)
    for column, (_, problem, look) in lines.items():
        top.plot(x, data[column], **look)
        if problem:
            data = data.assign(**{f"gap_{column}": gap(data, column, problem)})
            bottom.plot(x, 100 * data[f"gap_{column}"], **look)
    data = data.assign(gap_relaxed=gap(data, "relaxed")).dropna(axis="columns", how="all")
    bottom.set_yscale("symlog", linthresh=1, linscale=0.8)
    bottom.set_ylim(np.array(bottom.dataLim.intervaly) * 2 + [-0.5, 1])
    bottom.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    bottom.set_xlabel(axis)
    if sweep in ("videos", "zipf"):
        style.log_scale(bottom, "x", axis)
        bottom.set_xticks([], minor=True)
    top.set_ylabel("ECE (CNY/s)")
    style.name_axis(bottom, "y", "Gap (% of gain)", "log scale above 1")
    bottom.set_xticks(x, [f"{value:g}" for value in x])
    figure.align_ylabels()
    style.add_legend(figure, {label: look for label, _, look in lines.values()})
    idle = (
        " No gap is drawn where caching does not pay."
        if data.reindex(columns=["gain_fixed", "gain_joint"]).isna().to_numpy().any()
        else ""
    )
    caption = (
        f"The upper panel shows how ECE changes with {subject}, at our default parameters. The "
        f"lower panel shows each method's gap to the optimum of its own problem.{idle}"
    )
    return Chart(f"ece-{sweep.replace('_', '-')}", caption, figure, data)
