"""Completion bounds for beam search, by the Nemhauser-Ullmann dynamic programme.

For each capacity row and each stage of a core, a Pareto list gives the most that the remaining
items can earn in a given capacity. An item earns its value less its Lagrange multiplier.
"""

from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.clock import Clock
from cachegap.models.exact.packing.core import Core
from cachegap.models.exact.packing.multipliers import Multipliers
from cachegap.models.numerics.compiled import Matrix, compiled


@dataclass(frozen=True)
class Tables:
    """Pareto lists of (load, profit) that bound what the remaining items can earn. They may
    overstate a profit, and omit only points that are in no placement above the cutoff."""

    steps: Floats  # all Pareto lists, end to end
    span: Ints  # [stage, row]: where that list starts and ends in `steps`


@compiled
def _merge(kept: Matrix, base: Matrix, size: float, profit: float, room: float) -> Matrix:
    """Return the undominated (load, profit) points that fit `room`, among those in `kept` and those
    in `base` after an item of this `size` and `profit` is added."""
    merged = np.empty((len(kept) + len(base), 2))
    a, b, count, top = 0, 0, 0, -np.inf
    while a < len(kept) or b < len(base):
        if b == len(base) or (a < len(kept) and kept[a, 0] <= base[b, 0] + size):
            used, earned = kept[a, 0], kept[a, 1]
            a += 1
        else:
            used, earned = base[b, 0] + size, base[b, 1] + profit
            b += 1
        if used > room:
            break
        if earned > top:
            if count > 0 and merged[count - 1, 0] == used:
                count -= 1
            merged[count, 0], merged[count, 1], top = used, earned, earned
            count += 1
    return merged[:count]


@compiled
def _trim(
    steps: Matrix, room: float, fillable: float, price: float, need: float, most: int
) -> Matrix:
    """Drop the (load, profit) `steps` that miss profit `need` even if up to `fillable` more load
    earns `price` per unit. Merge the rest in place to about `most`, rounding profits up."""
    count = 0
    for at in range(len(steps)):
        if steps[at, 1] + price * min(room - steps[at, 0], fillable) >= need:
            steps[count, 0], steps[count, 1] = steps[at, 0], steps[at, 1]
            count += 1
    if count > most:
        low, width = steps[0, 1], (steps[count - 1, 1] - steps[0, 1]) / most
        last, many, count = -1, count, 0
        for at in range(many):
            band = int((steps[at, 1] - low) / width)
            if band != last:
                steps[count, 0], last = steps[at, 0], band
                count += 1
            steps[count - 1, 1] = steps[at, 1]
    return steps[:count]


def build_tables(
    core: Core, multipliers: Multipliers, cutoff: float, most: int, clock: Clock
) -> Tables | None:
    """Return lists of about `most` (load, profit) points that bound what the items of `core` from
    each position onwards can earn in each capacity. Return None if time runs out."""
    count, length = len(core.size), 0
    span = np.empty((count + 1, len(core.room), 2), dtype=np.int64)
    profit, weight = core.value - multipliers.item[:, None], np.outer(core.size, core.copies)
    # Allocate for every list at its longest. Only the part that is written takes memory.
    joined = np.empty((int((profit > 0).sum()) * (most + 1) + len(core.room), 2))
    for row, (room, price) in enumerate(
        zip(core.room.tolist(), multipliers.price.tolist(), strict=True)
    ):
        useful = (profit > 0) & (core.row == row)
        # Earlier items add at most their surplus over the capacity price, plus their load's price.
        surplus = np.where(useful, profit - price * weight, 0.0).max(axis=1, initial=0.0)
        need = cutoff - (multipliers.bound - multipliers.most[row]) - (surplus.cumsum() - surplus)
        heaviest = np.where(useful, weight, 0.0).max(axis=1)
        fillable = heaviest.cumsum() - heaviest
        joined[length] = steps = np.zeros((1, 2))
        span[:, row] = length, (length := length + 1)
        for item in np.flatnonzero(heaviest)[::-1].tolist():
            base = steps
            for k in useful[item].nonzero()[0]:
                steps = _merge(steps, base, weight[item, k], profit[item, k], room)
            steps = _trim(steps, room, fillable[item], price, need[item], most)
            joined[length : length + len(steps)] = steps
            span[: item + 1, row] = length, (length := length + len(steps))
            if not clock.left:
                return None
    return Tables(joined[:length], span)
