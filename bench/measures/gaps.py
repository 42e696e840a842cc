"""What is known of each optimum, and how far a gain is from it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from cachegap.models.protocols import Terms, tolerance

NO_ANSWER = "no valid answer"  # the cause that an explanation gives for the loss of a failed run


@dataclass(frozen=True)
class Optimum:
    """What is known of an optimal gain: it lies between the best checked gain and `bound`."""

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
        return self.bound < math.inf

    @property
    def defines_gaps(self) -> bool:
        """Whether gaps can be shown, which needs both an upper bound and a positive best gain.
        Without a bound, the best solver's gap would range from 0% to 100%."""
        return self.is_bounded and self.best > self.tolerance

    def refutes(self, claimed_bound: float) -> bool:
        return claimed_bound < self.best - self.tolerance

    def is_tightest_bound(self, claimed_bound: float) -> bool:
        """Return whether this bound proves the optimum or, if none does, is the tightest one."""
        most = self.best + self.tolerance if self.proven else self.bound
        return not self.refutes(claimed_bound) and claimed_bound <= most

    def loss(self, gain: float) -> tuple[float, float]:
        """Return lower and upper bounds on how far `gain` falls short of the optimal gain."""
        least = self.best - gain if self.best - gain > self.tolerance else 0.0
        return least, least if self.proven else self.bound - gain

    def gap(self, gain: float) -> tuple[float, float]:
        """Return lower and upper bounds on the fractional gap, or NaNs if the optimum may be 0."""
        if self.best <= self.tolerance:
            return math.nan, math.nan
        at_best = self.loss(gain)[0] / self.best
        at_bound = at_best if self.proven else 1 - gain / self.bound
        return min(at_best, at_bound), max(at_best, at_bound)


def find_optimum(gains: Iterable[float], bounds: Iterable[float], empty: Terms) -> Optimum:
    """Return the range of the optimal gain: from the best of `gains` (at least 0) to the least of
    `bounds` not below it. `empty`, the profit terms with nothing cached, sets the tolerance."""
    best = max([0.0, *gains])
    unbounded = Optimum(best, math.inf, empty)
    bound = min([math.inf, *(bound for bound in bounds if not unbounded.refutes(bound))])
    return Optimum(best, max(bound, best), empty)
