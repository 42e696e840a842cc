"""Large neighbourhood search: a few items in a few caches are placed anew by branch and bound.

It complements annealing, which is poor at packing a few large items exactly.
"""

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.network.search.branching import Effort, branch
from cachegap.models.network.search.core import IN, OPEN, Core, gain_on, restrict
from cachegap.models.network.search.knapsacks import Groups, grouped

_TRIES = 3  # subproblems solved for each set of caches
_OVERHEAD = 30_000  # the fixed cost of one subproblem, in the units of `Effort.work`


class Neighbourhoods:
    """A large neighbourhood search that places a few items in a few caches anew. For each undecided
    item-cache pair, `item` has its item, and a low `cost` makes it likelier to be changed."""

    def __init__(self, core: Core, item: Ints, cost: Floats, rng: np.random.Generator) -> None:
        self._core, self._item, self._cost, self._rng = core, item, cost + 0.03, rng
        self._by_cache = grouped(core.cache, len(core.room))
        self._by_item = grouped(item, int(item.max()) + 1)

    def improve(self, held: Bools, work: int, stop: Bools) -> None:
        core = self._core
        while work > 0 and not stop[0]:
            part = restrict(
                core, np.where(self._choose_caches(held)[core.cache], OPEN, held), core.level
            )
            work -= len(core.entry_option) + len(held)
            for _ in range(_TRIES):
                now = held[part.origin]
                state = now.astype(np.int64)
                state[self._choose_options(part.origin, now)] = OPEN
                small, gain = restrict(part, state, part.level), gain_on(part, now)
                found = branch(small, gain, new := now[small.origin], Effort(200_000, 60, 15, stop))
                work -= found.work + _OVERHEAD
                if found.gain > gain:
                    held[part.origin] = state == IN
                    held[part.origin[small.origin]] = new

    def _choose_caches(self, held: Bools) -> Bools:
        """Return a mask of a few random caches that could cheaply take items from one another."""
        rng, cache = self._rng, self._core.cache
        chosen, wanted = [rng.choice(cache)], rng.integers(2, 6)
        for _ in range(4 * wanted):
            here = _members(self._by_cache, chosen[rng.integers(len(chosen))])
            if len(here := here[held[here]]) and len(chosen) < wanted:
                others = _members(self._by_item, self._item[here[rng.integers(len(here))]])
                k = cache[others[(self._cost[others] * rng.exponential(size=len(others))).argmin()]]
                chosen += [] if k in chosen else [k]
        return np.bincount(chosen, minlength=len(self._core.room)) > 0

    def _choose_options(self, options: Ints, held: Bools) -> Ints:
        """Return the positions in `options` of a random sample of item-cache pairs to decide anew.
        It favours items of low reduced cost, and takes three cached items per uncached one."""
        items, item = np.unique(self._item[options], return_inverse=True)
        key = np.full(len(items), np.inf)
        np.minimum.at(key, item, self._cost[options])
        key *= self._rng.exponential(size=len(key))
        is_cached = np.bincount(item, held, len(items)) > 0
        for kind, spacing in ((is_cached, 1), (~is_cached, 3)):
            key[kind] = spacing * key[kind].argsort().argsort()
        return np.argsort(key[item], kind="stable")[: self._rng.integers(40, 100)]


def _members(groups: Groups, n: int) -> Ints:
    return groups.member[groups.start[n] : groups.start[n + 1]]
