"""The checker for a placement that changes from one period to the next.

It looks only at what has changed, and leaves any doubtful placement to the full checker.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegap.models.arrays import Floats, Ints
from cachegap.models.errors import Rejected
from cachegap.models.instance import FIT_TOLERANCE
from cachegap.models.network import checker
from cachegap.models.network.instance import Network, id_of

_BLOCK_CELLS = 1 << 20  # the most pairs of request and cache to hold at once


class RunningChecker:
    """The contents of a network's caches, which start empty, and the bits loaded into them."""

    def __init__(self, network: Network) -> None:
        self._network, self._saving = network, network.saving.toarray()
        self._holds = np.zeros((network.n_items, network.n_caches), dtype=bool)
        self._given: Any = self._holds.flatten()  # the last placement, in the type that it came in
        self._load = np.zeros(network.n_caches)
        # The other half of the tolerance covers the rounding errors of the running loads.
        self._surely_fits = network.capacity_bits * (1 + FIT_TOLERANCE / 2)
        self.loaded_bits = 0.0

    def place(self, placement: NDArray[Any]) -> None:
        """Change to a 0/1 matrix of items by caches, or raise `Rejected` if it is invalid."""
        if len(self._load) == 1 and placement.shape == self._given.shape:
            placement = placement[:, None]  # one cache's content may be a vector
        if placement.dtype.kind not in "biuf" or placement.shape != self._holds.shape:
            placement = checker.check(self._network, placement).solution.holds
        if (cells := placement.ravel()).dtype != self._given.dtype:
            self._given = self._given.astype(cells.dtype)
        if not len(changed := (cells != self._given).nonzero()[0]):
            return
        self._given[changed] = value = cells[changed]
        self._holds.put(changed, is_added := value.astype(bool))
        item, cache = np.divmod(changed, len(self._load))
        size = self._network.size_bits[item]
        self._load += np.bincount(cache, np.where(is_added, size, -size), len(self._load))
        if np.count_nonzero(value != is_added) or np.count_nonzero(self._load > self._surely_fits):
            self._check_in_full(placement)
        self.loaded_bits += float(size.dot(is_added))

    def _check_in_full(self, placement: Any) -> None:
        network = self._network
        self._load, size = checker.loads(network, self._holds), network.size_bits[0]
        over = self._load > network.capacity_bits * (1 + FIT_TOLERANCE)
        if over.any() and not np.ptp(network.size_bits):
            k = over.argmax()
            raise Rejected(
                f"cache {id_of(network.cache_ids, k)} holds {self._holds[:, k].sum():,} items, "
                f"over its capacity of {network.capacity_bits[k] / size:,.10g}"
            )
        checker.check(network, placement)

    def serve(self, group: Ints, item: Ints, saved: Floats) -> None:
        """Write into `saved` what each request saves at the best cache that holds its item."""
        step = max(1, _BLOCK_CELLS // len(self._load))
        for first in range(0, len(item), step):
            part = slice(first, first + step)
            offers = self._saving.take(group[part], 0) * self._holds.take(item[part], 0)
            np.maximum.reduce(offers, axis=1, out=saved[part])
