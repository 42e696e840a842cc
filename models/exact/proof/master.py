"""Column generation at one node of branch and price.

The master LP gives each cluster one pattern (a set of items), and puts each item in one pattern or
leaves it uncached. For any item duals u, sum u plus each cluster's cheapest pattern at the losses
less u is a bound: the Lagrangian relaxation of the assignment constraints. Pricing uses a mix of
the LP's duals and the best duals so far, which is Wentges's smoothing.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.exact.proof.counts import MOST_COUNTS, Count
from cachegap.models.exact.proof.patterns import Patterns
from cachegap.models.exact.proof.simplex import ITEMS, LENGTH, ROW, Columns, Simplex
from cachegap.models.numerics.compiled import Matrix, Vector, compiled

_PENALTY = 100  # a column that the node rules out costs this many times the budget
_ROUNDS = 25  # of pricing, before other work gets a turn
_MOST_LISTED = 50_000
_SMOOTHING = 0.7


@dataclass(frozen=True)
class WarmStart:
    """The LP columns, basis and duals that a branch-and-price node inherits from its parent."""

    columns: Columns  # each row's slack, each count's surplus, and then patterns
    basis: Ints
    centre: Floats  # the best duals so far, towards which new ones are smoothed
    counts: tuple[Count, ...] = ()
    listed: bool = False  # the columns hold every pattern that can matter


def slack_start(items: int, clusters: int, most_items: int) -> WarmStart:
    rows = items + clusters + MOST_COUNTS
    columns = np.zeros((rows + MOST_COUNTS, ITEMS + most_items), dtype=np.int16)
    columns[:, ROW] = np.append(np.arange(rows), np.arange(rows - MOST_COUNTS, rows))
    columns[rows:, LENGTH] = -1
    return WarmStart(columns, np.arange(rows), np.zeros(rows))


@compiled
def _price_columns(
    columns: Columns, cost: Vector, dual: Vector, inside: Vector, least: Vector
) -> Vector:
    """Return each LP column's cost less the duals of its items. Also lower `least` in place to the
    lowest result for each cluster, and for each item that is left uncached."""
    priced = cost.copy()
    for at in range(len(columns)):
        row = columns[at, ROW]
        if row < len(least):
            priced[at] -= dual[row] if row < len(inside) else 0.0
            for j in range(columns[at, LENGTH]):
                priced[at] -= inside[columns[at, ITEMS + j]]
            least[row] = min(least[row], priced[at])
    return priced


@compiled
def _add_shares(columns: Columns, weight: Vector, share: Matrix) -> None:
    """Add each LP column's `weight` to `share[item, cluster]` for every item in the column. The
    last cluster index stands for "not cached"."""
    for at in range(len(columns)):
        k = columns[at, ROW] - len(share)
        if k < 0:
            share[columns[at, ROW], -1] += weight[at]
        for j in range(columns[at, LENGTH]):
            share[columns[at, ITEMS + j], k] += weight[at]


class Master:
    def __init__(self, start: WarmStart, patterns: Patterns, budget: float) -> None:
        self.start, self._patterns, self._budget = start, patterns, budget
        self._items, self._rows = len(patterns.costs.size), len(start.centre)
        counts = [*start.counts, *[Count()] * (MOST_COUNTS - len(start.counts))]
        self._largest = np.array([count.largest for count in counts])
        self._counted = np.arange(self._items)[:, None] < self._largest
        self._limit = np.array([float(count.limit) for count in counts])
        self._sign = np.array([1 if count.at_least else -1 for count in counts])
        self._cost = patterns.cost_of(start.columns)
        ruled_out = np.append(self._sign > 0, self._sign < 0)
        self._cost[self._rows - MOST_COUNTS : self._rows + MOST_COUNTS][ruled_out] = np.inf
        self._keep(self._cost < budget)
        self.bound, self._least = -math.inf, np.zeros(0)
        self.share = np.zeros(patterns.costs.loss.shape)  # items by options: the LP's solution

    def solve(self) -> bool:
        """Run column generation to raise `self.bound`. Return True if more pricing is useless."""
        start, items, budget = self.start, self._items, self._budget
        columns, cost, centre = start.columns, self._cost, start.centre
        simplex = Simplex(columns, start.basis, self._largest, self._limit)
        smoothing, steps, settled = float(not start.listed), 3000, False
        for _ in range(_ROUNDS):
            dual = simplex.solve(columns, np.minimum(cost, _PENALTY * budget), 1e-9 * budget)
            reached = dual[:-MOST_COUNTS].sum() + self._limit @ dual[-MOST_COUNTS:]
            trial = dual + smoothing * (centre - dual)
            trial[-MOST_COUNTS:] = np.maximum(trial[-MOST_COUNTS:] * self._sign, 0) * self._sign
            least, new = np.zeros(self._rows - MOST_COUNTS), columns[:0]
            least[items:] = np.inf
            _price_columns(columns, cost, trial, inside := self._item_duals(trial), least)
            if not start.listed:
                new, least[items:] = self._patterns.best(
                    inside, least[items:], 1e-7 * budget, steps
                )
            bound = float(trial[:items].sum() + least.sum() + self._limit @ trial[-MOST_COUNTS:])
            if bound > self.bound:
                self.bound, centre, self._least = bound, trial, least
            stuck = len(new) == 0 and not smoothing
            if settled := (
                self.bound >= budget
                or start.listed
                or reached - self.bound < 0.02 * (budget - self.bound)
                or (stuck and steps > 100_000)
            ):
                break
            steps *= 6 if stuck else 1
            smoothing = _SMOOTHING if len(new) or smoothing == 1 else 0.0
            columns = np.concatenate([columns, new])
            cost = np.append(cost, self._patterns.cost_of(new))
        basis, weight = simplex.solution()
        _add_shares(columns[basis], weight * (cost[basis] < np.inf), self.share)
        self.start, self._cost = replace(start, columns=columns, basis=basis, centre=centre), cost
        return settled

    def fix(self) -> Floats:
        """Return the items' reduced costs per cluster, with inf where no placement under the budget
        puts the item. If few sets of items remain possible, store them all as LP columns."""
        start, items, loss = self.start, self._items, self._patterns.costs.loss.copy()
        below, inside = self._least + (self._budget - self.bound), self._item_duals(start.centre)
        if not start.listed:
            listed = self._patterns.all(inside, below[items:], _MOST_LISTED)
            if listed is not None:
                self._cost[self._rows + MOST_COUNTS :] = np.inf  # `listed` repeats these patterns
                self._cost = np.append(self._cost, self._patterns.cost_of(listed))
                start = self.start = replace(
                    start, columns=np.concatenate([start.columns, listed]), listed=True
                )
        priced = _price_columns(start.columns, self._cost, start.centre, inside, self._least.copy())
        live = priced < np.append(below, np.zeros(MOST_COUNTS))[start.columns[:, ROW]]
        loss[~live[:items], -1] = np.inf
        if start.listed:
            _add_shares(start.columns, live.astype(float), used := np.zeros(loss.shape))
            loss[used == 0] = np.inf
            self._keep(live)
        return loss

    def _item_duals(self, dual: Floats) -> Floats:
        """Return each item's dual plus the duals of the cardinality constraints that count it."""
        return np.asarray(dual[: self._items] + (self._counted * dual[-MOST_COUNTS:]).sum(axis=1))

    def _keep(self, wanted: Bools) -> None:
        """Drop all columns except the `wanted` ones, the slacks and surpluses, and the basis."""
        wanted[: self._rows + MOST_COUNTS] = wanted[self.start.basis] = True
        basis = wanted.cumsum()[self.start.basis] - 1
        self.start = replace(
            self.start, columns=self.start.columns.compress(wanted, axis=0), basis=basis
        )
        self._cost = self._cost[wanted]
