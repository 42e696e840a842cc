"""The report section on which instance features correlate with each heuristic's gap."""

import numpy as np

from cachegap.bench.measures import statistics
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.statistics import FEWEST_SAMPLES, SIGNIFICANCE
from cachegap.reports.comparison.additions import report_of
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Block, Bullet, fold, table_of
from cachegap.reports.wording import NONE, listing

_SMALL = 1e-3  # a solver whose gaps are all below this has no large gaps to explain


def section(scored: ScoredRuns, scene: Scene) -> list[Block | None]:
    """Return a sentence for each solver whose gap correlates with a feature, and the correlations.

    Failed runs are left out, since their score is a penalty and not a measurement.
    """
    report, cells = report_of(scene.problem), scene.all_cells.dropna(subset="gap_best")
    cells = cells[cells["failures"] == 0].set_index("instance")
    if not report.features or cells.index.map(scored.samples).nunique() < FEWEST_SAMPLES:
        return []
    features = report.feature_values(scored, list(cells.index.unique()))
    blocks: list[Block | None] = []
    rows = []
    for solver, own in cells.groupby("solver", sort=False):
        means = (
            features.join(own["gap_best"], how="right")
            .groupby(scored.samples.__getitem__)
            .mean()
            .round(9)
        )
        gaps = means.pop("gap_best")
        if len(gaps) < FEWEST_SAMPLES or gaps.max() < _SMALL or gaps.nunique() == 1:
            continue
        rho, p = np.transpose(
            [statistics.rank_correlation(x, gaps.to_numpy()) for x in means.to_numpy().T]
        )
        row, phrases = {"Solver": str(solver)}, []
        for key, r, is_clear in zip(means, rho, statistics.holm(p) < SIGNIFICANCE, strict=True):
            name = report.features[str(key)]
            row[name.capitalize()] = NONE if np.isnan(r) else f"{r:+.2f}{'*' * int(is_clear)}"
            phrases += [f"the {name} is {'large' if r > 0 else 'small'}"] if is_clear else []
        rows.append(row)
        if phrases and not own["fixed_sizes"].any():
            where = listing([f"where {phrase}" for phrase in phrases])
            blocks.append(Bullet(f"{solver} tends to lose more {where}."))
    caption = (
        "Each number is the rank correlation of a solver's gap with a feature of the instances. An "
        f"asterisk marks one that is significant at {SIGNIFICANCE:.0%} in a permutation test with "
        "Holm's correction. Features often vary together, so a correlation shows no cause. "
        f"{report.feature_definitions}"
    )
    table = table_of(f"{scene.problem}-traits", caption, rows) if rows else None
    return [*blocks, fold("Correlations of the gap with instance features", table)]
