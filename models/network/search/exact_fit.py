"""Packing many small items into interchangeable caches, with almost no capacity left unused."""

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.clock import Clock
from cachegap.models.numerics.knapsack import knapsack
from cachegap.models.solution import empty_cache

_MOST_SHUFFLED = 400_000  # items shuffled for one cache, over all attempts at an exact fit
_MOST_OFFERED = 20_000  # items to choose from, for one cache


def fit_exactly(
    value: Floats, size: Floats, room: Floats, rng: np.random.Generator, clock: Clock
) -> Ints:
    """Pack the items into caches of capacity `room`, and return each item's cache, or -1.

    The densest items that fit the total capacity are shared out by solving subset sums
    heuristically. The largest cache is filled last, by a knapsack over all remaining items.
    """
    cache, by_density = empty_cache(len(size)), np.argsort(-value / size, kind="stable")
    by_density = by_density[(value[by_density] > 0) & (size[by_density] <= room.max())]
    chosen = by_density[size[by_density].cumsum() <= room.sum()]
    # Some items may have to stay out in the end, so the least valuable wait for the last cache.
    per_cache = len(chosen) // len(room)
    waiting = np.argsort(value[chosen], kind="stable")[: per_cache // 4]
    chosen = np.delete(chosen, waiting)
    *others, last = np.argsort(room, kind="stable")
    for k in others:
        if not len(chosen):
            break
        best, least_idle = chosen[:0], np.inf
        # Two caches of n items have n * n exchanges, so only many items make a long search pay.
        for _ in range(1 + min(per_cache**2 // 5, _MOST_SHUFFLED // len(chosen))):
            items = _fill(rng.permutation(chosen), size, room[k])
            if (idle := room[k] - size[items].sum()) < least_idle:
                best, least_idle = items, idle
            if idle < 1 or not clock.left:
                break
        cache[best] = k
        chosen = chosen[cache[chosen] < 0]
    left = by_density[cache[by_density] < 0]
    knapsack(value[left], size[left], room[last], 1_000_000, taken := np.zeros_like(left))
    cache[left[taken > 0]] = last
    return cache


def _fill(items: Ints, size: Floats, room: float) -> Ints:
    """Return the longest prefix of `items` that fits in the capacity `room`, after swapping one of
    them for a later item if that leaves less capacity unused. `items` may be overwritten."""
    count = np.searchsorted(size[items].cumsum(), room, side="right")
    inside, outside = items[:count], items[count : count + _MOST_OFFERED]
    if not len(inside) or not len(outside):
        return inside
    outside = outside[np.argsort(size[outside], kind="stable")]
    free = room - size[inside].sum() + size[inside]
    at = np.searchsorted(size[outside], free, side="right") - 1
    growth = np.where(at >= 0, size[outside[at]] - size[inside], 0.0)
    if growth[leaving := growth.argmax()] > 0:
        inside[leaving] = outside[at[leaving]]
    return inside
