"""LP rounding with a greedy repair: from the LP's choice to a feasible placement."""

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.exact.packing.prices import Prices
from cachegap.models.exact.packing.problem import Packing
from cachegap.models.numerics.compiled import Indices, Matrix, Vector, compiled
from cachegap.models.solution import NOT_CACHED, empty_cache

_CANDIDATES = 20_000


@compiled
def _fill(
    value: Matrix,
    size: Vector,
    row: Indices,
    copies: Vector,
    spare: Vector,
    items: Indices,
    choice: Indices,
) -> None:
    for at in range(len(items)):
        best, most = NOT_CACHED, 0.0
        for k in range(len(row)):
            if value[at, k] > most and size[items[at]] * copies[k] <= spare[row[k]]:
                best, most = k, value[at, k]
        if best != NOT_CACHED:
            choice[items[at]] = best
            spare[row[best]] -= size[items[at]] * copies[best]


def repair(packing: Packing, prices: Prices, room: Floats) -> Ints:
    """Make each rounded LP solution in `prices` fit `room` greedily, and return each item's cluster
    in the best result. With several capacities, also try a start from empty caches."""
    starts = prices.choices + ([] if packing.one_capacity else [empty_cache(len(packing.size))])
    return max((fill(packing, start, prices.held > 0, room) for start in starts), key=packing.gain)


def fill(packing: Packing, start: Ints, in_use: Bools, room: Floats) -> Ints:
    """Return a copy of the placement `start` that fits `room`. Evict the items of lowest value per
    size from overfull caches, then greedily add uncached items to the clusters `in_use`."""
    choice, size = start.copy(), packing.size
    for row in np.flatnonzero((excess := packing.load(choice) - room) > 0):
        items = np.flatnonzero((choice >= 0) & (packing.row[choice] == row))
        weight = size[items] * packing.copies[choice[items]]
        order = np.argsort(packing.value[items, choice[items]] / weight, kind="stable")
        evicted = np.searchsorted(weight[order].cumsum(), excess[row]) + 1
        choice[items[order[:evicted]]] = NOT_CACHED

    spare = room - packing.load(choice)
    items = np.flatnonzero((choice < 0) & (size <= spare.max()))
    value = packing.value[items]
    value[:, ~in_use] = -np.inf
    rank = -value.max(axis=1) / size[items]
    order = np.arange(len(items))
    # Keep as many candidates as could fit, plus a margin.
    most = _CANDIDATES + int(min(len(items), spare.sum() / size.min()))
    if len(items) > most:
        order = np.argpartition(rank, most)[:most]
    order = order[np.argsort(rank[order], kind="stable")]
    _fill(value[order], size, packing.row, packing.copies, spare, items[order], choice)
    return choice
