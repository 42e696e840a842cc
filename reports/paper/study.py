"""The measurements of the paper's experiments at one setting of the parameters that it omits."""

from dataclasses import dataclass, replace

import pandas as pd

READINGS = {"printed": "As printed", "support": "Support reading"}
DEARER = "dearer_backhaul"  # a sweep of one point, at the default setting only
DEARER_BY = 0.1


@dataclass(frozen=True)
class Study:
    """The results of the paper's experiments at one setting of the parameters that it omits.

    A column of `points` that depends on the reading of Algorithm 1 holds the printed reading's
    values. The same name with the suffix `_support` holds the support reading's.
    """

    points: pd.DataFrame  # one row per sweep and value; ECE in CNY/s
    links: pd.DataFrame  # one row per link and threshold; rates in Mbit/s
    parts: pd.DataFrame  # Algorithm 2's gap at Table I's values, by reading and slack
    switch: str = ""  # the key of `[model]` that is not at its default, with its value

    def under(self, reading: str) -> "Study":
        """Return a copy whose unsuffixed columns hold the given reading of Algorithm 1."""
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
        """The row of `points` that has the parameter values of the paper's Table I."""
        return self.points[self.points["base"]].head(1)


def gap(points: pd.DataFrame, method: str, problem: str = "fixed") -> "pd.Series[float]":
    """Return the method's gap to the optimum at each point, or NaN where caching does not pay."""
    return share(points, f"optimum_{problem}", method, problem)


def share_of_ece(points: pd.DataFrame, high: str, low: str) -> "pd.Series[float]":
    """Return (high - low) / abs(high) for two ECE columns, or NaN where caching does not pay.

    This is the paper's own measure. ECE includes a large constant, so this is smaller than the gap.
    """
    whole = points[high].abs().where(points["gain_fixed"].notna())
    return ((points[high] - points[low]) / whole).round(7) + 0.0


def share(points: pd.DataFrame, high: str, low: str, problem: str = "fixed") -> "pd.Series[float]":
    """Return the ECE in column `high` minus that in `low`, as a share of the optimal gain."""
    return ((points[high] - points[low]) / points[f"gain_{problem}"]).round(7) + 0.0
