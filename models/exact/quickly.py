"""A way to run the `exact` solver briefly in the caller's own process."""

from contextlib import suppress

from cachegap.models.errors import Unsupported
from cachegap.models.exact import equal_sizes
from cachegap.models.instance import Instance
from cachegap.models.size_limits import has_equal_sizes
from cachegap.models.solution import Settings, Solution, empty_cache

_MOST_PAIRS_PER_SECOND = 1_000_000  # layer-cluster pairs; more could not be set up in time


def solve_quickly(instance: Instance, seconds: float) -> Solution:
    """Run `exact` for `seconds`, or return empty caches and no bound if the instance is too big. An
    instance with equal layer sizes is always solved optimally, with no time limit."""
    if has_equal_sizes(instance):
        return equal_sizes.solve(instance)
    if instance.n_layers * instance.n_clusters <= _MOST_PAIRS_PER_SECOND * seconds:
        from cachegap.models.exact.solver import exact  # Numba takes a second to import

        with suppress(Unsupported):
            return exact(instance, Settings(time_limit=seconds))
    return Solution(empty_cache(instance.n_layers))
