"""A result folder, as the public API shows it."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from cachegap.bench.measures.drift import under_drift
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.stability import under_noise
from cachegap.bench.measures.summary import SUMMARY_COLUMNS
from cachegap.bench.store.folder import reading
from cachegap.bench.store.records import Run
from cachegap.models.errors import InputError, InputWarning
from cachegap.reports.comparison import brief
from cachegap.reports.export import benchmark_entries
from cachegap.reports.wording import count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cachegap.models.instance import Instance
    from cachegap.models.network.instance import Network
    from cachegap.reports.problems.network.explanation import NetworkExplanation
    from cachegap.reports.problems.paper.explanation import Explanation


class Results:
    """The current runs of the result folder `folder`, as they were when it was opened.

    Printed, or as the last line of a notebook's cell, it shows its leaderboard.
    """

    def __init__(self, folder: str | Path) -> None:
        self._scored = ScoredRuns(folder)

    @property
    def frame(self) -> pd.DataFrame:
        """One row per run. docs/results.md lists the columns."""
        return self._scored.frame.copy()

    @property
    def failures(self) -> list[str]:
        """A line for each run that failed, or solver that did not load. `Run.log` says more."""
        return list(self._scored.failures)

    @property
    def contradictions(self) -> list[str]:
        """Claimed optima and bounds that a checked placement beats."""
        return list(self._scored.contradictions)

    @property
    def new_records(self) -> list[str]:
        """A line for each instance on which a run beats the library's best placement."""
        return self._scored.new_records

    def summary(self) -> pd.DataFrame:
        """The leaderboard: one row per problem and solver. It warns if one mixes versions."""
        for problem in self._scored.board["problem"].unique():
            for mixed in self._scored.mixed_versions(problem):
                text = f"{self._scored.folder}: the summary of the {problem} problem mixes {mixed}"
                warnings.warn(text, InputWarning, stacklevel=2)
        return self._scored.board[SUMMARY_COLUMNS].copy()

    def github_benchmark(self) -> list[dict[str, str | float]]:
        """Each solver's gaps, time and failures, for github-action-benchmark to keep as JSON."""
        if (pending := len(self._scored.pending)) or not self._scored.done:
            verb = "is" if pending == 1 else "are"
            why = f"{count(pending, 'planned run')} {verb} not done" if pending else "no runs"
            raise InputError(f"{self._scored.folder}: cannot be a point in a history: {why}")
        return benchmark_entries(self._scored.counted)

    def under_noise(self) -> pd.DataFrame:
        """Churn and regret: one row per solver and perturbed instance."""
        return under_noise(self._scored)

    def under_drift(self) -> pd.DataFrame:
        """Churn and regret beside chance, and what the last placement earns, for each period."""
        return under_drift(self._scored)

    def figures(self) -> "dict[str, Figure]":
        """The report's figures, drawn anew to restyle and save, under the names of their files."""
        from cachegap.reports.comparison.report import draw_figures

        return draw_figures(self._scored)

    def instance(self, name: str) -> "Instance | Network":
        """The stored `Instance` or `Network` called `name`."""
        instance: Instance | Network = self._scored.instance(name)
        return instance

    def solver(self, label: str) -> str:
        """What to give `solve`, `evaluate` or `run` for the solver that has this `label` here."""
        if (argument := stored_solver(self, label)) is None:
            raise InputError(f"{self._scored.folder}: has no solver {label!r}")
        return argument

    def run(self, instance: str, solver: str, seed: int = 0) -> Run:
        """One run with its placement, log, trace and provenance.

        Where `exact` was not listed, its name gives the reference run, or the library's record.

        Args:
            instance: The instance's name.
            solver: The solver's label.
            seed: The seed that it was given.
        """
        return self._scored.run(instance, solver, seed)

    def explain(
        self, instance: str, solver: str, seed: int = 0, *, time_limit: float = 1.0
    ) -> "Explanation | NetworkExplanation":
        """Why a run loses what it loses. The result prints well, and has `parts` and `figure()`.

        Args:
            instance: The instance's name.
            solver: The solver's label.
            seed: The seed that it was given.
            time_limit: Seconds for each of the few searches that divide the loss. A network
                needs none.
        """
        from cachegap.reports.comparison.additions import report_of

        if not 0 < time_limit < math.inf:
            raise InputError(f"time_limit: must be above 0, not {time_limit}")
        info = self._scored.infos[self._scored.slot(instance, solver, seed).instance]
        found: Explanation | NetworkExplanation = report_of(info.problem).explain(
            self._scored, (instance, solver, seed), time_limit
        )
        return found

    def __repr__(self) -> str:
        return brief.as_text(self._scored)

    def _repr_html_(self) -> str:
        return brief.as_html(self._scored)


def stored_solver(results: Results, label: str) -> str | None:
    from cachegap.bench.planning.labels import stored_argument

    with reading(results._scored.folder) as database:
        return stored_argument(database, label)


def scored_runs(results: Results) -> ScoredRuns:
    """For the report and the terminal, so that a command reads and summarises its folder once."""
    return results._scored
