"""The hooks by which a problem adds to the comparison report. The defaults add nothing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.models.errors import InputError
from cachegap.models.registry import load_part, registration
from cachegap.reports.document import Block, Section

Row = dict[Any, Any]  # a leaderboard row with its `label` and `cells`, as `Scene.rows` returns


class Feature(NamedTuple):
    """The wording for an instance feature: a heading, and phrases for low and high values."""

    heading: str
    low: str
    high: str


@dataclass(frozen=True)
class Stability:
    """One kind of solver stability, such as over seeds: how to measure it and label its figure."""

    # From the folder and the runs to count, this gives one row per problem and solver.
    measure: Callable[[ScoredRuns, pd.DataFrame], pd.DataFrame]
    flag: str  # the command-line option that requests this measurement
    caption: str
    factor: float
    panels: dict[str, tuple[str, str]]  # maps a column to its axis label and its name in a sentence


class ProblemReport:
    file_names = ""  # a regular expression for the names of the problem's tables and figures
    method: Sequence[str] = ()  # paragraphs that describe the problem's model
    axes: Mapping[str, str] = {}  # labels for the keys that a sweep may vary
    stability: Mapping[str, Stability] = {}
    features: Mapping[str, Feature] = {}
    feature_definitions = ""

    def feature_values(self, scored: ScoredRuns, instances: list[str]) -> pd.DataFrame:
        """Return a table with a row for each instance and a column for each key of `features`."""
        return pd.DataFrame(index=instances)

    def with_loss_parts(self, scored: ScoredRuns, cells: pd.DataFrame) -> pd.DataFrame:
        """Return `cells`, the results by solver and instance, plus any columns of loss by cause."""
        return cells

    def headline_label(self, label: str, argument: str) -> str:
        """Return the label with any qualifier that a headline needs, such as "as printed".

        `argument` is the solver's name with its options, such as "greedy[reading=support]".
        """
        return label

    def loss_remark(self, row: Row) -> str:
        """Return a sentence on why the solver in this leaderboard row misses the optimum, or ""."""
        return ""

    def remarks(self, rows: list[Row]) -> list[str]:
        """Return any sentences to print below the overview's table of these solvers."""
        return []

    def notes(self, scored: ScoredRuns, cells: pd.DataFrame) -> list[str]:
        """Return caveats for the report's overview. `cells` has results by solver and instance."""
        return []

    def further_measures(self, rows: list[Row]) -> tuple[list[dict[str, str]], str]:
        """Return (each solver's extra table entries by heading, a sentence for the caption)."""
        return [{} for _ in rows], ""

    def sections(self, scored: ScoredRuns, rows: list[Row]) -> list[Section]:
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
