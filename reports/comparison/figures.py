"""Figures of gap and time for one problem. A function returns None if it has nothing to show."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.statistics import (
    performance_profile,
    shifted_geometric_mean,
    typical_gap,
)
from cachegap.bench.measures.summary import pooled
from cachegap.bench.problems.registry import problem_named
from cachegap.models.arrays import Floats
from cachegap.reports import colours, style
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Chart

GAP_AXIS = "Gap (% of the optimal gain)"
_MOST_FAMILIES = 20
_MOST_DOTS = 200  # in one row of a figure
_LEAST_GROWTH = 4  # plot time against size only if sizes span at least this ratio


def gaps(scenes: list[Scene]) -> Chart | None:
    """Plot the gap on each instance and the typical gap of the heuristics, a panel per problem."""
    drawn = [{r["solver"] for r in s.contenders} | set(s.roles.own) for s in scenes]
    scenes = [
        s.only(names & set(s.cells.dropna(subset="gap_best")["solver"]))
        for s, names in zip(scenes, drawn, strict=True)
    ]
    if not (scenes := [scene for scene in scenes if scene.solvers]):
        return None
    data = pd.concat(scene.cells for scene in scenes)
    if data["gap_best"].count() < 2 or not data["gap_best"].any():
        return None
    heights = [len(scene.solvers) for scene in scenes]
    figure = style.new_figure(0.7 + 0.35 * len(scenes) + 0.42 * sum(heights))
    panels = figure.subplots(len(scenes), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, scene in zip(panels, scenes, strict=True):
        for y, row in enumerate(scene.rows):
            x = np.sort(100 * scene.only([row["solver"]]).cells["gap_best"].dropna().to_numpy())
            x = x[np.linspace(0, len(x) - 1, min(len(x), _MOST_DOTS)).round().astype(int)]
            jitter = 0.56 * ((0.5 + 0.618034 * np.arange(len(x))) % 1 - 0.5)
            colour = scene.looks[row["solver"]]["color"]
            axes.plot(x, y + jitter, "o", color=colour, alpha=0.7, markeredgewidth=0)
            axes.plot(100 * row["typical_gap"], y, "k|", markersize=20, markeredgewidth=2)
        style.name_rows(axes, scene.labels)
        for text, solver in zip(axes.get_yticklabels(), scene.solvers, strict=True):
            text.set_fontweight("bold" if solver in scene.roles.own else "normal")
        axes.set_title(scene.title)
    style.gap_scale(panels[-1], "x", 100 * data["gap_best"].max(), GAP_AXIS)
    caption = "Each dot is the gap on one instance, and the black bar is the typical gap."
    if not data["proven"].all():
        caption += " Where the optimum is unproven, the best known placement stands in for it."
    if data.groupby(["problem", "solver"]).size().max() > _MOST_DOTS:
        caption += f" A row shows {_MOST_DOTS} dots, spread evenly from the best to the worst."
    columns = ["problem", "solver", "instance", "gap_best", "gap_low", "gap_high"]
    return Chart("gaps", caption, figure, data[columns])


def _chart(scene: Scene, name: str, caption: str, figure: Figure, data: pd.DataFrame) -> Chart:
    figure.axes[0].set_title(scene.title)
    return Chart(f"{scene.problem}-{name}", caption, figure, data)


def gap_by_family(scene: Scene) -> Chart | None:
    cells = scene.cells
    if cells["family"].nunique() < 2 or not (cells["gap_high"] > 0).any():
        return None
    rows = []
    for (family, solver), own in cells.groupby(["family", "solver"], sort=False):
        if (gaps := own[["gap_best", "gap_low", "gap_high"]].dropna()).empty:
            continue
        typical = map(typical_gap, gaps.to_numpy().T)
        means = own[["gap_low", "gap_high"]].mean()
        rows.append([family, solver, len(own), *means, *typical, *pooled(own)])
    ends = [f"{kind}_{end}" for kind in ("typical", "pooled") for end in ("gap", "low", "high")]
    data = pd.DataFrame(
        rows, columns=["family", "solver", "instances", "gap_low", "gap_high", *ends]
    )
    families = list(dict.fromkeys(data["family"]))
    shown, lanes = families[:_MOST_FAMILIES], len(scene.solvers)
    figure = style.new_figure(max(2.0, 0.9 + len(shown) * min(0.8, 0.12 + 0.07 * lanes)))
    axes = figure.subplots()
    for row in range(0, len(shown), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", zorder=0)
    for lane, solver in enumerate(scene.solvers):
        own = data[data["solver"] == solver].set_index("family").reindex(shown)
        y, look = np.arange(len(shown)) + 0.8 * ((lane + 0.5) / lanes - 0.5), scene.looks[solver]
        axes.hlines(y, 100 * own["typical_low"], 100 * own["typical_high"], color=look["color"])
        axes.plot(100 * own["typical_gap"], y, **colours.points(look))
    style.name_rows(axes, shown)
    style.gap_scale(axes, "x", 100 * data["typical_high"].max(), GAP_AXIS)
    style.add_legend(figure, scene.legend(lines=False))
    caption = "Each marker is the typical gap on one family of instances."
    if not cells["proven"].all():
        caption += " A bar shows the range that unproven optima leave open."
    if shown != families:
        caption += f" The first {len(shown)} of {len(families)} families are drawn."
    return _chart(scene, "gap-by-family", caption, figure, data)


def gap_against_time(scene: Scene) -> Chart | None:
    ends = ["typical_low", "typical_high", "typical_ci_low", "typical_ci_high"]
    others = ["gap_low", "gap_high", "ci_low", "ci_high", "pooled_gap", "pooled_low", "pooled_high"]
    data = scene.board[["solver", "seconds", "typical_gap", *ends, *others]]
    data = data.dropna(subset=["typical_gap", "seconds"])
    if len(data) < 2 or not (data["typical_high"] > 0).any():
        return None
    figure = style.new_figure(3.3)
    axes = figure.subplots()
    for row in data.to_dict("records"):
        look = colours.points(scene.looks[row["solver"]])
        low, high = (extreme([row[end] for end in ends]) for extreme in (np.nanmin, np.nanmax))
        axes.vlines(row["seconds"], 100 * low, 100 * high, color=look["color"])
        axes.plot(row["seconds"], 100 * row["typical_gap"], markersize=8, **look)
    style.log_scale(axes, "x", "Typical time (s)")
    style.gap_scale(axes, "y", 100 * data[ends].max().max(), GAP_AXIS)
    style.add_legend(figure, scene.only(set(data["solver"])).legend(lines=False))
    caption = "Each marker is a solver's typical gap and time, so the lower left is best."
    caption += " Bars are 95% confidence intervals." * bool(data["typical_ci_low"].notna().any())
    return _chart(scene, "gap-against-time", caption, figure, data)


def time_against_size(scene: Scene) -> Chart | None:
    """Plot each solver's run time against instance size, or return None if sizes vary little."""
    layers = scene.all_cells["layers"]
    if layers.empty or layers.max() < _LEAST_GROWTH * layers.min():
        return None
    scene = scene.only(set(scene.all_cells["solver"]))
    cells = scene.all_cells.assign(octave=np.floor(2 * np.log2(layers)))
    data = (
        cells.groupby(["solver", "octave"])
        .agg(
            instances=("layers", "size"),
            layers=("layers", "median"),
            seconds=("seconds", lambda seconds: shifted_geometric_mean(seconds.to_numpy())),
        )
        .reset_index()
        .drop(columns="octave")
    )
    figure = style.new_figure(3.3)
    axes = figure.subplots()
    for solver in scene.solvers:
        own = data[data["solver"] == solver]
        axes.plot(own["layers"], own["seconds"], **scene.looks[solver])
    style.log_scale(axes, "x", f"Size ({problem_named(scene.problem).size_names[0].lower()})")
    style.log_scale(axes, "y", "Time (s)")
    style.add_legend(figure, scene.legend(lines=True))
    caption = (
        "Each point is the typical time on the instances of about one size. Instances of different "
        "sizes may also differ in other ways that affect the time."
    )
    return _chart(scene, "time-against-size", caption, figure, data)


