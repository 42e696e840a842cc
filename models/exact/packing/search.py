"""Best-first branch and bound on which clusters are on, with iterative deepening of its leaves.

The invariant: a placement that beats `cutoff` has a counterpart, at least as good, in an open
branch whose bound covers it.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cachegap.models.arrays import Bools, Ints
from cachegap.models.clock import WORKING_SHARE, Clock, run_for, slack_seconds
from cachegap.models.exact.packing.cluster_sets import ClusterSets
from cachegap.models.exact.packing.leaf import Leaf
from cachegap.models.exact.packing.prices import find_prices
from cachegap.models.exact.packing.problem import as_packing
from cachegap.models.exact.packing.repair import fill, repair
from cachegap.models.instance import Instance
from cachegap.models.solution import Settings, Solution, empty_cache

STOP_GAP = 1e-9  # a branch is closed when it cannot beat the incumbent by this share
_LP_SHARE = 0.2  # of the time left; after that, the LP settles for approximate prices
_FEW_CLUSTERS = 4  # up to this many, branching is quick without the `ClusterSets` bound
_MOST_SET_PRICES = 6


@dataclass(order=True)
class _Branch:
    """The placements that pay for every cluster of `on`, and use none outside `allowed`."""

    priority: tuple[int, float, int]  # least searched first, then highest bound, then oldest
    bound: float = field(compare=False)
    on: Bools = field(compare=False)
    allowed: Bools = field(compare=False)
    leaf: Leaf | None = field(compare=False)  # once every cluster is decided

    @property
    def best_bound(self) -> float:
        return min(self.bound, self.leaf.bound) if self.leaf else self.bound


class Search:
    """An anytime search: `solution` is a feasible placement and a valid bound at every moment."""

    def __init__(self, instance: Instance, settings: Settings) -> None:
        self.packing = packing = as_packing(instance)
        self._record, self._rng = settings.record, np.random.default_rng(settings.seed)
        self._choice, self._gain = empty_cache(len(packing.size)), 0.0
        self._open: list[_Branch] = []
        self._active_bound = 0.0  # the bound of the branch that is being processed
        self._age = itertools.count()
        allowed = np.asarray((packing.value > -np.inf).any(axis=0))
        if packing.one_capacity:  # with a shared capacity, a dominated cluster adds nothing
            allowed &= ~packing.beats.any(axis=0)
        self._sets: list[ClusterSets] = []  # each gives a valid bound for every branch
        if allowed.any():
            self._push(0, packing.loose_bound(), allowed & (packing.charge == 0), allowed)
        self._record(self.solution())
        if allowed.any() and not packing.one_capacity:  # in case time runs out during the first LP
            self.offer(fill(packing, self._choice, allowed, packing.room))

    @property
    def cutoff(self) -> float:
        """The gain that a placement must exceed to count as better than the incumbent."""
        return self._gain * (1 + STOP_GAP)

    def run(self, rounds: int | None, clock: Clock) -> None:
        """Search until the optimum is proven or time is up. Unless `rounds` is None, also stop once
        each open choice of which clusters are on has had that many rounds of beam search."""
        while self._open and clock.left:
            if self._open[0].leaf and rounds is not None and self._open[0].priority[0] >= rounds:
                return
            self._active_bound = self._open[0].best_bound
            branch = heapq.heappop(self._open)
            if branch.best_bound > self.cutoff:
                (self._expand if branch.leaf is None else self._deepen)(branch, clock)
            self._active_bound = 0.0

    def reach_leaves(self, clock: Clock) -> None:
        """Branch until every open branch has all clusters decided as on or off, or time is up."""
        while (inner := [branch for branch in self._open if branch.leaf is None]) and clock.left:
            self._active_bound = (branch := min(inner)).bound
            self._open = sorted(other for other in self._open if other is not branch)
            if branch.bound > self.cutoff:
                self._expand(branch, clock)
            self._active_bound = 0.0

    def open_leaves(self) -> list[Leaf]:
        leaves = [branch.leaf for branch in self._open if branch.leaf is not None]
        return sorted((leaf for leaf in leaves if leaf.bound > self.cutoff), key=lambda x: -x.bound)

    def offer(self, choice: Ints) -> None:
        packing = self.packing
        if (gain := packing.gain(choice)) > self._gain and packing.fits(choice):
            self._choice, self._gain = choice, gain
            self._record(self.solution())

    def solution(self) -> Solution:
        # Read both at once, since the search may still be running.
        active, *branches = self._active_bound, *self._open
        bound = max(active, *(branch.best_bound for branch in branches), self.cutoff)
        return Solution(self.packing.placement(self._choice), gain_bound=bound)

    def _push(
        self, level: int, bound: float, on: Bools, allowed: Bools, leaf: Leaf | None = None
    ) -> None:
        bound = min([bound, *(sets.best(on, allowed)[0] for sets in self._sets)])
        if bound > self.cutoff:
            priority = level, -bound, next(self._age)
            heapq.heappush(self._open, _Branch(priority, bound, on, allowed, leaf))

    def _deepen(self, branch: _Branch, clock: Clock) -> None:
        leaf, level = branch.leaf, branch.priority[0]
        assert leaf is not None
        leaf.deepen(level, self.cutoff, self._rng, clock)
        self.offer(leaf.choice)
        self._push(level + 1, branch.best_bound, branch.on, branch.allowed, leaf)

    def _expand(self, branch: _Branch, clock: Clock) -> None:
        packing, on, allowed = self.packing, branch.on, branch.allowed
        room = packing.capacity.usable_capacity(allowed)
        # An undecided cluster pays its charge in proportion to the capacity that it fills.
        capacity = np.where(allowed, room[packing.row], np.inf)
        surcharge = np.where(allowed, np.where(on, 0.0, packing.charge / capacity), np.inf)
        prices = find_prices(packing, room, surcharge, Clock(_LP_SHARE * clock.left))
        relaxed = prices.bound - float(packing.charge[on].sum())
        if (bound := min(branch.bound, relaxed)) <= self.cutoff:
            return
        self.offer(start := repair(packing, prices, room))
        undecided = np.flatnonzero(allowed & ~on)
        if len(undecided) == 0:
            self._push(0, bound, on, allowed, Leaf(packing, on, prices, start))
            return
        if packing.one_capacity and len(undecided) > _FEW_CLUSTERS and not self._sets:
            self._add_set_bounds(on, allowed, float(prices.row[0]), clock)
        filled = prices.held * packing.copies / capacity
        unpaid = (packing.charge * np.where(filled > 0, 1 - filled, 0.0))[undecided]
        full = undecided[filled[undecided] > 0]
        # Branch on the cluster that the LP undercharges most, or else on each full one in turn.
        chosen = (
            full if len(full) and unpaid.max() <= 1e-9 * bound else undecided[[unpaid.argmax()]]
        )
        for k in chosen:
            # Some optimum uses a cluster only together with all clusters that dominate it.
            without = allowed & ~packing.beats[k]
            without[k] = False
            if without.any() and (without | ~on).all():
                # At the same prices, removing k lowers the bound by at least its capacity's price.
                lost = 0.0 if packing.one_capacity else prices.row[k] * room[k]
                self._push(0, min(bound, relaxed - lost), on, without)
            on = on | (packing.beats[:, k] & allowed)
            on[k] = True
        self._push(0, bound, on, allowed)

    def _add_set_bounds(self, on: Bools, allowed: Bools, price: float, clock: Clock) -> None:
        """Store longest-path bounds (`ClusterSets`) for pruning later branches, at a few capacity
        prices starting from `price`. Try each one's best set of clusters for a new incumbent."""
        packing, tried = self.packing, set[float]()
        while len(tried) < _MOST_SET_PRICES and price not in tried and clock.left:
            tried.add(price)
            self._sets.append(sets := ClusterSets(packing, allowed, price))
            if (chosen := sets.best(on, allowed)[1]).any():
                room = packing.capacity.usable_capacity(chosen)
                prices = find_prices(packing, room, np.where(chosen, 0.0, np.inf), clock)
                self.offer(repair(packing, prices, room))
                price = float(prices.row[0])


def search_in_time(
    instance: Instance, settings: Settings, steer: Callable[[Search, Clock], None]
) -> Solution:
    """Create a `Search`, let `steer` drive it, and return its best placement and bound at about the
    time limit, even if `steer` is still running."""
    limit = settings.time_limit
    clock = Clock(WORKING_SHARE * limit)
    search = Search(instance, settings)
    run_for(limit + slack_seconds(limit) / 2 - clock.elapsed, lambda: steer(search, clock))
    return search.solution()
