"""Whether caching can pay at all, and from which backhaul coefficient on."""

import math
from collections.abc import Iterator

import numpy as np

from cachegap.models.arrays import Floats
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, coefficients
from cachegap.models.room import capacity_of

_GLANCE = 20_000  # layers; the first few usually show that caching pays


def break_even(instance: Instance) -> tuple[float, float] | None:
    """If caching provably cannot pay: a range for the c_bh, in W/bit, from which it does."""
    size, now = instance.size_bits, instance.economics.backhaul_w_per_bit
    for base, slope, room, charge in _clusters(instance):
        value = base + now * slope
        for part in (slice(_GLANCE), slice(None)):
            if _pack(value[part], size[part], room) @ value[part] > charge:
                return None
    return paying_backhaul(instance)


def paying_backhaul(instance: Instance) -> tuple[float, float]:
    """A range for the c_bh from which caching pays; negative where it pays with free backhaul.

    Caching pays if and only if some cluster pays on its own. The low end lets that cluster split
    a layer and the high end does not; both are infinite where no coefficient is enough.
    """
    size, low, high = instance.size_bits, math.inf, math.inf
    for base, slope, room, charge in _clusters(instance):
        # Newton's method: the best packing's worth is convex and piecewise linear in c_bh.
        root, x = math.inf, _pack(slope, size, room)
        while x @ slope > 0 and (closer := float((charge - x @ base) / (x @ slope))) < root:
            root, whole = closer, np.floor(x)
            if whole @ slope > 0:
                high = min(high, float((charge - whole @ base) / (whole @ slope)))
            x = _pack(base + root * slope, size, room)
        low = min(low, root)
    return low, high


def _clusters(instance: Instance) -> Iterator[tuple[Floats, Floats, float, float]]:
    """For each: v_ik at c_bh = 0, its slope in c_bh, the room, and the charge."""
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


def _pack(value: Floats, size: Floats, room: float) -> Floats:
    """The fractional knapsack, over the layers that fit whole."""
    items = np.flatnonzero((value > 0) & (size <= room * (1 + 1e-12)))
    items = items[np.argsort(-value[items] / size[items])]
    x = np.zeros(len(size))
    x[items] = np.clip(np.round((room - size[items].cumsum()) / size[items] + 1, 9), 0, 1)
    return x
