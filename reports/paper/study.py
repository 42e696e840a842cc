"""What the experiments at one setting of the paper's omitted parameters measured."""

from dataclasses import dataclass, replace

import pandas as pd

READINGS = {"printed": "As printed", "support": "Support reading"}
DEARER = "dearer_backhaul"  # a sweep of one point, at the default setting only
DEARER_BY = 0.1


@dataclass(frozen=True)
class Study:
    """A column of `points` that depends on the reading has a twin that ends in `_support`."""

    points: pd.DataFrame  # one row per sweep and value; ECE in CNY/s
    links: pd.DataFrame  # one row per link and threshold; rates in Mbit/s
    parts: pd.DataFrame  # Algorithm 2's gap at Table I's values, by reading and slack
    switch: str = ""  # the key of `[model]` that is not at its default, with its value

    def under(self, reading: str) -> "Study":
        """With that reading's columns under the plain names."""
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
        """The point at Table I's values."""
        return self.points[self.points["base"]].head(1)


def gap(points: pd.DataFrame, method: str, problem: str = "fixed") -> "pd.Series[float]":
    """A method's gap to the optimum of a problem; NaN where caching does not pay."""
    return share(points, f"optimum_{problem}", method, problem)


def share_of_ece(points: pd.DataFrame, high: str, low: str) -> "pd.Series[float]":
    """A difference in ECE over the higher one's magnitude; NaN where caching does not pay.

    This is the paper's own measure. ECE holds a large constant, so it is the smaller figure.
    """
    whole = points[high].abs().where(points["gain_fixed"].notna())
    return ((points[high] - points[low]) / whole).round(7) + 0.0


def share(points: pd.DataFrame, high: str, low: str, problem: str = "fixed") -> "pd.Series[float]":
    """A difference in ECE as a share of the optimal gain."""
    return ((points[high] - points[low]) / points[f"gain_{problem}"]).round(7) + 0.0
