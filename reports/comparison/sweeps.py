"""The report sections that plot latency, objective, hit ratio and gap against a swept setting."""

import re
from collections import Counter

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.sweeps import Sweep, curves, find_sweeps, swept
from cachegap.bench.problems.registry import problem_named
from cachegap.models.protocols import latency_after
from cachegap.reports import colours, style
from cachegap.reports.colours import Look
from cachegap.reports.comparison.additions import report_of
from cachegap.reports.comparison.scene import Scene, SolverRoles
from cachegap.reports.document import Block, Chart, Section
from cachegap.reports.wording import count, listing, number, solver_label

FILE_NAMES = r"sweep-[\w.-]+-(ece|hit-ratio|gap|latency)"
_COLUMN_INCHES, _MOST_SWEEPS, _MOST_OPEN = 3.5, 12, 2


def cover_all(scored: ScoredRuns) -> bool:
    """Return whether every instance is a point of a sweep, so that sweeps are the main result."""
    return swept(scored.origins).issuperset(info.name for info in scored.bases)


def sections(scored: ScoredRuns, scene: Scene) -> list[Section]:
    """Return a section for each sweep. `scene` gives the roles and styles of all solvers."""
    sweeps, seen, found = find_sweeps(scored.origins), Counter[str](), list[Section]()
    spare = _MOST_SWEEPS - len({sweep.key for sweep in sweeps})  # every key's first sweep is drawn
    for sweep in sweeps:
        if sweep.key in seen and (spare := spare - 1) < 0:
            continue
        seen[sweep.key] += 1
        name = re.sub(r"[^\w.]", "-", sweep.key) + f"-{seen[sweep.key]}" * (seen[sweep.key] > 1)
        held = [f"{key} = {_format_value(value)}" for key, value in sweep.held.items()]
        title = (
            f"Varying {sweep.key} in the scenario {sweep.source}"
            + f", at {listing(held)}" * bool(held)
        )
        blocks = _blocks(scored, sweep, f"sweep-{name}", scene.roles, scene.looks)
        found.append(Section(title, blocks, folded=len(found) >= _MOST_OPEN))
    if more := len(sweeps) - len(found):
        text = f"The report leaves out {count(more, 'sweep')}. `cachegap export` has all the runs."
        found.append(Section("More sweeps", [text], folded=True))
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
    data = curves(
        sweep, pd.concat([(optima := _best_rows(scored, sweep)).assign(solver=best), runs])
    )
    means = optima.groupby(optima["instance"].map(sweep.values))[["best_gain", "open_gain"]].mean()
    data = data.join(means, on=sweep.key)
    lines = {best: (best, colours.OPTIMUM)} | {
        solver: (solver_label(solver, fixed[solver]), looks[solver])
        for solver in roles.heuristics
        if solver in set(data["solver"])
    }
    notes = ""
    if (data["runs"] > 1).any():
        notes += " A line is an average, and its coloured band spans the seeds and instances."
    supported = runs[runs["status"] != "unsupported"]["solver"].nunique()
    if len(data) < (1 + supported) * len(set(sweep.values.values())):
        notes += " A point is missing where a solver gave no answer."
    objective = problem.objective[0].upper() + problem.objective[1:]
    measures = {  # maps a column to its name in the caption and its axis label
        "latency": ("mean latency", f"Mean latency ({scored.unit(problem.name)})"),
        "gap": ("gap", "Gap (% of the optimal gain)"),
        "ece": (problem.objective, f"{objective} ({scored.unit(problem.name)})"),
        "hit_ratio": ("hit ratio", "Hit ratio (%)"),
    }
    charts: list[Block] = []
    for measure, (words, axis) in measures.items():
        has_values = measure in data and data[measure].notna().any()
        if has_values and (measure != "gap" or (data["gap"] > 0).any()):
            caption = f"The figure shows how the {words} changes with {sweep.key}.{notes}"
            if measure == "hit_ratio":
                caption += f" The optimum maximises the {problem.objective} and not the hit ratio."
            elif not proven and np.isfinite(means["open_gain"]).all():
                caption += " The optimum is unproven, and lies within the grey band."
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
                "open_gain": 0.0 if optimum.proven else optimum.bound - optimum.best,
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
        is_open = measure != "hit_ratio" and 0 < own["open_gain"].max() < np.inf
        if is_open and look is colours.OPTIMUM:
            shift = own["open_gain"] * (1 if measure == "ece" else -1)
            shift *= 100 / own["best_gain"] if measure == "gap" else 1
            axes.fill_between(x, mean, mean + shift, color="#000000", alpha=0.25, linewidth=0)
        elif (high > low).any() and look is not colours.OPTIMUM:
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
