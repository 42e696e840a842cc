"""`mplp`: most popular layer placement, the paper's comparison scheme."""

import numpy as np

from cachegap.heuristics.first_fit import nearest_first
from cachegap.heuristics.sizes import at_fixed_sizes
from cachegap.models.instance import Instance
from cachegap.models.size_limits import SizeLimit
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits


@Traits(problems=("fixed", "joint"), fixed_sizes=True)
@SizeLimit(40_000_000)
def mplp(instance: Instance, settings: Settings) -> Solution:
    """Cache videos by popularity and their layers in order, each in the nearest cluster it fits."""
    return at_fixed_sizes(instance, _most_popular_first)


def _most_popular_first(instance: Instance) -> Solution:
    popularity = np.bincount(instance.video, instance.demand)
    # Round to 12 digits, so that equally popular videos tie despite rounding in their layers.
    mantissa, exponent = np.frexp(popularity)
    popularity = np.ldexp(mantissa.round(12), exponent)
    layers = np.lexsort((instance.layer, instance.video, -popularity[instance.video]))
    return Solution(nearest_first(instance, layers))
