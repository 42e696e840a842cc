"""The paper's result figures, redrawn."""

import numpy as np
import pandas as pd

from cachegap.reports import style
from cachegap.reports.document import Chart
from cachegap.reports.style import Look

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
    """`measure` is "stp" or "rate"."""
    data, (subject, label) = links[links["kind"] == kind], _CURVES[kind]
    figure, legend = style.new_figure(3.2), {}
    axes = figure.subplots()
    for (value, curve), (colour, marker) in zip(data.groupby("value"), _LINK_LOOKS, strict=True):
        x, (mean, low, high) = (
            curve["min_sir_db"],
            (curve[f"simulated_{measure}_{end}"] for end in ("mean", "low", "high")),
        )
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
        f"{name} of {subject}. Lines are analysis; markers are "
        f"simulation, with 99% confidence intervals."
    )
    return Chart(f"{name.lower()}-{kind}", caption, figure, data)


def ece_chart(points: pd.DataFrame, sweep: str) -> Chart:
    data, (axis, subject, factor) = points[points["sweep"] == sweep], _AXES[sweep]
    known = style.looks_for(["exact", "greedy", "alternating", "mplp"])
    hollow = {"markerfacecolor": "none", "markersize": 10}
    lines: dict[str, tuple[str, str, Look]] = {
        "optimum_joint": ("Optimum, joint", "", known["exact"] | hollow | {"linestyle": "--"}),
        "alternating": ("Algorithm 2", "joint", known["alternating"]),
        "optimum_fixed": ("Optimum, fixed", "", known["exact"]),
        "relaxed": (
            "Relaxation",
            "fixed",
            {"color": "#0072B2", "marker": "s", "linestyle": ":"} | hollow,
        ),
        "greedy": ("Algorithm 1", "fixed", known["greedy"]),
        "mplp": ("MPLP", "fixed", known["mplp"]),
    }
    figure = style.new_figure(4.9)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    x = factor * data["x"]
    bottom.axhline(0, color="#000000", linewidth=0.8)
    for column, (_, problem, look) in lines.items():
        top.plot(x, data[column], **look)
        if problem:
            gap = (data[f"optimum_{problem}"] - data[column]) / data[f"gain_{problem}"]
            data = data.assign(**{f"gap_{column}": gap})
            bottom.plot(x, 100 * gap, **look)
    bottom.set_yscale("symlog", linthresh=1, linscale=0.8)
    bottom.set_ylim(np.array(bottom.dataLim.intervaly) * 2 + [-0.5, 1])
    bottom.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    if sweep == "videos":
        style.log_scale(bottom, "x")
    top.set_ylabel("ECE (CNY/s)")
    bottom.set(xlabel=axis, ylabel="Gap (% of gain)")
    bottom.set_xticks(x, [f"{value:g}" for value in x])
    figure.align_ylabels()
    style.add_legend(figure, {label: look for label, _, look in lines.values()})
    idle = " No gap is drawn where caching does not pay." * bool(
        data[["gain_fixed", "gain_joint"]].isna().to_numpy().any()
    )
    caption = (
        f"ECE against {subject}, and below it each method's "
        f"gap to the optimum of its own problem.{idle}"
    )
    return Chart(f"ece-{sweep.replace('_', '-')}", caption, figure, data)
