"""Branching on how many of the largest items are cached.

Where many items are about the same size, the LP replaces one that is ruled out by the next, and
its bound hardly moves. A limit on their number stops that.
"""

import math
from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Floats

MOST_COUNTS = 6  # the master LP has a row for each
_LEAST_SIZE_GAP = 0.2  # the least relative gap between the sizes of counted and uncounted items


@dataclass(frozen=True)
class Count:
    """A cardinality constraint: at most (or at least) `limit` of the largest items are cached."""

    largest: int = 0
    limit: int = 0
    at_least: bool = False


def split_count(size: Floats, cached: Floats) -> list[Count]:
    """Return two cardinality constraints to branch on, the nearer first, or [] if none is
    promising. Both cut off the LP solution, which caches the fraction `cached` of each item."""
    split = np.flatnonzero((cached > 0.01) & (cached < 0.99))
    total, above = cached.cumsum()[split], size[split]
    gap = above - np.append(above[1:], 0.0)
    fractional = np.abs(total - total.round()) * (gap >= _LEAST_SIZE_GAP * above)
    if not (fractional > 0.02).any():
        return []
    at = int(np.where(fractional > 0.02, fractional * (gap + 1), 0).argmax())
    largest = max(int(split[at]) + 1, int((size > above[at] - gap[at] / 2).sum()))
    if abs((held := float(cached[:largest].sum())) - round(held)) < 0.01:
        return []
    halves = [Count(largest, math.floor(held)), Count(largest, math.ceil(held), at_least=True)]
    return halves if held % 1 < 0.5 else halves[::-1]
