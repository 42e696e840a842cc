"""`lagrangian` on a network: prices, annealing and small subproblems, with a valid bound."""

import math
from dataclasses import replace
from functools import partial

from cachegap.heuristics.lagrangian import lagrangian as lagrangian_on_layers
from cachegap.models.network.instance import Network
from cachegap.models.network.search.alike import solve_if_alike
from cachegap.models.network.search.search import Search, search_in_time
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits


@Traits(problems=("network",))
def lagrangian(network: Network, settings: Settings, *, rounds: int | None = None) -> Solution:
    """Runs until it proves the optimum or nears the time limit.

    With `rounds` it does that much work, doubling each round, and never looks at the clock.
    """
    allowed = settings if rounds is None else replace(settings, time_limit=math.inf)
    if found := solve_if_alike(network, allowed, partial(lagrangian_on_layers, rounds=rounds)):
        return found
    if rounds is None:
        return search_in_time(network, settings, lambda search: search.run(None))
    search = Search(network, settings)
    search.run(rounds)
    return search.solution
