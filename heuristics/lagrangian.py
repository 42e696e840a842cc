"""`lagrangian`: Lagrangian relaxation, repair and small core problems, with a valid bound."""

import math

from cachegap.models.clock import Clock
from cachegap.models.exact.packing.search import Search, search_in_time
from cachegap.models.instance import Instance
from cachegap.models.size_limits import SizeLimit
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits


@Traits(problems=("fixed", "joint"))
@SizeLimit(200_000_000)  # the values alone then take 1.6 GB
def lagrangian(instance: Instance, settings: Settings, *, rounds: int | None = None) -> Solution:
    """Search until the optimum is proven or time is nearly up, and return a placement and bound.

    If `rounds` is given, run that many rounds, each twice as long as the last, and ignore the time.
    The answer then depends only on the instance and the seed. A run that passes the time limit is
    marked late, and is scored by the placement and the bound that it recorded in time.
    """
    if rounds is None:
        return search_in_time(instance, settings, lambda search, clock: search.run(None, clock))
    search = Search(instance, settings)
    search.run(rounds, Clock(math.inf))
    return search.solution()
