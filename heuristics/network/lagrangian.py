"""`lagrangian` on a network: Lagrangian bounds, annealing and neighbourhood search."""

import math
from dataclasses import replace
from functools import partial

from cachegap.heuristics.lagrangian import lagrangian as lagrangian_on_layers
from cachegap.models.network.instance import Network
from cachegap.models.network.search.alike import solve_by_structure
from cachegap.models.network.search.search import Search, search_in_time
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits


@Traits(problems=("network",))
def lagrangian(network: Network, settings: Settings, *, rounds: int | None = None) -> Solution:
    """Search until the optimum is proven or time is nearly up, and return a placement and bound.

    If `rounds` is given, run that many rounds, each twice as long as the last, and ignore the time.
    """

    def in_general(rest: Settings, start: Solution | None) -> Solution:
        if rounds is None:
            return search_in_time(network, rest, start, lambda search: search.run(None))
        search = Search(network, rest, start)
        search.run(rounds)
        return search.solution

    allowed = settings if rounds is None else replace(settings, time_limit=math.inf)
    on_layers = partial(lagrangian_on_layers, rounds=rounds)
    return solve_by_structure(network, allowed, on_layers, in_general)
