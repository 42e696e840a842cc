"""What the commands print for a problem, with defaults for any problem."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from cachegap.bench.problems.registry import problem_of
from cachegap.bench.store.records import Run
from cachegap.models.errors import InputError
from cachegap.models.registry import load_part, registration
from cachegap.models.solution import Solution
from cachegap.reports.document import Table
from cachegap.reports.inspection import Inspection
from cachegap.reports.wording import plain


class ProblemText:
    caveats: Mapping[str, str] = {}  # what to say below a leaderboard that has this built-in solver

    def published_name(self, argument: str) -> tuple[str, str] | None:
        """Return a headline's words for a published method and for how it is read, if the solver
        with these options is such a method."""
        return None

    def run_lines(self, run: Run) -> list[str]:
        """Return the "key: value" lines of solver details that are printed above a run's score."""
        return [f"{key}: {value}"[:300] for key, value in run.details.items()]

    def score_text(self, instance: Any, solution: Solution, terms: Any, gain: float) -> str:
        """Return the text that shows a placement's gain and any `terms` (revenue and costs)."""
        return f"Gain: {gain:.10g} {plain(problem_of(instance).unit_of(instance))}"

    def score_json(self, instance: Any, solution: Solution) -> dict[str, Any]:
        """Return the problem's extra `--json` fields for a placement, such as the gain's unit."""
        return {}

    def placement_json(self, instance: Any, solution: Solution) -> dict[str, Any]:
        """Return the placement as the JSON fields of an answer file."""
        return {"placement": solution.cluster.tolist()}

    def small_tables(self, instance: Any, placements: Mapping[str, Solution]) -> list[Table]:
        """Return tables of all the numbers of a small instance, with the named placements."""
        return []

    def inspect(self, case: Any, top: int) -> Inspection:
        """Summarise a scenario's catalogue and `top` videos. The default raises InputError."""
        raise InputError(f"the {case.scenario.problem} problem has no tables to inspect")


def as_requests(shares: Iterable[float]) -> list[str]:
    """Return the shares of a small number of requests as the smallest whole numbers."""
    fractions = [Fraction(share).limit_denominator(100_000) for share in shares]
    total = math.lcm(*(fraction.denominator for fraction in fractions))
    return [str(fraction * total) for fraction in fractions]


def text_of(problem: str) -> ProblemText:
    address = registration(problem).terminal
    return load_part(address) if address else ProblemText()
