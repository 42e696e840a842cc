"""What `solve` and `verify` print, whatever the problem."""

import math
from dataclasses import asdict
from typing import Any

from cachegap.bench.measures.gaps import Optimum
from cachegap.bench.problems.registry import problem_of
from cachegap.bench.store.records import Run
from cachegap.models.protocols import AnyInstance
from cachegap.models.solution import ANSWER_FORMAT
from cachegap.reports.problems.text import text_of
from cachegap.reports.wording import duration, percent_range, plain


def _figure(value: float) -> str:
    """Format a number to eight decimal places, or to eight significant digits if it is tiny."""
    return f"{value:.8f}" if not value or abs(value) >= 1e-5 else f"{value:.8g}"


def run_text(instance: AnyInstance, solver: str, run: Run) -> str:
    lines = [plain(f"{solver} on {instance.name}: {run.status} in {duration(run.seconds)}")]
    if run.solution is None or run.gain is None:
        return f"{lines[0]}: {plain(run.message)}"
    if run.late:
        lines.append("Late: this is the best placement that it recorded within its time limit.")
    if run.bound is not None:
        lines.append(f"Bound on {problem_of(instance).objective}: {_figure(run.bound)}")
    text = text_of(instance.problem)
    lines += map(plain, text.run_lines(run))
    score = text.score_text(instance, run.solution, run.breakdown, run.gain)
    return "\n".join([*lines, "", score])


def run_json(instance: AnyInstance, solver: str, run: Run) -> dict[str, Any]:
    terminal, solution = text_of(instance.problem), run.solution
    return {
        "format": ANSWER_FORMAT,
        "instance": instance.name,
        "solver": solver,
        **{
            key: getattr(run, key)
            for key in (
                "status",
                "ece",
                "gain",
                "bound",
                "seconds",
                "message",
                "fixed_sizes",
                "late",
            )
        },
        "breakdown": run.breakdown and asdict(run.breakdown),
        "details": run.details,
        **(terminal.score_json(instance, solution) if solution else {}),
        **(terminal.placement_json(instance, solution) if solution else {"placement": []}),
    }


def gap_text(instance: AnyInstance, run: Run, optimum: Optimum) -> str:
    assert run.gain is not None
    unit = plain(problem_of(instance).unit_of(instance))
    if not optimum.is_bounded:
        return "Gap: not known. `cachegap run` searches longer for the optimum."
    if optimum.best <= optimum.tolerance:
        gains = "no placement gains" if optimum.proven else "no placement is known to gain"
        return f"Gap: none, since {gains}. The loss is {_figure(optimum.loss(run.gain)[0])} {unit}."
    gap = percent_range(*optimum.gap(run.gain), 3)
    if optimum.proven:
        return f"Gap: {gap} of the optimal gain, which is {_figure(optimum.best)} {unit}."
    return (
        f"Gap: {gap}. The optimal gain is not proven, "
        f"and lies between {_figure(optimum.best)} and {_figure(optimum.bound)} {unit}."
    )


def gap_json(run: Run, optimum: Optimum | None) -> dict[str, float | None]:
    """Return a run's `gap` and its bounds `gap_low` and `gap_high` as fractions, or Nones."""
    low = high = math.nan
    if optimum is not None and run.gain is not None and optimum.is_bounded:
        low, high = optimum.gap(run.gain)
    gaps = {
        "gap": low if optimum and optimum.proven else math.nan,
        "gap_low": low,
        "gap_high": high,
    }
    return {name: None if math.isnan(gap) else gap for name, gap in gaps.items()}
