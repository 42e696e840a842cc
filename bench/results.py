"""A result folder, as the public API shows it."""

from pathlib import Path

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.stability import under_noise
from cachegap.bench.measures.summary import SUMMARY_COLUMNS
from cachegap.bench.store.records import Run
from cachegap.models.instance import Instance


class Results:
    """The current runs of a result folder, as they were when it was opened."""

    def __init__(self, folder: str | Path) -> None:
        self._scored = ScoredRuns(folder)

    @property
    def frame(self) -> pd.DataFrame:
        """One row per run. docs/results.md lists the columns."""
        return self._scored.frame.copy()

    @property
    def failures(self) -> list[str]:
        return list(self._scored.failures)

    @property
    def contradictions(self) -> list[str]:
        """Claimed optima and bounds that a checked placement beats."""
        return list(self._scored.contradictions)

    def summary(self) -> pd.DataFrame:
        """The leaderboard: one row per problem and solver."""
        return self._scored.board[SUMMARY_COLUMNS].copy()

    def under_noise(self) -> pd.DataFrame:
        """Churn and regret: one row per solver and perturbed instance."""
        return under_noise(self._scored)

    def instance(self, name: str) -> Instance:
        return self._scored.instance(name)

    def run(self, instance: str, solver: str, seed: int = 0) -> Run:
        """One run as it was stored, with its placement, trace and provenance."""
        return self._scored.run(instance, solver, seed)


def scored_runs(results: Results) -> ScoredRuns:
    """For the report and the terminal, so that a command reads and summarises its folder once."""
    return results._scored
