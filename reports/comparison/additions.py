"""The hooks by which a problem adds to the comparison report. The defaults add nothing."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.models.errors import InputError
from cachegap.models.registry import load_part, registration
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Block


class ProblemReport:
    file_names = ""  # a regular expression for the names of the problem's tables and figures
    method: Sequence[str] = ()  # paragraphs that describe the problem's model
    axes: Mapping[str, str] = {}  # labels for the keys that a sweep may vary
    move_counts: Sequence[str] = ()  # the result columns that count improving single changes
    moves_caption = ""
    features: Mapping[str, str] = {}  # the name of each instance feature, such as "cache share"
    feature_definitions = ""

    def feature_values(self, scored: ScoredRuns, instances: list[str]) -> pd.DataFrame:
        """Return a table with a row for each instance and a column for each key of `features`."""
        return pd.DataFrame(index=instances)

    def qualification(self, scored: ScoredRuns, scene: Scene) -> str:
        """Return a sentence that must follow the problem's headline for it to be fair, or ""."""
        return ""

    def notes(self, scored: ScoredRuns, scene: Scene) -> list[str]:
        """Return caveats that are important enough for the report's first screen."""
        return []

    def sections(self, scored: ScoredRuns, scene: Scene) -> list[Block | None]:
        """Return the problem's own part of the section on where solvers lose."""
        return []

    def explain(self, scored: ScoredRuns, run: tuple[str, str, int], seconds: float) -> Any:
        """Break down by cause how far `run` (instance, solver, seed) is from the best known gain.

        `seconds` limits any search that this needs. The default raises InputError.
        """
        raise InputError(f"{scored.folder}: the loss on {run[0]!r} cannot be explained")

    def worst_case(self, scored: ScoredRuns, run: tuple[str, str, int], name: str) -> list[Block]:
        """Return report blocks on why `run` (instance, solver, seed) misses the best known gain.

        `name` is the stem of the file names of their figure and table. The default is no blocks.
        """
        return []


_PLAIN = ProblemReport()


def report_of(problem: str) -> ProblemReport:
    address = registration(problem).report
    return load_part(address) if address else _PLAIN


def reports_of(problems: Iterable[str]) -> list[ProblemReport]:
    """Return the objects that add these problems' own content to a report, without duplicates."""
    return list(dict.fromkeys(map(report_of, problems)))
