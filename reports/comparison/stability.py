"""The report section on solver stability, with a figure for each kind that has nonzero results."""

import numpy as np
import pandas as pd

from cachegap.bench.measures import stability
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.store.records import CONTROL_NOISE
from cachegap.reports import colours, style
from cachegap.reports.comparison.additions import report_of
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Block, Chart, fold

_SPREAD = {
    "gap_range": "Range of the gap\n(percentage points)",
    "time_cv": "Variation of time\n(% of the mean)",
}
_NOISE = {
    "churn": "Churn\n(% of cached bits)",
    "control_churn": "Churn in the control\n(% of cached bits)",
    "regret": "Regret\n(% of the gain)",
}


def blocks(scored: ScoredRuns, scenes: list[Scene]) -> list[Block | None]:
    noise, repeats, moves = [], [], []
    for scene in (scene.ranked for scene in scenes):
        runs = scored.counted[scored.counted["base"].isin(set(scene.cells["instance"]))]
        found = stability.under_noise(scored, set(runs["base"])).drop(columns="instance")
        means = found.groupby(["problem", "solver", "base"]).mean().groupby(["problem", "solver"])
        noise.append(_draw(scene, "noise", means.mean().reset_index(), _NOISE, _on_noise(found)))
        for key, over in {"seeds": "seeds", "permutations": "orders of the input"}.items():
            caption = f"The figure shows how much a solver's runs on one instance vary over {over}."
            repeats.append(_draw(scene, key, stability.spread(runs, key), _SPREAD, caption))
        if counts := (report := report_of(scene.problem)).move_counts:
            data = stability.local_moves(runs, list(counts))
            labels = {column: column.capitalize().replace("_", "\n") for column in counts}
            moves.append(_draw(scene, "moves", data, labels, report.moves_caption, factor=1))
    return [*noise, *repeats, fold("Single changes that would improve a placement", *moves)]


def _on_noise(runs: pd.DataFrame) -> str:
    """Return the caption of the figure on noise, which states its level."""
    text = (
        "Each solver ran again on slightly different demand. Churn is how much its placement "
        "changed, and regret is the gain that keeping the old placement would lose. "
    )
    if runs["noise"].isna().any():
        return f"{text}Repeat your command to record the level of noise, and to add a control."
    levels = " or ".join(f"{level:g}" for level in sorted(set(runs["noise"])))
    return (
        f"{text}The noise is log-normal, with a standard deviation of {levels}. A control run has "
        f"a noise of only {CONTROL_NOISE:g}, so it shows the churn that ties cause on their own."
    )


def _draw(
    scene: Scene,
    key: str,
    data: pd.DataFrame,
    labels: dict[str, str],
    caption: str,
    factor: float = 100,
) -> Chart | None:
    """Plot a panel for each column in `labels`, or return None if all their values are 0."""
    data = data[data["solver"].isin(scene.solvers)]
    scene = scene.only(set(data["solver"]))
    values = factor * data.set_index("solver").reindex(scene.solvers)[list(labels)].astype(float)
    if not ((values := values.dropna(axis="columns", how="all")).abs() > 1e-7).any(axis=None):
        return None
    figure = style.new_figure(1.1 + 0.32 * len(scene.solvers))
    apart = {"wspace": 0.1}
    panels = figure.subplots(1, values.shape[1], sharey=True, squeeze=False, gridspec_kw=apart)[0]
    for axes, column in zip(panels, map(str, values), strict=True):
        for row, solver in enumerate(scene.solvers):
            axes.plot(values[column][solver], row, **colours.points(scene.looks[solver]))
        # Churn and its control share a scale.
        x = values.filter(like="churn" if "churn" in column else column).to_numpy().ravel()
        low, high = np.nanmin([0.0, *x]), np.nanmax([0.0, *x])
        margin = 0.1 * (high - low or 1)
        axes.set_xlim(low - margin, high + margin)
        axes.set_xlabel(labels[column], fontsize=8)
        axes.locator_params(axis="x", nbins=max(2, 6 // len(panels)))
        style.name_rows(axes, scene.labels)
    figure.suptitle(scene.title, fontsize=10)
    return Chart(f"{scene.problem}-stability-{key}", caption, figure, data)
