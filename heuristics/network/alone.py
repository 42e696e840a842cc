"""`lfu` and `random` on a network: each cache fills itself, with no regard to the others."""

from collections.abc import Iterable

import numpy as np

from cachegap.models.arrays import Ints
from cachegap.models.network.instance import Network
from cachegap.models.network.room import sizes_and_capacities, trimmed
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits


@Traits(problems=("network",))
def lfu(network: Network, settings: Settings) -> Solution:
    """Fill each cache with the items that the groups in its reach request most."""
    reach = network.saving.T.tocsr().astype(bool)
    asked = ((reach[[k]] @ network.demand).toarray()[0] for k in range(network.n_caches))
    return _fill(network, (np.argsort(-a, kind="stable")[: np.count_nonzero(a)] for a in asked))


@Traits(problems=("network",))
def random_fill(network: Network, settings: Settings) -> Solution:
    """Fill each cache with items in its own seeded random order."""
    rng = np.random.default_rng(settings.seed)
    return _fill(network, (rng.permutation(network.n_items) for _ in range(network.n_caches)))


def _fill(network: Network, orders: Iterable[Ints]) -> Solution:
    """Fill each cache by going through its order of items and taking each one that still fits."""
    size, rooms = sizes_and_capacities(network)
    holds = np.zeros((network.n_items, network.n_caches), dtype=bool)
    for k, (room, items) in enumerate(zip(rooms, orders, strict=True)):
        while len(items := items[size[items] <= room]):
            load = size[items].cumsum()
            count = np.searchsorted(load, room, side="right")
            holds[items[:count], k] = True
            room, items = room - load[count - 1], items[count:]
    return Solution(trimmed(network, holds))
