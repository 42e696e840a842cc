"""The anytime search of a network: rounds of bounds and placements, each twice as long as the last.

Work is counted in entries read, so a number of rounds gives the same answer on any machine.
"""

import itertools
import math
import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cachegap.models.arrays import Bools
from cachegap.models.clock import WORKING_SHARE, Clock, run_for, slack_seconds
from cachegap.models.network.instance import Network
from cachegap.models.network.room import trimmed
from cachegap.models.network.search.core import Core
from cachegap.models.network.search.facility import Facilities
from cachegap.models.network.search.graph import as_graph, as_holds, gain_of, pair_items, rescaled
from cachegap.models.network.search.greedy import fill_greedily
from cachegap.models.network.search.improving import Improver
from cachegap.models.network.search.proving import open_core, open_pairs, prove
from cachegap.models.network.search.relaxation import Relaxation
from cachegap.models.network.search.subgradient import STOP_GAP
from cachegap.models.solution import Settings, Solution

_FIRST_WORK, _FIRST_ITERATIONS = 500_000, 5
_SMALL_CORE = 25_000  # a core is small if one annealing sweep takes at most this much work
_FEW_ITEMS = 6
_WIDE_GAP = 0.005  # branching that barely narrows a gap wider than this is far from a proof
_ROUNDING = 1e-11  # every bound is raised by this share, to cover rounding errors in long sums


class ProofPhase(NamedTuple):
    """The settings for proving optimality: from round `first_round` on, the search branches more,
    and passes the undecided part of the problem to `solve` if it is small enough."""

    first_round: int
    most_entries: int  # the size of the largest core that is given to `solve`
    solve: Callable[[Core, Bools], float]  # improves a placement on the core, and gives a bound
    # Given the number of open pairs, this returns another solver's answer, if that has a turn.
    solve_whole: Callable[[int], Solution | None]


