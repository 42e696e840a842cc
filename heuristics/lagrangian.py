"""`lagrangian`: prices, repair and small core subproblems, with a valid bound on every answer."""

from cachegap.models.exact.packing.search import search_in_time
from cachegap.models.instance import Instance
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits


@Traits(most_pairs=200_000_000)  # the values alone then take 1.6 GB
def lagrangian(instance: Instance, settings: Settings, *, rounds: int | None = None) -> Solution:
    """Runs until it proves the optimum or nears the time limit.

    With `rounds` it stops after that much work, doubling each round. If the limit allows for it
    all, the answer depends on the instance and the seed alone.
    """
    return search_in_time(instance, settings, lambda search, clock: search.run(rounds, clock))
