"""The report section on solver stability, with a figure for each kind that has nonzero results."""

import numpy as np
import pandas as pd

from cachegap.bench.measures import stability
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.store.records import CONTROL_NOISE
from cachegap.reports import style
from cachegap.reports.comparison.additions import Stability
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Block, Chart
from cachegap.reports.wording import listing, number


def _spread(kind: str, over: str) -> Stability:
    return Stability(
        lambda _, runs: stability.spread(runs, kind),
        f"--{kind}",
        f"Spread over {over}: the mean, over instances, of how much their runs differ.",
        100,
        {
            "gap_range": ("Range of the gap\n(percentage points)", f"range of the gap over {over}"),
            "time_cv": ("Variation of time\n(% of the mean)", f"variation of time over {over}"),
        },
    )


def _under_noise(scored: ScoredRuns, runs: pd.DataFrame) -> pd.DataFrame:
    found = stability.under_noise(scored, set(runs["base"])).drop(columns="instance")
    by_instance = found.groupby(["problem", "solver", "base"]).mean()
    return by_instance.groupby(["problem", "solver"]).mean().reset_index()


def _noise_level(scored: ScoredRuns, runs: pd.DataFrame) -> str:
    """Return sentences that state the noise in these runs' demand, and explain the control."""
    copies = runs.loc[runs["variant"] == "noise", "instance"].unique()
    if not all(name in scored.origins for name in copies):
        return (
            "An earlier release made some of these runs, and did not record the level of noise. "
            "Run the command again to record it, and to see how much of the churn comes from ties."
        )
    levels = sorted({scored.origins[name].settings["noise"] for name in copies})
    return (
        "Each item's demand was multiplied by a random factor whose logarithm has a standard "
        f"deviation of {' or '.join(f'{level:g}' for level in levels)}. The control is the churn "
        f"under a noise of {CONTROL_NOISE:g}, which comes only from ties and from timing."
    )


_KINDS = {
    "seeds": _spread("seeds", "seeds"),
    "permutations": _spread("permutations", "orders of the input"),
    "noise": Stability(
        _under_noise,
        "--perturbations",
        "Under noise in demand: the bits that move on a re-solve, "
        "and the gain lost by keeping the old placement.",
        100,
        {
            "churn": ("Churn\n(% of cached bits)", "churn"),
            "control_churn": ("Churn in the control\n(% of cached bits)", "churn in the control"),
            "regret": ("Regret\n(% of the gain)", "regret"),
        },
    ),
}


def section(scored: ScoredRuns, scene: Scene) -> list[Block]:
    blocks: list[Block] = []
    flags, zeros, alone = [], [], []
    runs = scored.counted[scored.counted["base"].isin(set(scene.cells["instance"]))]
    for key, kind in {**scene.report.stability, **_KINDS}.items():
        data = kind.measure(scored, runs)
        data = data[(data["problem"] == scene.problem) & data["solver"].isin(scene.solvers)]
        if data.empty:
            if kind.flag:
                flags.append(f"{kind.flag} 3")
            continue
        most = data[list(kind.panels)].astype(float).abs().max()
        zeros += [name for column, (_, name) in kind.panels.items() if most[column] < 1e-9]
        columns = [column for column in kind.panels if most[column] >= 1e-9]
        if key == "noise":
            blocks.append(_noise_level(scored, runs))
        if len(scene.solvers) == 1:  # a figure would be a single dot
            unit = "%" if kind.factor == 100 else ""
            alone += [
                f"{kind.panels[c][1]} {number(kind.factor * data[c].iloc[0])}{unit}"
                for c in columns
            ]
        elif columns:
            blocks.append(_draw(scene.only(set(data["solver"])), key, kind, data, columns))
    if alone:
        blocks.append(f"Means over the instances: {'; '.join(alone)}.")
    if zeros:
        blocks.append(f"Zero throughout: {listing(zeros)}.")
    if flags:
        blocks.append(
            f"Not all kinds were measured: run again with {' '.join(flags)} for the rest."
        )
    return blocks


def _draw(scene: Scene, key: str, kind: Stability, data: pd.DataFrame, columns: list[str]) -> Chart:
    """Plot a panel for each stability measure in `columns`. `key` ends the chart's file name."""
    values = data.set_index("solver").reindex(scene.solvers)
    figure = style.new_figure(0.9 + 0.32 * len(scene.solvers))
    panels = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    for axes, column in zip(panels, columns, strict=True):
        x = kind.factor * values[column].astype(float).to_numpy()
        for row, solver in enumerate(scene.solvers):
            axes.plot(x[row], row, **style.points(scene.looks[solver]))
        if column.endswith("churn"):  # churn and its control share a scale
            x = kind.factor * values.filter(like="churn").to_numpy().ravel()
        low, high = np.nanmin([0.0, *x]), np.nanmax([0.0, *x])
        margin = 0.1 * (high - low)
        axes.set(xlabel=kind.panels[column][0], xlim=(low - margin, high + margin))
        axes.locator_params(axis="x", nbins=max(2, 6 // len(columns)))
        style.name_rows(axes, scene.labels)
    return Chart(f"{scene.problem}-stability-{key}", kind.caption, figure, data)
