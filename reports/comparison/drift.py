"""The section on real drift: each solver from one period of a request log to the next."""

import pandas as pd
from matplotlib.figure import Figure

from cachegap.bench.measures.drift import under_drift
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.reports import style
from cachegap.reports.document import Chart, Section, table_of
from cachegap.reports.style import Look
from cachegap.reports.wording import count, number, percent

FILE_NAMES = r"drift-\d+"
_MOST_LOGS = 6
_PANELS = {  # a column's axis, its factor, and the optimum's column
    "kept_gain": ("Gain of the last\nplacement (CNY/s)", 1, "best_gain"),
    "kept_hit_ratio": ("Hit ratio of the last\nplacement (%)", 100, "best_hit_ratio"),
    "churn": ("Churn\n(% of cached bits)", 100, None),
    "regret": ("Regret\n(% of the gain)", 100, None),
}


def sections(scored: ScoredRuns) -> list[Section]:
    logs, looks = (
        list(under_drift(scored).groupby("base", sort=False)),
        style.looks_for(scored.frame["solver"]),
    )
    found = []
    for n, (base, data) in enumerate(logs[:_MOST_LOGS], 1):
        best = "optimum" if data["proven"].all() else "best known"
        caption = (
            "What the placement from the period before earns in each period, "
            f"beside that period's {best}. "
            "Churn is the share of bits that a re-solve moves, and regret the gain that it adds. "
            f"The {best} is that of ECE, so a solver may pass its hit ratio."
        )
        rows = [
            {"Solver": str(solver), "Periods": str(len(own))}
            | {
                "Gain": number(own["kept_gain"].mean()),
                f"Gain, {best}": number(own["best_gain"].mean()),
            }
            | {
                "Hit ratio": percent(own["kept_hit_ratio"].mean()),
                f"Hit ratio, {best}": percent(own["best_hit_ratio"].mean()),
            }
            | {"Churn": percent(own["churn"].mean()), "Regret": percent(own["regret"].mean())}
            for solver, own in data.groupby("solver", sort=False)
        ]
        means = (
            "Means over the periods in which a solver answered, "
            "as it had in the one before. Gains are in CNY/s."
        )
        chart = Chart(f"drift-{n}", caption, _draw(data, best, looks), data)
        found.append(Section(str(base), [chart, table_of(f"drift-{n}", means, rows)]))
    if more := len(logs) - len(found):
        found.append(
            Section(
                "More logs",
                [f"That leaves {count(more, 'log')} undrawn. Results.under_drift() has all."],
            )
        )
    return found


def _draw(data: pd.DataFrame, best: str, looks: dict[str, Look]) -> Figure:
    figure, periods = style.new_figure(4.2), sorted(set(data["period"]))
    panels = figure.subplots(2, 2, sharex=True)
    small = {"markersize": 4, "markevery": max(1, len(periods) // 12)}
    for axes, (column, (label, factor, optimal)) in zip(panels.flat, _PANELS.items(), strict=True):
        if optimal:
            axes.plot(
                periods, factor * data.groupby("period")[optimal].first(), **small | style.OPTIMUM
            )
        for solver, own in data.groupby("solver", sort=False):
            values = own.set_index("period")[column].reindex(periods)
            axes.plot(periods, factor * values, **small | looks[str(solver)])
        axes.axhline(0, color="#999999", linewidth=0.6, zorder=1)
        axes.set(ylabel=label, xlim=(periods[0] - 0.5, periods[-1] + 0.5))
        axes.locator_params(axis="x", integer=True, nbins=5, min_n_ticks=1)
    for axes in panels[1]:
        axes.set_xlabel("Period")
    style.add_legend(
        figure,
        {f"{best} of the period": style.OPTIMUM} | {s: looks[s] for s in data["solver"].unique()},
    )
    return figure
