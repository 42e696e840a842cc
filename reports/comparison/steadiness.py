"""The section on stability: a figure for each kind that was measured and shows something."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cachegap.bench.measures import stability
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.reports import style
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Block, Chart
from cachegap.reports.wording import listing, number


@dataclass(frozen=True)
class _Kind:
    flag: str  # that asks for it
    caption: str
    factor: float
    panels: dict[str, tuple[str, str]]  # for a column: its axis, and its name in a sentence


def _spread(flag: str, over: str) -> _Kind:
    return _Kind(
        flag,
        f"Spread over {over}: the mean, over instances, of how much their runs differ.",
        100,
        {
            "gap_range": ("Range of the gap\n(percentage points)", f"range of the gap over {over}"),
            "time_cv": ("Variation of time\n(% of the mean)", f"variation of time over {over}"),
        },
    )


_KINDS = {
    "moves": _Kind(
        "",
        "Mean counts per placement: pairs of layers that each earn more in the other's cluster, "
        "and the feasible moves and swaps that would raise ECE.",
        1,
        {
            "blocking_pairs": ("Blocking\npairs", "blocking pairs"),
            "improving_moves": ("Improving\nmoves", "improving moves"),
            "improving_swaps": ("Improving\nswaps", "improving swaps"),
        },
    ),
    "seeds": _spread("--seeds", "seeds"),
    "permutations": _spread("--permutations", "orders of the input"),
    "noise": _Kind(
        "--perturbations",
        "Under noise in demand: the bits that move on a re-solve, "
        "and the gain lost by keeping the old placement.",
        100,
        {
            "churn": ("Churn\n(% of cached bits)", "churn"),
            "regret": ("Regret\n(% of the gain)", "regret"),
        },
    ),
}


def measures(scored: ScoredRuns, instances: set[str]) -> dict[str, pd.DataFrame]:
    frame, noise = (
        scored.counted[scored.counted["base"].isin(instances)],
        stability.under_noise(scored),
    )
    by_instance = (
        noise[noise["base"].isin(instances)]
        .groupby(["problem", "solver", "base"])[["churn", "regret"]]
        .mean()
    )
    return {
        "moves": stability.local_stability(frame),
        "seeds": stability.spread(frame, "seeds"),
        "permutations": stability.spread(frame, "permutations"),
        "noise": by_instance.groupby(["problem", "solver"]).mean().reset_index(),
    }


def section(scene: Scene, measured: dict[str, pd.DataFrame]) -> list[Block]:
    blocks: list[Block] = []
    flags, zeros, alone = [], [], []
    for key, kind in _KINDS.items():
        data = measured[key]
        data = data[(data["problem"] == scene.problem) & data["solver"].isin(scene.solvers)]
        if data.empty:
            flags += [f"{kind.flag} 3"] * bool(kind.flag)
            continue
        most = data[list(kind.panels)].astype(float).abs().max()
        zeros += [name for column, (_, name) in kind.panels.items() if most[column] < 1e-9]
        columns = [column for column in kind.panels if most[column] >= 1e-9]
        if len(scene.solvers) == 1:  # a figure would be a single dot
            unit = "%" * (kind.factor == 100)
            alone += [
                f"{kind.panels[c][1]} {number(kind.factor * data[c].iloc[0])}{unit}"
                for c in columns
            ]
        elif columns:
            blocks.append(_draw(scene.only(set(data["solver"])), key, data, columns))
    if alone:
        blocks.append(f"Means over the instances: {'; '.join(alone)}.")
    if zeros:
        blocks.append(f"Zero throughout: {listing(zeros)}.")
    if flags:
        blocks.append(
            f"Not all kinds were measured: run again with {' '.join(flags)} for the rest."
        )
    return blocks


def _draw(scene: Scene, key: str, data: pd.DataFrame, columns: list[str]) -> Chart:
    """A row per solver, and a panel per column."""
    kind, values = _KINDS[key], data.set_index("solver").reindex(scene.solvers)
    figure = style.new_figure(0.9 + 0.32 * len(scene.solvers))
    panels = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    for axes, column in zip(panels, columns, strict=True):
        x = kind.factor * values[column].astype(float).to_numpy()
        for row, solver in enumerate(scene.solvers):
            axes.plot(x[row], row, **style.points(scene.looks[solver]))
        low, high = np.nanmin([0.0, *x]), np.nanmax([0.0, *x])
        margin = 0.1 * (high - low)
        axes.set(xlabel=kind.panels[column][0], xlim=(low - margin, high + margin))
        axes.locator_params(axis="x", nbins=max(2, 6 // len(columns)))
        style.name_rows(axes, scene.labels)
    return Chart(f"{scene.problem}-stability-{key}", kind.caption, figure, data)