def within_gap(scene: Scene) -> Chart | None:
    gaps = scene.cells.pivot(index="instance", columns="solver", values="gap_best").dropna()
    if len(gaps) < 2 or not gaps.to_numpy().any():
        return None
    top, curves = 100 * float(gaps.to_numpy().max()), {}
    for solver in scene.solvers:
        curves[solver] = np.sort(100 * gaps[solver].to_numpy())
    figure, data = _ecdfs(scene, curves, 0.0, 0.01, 1.8 * max(top, 1.0))
    style.gap_scale(figure.axes[0], "x", top, GAP_AXIS)
    figure.axes[0].set_ylabel("Instances within that gap (%)")
    caption = (
        "Each curve shows the share of the instances on which a heuristic's gap is at most the "
        "given one. A higher curve is better."
    )
    data = data.assign(x=data["x"] / 100).rename(columns={"x": "gap"})
    return _chart(scene, "within-gap", caption, figure, data)


def time_to_proof(scene: Scene) -> Chart | None:
    """Plot performance profiles of the time to prove optimality, or return None if data is scarce.

    This is meant for exact solvers. Heuristics' times differ by milliseconds, which says little.
    """
    cells = scene.cells
    seconds = cells["seconds"].clip(lower=1e-6).where(cells["proofs"] == cells["runs"], np.inf)
    table = cells.assign(seconds=seconds).pivot(
        index="instance", columns="solver", values="seconds"
    )
    if min(table.shape) < 2:
        return None
    ratios = performance_profile(table[scene.solvers].to_numpy())
    if not np.isfinite(ratios).any():
        return None
    curves = dict(zip(scene.solvers, ratios.T, strict=True))
    figure, data = _ecdfs(scene, curves, 1.0, 1.0, 2 * ratios[np.isfinite(ratios)].max())
    style.log_scale(figure.axes[0], "x", "Time (multiple of the fastest proof)")
    figure.axes[0].set_ylabel("Instances proved (%)")
    caption = (
        "Each curve shows the share of the instances that an exact solver proves within a given "
        "multiple of the fastest solver's time."
    )
    data = data.rename(columns={"x": "time_ratio"})
    return _chart(scene, "performance-profiles", caption, figure, data)


