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
    """The current runs of the result folder `folder`, as they were when this object was created.

    Printing the object, or displaying it in a notebook, shows the leaderboard.
    """

    def __init__(self, folder: str | Path) -> None:
        self._scored = ScoredRuns(folder)

    @property
    def frame(self) -> pd.DataFrame:
        """A table with one row per run. docs/columns.md lists the columns."""
        return self._scored.frame.copy()

    @property
    def failures(self) -> list[str]:
        """A message for each failed run or solver that did not load. `Run.log` has the details."""
        return list(self._scored.failures)

    @property
    def contradictions(self) -> list[str]:
        """A message for each claimed optimum or bound that a checked placement beats."""
        return list(self._scored.contradictions)

    @property
    def new_records(self) -> list[str]:
        """A message for each instance on which a run beats the library's best known placement."""
        return self._scored.new_records

    def summary(self) -> pd.DataFrame:
        """Return the leaderboard, a row per problem and solver. Warn of mixed solver versions."""
        for problem in self._scored.board["problem"].unique():
            for mixed in self._scored.mixed_versions(problem):
                text = f"{self._scored.folder}: the summary of the {problem} problem mixes {mixed}"
                warnings.warn(text, InputWarning, stacklevel=2)
        return self._scored.board[SUMMARY_COLUMNS].copy()

    def github_benchmark(self) -> list[dict[str, str | float]]:
        """Return gaps, times and failures for github-action-benchmark, or raise if incomplete."""
        if (pending := len(self._scored.pending)) or not self._scored.done:
            verb = "is" if pending == 1 else "are"
            why = f"{count(pending, 'planned run')} {verb} not done" if pending else "no runs"
            raise InputError(f"{self._scored.folder}: cannot be a point in a history: {why}")
        return benchmark_entries(self._scored.counted)

    def under_noise(self) -> pd.DataFrame:
        """Return a table of churn and regret, with a row per run on an instance with noisy demand.

        Churn is the share of the cached bits that change when the solver solves again. Regret is
        what keeping the old placement loses against the new one, as a share of the best known gain.
        `control_churn` is the churn under a noise of 1e-6, which only breaks ties.
        """
        return under_noise(self._scored)

    def under_drift(self) -> pd.DataFrame:
        """Return a table of churn and regret for each solver between the periods of a request log.

        It also has what the previous period's placement gains, and the churn and regret that chance
        alone would cause. docs/measures.md defines the columns.
        """
        return under_drift(self._scored)

    def figures(self) -> "dict[str, Figure]":
        """Draw the report's figures, and return them by file name, for you to restyle and save."""
        from cachegap.reports.comparison.report import draw_figures

        return draw_figures(self._scored)

    def instance(self, name: str) -> "Instance | Network":
        """Return the stored `Instance` or `Network` called `name`."""
        instance: Instance | Network = self._scored.instance(name)
        return instance

    def solver(self, label: str) -> str:
        """Return the name or FILE:FUNCTION, with options, that runs the stored solver `label`."""
        if (argument := stored_solver(self, label)) is None:
            raise InputError(f"{self._scored.folder}: has no solver {label!r}")
        return argument

    def run(self, instance: str, solver: str, seed: int = 0) -> Run:
        """Return one stored `Run`, with its placement, log, trace and provenance.

        If `exact` was not among the solvers, the label "exact" gives the reference run that
        supplied the optimum, or the best known placement from the built-in instance library.

        Args:
            instance: The instance's name.
            solver: The solver's label.
            seed: The run's seed.
        """
        return self._scored.run(instance, solver, seed)

    def explain(
        self, instance: str, solver: str, seed: int = 0, *, time_limit: float = 1.0
    ) -> "Explanation | NetworkExplanation":
        """Return a printable explanation of why a run gains less than the best known placement.

        The explanation has `loss` (the missed gain), `parts` (the loss by cause) and `figure()`.

        Args:
            instance: The instance's name.
            solver: The solver's label.
            seed: The run's seed.
            time_limit: Seconds for each search that divides the loss. It is unused for a network.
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
    """Return the `--solver` argument of the solver with this label, or None if there is none."""
    from cachegap.bench.planning.labels import stored_argument

    with reading(results._scored.folder) as database:
        return stored_argument(database, label)


def scored_runs(results: Results) -> ScoredRuns:
    """Return the `ScoredRuns` inside `results`, so that a command reads its folder only once."""
    return results._scored
