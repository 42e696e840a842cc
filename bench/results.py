"""A result folder, as the public API shows it."""

from pathlib import Path

import pandas as pd

from cachegap.bench.execute import Run
from cachegap.bench.ledger import Ledger
from cachegap.bench.stability import under_noise
from cachegap.bench.summary import summarise
from cachegap.models.instance import Instance


class Results:
    """The current runs of a result folder, as they were when it was opened."""

    def __init__(self, folder: str | Path) -> None:
        self._ledger = Ledger(folder)

    @property
    def frame(self) -> pd.DataFrame:
        """One row per run. docs/formats.md lists the columns."""
        return self._ledger.frame.copy()

    @property
    def failures(self) -> list[str]:
        return list(self._ledger.failures)

    @property
    def contradictions(self) -> list[str]:
        """Claimed optima and bounds that a checked placement beats."""
        return list(self._ledger.contradictions)

    def summary(self) -> pd.DataFrame:
        """The leaderboard: one row per problem and solver."""
        return summarise(self._ledger.frame, intervals=True)

    def under_noise(self) -> pd.DataFrame:
        """Churn and regret: one row per solver and perturbed instance."""
        return under_noise(self._ledger)

    def instance(self, name: str) -> Instance:
        return self._ledger.instance(name)

    def run(self, instance: str, solver: str, seed: int = 0) -> Run:
        """One run as it was stored, with its placement, trace and provenance."""
        return self._ledger.run(instance, solver, seed)
