"""`lfu`: what least-frequently-used caches hold once their counts have settled."""

import numpy as np

from cachegap.heuristics.first_fit import nearest_first
from cachegap.heuristics.sizes import at_equal_split
from cachegap.models.instance import Instance
from cachegap.models.size_limits import SizeLimit
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits


@Traits(problems=("fixed", "joint"), chooses_sizes=True)
@SizeLimit(40_000_000)
def lfu(instance: Instance, settings: Settings) -> Solution:
    """Cache the layers in descending order of demand, each in the nearest cluster where it fits."""
    layers = np.argsort(-instance.demand, kind="stable")[: np.count_nonzero(instance.demand)]
    return at_equal_split(instance, nearest_first(instance, layers))
