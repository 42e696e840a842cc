"""`exact` on a network."""

from functools import partial

from cachegap.models.exact.solver import exact as exact_on_layers
from cachegap.models.network.instance import Network
from cachegap.models.network.search.alike import solve_if_alike
from cachegap.models.network.search.search import search_in_time
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits


@Traits(problems=("network",), exact=True)
def exact(network: Network, settings: Settings, *, rounds: int = 2) -> Solution:
    """After `rounds` rounds of `lagrangian`, branch and bound gets most of the time."""
    found = solve_if_alike(network, settings, partial(exact_on_layers, rounds=rounds))
    return found or search_in_time(network, settings, lambda search: search.run(None, rounds))
