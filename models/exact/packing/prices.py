"""Lagrangian relaxation of the capacity constraints, whose multipliers are called prices.

Any non-negative prices give a valid bound, so inexact prices are safe.
"""

from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.clock import Clock
from cachegap.models.exact.packing.problem import Packing
from cachegap.models.exact.packing.responses import best_response, cluster_loads
from cachegap.models.exact.packing.sifting import Relaxation, fill_by_rate, sift
from cachegap.models.solution import NOT_CACHED


@dataclass(frozen=True)
class Prices:
    row: Floats  # per row, per unit of capacity
    cluster: Floats  # per cluster, per unit of size: its row's price plus its surcharge
    # Roundings of the LP's solution, each with a cluster or NOT_CACHED per item.
    choices: list[Ints]
    held: Floats  # per cluster: its load in the LP's solution
    bound: float  # on the gain, before subtracting the charges of the clusters that are on


def find_prices(packing: Packing, room: Floats, surcharge: Floats, clock: Clock) -> Prices:
    """Solve the LP relaxation, and return its capacity prices, rounded solutions and bound.

    A unit of capacity in cluster k costs an extra `surcharge[k]`, which is inf if k is off.
    """
    value, size = packing.value, packing.size
    if packing.one_capacity:
        row, choice, held = _bisect(packing, float(room[0]), surcharge, clock)
        choices = [choice]
    else:
        rates = packing.by_rate, packing.rate_class
        lp = Relaxation(value, size, packing.demand_density, room, surcharge, *rates)
        flow = sift(lp, clock)
        row, held = flow.price, flow.held
        choices = [flow.choice, fill_by_rate(lp, row, held).choice]
    price = (row[packing.row] + surcharge) * packing.copies
    bound = float(best_response(value, size, price)[1].sum() + row @ room)
    return Prices(row, price, choices, held, bound)


def _bisect(
    packing: Packing, room: float, surcharge: Floats, clock: Clock
) -> tuple[Floats, Ints, Floats]:
    """Find the LP price of the one shared capacity `room` by bisection. Return the price (as an
    array of one), each item's cluster in a placement that fits, and each cluster's load."""
    value, size, copies = packing.value, packing.size, packing.copies
    weight = np.append(copies, 0.0)  # so that NOT_CACHED weighs nothing
    low, high = 0.0, 2 * float((value.max(axis=1) / size).max() / copies.min())
    over = best_response(value, size, surcharge * copies)[0]
    if size @ weight[over] <= room:
        return np.zeros(1), over, cluster_loads(over, size, len(copies))
    choice = np.full(len(size), NOT_CACHED)
    items, under = np.arange(len(size)), choice.copy()
    while high - low > 1e-14 * high and clock.left:
        price = (low + high) / 2 if low else high / 8
        if len(items) == 1:  # try the price at which the last item's two options tie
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
    return np.array([high]), choice, cluster_loads(choice, packing.size, len(copies))
