"""`random`: the baseline that knows nothing of demand."""

import numpy as np

from cachegap.heuristics.first_fit import first_fit
from cachegap.heuristics.sizes import at_equal_split
from cachegap.models.instance import Instance
from cachegap.models.size_limits import SizeLimit
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits


@Traits(problems=("fixed", "joint"), chooses_sizes=True)
@SizeLimit(40_000_000)
def random_fill(instance: Instance, settings: Settings) -> Solution:
    """Try all layer-cluster pairs in a seeded random order, and cache each that still fits."""
    pairs = np.random.default_rng(settings.seed).permutation(
        instance.n_layers * instance.n_clusters
    )
    return at_equal_split(instance, first_fit(instance, *np.divmod(pairs, instance.n_clusters)))