class Search:
    """An anytime search whose `solution` is always a feasible placement with a valid bound."""

    def __init__(self, network: Network, settings: Settings, start: Solution | None = None) -> None:
        """`start` is a feasible placement with a valid bound, if one is known already."""
        self._network, self._record, self._start = network, settings.record, start
        self._rng = np.random.default_rng(settings.seed)
        self.stop = np.zeros(1, dtype=bool)  # compiled loops watch this, since they have no clock
        self._holds, self._gain = np.zeros((network.n_items, network.n_caches), dtype=bool), 0.0
        best_saving = network.saving.max(axis=1).toarray().ravel()
        self._bound = float(network.demand.sum(axis=1) @ best_saving)
        self.solution = start or Solution(self._holds, gain_bound=self._bound * (1 + _ROUNDING))
        self._lp_change, self._branching_helps, self._has_stalled = math.inf, False, False
        self._shaking_share = 0.5  # of the work for annealing; it falls while shaking finds nothing
        self._root_bound = math.inf  # the better of the LP and facility location bounds

    def run(self, rounds: int | None, proof: ProofPhase | None = None) -> None:
        """Improve `solution` and its bound until it is proven optimal, `stop` is set, or `rounds`
        rounds are done. `proof` says when and how to shift the effort to proving optimality."""
        graph, self._unit = rescaled(as_graph(self._network))
        self._graph, self._held = graph, np.zeros(len(graph.pair_cache), dtype=bool)
        self._bound /= self._unit
        self._adopt(self._start)
        self._offer_bound(gain_of(graph, np.ones_like(self._held)))
        saved, held = np.zeros(len(graph.request_group)), np.zeros_like(self._held)
        fill_greedily(graph, graph.room.copy(), held, saved, self.stop)
        self._offer_placement(held)
        if self._is_over or not self._gain or rounds == 0:
            return
        self._lp = Relaxation(graph, self._held, self._gain)
        for number in itertools.count() if rounds is None else range(rounds):
            self._round, self._growth = number, 2 ** min(number, 30)
            proving = proof is not None and number >= proof.first_round
            steps: list[Callable[[], None]] = [self._lp_bound, self._improve, self._facility_bound]
            steps.append(partial(self._branch, proving))
            if proof and proving:
                steps.append(partial(self._solve_core, proof))
            for step in steps:
                step()
                if proof and not self._is_over:
                    self._adopt(proof.solve_whole(int(open_pairs(self._lp, self._gain).sum())))
                if self._is_over:
                    return

    def _lp_bound(self) -> None:
        """Tighten the bound by more LP iterations, unless the last closed under 2% of the gap."""
        lp, little = self._lp, 0.02 * (self._bound - self._gain)
        if self._round > 2 and self._lp_change < little:
            return
        before = lp.bound
        for _ in range(3):  # in case time ends in between, on a very large network
            if not self.stop[0]:
                lp.iterate(_FIRST_ITERATIONS * min(self._growth, 64), self.stop)
                self._offer_bound(lp.bound)
        self._lp_change, self._root_bound = abs(before - lp.bound), min(self._root_bound, lp.bound)
        if self._round == 0 or self._lp_change >= little:  # restart from the LP's better prices
            self._facilities = Facilities(self._graph, lp, self._held)

    def _improve(self) -> None:
        improver = Improver(self._graph, self._lp, self._held, self._rng)
        self._work = self._growth * max(_FIRST_WORK, 20 * improver.sweep_work)
        self._is_small = improver.sweep_work <= _SMALL_CORE
        for held in improver.placements(self._held, self._facilities, self._work, self.stop):
            self._offer_placement(held)
        if (size := self._graph.size).min() == size.max():
            return
        # With few items in each cache, how they fit decides both the placement and the bound.
        has_few = improver.items_per_cache <= _FEW_ITEMS
        self._branching_helps |= has_few and self._round == 0
        before, is_wide = self._gain, self._bound - self._gain > _WIDE_GAP * self._gain
        share = 4 if has_few and is_wide and self._has_stalled else self._shaking_share
        for held in improver.shaken(self._held, int(share * self._work), self.stop):
            self._offer_placement(held)
        self._shaking_share = 0.5 if self._gain > before else self._shaking_share / 2

    def _facility_bound(self) -> None:
        is_wide = self._bound - self._gain > 4 * _WIDE_GAP * self._gain
        share = 120 if is_wide and self._facilities.is_short_of_work else 12
        self._facilities.lower(self._gain, share * self._work, self.stop)
        self._root_bound = min(self._root_bound, self._facilities.bound)
        self._offer_bound(self._facilities.bound)

    def _branch(self, proving: bool) -> None:
        """Improve the placement and bound by branch and bound. Spend more work, above all when
        `proving` optimality, if the subproblem is small or branching has helped before."""
        pays = self._is_small or (self._branching_helps and not self._has_stalled)
        work = self._work * (24 if proving else 4) if pays else self._work // 2
        held = self._held.copy()
        bound = prove(self._graph, self._lp, held, self._gain, work, self.stop)
        if bound < math.inf:
            self._branching_helps = bound - self._gain < 0.9 * (self._root_bound - self._gain)
            gap = self._bound - self._gain
            self._has_stalled = gap > _WIDE_GAP * self._gain and self._bound - bound < 0.05 * gap
        self._offer_placement(held)
        self._offer_bound(bound)

    def _solve_core(self, proof: ProofPhase) -> None:
        if (core := open_core(self._graph, self._lp, self._gain, proof.most_entries)) is not None:
            held, mine = self._held.copy(), self._held[core.origin]
            bound = proof.solve(core, mine)
            held[core.origin] = mine
            self._offer_placement(held)
            self._offer_bound(bound)

    def _adopt(self, found: Solution | None) -> None:
        """Take another method's placement and bound, where they are better. A bound below our own
        placement shows that the method failed numerically, and is ignored."""
        if found is not None:
            self._offer_placement(found.holds[pair_items(self._graph), self._graph.pair_cache])
            if found.gain_bound and found.gain_bound / self._unit >= self._gain * (1 - 1e-14):
                self._offer_bound(found.gain_bound / self._unit)

    @property
    def _is_over(self) -> bool:
        return bool(self.stop[0]) or self._bound <= self._gain * (1 + 2 * STOP_GAP)

    def _offer_bound(self, bound: float) -> None:
        if -math.inf < bound < self._bound:  # NaN fails this test too
            self._bound = bound
            self._publish()

    def _offer_placement(self, held: Bools) -> None:
        if (gain := gain_of(self._graph, held)) <= self._gain:
            return
        proposed = as_holds(self._graph, held)
        if (holds := trimmed(self._network, proposed)) is not proposed:
            held = holds[pair_items(self._graph), self._graph.pair_cache]
            gain = gain_of(self._graph, held)
        if gain > self._gain:
            self._held, self._holds, self._gain = held, holds, gain
            self._publish()

    def _publish(self) -> None:
        self.solution = Solution(self._holds, gain_bound=self._bound * self._unit * (1 + _ROUNDING))
        self._record(self.solution)


def search_in_time(
    network: Network, settings: Settings, start: Solution | None, steer: Callable[[Search], None]
) -> Solution:
    """Create a `Search`, call `steer` to run it, and return its best placement and bound by about
    the time limit, even if `steer` has not finished."""
    limit, clock = settings.time_limit, Clock(WORKING_SHARE * settings.time_limit)
    search = Search(network, settings, start)
    alarm = threading.Timer(min(clock.left, threading.TIMEOUT_MAX), search.stop.fill, [True])
    alarm.start()
    try:
        run_for(limit + slack_seconds(limit) / 2 - clock.elapsed, lambda: steer(search))
    finally:
        search.stop.fill(True)
        alarm.cancel()
        alarm.join()
    return search.solution
