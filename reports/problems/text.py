"""What `solve`, `verify` and `inspect` print for a problem, with defaults for any problem."""

from typing import Any

from cachegap.bench.store.records import Run
from cachegap.models.errors import InputError
from cachegap.models.registry import load_part, registration
from cachegap.models.solution import Solution
from cachegap.reports.inspection import Inspection


class ProblemText:
    def run_lines(self, run: Run) -> list[str]:
        """Return the lines that come before a run's score, such as its solver's details."""
        return [f"{key}: {value}"[:300] for key, value in run.details.items()]

    def score_text(self, instance: Any, solution: Solution, terms: Any, gain: float) -> str:
        """Describe a checked placement as text. `terms` itemises its objective, if any."""
        return f"Gain: {gain:.10g}"

    def score_json(self, instance: Any, solution: Solution) -> dict[str, Any]:
        """Return the fields that `--json` prints for a placement, besides its gain and terms."""
        return {}

    def placement_json(self, instance: Any, solution: Solution) -> dict[str, Any]:
        """Return the placement as the JSON fields of an answer file."""
        return {"placement": solution.cluster.tolist()}

    def inspect(self, case: Any, top: int) -> Inspection:
        """Describe what was read from a scenario's files, with its `top` most requested videos."""
        raise InputError(f"the {case.scenario.problem} problem has no tables to inspect")


def text_of(problem: str) -> ProblemText:
    address = registration(problem).terminal
    return load_part(address) if address else ProblemText()
