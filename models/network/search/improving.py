"""Looking for better placements among the pairs whose reduced cost is small."""

from collections.abc import Iterator

import numpy as np

from cachegap.models.arrays import Bools
from cachegap.models.network.search import core as cores
from cachegap.models.network.search.annealing import (
    Penalty,
    Schedule,
    anneal,
    reoptimise_each_cache,
    shake,
    start_walk,
)
from cachegap.models.network.search.core import IN, OPEN, OUT
from cachegap.models.network.search.facility import Facilities
from cachegap.models.network.search.graph import Graph
from cachegap.models.network.search.neighbourhoods import Neighbourhoods
from cachegap.models.network.search.relaxation import Relaxation

_WIDTH = 0.2  # the largest reduced cost of a tried pair, as a share of its capacity's price
_MOST_PER_COPY = 12  # the most pairs to try for each cached copy
_LEAST_TRIED = 2000
_SWEEPS = 20, 2000  # the fewest and the most sweeps in one annealing run
_SHORT_SWEEPS = 160


class Improver:
    """A local search near the placement `held`, over item-cache pairs of small LP reduced cost."""

    def __init__(self, graph: Graph, lp: Relaxation, held: Bools, rng: np.random.Generator) -> None:
        self._lp, self._rng, size = lp, rng, graph.size[lp.item]
        self._usual_size = float(size[held].mean())
        self.items_per_cache = held.sum() / len(np.unique(graph.pair_cache[held]))
        lead = lp.reduced / (lp.usual_price[graph.pair_cache] * np.sqrt(self._usual_size * size))
        # A small network is tried whole. The noise breaks ties, of which there may be millions.
        tried = np.flatnonzero((lead > -_WIDTH) | (len(lead) <= _LEAST_TRIED))
        merit = lead[tried] + lp.at.share[tried] + 0.01 * rng.random(len(tried))
        tried = tried[np.argsort(-merit)[: max(_MOST_PER_COPY * held.sum(), _LEAST_TRIED)]]
        entries = cores.most_entries(graph, lp.item[tried], graph.pair_cache[tried])
        state = np.full(len(held), OUT)
        state[tried[entries.cumsum() <= cores.MOST_ENTRIES]] = OPEN
        state[held] = np.where(lead[held] > 4 * _WIDTH, IN, OPEN)
        self._core, self._fixed = cores.cut(graph, state, lp.at.level), state == IN
        self._cost = np.abs(lead[self._core.origin])
        self.sweep_work = len(self._core.entry_option) + 4 * len(self._core.size)

    def placements(
        self, best: Bools, facilities: Facilities, work: int, stop: Bools
    ) -> Iterator[Bools]:
        """Yield candidates to replace the placement `best`, as masks of item-cache pairs, from
        annealing and neighbourhood search. `work` scales the effort, and `stop[0]` ends it."""
        core = self._core
        if not len(core.size):
            return
        near = Neighbourhoods(core, self._lp.item[core.origin], self._cost, self._rng)
        leader, sweeps = best[core.origin], int(np.clip(work // self.sweep_work, *_SWEEPS))
        # A run that starts from the facility location solution needs only a few sweeps.
        short = [(min(sweeps, _SHORT_SWEEPS), facilities)] * (1 + sweeps // (2 * _SHORT_SWEEPS))
        runs = [(sweeps, None)] * min(max(1, work // (2 * sweeps * self.sweep_work)), 10_000)
        for length, start in [*(short if facilities.bound < np.inf else []), *runs]:
            if stop[0]:
                return
            near.improve(held := self._annealed(length, start, stop), self._lns_work(length), stop)
            if cores.gain_on(core, held) > cores.gain_on(core, leader):
                yield self._as_pairs(leader := held)
        near.improve(leader, self._lns_work(sweeps), stop)
        yield self._as_pairs(leader)

    def shaken(self, best: Bools, work: int, stop: Bools) -> Iterator[Bools]:
        """Yield placements from annealing by whole caches, started from the placement `best`."""
        core, rng = self._core, self._rng.spawn(1)[0]
        if not len(core.size):
            return
        leader, sweeps = best[core.origin], max(work // (self.sweep_work + 16 * len(core.size)), 10)
        for _ in range(1 + sweeps // (2 * _SWEEPS[1])):
            if stop[0]:
                return
            # The fewer items a cache holds, the more noise it takes to change them.
            share = min(7 / self.items_per_cache**2, 1.0) * rng.lognormal(0, 0.4)
            noise, walk = share * self._usual_size * self._lp.usual_price, start_walk(core, leader)
            seed = int(rng.integers(2**31 - 1))
            shake(core, walk, noise, min(sweeps, 2 * _SWEEPS[1]), seed, stop)
            reoptimise_each_cache(core, walk)
            if cores.gain_on(core, walk.held) > cores.gain_on(core, leader):
                yield self._as_pairs(leader := walk.held)

    def _lns_work(self, sweeps: int) -> int:
        """Return the operation budget of the neighbourhood search after `sweeps` of annealing."""
        work = sweeps * self.sweep_work
        return min(work, 5_000_000) + work // 20

    def _annealed(self, sweeps: int, start: Facilities | None, stop: Bools) -> Bools:
        """Run simulated annealing with a random schedule, and return a feasible placement as a mask
        of the undecided item-cache pairs. It starts from `start`'s placement, or else from the
        rounded LP solution. The schedule is random because none suits every network."""
        core, lp, rng = self._core, self._lp, self._rng
        held = lp.at.share > 0.5 if start is None else start.choice
        walk = start_walk(core, held[core.origin])
        penalty = Penalty((start or lp.at).price.copy(), lp.usual_price, self._usual_size)
        hot, cold, soft = (np.array([0.035, 0.005, 0.02]) * rng.lognormal(0, 0.4, 3)).tolist()
        seed = int(rng.integers(2**31 - 1))
        if start is None:
            anneal(core, walk, penalty, Schedule(hot, cold, soft / 4, soft, sweeps, seed), stop)
        anneal(
            core, walk, penalty, Schedule(cold, cold / 3, soft, 0.4, sweeps // 2, seed + 1), stop
        )
        reoptimise_each_cache(core, walk)
        return walk.held

    def _as_pairs(self, held: Bools) -> Bools:
        pairs: Bools = self._fixed.copy()
        pairs[self._core.origin] = held
        return pairs
