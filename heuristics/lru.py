"""`lru`: what least-recently-used caches hold after a seeded stream of independent requests.

The clusters form one chain: the nearest holds the latest layers, the next the ones before those.
LRU always holds as many of the latest layers as fit, so only each layer's last request matters.
"""

import numpy as np

from cachegap.heuristics.sizes import at_equal_split
from cachegap.models.arrays import Ints
from cachegap.models.instance import Instance
from cachegap.models.room import USABLE
from cachegap.models.size_limits import SizeLimit
from cachegap.models.solution import Settings, Solution, empty_cache
from cachegap.models.traits import Traits


@Traits(problems=("fixed", "joint"), chooses_sizes=True)
@SizeLimit(40_000_000)
def lru(instance: Instance, settings: Settings, *, requests: int | None = None) -> Solution:
    """Return the placement that least-recently-used caches hold after `requests` random requests.
    The default is 10 requests per layer, and at least 10,000."""
    length = max(10_000, 10 * instance.n_layers) if requests is None else requests
    total, rng = instance.demand.sum(), np.random.default_rng(settings.seed)
    stream = (
        rng.choice(instance.n_layers, length, p=instance.demand / total) if total else np.arange(0)
    )
    return at_equal_split(instance, contents_after(instance, stream))


def contents_after(instance: Instance, stream: Ints) -> Ints:
    last = np.full(instance.n_layers, -1)
    np.maximum.at(last, stream, np.arange(len(stream)))
    waiting = np.argsort(-last)[: np.count_nonzero(last >= 0)]
    cluster = empty_cache(instance.n_layers)
    for k, room in enumerate(instance.capacity_bits * USABLE):
        admitted = waiting[instance.size_bits[waiting] <= room]  # an oversized layer evicts nothing
        cluster[admitted[instance.size_bits[admitted].cumsum() <= room]] = k
        waiting = waiting[cluster[waiting] < 0]
    return cluster
