"""`lagrangian`: prices, repair and small core subproblems, with a valid bound on every answer."""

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
    """Runs until it proves the optimum or nears the time limit.

    With `rounds` it does that much work, doubling each round, and never looks at the clock: the
    answer then depends on the instance and the seed alone. Should that take too long, the run is
    late, and is scored by the placement and the bound that it recorded in time.
    """
    if rounds is None:
        return search_in_time(instance, settings, lambda search, clock: search.run(None, clock))
    search = Search(instance, settings)
    search.run(rounds, Clock(math.inf))
    return search.solution()
