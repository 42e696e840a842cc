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
        """Describe a checked placement. `terms` are those of its objective, if that has any."""
        return f"Gain: {gain:.10g}"

    def score_json(self, instance: Any, solution: Solution) -> dict[str, Any]:
        """Return what `--json` prints of a checked placement besides its gain and its terms."""
        return {}

    def placement_json(self, instance: Any, solution: Solution) -> dict[str, Any]:
        """Return the keys of an answer file that hold the placement."""
        return {"placement": solution.cluster.tolist()}

    def inspect(self, case: Any, top: int) -> Inspection:
        """Describe what was read from a scenario's files, with its `top` most requested videos."""
        raise InputError(f"the {case.scenario.problem} problem has no tables to inspect")


def text_of(problem: str) -> ProblemText:
    address = registration(problem).terminal
    return load_part(address) if address else ProblemText()
