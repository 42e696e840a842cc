"""The report sections that plot latency, objective, hit ratio and gap against a swept setting."""

import re
from collections import Counter

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.sweeps import Sweep, curves, find_sweeps
from cachegap.bench.problems.registry import problem_named
from cachegap.models.protocols import latency_after
from cachegap.reports import style
from cachegap.reports.comparison.additions import report_of
from cachegap.reports.comparison.scene import SolverRoles
from cachegap.reports.document import Block, Chart, Section
from cachegap.reports.style import Look
from cachegap.reports.wording import count, listing, number, solver_label

FILE_NAMES = r"sweep-[\w.-]+-(ece|hit-ratio|gap|latency)"
INTRODUCTION = (
    "Each figure is 3.5 inches wide, a journal's column, and its CSV file has the byte hit ratio "
    "too. An instance that several sweeps share counts once in the rest of this report."
)
_COLUMN_INCHES, _MOST_SWEEPS = 3.5, 12


def sections(scored: ScoredRuns, roles: SolverRoles) -> list[Section]:
    sweeps, seen, found = find_sweeps(scored.origins), Counter[str](), []
    looks = style.plot_styles(scored.frame["solver"])
    spare = _MOST_SWEEPS - len({sweep.key for sweep in sweeps})  # every key's first sweep is drawn
    for sweep in sweeps:
        if sweep.key in seen and (spare := spare - 1) < 0:
            continue
        seen[sweep.key] += 1
        name = re.sub(r"[^\w.]", "-", sweep.key) + (
            f"-{seen[sweep.key]}" if seen[sweep.key] > 1 else ""
        )
        held = [f"{key} = {_format_value(value)}" for key, value in sweep.held.items()]
        title = f"{sweep.source}, against {sweep.key}" + (f", at {listing(held)}" if held else "")
        found.append(Section(title, _blocks(scored, sweep, f"sweep-{name}", roles, looks)))
    if more := len(sweeps) - len(found):
        text = (
            f"That leaves {count(more, 'sweep')} undrawn. "
            "The export has a column for each varied key."
        )
        found.append(Section("More sweeps", [text]))
    return found


def _format_value(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _blocks(
    scored: ScoredRuns, sweep: Sweep, name: str, roles: SolverRoles, looks: dict[str, Look]
) -> list[Block]:
    if len({scored.infos[instance].hash for instance in sweep.values}) == 1:
        return [f"{sweep.key} has no effect here: every value gives the same instance."]
    runs = scored.frame[scored.frame["instance"].isin(sweep.values)]
    runs = runs[runs["solver"].isin(roles.heuristics)]
    fixed = runs.groupby("solver")["fixed_sizes"].any()
    proven = all(scored.optima[instance].proven for instance in sweep.values)
    best = "optimum" if proven else "best known"
    problem = problem_named(scored.infos[next(iter(sweep.values))].problem)
    if best in fixed:  # avoid a clash with a solver that has the same label
        best += f" {problem.objective}"
    data = curves(sweep, pd.concat([_best_rows(scored, sweep).assign(solver=best), runs]))
    lines = {best: (best, style.OPTIMUM)} | {
        solver: (solver_label(solver, fixed[solver]), looks[solver])
        for solver in roles.heuristics
        if solver in set(data["solver"])
    }
    notes = ""
    if (data["runs"] > 1).any():
        notes += " Lines are averages, and bands span the seeds and instances."
    supported = runs[runs["status"] != "unsupported"]["solver"].nunique()
    if len(data) < (1 + supported) * len(set(sweep.values.values())):
        notes += " A solver has no point where it lacks an answer."
    objective = problem.objective[0].upper() + problem.objective[1:]
    measures = {  # maps a column to its name in the caption and its axis label
        "latency": ("Mean latency", f"Mean latency ({scored.unit(problem.name)})"),
        "ece": (objective, f"{objective} ({scored.unit(problem.name)})"),
        "hit_ratio": ("Hit ratio", "Hit ratio (%)"),
        "gap": ("Typical gap", "Gap (% of the optimal gain)"),
    }
    charts: list[Block] = []
    for measure, (words, axis) in measures.items():
        has_values = measure in data and data[measure].notna().any()
        if has_values and (measure != "gap" or (data["gap"] > 0).any()):
            caption = f"{words} against {sweep.key}.{notes}"
            if measure == "hit_ratio":
                which = "optimum" if proven else "best known placement"
                caption += f" The {which} is that of {problem.objective}, "
                caption += "so a solver may pass its hit ratio."
            labels = report_of(problem.name).axes.get(sweep.key, sweep.key), axis
            figure = _draw(sweep, data, measure, labels, lines)
            charts.append(Chart(f"{name}-{measure.replace('_', '-')}", caption, figure, data))
    return charts


def _best_rows(scored: ScoredRuns, sweep: Sweep) -> pd.DataFrame:
    """Tabulate the best known placement's objective and hit ratios at each point of a sweep."""
    rows = []
    for name in sweep.values:
        optimum = scored.optima[name]
        run = scored.runs[scored.best[name].key] if optimum.best > 0 else None
        latency = latency_after(scored.infos[name].origin_latency, optimum.best)
        rows.append(
            {
                "instance": name,
                "ece": optimum.empty.ece + optimum.best,
                "hit_ratio": run.hit_ratio if run else 0.0,
                "byte_hit_ratio": run.byte_hit_ratio if run else 0.0,
                "latency": np.nan if latency is None else latency,
                "loss_low": 0.0,
                "best_gain": optimum.best,
                "gap_low": 0.0 if optimum.defines_gaps else np.nan,
            }
        )
    return pd.DataFrame(rows)


def _draw(
    sweep: Sweep,
    data: pd.DataFrame,
    measure: str,
    labels: tuple[str, str],
    lines: dict[str, tuple[str, Look]],
) -> Figure:
    values = list(dict.fromkeys(sweep.values.values()))
    numeric = not any(isinstance(value, str) for value in values)
    x = np.array(values := sorted(values), dtype=float) if numeric else np.arange(len(values))
    (key, axis), factor = labels, 1 if measure in ("ece", "latency") else 100
    figure = style.new_figure(2.4, _COLUMN_INCHES)
    axes = figure.subplots()
    legend: dict[str, Look] = {}
    for solver, (label, look) in lines.items():
        own = data[data["solver"] == solver].set_index(sweep.key).reindex(values)
        mean, low, high = (
            factor * own[measure + end].astype(float) for end in ("", "_min", "_max")
        )
        legend[label] = {"markersize": 4, "linewidth": 1.1} | look
        axes.plot(x, mean, label=label, **legend[label])
        if (high > low).any():
            axes.fill_between(x, low, high, color=look["color"], alpha=0.13, linewidth=0)
    axes.set(xlabel=key, ylabel=axis)
    if measure == "gap" and data["gap_max"].max() > 1:
        style.gap_scale(axes, "y", 100 * data[["gap", "gap_max"]].max().max(), axis)
    if not numeric:
        axes.set_xticks(x, [style.short(value, max(9, 45 // len(x))) for value in values])
    elif x[0] > 0 and x[-1] >= 30 * x[0]:
        style.log_scale(axes, "x", key)
    elif len(x) <= 6 and np.diff(x).min() > np.ptp(x) / 6:
        axes.set_xticks(x, [number(value, 4) for value in x])
    else:
        axes.locator_params(axis="x", nbins=5, integer=not (x % 1).any())
    for text in (axes.xaxis.label, axes.yaxis.label):
        text.set_fontsize(8)
    axes.tick_params(labelsize=8)
    style.add_legend(figure, legend, size=7)
    return figure
