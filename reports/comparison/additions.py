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

    measure: Callable[[ScoredRuns, set[str]], pd.DataFrame]  # one row per problem and solver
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
        """Return the instance features: a row for each instance, a column for each of `traits`."""
        return pd.DataFrame(index=instances)

    def with_loss_parts(self, scored: ScoredRuns, cells: pd.DataFrame) -> pd.DataFrame:
        """Return per-instance results `cells` plus any loss-by-cause columns, like `placement`."""
        return cells

    def headline_label(self, label: str, argument: str) -> str:
        """Return a solver's label for a headline. `argument` is its name with any options."""
        return label

    def loss_remark(self, row: Row) -> str:
        """Return a sentence that explains the loss in a solver's leaderboard row, if any."""
        return ""

    def remarks(self, rows: list[Row]) -> list[str]:
        """Return remarks on the solvers in these leaderboard rows, for the report's overview."""
        return []

    def notes(self, scored: ScoredRuns, cells: pd.DataFrame) -> list[str]:
        """Return notes on the whole result folder, for the report's overview."""
        return []

    def further_measures(self, rows: list[Row]) -> tuple[list[dict[str, str]], str]:
        """Return extra table cells for each solver, by heading, and a sentence for the caption."""
        return [{} for _ in rows], ""

    def sections(self, scored: ScoredRuns, rows: list[Row]) -> list[Section]:
        return []

    def explain(self, scored: ScoredRuns, run: tuple[str, str, int], seconds: float) -> Any:
        """Return the explanation of the loss of `run`, which is (instance, solver, seed)."""
        raise InputError(f"{scored.folder}: the loss on {run[0]!r} cannot be explained")

    def worst_case(self, scored: ScoredRuns, run: tuple[str, str, int], name: str) -> list[Block]:
        """Return report blocks that explain the loss of `run`, with a figure and table `name`."""
        return []


_PLAIN = ProblemReport()


def report_of(problem: str) -> ProblemReport:
    address = registration(problem).report
    return load_part(address) if address else _PLAIN


def reports_of(problems: Iterable[str]) -> list[ProblemReport]:
    """Return the distinct `ProblemReport` objects of these problems, which may share one."""
    return list(dict.fromkeys(map(report_of, problems)))
