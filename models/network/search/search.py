"""The anytime search of a network: rounds of bounds and placements, each twice as long as the last.

Work is counted in entries read, so a number of rounds gives the same answer on any machine.
"""

import itertools
import math
import threading
from collections.abc import Callable

import numpy as np

from cachegap.models.arrays import Bools
from cachegap.models.clock import WORKING_SHARE, Clock, run_for, slack_seconds
from cachegap.models.network.instance import Network
from cachegap.models.network.room import trimmed
from cachegap.models.network.search.facility import facility_bound
from cachegap.models.network.search.graph import as_graph, as_holds, gain_of, pair_items
from cachegap.models.network.search.greedy import fill_greedily
from cachegap.models.network.search.improving import Improver
from cachegap.models.network.search.proving import prove
from cachegap.models.network.search.relaxation import Relaxation
from cachegap.models.network.search.subgradient import STOP_GAP
from cachegap.models.solution import Settings, Solution

_FIRST_WORK, _FIRST_ITERATIONS = 500_000, 15
_ROUNDING = 1e-11  # by which every bound is raised, for the errors of long sums


class Search:
    """`solution` is a feasible placement with a valid bound at every moment."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._network, self._record = network, settings.record
        self._rng = np.random.default_rng(settings.seed)
        self.stop = np.zeros(1, dtype=bool)  # compiled loops watch this, since they have no clock
        self._holds, self._gain = np.zeros((network.n_items, network.n_caches), dtype=bool), 0.0
        best_saving = network.saving.max(axis=1).toarray().ravel()
        self._bound = float(network.demand.sum(axis=1) @ best_saving)

    @property
    def solution(self) -> Solution:
        return Solution(self._holds, gain_bound=self._bound * (1 + _ROUNDING))

    def run(self, rounds: int | None, proving_from: float = math.inf) -> None:
        """Until the optimum is proven, `stop` is set, or that many rounds are done.

        From round `proving_from` on, branch and bound gets most of the work while it helps.
        """
        graph = self._graph = as_graph(self._network)
        self._held = np.zeros(len(graph.pair_cache), dtype=bool)
        self._lower(gain_of(graph, ~self._held))
        saved, held = np.zeros(len(graph.request_group)), self._held.copy()
        fill_greedily(graph, graph.room.copy(), held, saved, self.stop)
        self._offer(held)
        if self._is_over or not self._gain or rounds == 0:
            return
        lp = Relaxation(graph, self._held, self._gain)
        is_settled, is_located, proof_helps = False, False, True
        for number in itertools.count() if rounds is None else range(rounds):
            growth = 2 ** min(number, 30)
            if not is_settled:
                before = lp.bound
                lp.iterate(_FIRST_ITERATIONS * min(growth, 64), self.stop)
                self._lower(lp.bound)
                is_settled = number > 1 and abs(before - lp.bound) < 0.02 * (
                    self._bound - self._gain
                )
                is_located = False
            if self._is_over:
                return
            improver = Improver(graph, lp, self._held, self._rng)
            work = growth * max(_FIRST_WORK, 10 * improver.sweep_work)
            for held in improver.placements(self._held, work, self.stop):
                self._offer(held)
            if not (is_located or self._is_over):
                bound, is_located = facility_bound(graph, lp, self._held, 8 * work, self.stop)
                self._lower(bound)
            if self._is_over:
                return
            share = (8 if number >= proving_from else 1) if proof_helps else 1 / 8
            held = self._held.copy()
            bound = prove(graph, lp, held, self._gain, int(share * work), self.stop)
            if bound < math.inf:
                proof_helps = bound < self._bound - 0.01 * (self._bound - self._gain)
            self._offer(held)
            self._lower(bound)
            if self._is_over:
                return

    @property
    def _is_over(self) -> bool:
        return bool(self.stop[0]) or self._bound <= self._gain * (1 + 2 * STOP_GAP)

    def _lower(self, bound: float) -> None:
        if bound < self._bound:
            self._bound = bound
            self._record(self.solution)

    def _offer(self, held: Bools) -> None:
        if (gain := gain_of(self._graph, held)) <= self._gain:
            return
        proposed = as_holds(self._graph, held)
        if (holds := trimmed(self._network, proposed)) is not proposed:
            held = holds[pair_items(self._graph), self._graph.pair_cache]
            gain = gain_of(self._graph, held)
        if gain > self._gain:
            self._held, self._holds, self._gain = held, holds, gain
            self._record(self.solution)


def search_in_time(
    network: Network, settings: Settings, steer: Callable[[Search], None]
) -> Solution:
    """Let `steer` run a search, and answer by the time limit even if one of its steps overruns."""
    limit, clock = settings.time_limit, Clock(WORKING_SHARE * settings.time_limit)
    search = Search(network, settings)
    alarm = threading.Timer(min(clock.left, threading.TIMEOUT_MAX), search.stop.fill, [True])
    alarm.start()
    try:
        run_for(limit + slack_seconds(limit) / 2 - clock.elapsed, lambda: steer(search))
    finally:
        search.stop.fill(True)
        alarm.cancel()
        alarm.join()
    return search.solution