def _ecdfs(
    scene: Scene, curves: dict[str, Floats], start: float, first_mark: float, end: float
) -> tuple[Figure, pd.DataFrame]:
    """Plot the empirical CDF of each solver's sorted values, and return (figure, plotted data).

    The curves span at least `start` to `end`, and their markers lie between `first_mark` and `end`.
    """
    figure, frames = style.new_figure(3.3), []
    axes = figure.subplots()
    for lane, (solver, values) in enumerate(curves.items()):
        marks = first_mark * (end / first_mark) ** ((np.arange(4) + (lane + 0.5) / len(curves)) / 4)
        x = np.unique([start, *values[np.isfinite(values)], *marks, end])
        share = np.searchsorted(values, x, side="right") / len(values)
        axes.step(x, 100 * share, where="post", **scene.looks[solver] | {"marker": ""})
        axes.plot(
            marks, 100 * share[np.searchsorted(x, marks)], **colours.points(scene.looks[solver])
        )
        frames.append(pd.DataFrame({"solver": solver, "x": x, "share": share}))
    axes.set_ylim(-4, 104)
    style.add_legend(figure, scene.legend(lines=True))
    return figure, pd.concat(frames)


def convergence(scene: Scene, scored: ScoredRuns) -> Chart | None:
    names = set(scene.cells.dropna(subset="gap_low")["instance"])
    runs = [
        (s, run)
        for s, run in scored.done
        if s.instance in names and s.seed == 0 and s.solver in scene.solvers and s.is_traced(run)
    ]
    times = [seconds for _, run in runs for seconds, _ in run.trace]
    if not any(len({gain for _, gain in run.trace if gain > 0}) > 1 for _, run in runs):
        return None  # no solver went from one placement to a better one
    grid, frames = np.geomspace(max(min(times), 1e-6) / 2, max(*times, 1e-6) * 2, 96), []
    figure = style.new_figure(3.3)
    axes = figure.subplots()
    for lane, solver in enumerate(scene.solvers):
        curves = []
        for slot, run in runs:
            if slot.solver == solver:
                gains = np.maximum.accumulate([0.0, *(gain for _, gain in run.trace)])
                held = gains[
                    np.searchsorted([seconds for seconds, _ in run.trace], grid, side="right")
                ]
                curves.append(np.maximum(1 - held / scored.optima[slot.instance].best, 0.0))
        if curves:
            gap = np.mean(curves, axis=0)
            axes.plot(grid, 100 * gap, markevery=(lane * 3 % 24, 24), **scene.looks[solver])
            frames.append(pd.DataFrame({"solver": solver, "seconds": grid, "gap": gap}))
    style.log_scale(axes, "x", "Time (s)")
    style.gap_scale(axes, "y", 100, "Gap (% of the best known gain)")
    drawn = {slot.solver for slot, _ in runs}
    style.add_legend(figure, scene.only(drawn).legend(lines=True))
    caption = (
        "Each curve is the mean gap of a solver's best placement so far, with seed 0. The gap is "
        "100% until the solver has its first placement."
    )
    if len(drawn) < len(scene.solvers):
        caption += " Solvers that do not report their progress are left out."
    return _chart(scene, "convergence", caption, figure, pd.concat(frames))
