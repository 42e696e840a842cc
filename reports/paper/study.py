"""The measurements of the paper's experiments at one setting of the parameters that it omits."""

from dataclasses import dataclass, replace

import pandas as pd

READINGS = {"printed": "As printed", "support": "Support reading"}
DEARER = "dearer_backhaul"  # a sweep of one point, at the default setting only
DEARER_BY = 0.1


@dataclass(frozen=True)
class Study:
    """The results of the paper's experiments at one setting of the parameters that it omits.

    Algorithm 1 has two interpretations. Columns of `points` hold the results for it as printed, and
    those ending in `_support` for the one that tries only the choices that the relaxation uses.
    """

    points: pd.DataFrame  # one row per sweep and value; ECE in CNY/s
    links: pd.DataFrame  # one row per link and threshold; rates in Mbit/s
    parts: pd.DataFrame  # Algorithm 2's gap at Table I's values, by reading and slack
    switch: str = ""  # the key of `[model]` that is not at its default, with its value

    def under(self, reading: str) -> "Study":
        """Return a copy with the results of Algorithm 1 as "printed", where it tries every pair of
        layer and cluster, or as "support", where it tries only those that the relaxation uses."""
        twins = {
            str(name): column
            for name, column in self.points.items()
            if str(name).endswith(f"_{reading}")
        }
        plain = {name.removesuffix(f"_{reading}"): column for name, column in twins.items()}
        return replace(self, points=self.points.assign(**plain))

    def sweep(self, name: str = "min_sir_db") -> pd.DataFrame:
        return self.points[self.points["sweep"] == name]

    @property
    def base(self) -> pd.DataFrame:
        """A one-row table of the results at the baseline parameters (the paper's Table I)."""
        return self.points[self.points["base"]].head(1)


def gap(points: pd.DataFrame, method: str, problem: str = "fixed") -> "pd.Series[float]":
    """Return the method's gap, as a fraction, at each sweep point, or NaN if caching cannot pay."""
    return share(points, f"optimum_{problem}", method, problem)


def share_of_ece(points: pd.DataFrame, high: str, low: str) -> "pd.Series[float]":
    """Return (high - low) / abs(high) for two columns of net profit (ECE), the paper's own measure.

    The result is NaN where caching does not pay.
    """
    whole = points[high].abs().where(points["gain_fixed"].notna())
    return ((points[high] - points[low]) / whole).round(7) + 0.0


def share(points: pd.DataFrame, high: str, low: str, problem: str = "fixed") -> "pd.Series[float]":
    """Return net profit column `high` minus column `low`, as a fraction of the optimal gain."""
    return ((points[high] - points[low]) / points[f"gain_{problem}"]).round(7) + 0.0
