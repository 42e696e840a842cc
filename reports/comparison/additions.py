"""What a problem may add to the comparison report. By default it adds nothing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.models.errors import InputError
from cachegap.models.registry import load_part, registration
from cachegap.reports.document import Block, Section

Row = dict[Any, Any]  # of a leaderboard, with its `label` and its `cells`, as in `Scene.rows`


class Trait(NamedTuple):
    """The words for something that sets instances apart."""

    heading: str
    low: str
    high: str


@dataclass(frozen=True)
class Stability:
    """One kind of stability, with a figure of its own."""

    measure: Callable[[ScoredRuns, set[str]], pd.DataFrame]  # a row per problem and solver
    flag: str  # that asks for it
    caption: str
    factor: float
    panels: dict[str, tuple[str, str]]  # for a column: its axis, and its name in a sentence


class ProblemReport:
    file_names = ""  # a pattern for the names of its tables and figures
    method: Sequence[str] = ()  # paragraphs on its model
    axes: Mapping[str, str] = {}  # labels for the keys that a sweep may vary
    stability: Mapping[str, Stability] = {}
    traits: Mapping[str, Trait] = {}
    trait_definitions = ""

    def trait_values(self, scored: ScoredRuns, instances: list[str]) -> pd.DataFrame:
        """A row for each instance, and a column for each of `traits`."""
        return pd.DataFrame(index=instances)

    def with_parts(self, scored: ScoredRuns, cells: pd.DataFrame) -> pd.DataFrame:
        """The cells, and in a column `placement` the part of each loss that placement causes."""
        return cells

    def qualified(self, label: str, argument: str) -> str:
        """A solver's label, as a headline gives it."""
        return label

    def why(self, row: Row) -> str:
        """A sentence to follow a solver's loss."""
        return ""

    def remarks(self, rows: list[Row]) -> list[str]:
        """For the first screen, on these solvers."""
        return []

    def notes(self, scored: ScoredRuns, cells: pd.DataFrame) -> list[str]:
        """For the first screen, on the whole folder."""
        return []

    def further_measures(self, rows: list[Row]) -> tuple[list[dict[str, str]], str]:
        """For each row, more cells by their headings; and a sentence for the caption."""
        return [{} for _ in rows], ""

    def sections(self, scored: ScoredRuns, rows: list[Row]) -> list[Section]:
        return []

    def explain(self, scored: ScoredRuns, run: tuple[str, str, int], seconds: float) -> Any:
        """What `Results.explain` returns, for an instance, a solver and a seed."""
        raise InputError(f"{scored.folder}: the loss on {run[0]!r} cannot be explained")

    def worst_case(self, scored: ScoredRuns, run: tuple[str, str, int], name: str) -> list[Block]:
        """That explanation for the report. `name` is that of its figure and table."""
        return []


_PLAIN = ProblemReport()


def report_of(problem: str) -> ProblemReport:
    address = registration(problem).report
    return load_part(address) if address else _PLAIN


def reports_of(problems: Iterable[str]) -> list[ProblemReport]:
    """Each once, since problems may share one."""
    return list(dict.fromkeys(map(report_of, problems)))
