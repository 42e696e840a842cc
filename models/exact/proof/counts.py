"""Branching on how many of the largest items are cached.

Where many items are about the same size, the LP replaces one that is ruled out by the next, and
its bound hardly moves. A limit on their number stops that.
"""

import math
from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Floats

MOST_COUNTS = 6  # the master LP has a row for each
_GAP = 0.2  # between the sizes that a count divides, as a share of the larger


@dataclass(frozen=True)
class Count:
    """Of the `largest` items, at least `limit` are cached, or at most."""

    largest: int = 0
    limit: int = 0
    at_least: bool = False


def split_count(size: Floats, cached: Floats) -> list[Count]:
    """Two limits that the LP's shares both break, the nearer first; or none that is promising."""
    split = np.flatnonzero((cached > 0.01) & (cached < 0.99))
    total, above = cached.cumsum()[split], size[split]
    gap = above - np.append(above[1:], 0.0)
    fractional = np.abs(total - total.round()) * (gap >= _GAP * above)
    if not (fractional > 0.02).any():
        return []
    at = int(np.where(fractional > 0.02, fractional * (gap + 1), 0).argmax())
    largest = max(int(split[at]) + 1, int((size > above[at] - gap[at] / 2).sum()))
    if abs((held := float(cached[:largest].sum())) - round(held)) < 0.01:
        return []
    halves = [Count(largest, math.floor(held)), Count(largest, math.ceil(held), at_least=True)]
    return halves if held % 1 < 0.5 else halves[::-1]
