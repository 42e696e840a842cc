"""The online policies `lru` and `lfu`, which insert an item on each miss and evict others."""

from collections import Counter, OrderedDict

import numpy as np

from cachegap.models.arrays import Bools, Ints
from cachegap.models.network.instance import Network, entries
from cachegap.models.room import USABLE
from cachegap.models.solution import Settings


class LeastRecentlyUsed:
    """A hit refreshes the item in the cache that serves it. A miss puts the item into the cache
    that saves its group most, unless the item is larger than that cache."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._size, self._capacity = network.size_bits.tolist(), network.capacity_bits.tolist()
        self._load = [0.0] * network.n_caches
        self._holds = np.zeros((network.n_items, network.n_caches), dtype=bool)
        # Each cache's items, from the least to the most recently used.
        self._items = [OrderedDict[int, None]() for _ in self._load]
        self._reach: list[list[int]] = [[] for _ in range(network.n_groups)]  # best cache first
        group, cache, saving = entries(network.saving)
        for link in np.lexsort((cache, -saving)).tolist():
            self._reach[group[link]].append(int(cache[link]))

    def update(self, group: Ints, item: Ints) -> Bools:
        for g, i in zip(group.tolist(), item.tolist(), strict=True):
            self._request(self._reach[g], i)
        return self._holds

    def _request(self, reach: list[int], item: int) -> None:
        for cache in reach:
            if item in self._items[cache]:
                self._items[cache].move_to_end(item)
                return
        if not reach or self._size[item] > (most := self._capacity[reach[0]] * USABLE):
            return
        held = self._items[cache := reach[0]]
        while held and self._load[cache] + self._size[item] > most:
            del held[victim := self._victim(held)]
            self._load[cache] -= self._size[victim]
            self._holds[victim, cache] = False
        held[item] = None
        self._load[cache] += self._size[item]
        self._holds[item, cache] = True

    def _victim(self, held: OrderedDict[int, None]) -> int:
        return next(iter(held))


class LeastFrequentlyUsed(LeastRecentlyUsed):
    """The same, but it evicts the item with the fewest requests so far, from all groups. Of several
    such items, it evicts the least recently used."""

    def __init__(self, network: Network, settings: Settings) -> None:
        super().__init__(network, settings)
        self._requests = Counter[int]()

    def _request(self, reach: list[int], item: int) -> None:
        self._requests[item] += 1
        super()._request(reach, item)

    def _victim(self, held: OrderedDict[int, None]) -> int:
        return min(held, key=self._requests.__getitem__)
