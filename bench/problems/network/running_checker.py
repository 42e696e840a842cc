"""The checker for a placement that changes from one period to the next.

It looks only at what has changed, and leaves any doubtful placement to the full checker.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegap.models.errors import Rejected
from cachegap.models.instance import FIT_TOLERANCE
from cachegap.models.network import checker
from cachegap.models.network.instance import Network, id_of
from cachegap.models.numerics.compiled import Indices, Mask, Vector, compiled


@compiled
def _apply(
    changed: Indices, value: Vector, holds: Mask, size: Vector, load: Vector, most: Vector
) -> tuple[float, bool]:
    """Set the `changed` cells of a flat placement, and update each cache's load. Return the bits
    that were added, and whether all values are 0 or 1 and no load is above `most`."""
    added, is_valid = 0.0, True
    for n, cell in enumerate(changed):
        item, cache = divmod(cell, len(load))
        holds[cell] = value[n] != 0
        load[cache] += size[item] if holds[cell] else -size[item]
        added += size[item] if holds[cell] else 0.0
        is_valid &= value[n] == holds[cell]
    return added, is_valid and bool((load <= most).all())


@compiled
def _best_savings(
    group: Indices,
    item: Indices,
    holds: Mask,
    caches: int,
    first_link: Indices,
    cache: Indices,
    saving: Vector,
    saved: Vector,
) -> None:
    for n in range(len(item)):
        saved[n] = 0.0
        for link in range(first_link[group[n]], first_link[group[n] + 1]):
            if holds[item[n] * caches + cache[link]]:
                saved[n] = max(saved[n], saving[link])


class RunningChecker:
    """The contents of a network's caches, which start empty, and the bits loaded into them."""

    def __init__(self, network: Network) -> None:
        self._network, self._shape = network, (network.n_items, network.n_caches)
        links, self._size = network.saving, network.size_bits.copy()
        self._links = (
            links.indptr.astype(np.int64),
            links.indices.astype(np.int64),
            links.data.copy(),
        )
        self._holds = np.zeros(network.n_items * network.n_caches, dtype=bool)
        self._given: Any = self._holds.copy()  # the last placement, in the type that it came in
        self._load = np.zeros(network.n_caches)
        # The other half of the tolerance covers the rounding errors of the running loads.
        self._most = network.capacity_bits * (1 + FIT_TOLERANCE / 2)
        self.loaded_bits = 0.0

    def place(self, placement: NDArray[Any]) -> None:
        """Change to a 0/1 matrix of items by caches, or raise `Rejected` if it is invalid."""
        if self._shape == (*placement.shape, 1):  # one cache's content may be a vector
            placement = placement[:, None]
        if placement.dtype.kind not in "biuf" or placement.shape != self._shape:
            placement = checker.check(self._network, placement).solution.holds
        if (cells := placement.ravel()).dtype != self._given.dtype:
            self._given = self._given.astype(cells.dtype)
        changed = (cells != self._given).nonzero()[0]
        self._given[changed] = value = cells[changed]
        added, is_valid = _apply(
            changed, value.astype(float), self._holds, self._size, self._load, self._most
        )
        if len(changed) and not is_valid:
            self._check_in_full(placement)
        self.loaded_bits += added

    def _check_in_full(self, placement: NDArray[Any]) -> None:
        network, holds = self._network, self._holds.reshape(self._shape)
        self._load = checker.loads(network, holds)
        over = self._load > network.capacity_bits * (1 + FIT_TOLERANCE)
        if over.any() and not np.ptp(self._size) and np.array_equal(placement, holds):
            k = over.argmax()
            raise Rejected(
                f"cache {id_of(network.cache_ids, k)} holds {holds[:, k].sum():,} items, "
                f"over its capacity of {network.capacity_bits[k] / self._size[0]:,.10g}"
            )
        checker.check(network, placement)

    def serve(self, group: Indices, item: Indices, saved: Vector) -> None:
        """Write into `saved` what each request saves at the best cache that holds its item."""
        _best_savings(group, item, self._holds, self._shape[1], *self._links, saved)
