"""The report section on churn and regret between periods of a request log, compared with chance."""

import pandas as pd
from matplotlib.figure import Figure

from cachegap.bench.measures.drift import is_above_chance, steps, with_chance
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.store.records import CHANCE, PERIOD
from cachegap.reports import colours, style
from cachegap.reports.colours import Look
from cachegap.reports.document import Chart, Section, table_of
from cachegap.reports.wording import count, listing, number, percent

FILE_NAMES = r"drift-\d+"
_MOST_LOGS = 6
_PANELS = {  # maps a column to its axis label, its scale factor and the optimum's column
    "kept_gain": ("Gain of the last\nplacement ({unit})", 1, "best_gain"),
    "kept_hit_ratio": ("Hit ratio of the last\nplacement (%)", 100, "best_hit_ratio"),
    "churn": ("Churn\n(% of cached bits)", 100, None),
    "regret": ("Regret\n(% of the gain)", 100, None),
    "kept_gap": ("Gap of the last\nplacement (%)", 100, None),
    "beyond_chance": ("Regret above\nchance (points)", 100, None),
}
_CHANCE: Look = {"marker": "", "linestyle": "-", "linewidth": 3, "alpha": 0.25}


def sections(scored: ScoredRuns, looks: dict[str, Look]) -> list[Section]:
    shuffled = steps(scored, CHANCE)
    logs = list(with_chance(steps(scored, PERIOD), shuffled).groupby("base", sort=False))
    found = []
    for n, (base, data) in enumerate(logs[:_MOST_LOGS], 1):
        best = "optimum" if data["proven"].all() else "best known"
        unit = scored.unit(data["problem"].iloc[0])
        data = data.assign(gain_bound=[scored.optima[name].bound for name in data["instance"]])
        caption = (
            "Each solver's placement is kept for the next period, and compared with the best one "
            "for that period. Churn is how much solving again changes the placement, and regret is "
            "the gain that it adds. Pale lines show what chance alone gives. An unproven optimum "
            "lies within the grey band."
        )
        rows = [
            {
                "Solver": str(solver),
                "Periods": str(len(own)),
                "Kept gap": percent(own["kept_gap"].mean()),
                "Regret": percent(own["regret"].mean()),
                "Regret by chance": percent(own["chance_regret"].mean()),
                "Churn": percent(own["churn"].mean()),
                "Churn by chance": percent(own["chance_churn"].mean()),
                "Gain": number(own["kept_gain"].mean()),
                f"Gain, {best}": number(own["best_gain"].mean()),
                "Hit ratio": percent(own["kept_hit_ratio"].mean()),
                f"Hit ratio, {best}": percent(own["best_hit_ratio"].mean()),
            }
            for solver, own in data.groupby("solver", sort=False)
        ]
        means = (
            f"The numbers are means over the periods, and gains are in {unit}. The kept gap is the "
            "gap of the placement from the previous period. Compare solvers by the kept gap, since "
            "a solver that ignores demand has no regret."
        )
        chart = Chart(f"drift-{n}", caption, _draw(data, best, unit, looks), data)
        verdict = _verdict(data, shuffled[shuffled["base"] == base])
        table = Section("Means over the periods", [table_of(chart.name, means, rows)], folded=True)
        found.append(Section(f"From period to period in {base}", [verdict, chart, table]))
    if more := len(logs) - len(found):
        text = f"The report leaves out {count(more, 'log')}. Results.under_drift() has all of them."
        found.append(Section("More logs", [text], folded=True))
    return found


def _verdict(real: pd.DataFrame, shuffled: pd.DataFrame) -> str:
    why = (
        "Each placement is fitted to one period's sample of requests, "
        "so even unchanging demand shows churn and regret."
    )
    if shuffled.empty:
        return f"{why} Run the same command again to measure how much of that is chance."
    above = {
        measure: [
            str(solver)
            for solver, own in real.groupby("solver", sort=False)
            if is_above_chance(
                own[measure].dropna().to_numpy(),
                shuffled.loc[shuffled["solver"] == solver, measure].dropna().to_numpy(),
            )
        ]
        for measure in ("regret", "churn")
    }
    why += " To measure that, the same requests were also assigned to the periods at random."
    if found := [f"the {measure} of {listing(names)}" for measure, names in above.items() if names]:
        return f"Demand drifts, since chance does not explain {' or '.join(found)}. {why}"
    return f"No solver's regret or churn is clearly above chance, so this shows no drift. {why}"


def _draw(data: pd.DataFrame, best: str, unit: str, looks: dict[str, Look]) -> Figure:
    figure, periods = style.new_figure(5.8), sorted(set(data["period"]))
    panels = figure.subplots(3, 2, sharex=True)
    data = data.assign(beyond_chance=data["regret"] - data["chance_regret"])
    optima = data.groupby("period").first()
    panels[0, 0].fill_between(periods, optima["best_gain"], optima["gain_bound"], color="#bbbbbb")
    small = {"markersize": 4, "markevery": max(1, len(periods) // 12)}
    for axes, (column, (label, factor, optimal)) in zip(panels.flat, _PANELS.items(), strict=True):
        if optimal:
            axes.plot(periods, factor * optima[optimal], **small | colours.OPTIMUM)
        for solver, own in data.groupby("solver", sort=False):
            values = own.set_index("period")[column].reindex(periods)
            axes.plot(periods, factor * values, **small | looks[str(solver)])
        if f"chance_{column}" in data:
            # Draw a short flat segment at each period, so that a single period is visible too.
            x = [period + side for period in periods for side in (-0.3, 0.3)]
            for solver, own in data.groupby("solver", sort=False):
                values = own.set_index("period")[f"chance_{column}"].reindex(periods)
                axes.plot(x, factor * values.repeat(2), **looks[str(solver)] | _CHANCE)
        axes.axhline(0, color="#999999", linewidth=0.6, zorder=1)
        axes.set(ylabel=label.format(unit=unit), xlim=(periods[0] - 0.5, periods[-1] + 0.5))
        axes.locator_params(axis="x", integer=True, nbins=5, min_n_ticks=1)
    for axes in panels[-1]:
        axes.set_xlabel("Period")
    style.add_legend(
        figure,
        {f"{best} of the period": colours.OPTIMUM} | {s: looks[s] for s in data["solver"].unique()},
    )
    return figure
