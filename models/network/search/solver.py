"""`exact` on a network."""

from functools import partial

from cachegap.models.arrays import Bools
from cachegap.models.clock import WORKING_SHARE, Clock
from cachegap.models.exact.solver import exact as exact_on_layers
from cachegap.models.network.instance import Network
from cachegap.models.network.search.alike import solve_by_structure
from cachegap.models.network.search.core import Core
from cachegap.models.network.search.cuts import solve_by_milp
from cachegap.models.network.search.search import Closing, search_in_time
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits

_MOST_MILP_ENTRIES = 25_000  # HiGHS would spend its time on the first LP of a larger core


@Traits(problems=("network",), exact=True)
def exact(network: Network, settings: Settings, *, rounds: int = 2) -> Solution:
    """After `rounds` rounds of `lagrangian`, proving gets most of the time."""
    clock = Clock(WORKING_SHARE * settings.time_limit)

    def by_milp(core: Core, held: Bools) -> float:
        """HiGHS starts anew each time, so it gets as long as all that came before."""
        return solve_by_milp(core, held, settings, Clock(min(clock.elapsed + 0.5, clock.left)))

    has_one_size = network.size_bits.min() == network.size_bits.max()
    closing = Closing(rounds, _MOST_MILP_ENTRIES if has_one_size else -1, by_milp)

    def in_general(rest: Settings) -> Solution:
        return search_in_time(network, rest, lambda search: search.run(None, closing))

    on_layers = partial(exact_on_layers, rounds=rounds)
    return solve_by_structure(network, settings, on_layers, in_general)
