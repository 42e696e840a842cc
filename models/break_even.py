"""Whether caching can pay at all, and the backhaul coefficient c_bh above which it does."""

import math
from collections.abc import Iterator

import numpy as np

from cachegap.models.arrays import Floats
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, coefficients
from cachegap.models.room import capacity_of

_LAYERS_TRIED_FIRST = 20_000  # the first few usually show that caching pays


def break_even(instance: Instance) -> tuple[float, float] | None:
    """Bound the backhaul cost (W/bit) above which caching pays. Return None if it may pay now."""
    size, now = instance.size_bits, instance.economics.backhaul_w_per_bit
    for base, slope, room, charge in _cluster_terms(instance):
        value = base + now * slope
        for part in (slice(_LAYERS_TRIED_FIRST), slice(None)):
            if _fractional_knapsack(value[part], size[part], room) @ value[part] > charge:
                return None
    return paying_backhaul(instance)


def paying_backhaul(instance: Instance) -> tuple[float, float]:
    """Return lower and upper bounds on the backhaul coefficient c_bh above which caching pays.

    Caching pays if and only if some cluster pays on its own. The lower bound lets that cluster
    cache part of a layer, and the upper bound does not. The bounds are negative if caching pays
    with free backhaul, and infinite if no coefficient is high enough.
    """
    size, low, high = instance.size_bits, math.inf, math.inf
    for base, slope, room, charge in _cluster_terms(instance):
        # Newton's method: the best packing's value is convex and piecewise linear in c_bh.
        root, x = math.inf, _fractional_knapsack(slope, size, room)
        while x @ slope > 0 and (closer := float((charge - x @ base) / (x @ slope))) < root:
            root, whole = closer, np.floor(x)
            if whole @ slope > 0:
                high = min(high, float((charge - whole @ base) / (whole @ slope)))
            x = _fractional_knapsack(base + root * slope, size, room)
        low = min(low, root)
    return low, high


def _cluster_terms(instance: Instance) -> Iterator[tuple[Floats, Floats, float, float]]:
    """Yield (layer values, slopes, capacity in bits, fixed charge) for each cluster.

    The values assume free backhaul. The slopes are their rise per W/bit of backhaul cost (c_bh).
    """
    terms, charge, size = coefficients(instance), cluster_charges(instance), instance.size_bits
    capacity = capacity_of(instance).in_units(size)[1]
    room = capacity.largest * (capacity.unit or 1.0)
    slope = instance.economics.energy_per_joule * instance.demand * size
    for k in range(instance.n_clusters):
        yield (
            terms.revenue[k] * instance.demand - terms.storage[k] * size,
            slope,
            room[k],
            charge[k],
        )


def _fractional_knapsack(value: Floats, size: Floats, room: float) -> Floats:
    """Return each layer's fraction in the best packing of capacity `room`, skipping larger ones."""
    items = np.flatnonzero((value > 0) & (size <= room * (1 + 1e-12)))
    items = items[np.argsort(-value[items] / size[items])]
    x = np.zeros(len(size))
    x[items] = np.clip(np.round((room - size[items].cumsum()) / size[items] + 1, 9), 0, 1)
    return x
