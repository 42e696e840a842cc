"""The `exact` solver, which uses the problem's structure to find and prove the optimum."""

from cachegap.models.clock import Clock
from cachegap.models.exact import equal_sizes
from cachegap.models.exact.packing.search import Search, search_in_time
from cachegap.models.exact.proof.scheduling import prove
from cachegap.models.instance import Instance
from cachegap.models.size_limits import SizeLimit, has_equal_sizes
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits


@Traits(problems=("fixed", "joint"), exact=True)
@SizeLimit(200_000_000, any_equal_sizes=True)
def exact(instance: Instance, settings: Settings, *, rounds: int = 2) -> Solution:
    """Return the best placement found within the time limit, with a bound on the optimal gain.

    `rounds` rounds of beam search, limited to half the time, run before the proof methods.
    """
    if has_equal_sizes(instance):
        return equal_sizes.solve(instance)

    def steer(search: Search, clock: Clock) -> None:
        search.run(0, clock)
        search.run(rounds, Clock(clock.left / 2))
        if not search.packing.one_capacity:  # with one capacity, beam search is the quickest proof
            search.reach_leaves(clock)
            prove(search, settings, clock)
        search.run(None, clock)

    return search_in_time(instance, settings, steer)
