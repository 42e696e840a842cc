"""What is known of each optimum, and how far a gain is from it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from cachegap.models.protocols import Terms, tolerance

NO_ANSWER = "no valid answer"  # the cause that an explanation gives for the loss of a failed run


@dataclass(frozen=True)
class Optimum:
    """The optimal gain lies between `best`, a checked placement's, and `bound`."""

    best: float
    bound: float
    empty: Terms

    @property
    def tolerance(self) -> float:
        return tolerance(self.best, self.empty)

    @property
    def proven(self) -> bool:
        return self.bound - self.best <= self.tolerance

    @property
    def is_bounded(self) -> bool:
        """Whether a reference gave a bound. Without one, the optimum could be anything."""
        return self.bound < math.inf

    @property
    def defines_gaps(self) -> bool:
        """Whether results show gaps. With no bound, the best solver's would be 0% to 100%."""
        return self.is_bounded and self.best > self.tolerance

    def refutes(self, claimed_bound: float) -> bool:
        return claimed_bound < self.best - self.tolerance

    def rests_on(self, claimed_bound: float) -> bool:
        """Whether this bound proves the optimum or, where none does, is the best."""
        most = self.best + self.tolerance if self.proven else self.bound
        return not self.refutes(claimed_bound) and claimed_bound <= most

    def loss(self, gain: float) -> tuple[float, float]:
        """The absolute loss, from least to most. A loss within the tolerance is none."""
        least = self.best - gain if self.best - gain > self.tolerance else 0.0
        return least, least if self.proven else self.bound - gain

    def gap(self, gain: float) -> tuple[float, float]:
        """The share of the optimal gain that was lost, from least to most. NaN if that may be 0."""
        if self.best <= self.tolerance:
            return math.nan, math.nan
        at_best = self.loss(gain)[0] / self.best
        at_bound = at_best if self.proven else 1 - gain / self.bound
        return min(at_best, at_bound), max(at_best, at_bound)


def find_optimum(gains: Iterable[float], bounds: Iterable[float], empty: Terms) -> Optimum:
    """The best placement, perhaps an empty cache, and the best bound that it does not refute."""
    best = max([0.0, *gains])
    unbounded = Optimum(best, math.inf, empty)
    bound = min([math.inf, *(bound for bound in bounds if not unbounded.refutes(bound))])
    return Optimum(best, max(bound, best), empty)
