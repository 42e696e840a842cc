"""Runs of simulated annealing on a leaf. They only propose placements.

One kind of run starts from the leaf's best placement. The other aims at the leaf's bound: it takes
the items that the surrogate relaxation chooses, and tries to pack them into the clusters.
"""

import itertools
from contextlib import suppress

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.clock import Clock
from cachegap.models.exact.packing.annealing import Bins, Schedule, anneal
from cachegap.models.exact.packing.core import open_options
from cachegap.models.exact.packing.leaf import Leaf
from cachegap.models.exact.proof.lists import Lists, TooLarge
from cachegap.models.exact.proof.reduced import Reduced
from cachegap.models.exact.proof.surrogate import narrow
from cachegap.models.solution import NOT_CACHED

_FIRST_STEPS, _MOST_STEPS = 300, 20_000  # for each cluster
_SURROGATE_POINTS = 8_000_000


class Repacker:
    """A source of ever longer annealing runs that seek better placements in a set of clusters."""

    def __init__(self, leaf: Leaf, problem: Reduced) -> None:
        self.leaf, self._problem, self._runs = leaf, problem, itertools.count()
        self._clusters = problem.clusters
        classes = np.unique(leaf.packing.rate_class[problem.clusters])
        # With clusters of one rate the surrogate bound is nearly exact, and only packing is hard.
        self.has_one_rate = len(classes) == 1

    def run(
        self, cutoff: float, rng: np.random.Generator, lists: Lists, clock: Clock
    ) -> Ints | None:
        """Anneal once and return each item's cluster, or None if nothing was found. The caller must
        check that the placement fits and beats the incumbent."""
        number = next(self._runs)
        steps = len(self._clusters) * int(min(_MOST_STEPS, _FIRST_STEPS * 1.5 ** min(number, 50)))
        if self.has_one_rate and number % 4 != 2 and self._problem.horizon == np.inf:
            with suppress(TooLarge):
                return self._pack_surrogate_items(cutoff, steps, rng, lists, clock)
        return self._anneal_incumbent(steps, rng, clock)

    def _schedule(
        self, hot: float, price: Floats, steps: int, rng: np.random.Generator
    ) -> Schedule:
        """Return a randomised annealing schedule that starts at temperature `hot` or above. With
        whole sizes, it never cools far below the price of a unit of capacity, which is useless."""
        packing = self.leaf.packing
        penalty = float(price.mean()) or self.leaf.relaxed / float(packing.size.sum())
        unit = penalty if packing.capacity.unit else 0.0
        hot = max(hot, unit * rng.uniform(0.7, 2), 1e-12 * self.leaf.relaxed)
        cold = max(hot / 30, unit * 0.3)
        if hot > 10 * unit:  # no exact fit is in reach, so an excess must soon be cleared
            return Schedule(hot, cold, 3 * penalty, 1.0, 0.03, steps)
        return Schedule(hot, cold, penalty, float(rng.choice([0.03, 0.1, 0.3])), 0.003, steps)

    def _anneal_incumbent(self, steps: int, rng: np.random.Generator, clock: Clock) -> Ints | None:
        leaf, clusters, choice = self.leaf, self._clusters, self.leaf.choice
        packing, price, out = leaf.packing, leaf.prices.cluster[clusters], len(clusters)
        gap = leaf.relaxed - leaf.gain
        # No one temperature suits all instances, so each run draws its own.
        schedule = self._schedule(gap / out * 10 ** rng.uniform(-1.7, -0.5), price, steps, rng)
        most_loss = min(gap, schedule.hot * 10 ** rng.uniform(1, 2))
        items = open_options(packing, leaf.prices, choice, most_loss).items
        profit = packing.value[items][:, clusters] - np.outer(packing.size[items], price)
        profit = np.pad(profit, [(0, 0), (0, 1)])
        loss, start = profit.max(axis=1, keepdims=True) - profit, self._places(choice[items])
        ruled_out = loss >= most_loss
        ruled_out[np.arange(len(items)), start] = False
        loss[ruled_out] = np.inf
        rest = choice.copy()
        rest[items] = NOT_CACHED
        room = (packing.room - packing.load(rest))[clusters]
        bins = Bins(np.ascontiguousarray(loss), packing.size[items], room, price)
        cost = bins.cost(start)
        wanted = (
            cost - (leaf.bound - leaf.gain) + self._problem.tolerance,
            cost - self._problem.tolerance,
        )
        if (found := anneal(bins, start, schedule, wanted, rng, clock)) is None:
            return None
        rest[items] = np.append(clusters, NOT_CACHED)[found]
        return rest

    def _pack_surrogate_items(
        self, cutoff: float, steps: int, rng: np.random.Generator, lists: Lists, clock: Clock
    ) -> Ints | None:
        leaf, problem, out = self.leaf, self._problem, len(self._clusters)
        least, most = problem.lp_bound - leaf.bound, problem.lp_bound - leaf.cutoff_above(cutoff)
        unit = leaf.packing.value_unit[0]
        # Most runs allow only options that meet the bound. The others allow a shortfall of `slack`.
        slack = 0.0 if rng.random() < 0.6 else (most - least) * rng.random() ** 2
        goal = least + (unit / 2 if unit else max(0.0, 1e-3 * (most - least)))
        lists.allow(_SURROGATE_POINTS)
        if (narrowed := narrow(problem, problem.loss, min(most, goal + slack), lists)) is None:
            return None
        loss, cached = narrowed.loss, narrowed.surrogate.cached()
        if slack == 0 and rng.random() < 0.7:  # cache exactly the items that the surrogate chose
            loss[cached, out] = loss[~cached, :out] = np.inf
        # Each item starts at its place in the incumbent, or else at any allowed option.
        preference = rng.random(loss.shape)
        preference[np.arange(len(loss)), self._places(leaf.choice[problem.items])] += 1
        preference[:, out] = np.where(cached, -1, 3)
        start = np.where(loss < np.inf, preference, -2).argmax(axis=1)
        if (loss[np.arange(len(loss)), start] == np.inf).any():
            return None
        bins = Bins(loss, problem.size, problem.room, problem.price, narrowed.idle)
        spare = max(slack, narrowed.idle * float(problem.price.mean()))
        schedule = self._schedule(spare / out * rng.random(), problem.price, steps, rng)
        found = anneal(bins, start, schedule, (goal, most), rng, clock)
        return None if found is None else problem.choice(found)

    def _places(self, choice: Ints) -> Ints:
        """Convert cluster numbers to positions in order of rate, with "not cached" last."""
        place = np.full(len(self.leaf.on) + 1, len(self._clusters))
        place[self._clusters] = np.arange(len(self._clusters))
        return place[choice]
