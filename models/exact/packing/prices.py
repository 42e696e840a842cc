"""Lagrangian relaxation of the capacity rows. Its multipliers are prices on room.

Any non-negative prices give a valid bound, so nothing here has to be exact to be safe.
"""

from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.clock import Clock
from cachegap.models.exact.packing.compiled import compiled
from cachegap.models.exact.packing.problem import Packing
from cachegap.models.exact.packing.transport import transport
from cachegap.models.solution import NOT_CACHED

_DIRECT_ITEMS = 4000  # more than this are first priced on a sample
_DIRECT_CELLS = 40_000_000  # the most heap entries that `transport` may reserve
_STRIDE = 7  # prime, so that a sample does not keep hitting one layer of each video


@dataclass(frozen=True)
class Prices:
    row: Floats  # per row, per unit of room
    cluster: Floats  # per cluster, per unit of size: its row's price plus its surcharge
    choice: Ints  # per item: the LP's cluster, or none where the LP splits the item
    held: Floats  # per cluster: the size that the LP puts there
    bound: float  # before the charges of the clusters that are on


@compiled("void(f8[:, ::1], f8[::1], f8[::1], i8[::1], f8[::1], f8[::1])")
def _rank(
    value: Floats, size: Floats, price: Floats, choice: Ints, best: Floats, second: Floats
) -> None:
    for i in range(len(size)):
        choice[i], best[i], second[i] = NOT_CACHED, 0.0, -np.inf
        for k in range(len(price)):
            profit = value[i, k] - price[k] * size[i]
            if profit > best[i]:
                choice[i], best[i], second[i] = k, profit, best[i]
            elif profit > second[i]:
                second[i] = profit


def best_response(value: Floats, size: Floats, price: Floats) -> tuple[Ints, Floats, Floats]:
    """Each item's best option at these prices, its profit there, and its lead over the next."""
    choice = np.empty(len(size), dtype=np.int64)
    best, second = np.empty(len(size)), np.empty(len(size))
    _rank(value, size, price, choice, best, second)
    return choice, best, best - second


def find_prices(packing: Packing, room: Floats, surcharge: Floats, clock: Clock) -> Prices:
    """Solve the LP in which a unit of room in cluster k costs `surcharge[k]` (inf: it is off)."""
    value, size = packing.value, packing.size
    if packing.pooled:
        row, choice, held = _bisect(packing, float(room[0]), surcharge, clock)
    else:
        row, choice, held = _sift(value, size, room, surcharge, clock)
    price = (row[packing.row] + surcharge) * packing.copies
    bound = float(best_response(value, size, price)[1].sum() + row @ room)
    return Prices(row, price, choice, held, bound)


def _held(choice: Ints, size: Floats, clusters: int) -> Floats:
    return np.bincount(choice + 1, size, clusters + 1)[1:].astype(float)


def _bisect(
    packing: Packing, room: float, surcharge: Floats, clock: Clock
) -> tuple[Floats, Ints, Floats]:
    """One row, one price. An item that chooses alike at both ends of the bracket is settled."""
    value, size, copies = packing.value, packing.size, packing.copies
    weight = np.append(copies, 0.0)  # so that NOT_CACHED weighs nothing
    low, high = 0.0, 2 * float((value.max(axis=1) / size).max() / copies.min())
    over = best_response(value, size, surcharge * copies)[0]
    if size @ weight[over] <= room:
        return np.zeros(1), over, _held(over, size, len(copies))
    choice = np.full(len(size), NOT_CACHED)
    items, under = np.arange(len(size)), choice.copy()
    while high - low > 1e-14 * high and clock.left:
        price = (low + high) / 2 if low else high / 8
        if len(items) == 1:  # try the price at which it is torn between its two options
            worth = np.append(value[0] - surcharge * copies * size[0], 0.0)
            extra = (weight[over[0]] - weight[under[0]]) * size[0]
            price = float((worth[over[0]] - worth[under[0]]) / extra)
        trial = best_response(value, size, (price + surcharge) * copies)[0]
        if len(items) == 1 and weight[trial[0]] in (weight[over[0]], weight[under[0]]):
            high = max(price, 0.0)
            break
        if size @ weight[trial] <= room:
            high, under = price, trial
        else:
            low, over = price, trial
        choice[items] = under
        if not (torn := over != under).all():
            room -= size[~torn] @ weight[under[~torn]]
            items, value, size = items[torn], value[torn], size[torn]
            over, under = over[torn], under[torn]
    fits = (size * (weight[over] - weight[under])).cumsum() <= room - size @ weight[under]
    choice[items[fits]] = over[fits]
    return np.array([high]), choice, _held(choice, packing.size, len(copies))


def _sift(
    value: Floats, size: Floats, room: Floats, surcharge: Floats, clock: Clock
) -> tuple[Floats, Ints, Floats]:
    """Sifting: guess prices from a sample, fix the items far from a tie, and solve for the rest."""
    count, clusters = value.shape
    if count <= _DIRECT_ITEMS:
        return _solve_directly(value, size, room, surcharge)
    sample = np.ascontiguousarray(value[::_STRIDE]), size[::_STRIDE].copy()
    price = _sift(*sample, room / _STRIDE, surcharge, clock)[0]
    choice, _, lead = best_response(value, size, price + surcharge)
    doubt, share = lead / size, 1 / _STRIDE
    while clock.left:
        last = share > 0.6
        if last and count * clusters * (clusters + 1) > _DIRECT_CELLS:
            break
        free = np.arange(count) if last else _nearest_ties(doubt, choice, share)
        trial = choice.copy()
        trial[free] = NOT_CACHED
        fixed = _held(trial, size, clusters)
        if last:
            return _solve_directly(value, size, room, surcharge)
        if (fixed <= room).all():
            new, trial[free], held = _sift(value[free], size[free], room - fixed, surcharge, clock)
            settled = best_response(value, size, new + surcharge)[0] == choice
            settled[free] = True
            if settled.all():
                return new, trial, held + fixed
        share *= 2
    return price, choice, _held(choice, size, clusters)


def _nearest_ties(doubt: Floats, choice: Ints, share: float) -> Ints:
    """The items most likely to change their choice: that share of those which chose each option."""
    groups = [np.flatnonzero(choice == k) for k in range(NOT_CACHED, choice.max() + 1)]
    return np.concatenate(
        [
            group[np.argpartition(doubt[group], keep := int(share * len(group)))[: keep + 1]]
            for group in groups
            if len(group)
        ]
    )


def _solve_directly(
    value: Floats, size: Floats, room: Floats, surcharge: Floats
) -> tuple[Floats, Ints, Floats]:
    count, clusters = value.shape
    density = np.zeros((count, clusters + 1))
    density[:, :clusters] = value / size[:, None] - surcharge
    order = np.argsort(-density.max(axis=1), kind="stable")  # the best first: fewer evictions
    price, flow = np.zeros(clusters + 1), np.zeros((count, clusters + 1))
    transport(density[order], size[order], np.append(room, np.inf), price, flow)
    choice = np.empty(count, dtype=np.int64)
    sink = flow.argmax(axis=1)
    whole = flow.max(axis=1) >= size[order] * (1 - 1e-12)
    choice[order] = np.where(whole & (sink < clusters), sink, NOT_CACHED)
    return price[:clusters], choice, flow[:, :clusters].sum(axis=0)
