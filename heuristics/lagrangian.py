"""`lagrangian`: prices, repair and small core subproblems, with a valid bound on every answer."""

import math

from cachegap.models.instance import Instance
from cachegap.models.packing.search import Search
from cachegap.models.solution import Clock, Settings, Solution


def lagrangian(instance: Instance, settings: Settings, *, rounds: int | None = None) -> Solution:
    """Runs until it proves the optimum or nears the time limit.

    With `rounds` it does that much work, doubling each round, and never looks at the clock: the
    answer then depends on the instance and the seed alone.
    """
    clock = Clock(0.95 * settings.time_limit if rounds is None else math.inf)
    search = Search(instance, settings)
    search.run(rounds, clock)
    return search.solution()
