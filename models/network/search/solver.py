"""The solver `exact` for the network problem."""

from dataclasses import replace
from functools import partial

from cachegap.models.arrays import Bools
from cachegap.models.clock import WORKING_SHARE, Clock
from cachegap.models.exact.solver import exact as exact_on_layers
from cachegap.models.milp.network import milp
from cachegap.models.network.instance import Network, count_ways
from cachegap.models.network.search.alike import solve_by_structure
from cachegap.models.network.search.core import Core
from cachegap.models.network.search.cuts import solve_by_milp
from cachegap.models.network.search.search import ProofPhase, search_in_time
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits

_MOST_MILP_ENTRIES = 25_000  # HiGHS would spend its time on the first LP of a larger core
# `milp` gets one turn if our search has no proof after a while, the network has few ways to serve a
# request, and reduced-cost fixing leaves few item-cache pairs open.
_MOST_MILP_WAYS, _MOST_MILP_PAIRS = 15_000, 600
_SECONDS_BEFORE_MILP, _MILP_SHARE = 2.0, 0.3


@Traits(problems=("network",), exact=True)
def exact(network: Network, settings: Settings, *, rounds: int = 2) -> Solution:
    """Return an optimal placement, or the best found in the time limit, with an upper bound. After
    `rounds` rounds of heuristic search, most of the time goes to proving optimality."""
    clock = Clock(WORKING_SHARE * settings.time_limit)

    def by_milp(core: Core, held: Bools) -> float:
        """Solve the core with HiGHS and return its bound. HiGHS starts afresh on each call, so it
        gets as much time as the search has used so far."""
        return solve_by_milp(core, held, settings, Clock(min(clock.elapsed + 0.5, clock.left)))

    turns = int(count_ways(network) <= _MOST_MILP_WAYS)

    def whole_by_milp(open_pairs: int) -> Solution | None:
        """Run `milp` itself if its turn has come. It gets no start and no reduced model, since the
        time of HiGHS is erratic, and only the very same run is sure to find the same proof."""
        nonlocal turns
        is_time = clock.elapsed >= _SECONDS_BEFORE_MILP and clock.left >= 1
        if not (turns and is_time and open_pairs <= _MOST_MILP_PAIRS):
            return None
        turns, seconds = 0, min(_MILP_SHARE * settings.time_limit, clock.left)
        return milp(network, replace(settings, time_limit=seconds, record=lambda _: None))

    has_one_size = network.size_bits.min() == network.size_bits.max()
    proof = ProofPhase(rounds, _MOST_MILP_ENTRIES if has_one_size else -1, by_milp, whole_by_milp)

    def in_general(rest: Settings, start: Solution | None) -> Solution:
        return search_in_time(network, rest, start, lambda search: search.run(None, proof))

    on_layers = partial(exact_on_layers, rounds=rounds)
    return solve_by_structure(network, settings, on_layers, in_general)
