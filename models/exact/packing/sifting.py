"""The fixed problem's LP at any size: guess prices from a sample, fix the items that are far from a
tie, and solve for the rest."""

from dataclasses import dataclass, replace

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.clock import Clock
from cachegap.models.exact.packing.responses import best_response, held_by
from cachegap.models.exact.packing.transport import transport
from cachegap.models.numerics.compiled import Indices, Matrix, Vector, compiled
from cachegap.models.solution import NOT_CACHED

_DIRECT_ITEMS = 4000  # more than this are first priced on a sample
_DIRECT_CELLS = 100_000_000  # the most heap entries that `transport` may reserve; it uses few
_MANY_RATES = 8  # with more, few items are far from a tie, and sifting seldom pays
_STRIDE = 7  # prime, so that a sample does not keep hitting one layer of each video
_TIE = 1e-12  # of an item's value; options whose profits are this close are equally good


@dataclass(frozen=True)
class Relaxation:
    value: Floats  # items by clusters
    size: Floats
    heat: Floats  # per item: demand over size. The hotter an item, the more a fast cluster adds.
    room: Floats
    surcharge: Floats
    by_rate: Ints
    rate_class: Ints  # per cluster: the first of its rate

    def part(self, items: Ints, room: Floats) -> "Relaxation":
        return replace(
            self, value=self.value[items], size=self.size[items], heat=self.heat[items], room=room
        )

    def bound(self, price: Floats) -> float:
        profit = best_response(self.value, self.size, price + self.surcharge)[1]
        return float(profit.sum() + price @ self.room)


@dataclass(frozen=True)
class Flow:
    price: Floats  # per cluster
    choice: Ints  # per item: its cluster, or none where the LP splits the item
    held: Floats  # per cluster


def sift(lp: Relaxation, clock: Clock) -> Flow:
    """If the LP is too large or time runs out, the prices are only close. The choice still fits."""
    count, clusters = lp.value.shape
    affordable = count * clusters * (clusters + 1) <= _DIRECT_CELLS
    if count <= _DIRECT_ITEMS or (affordable and len(np.unique(lp.rate_class)) > _MANY_RATES):
        return _solve_directly(lp)
    sample = sift(lp.part(np.arange(0, count, _STRIDE), lp.room / _STRIDE), clock)
    guess = pour(lp, sample.price, np.minimum(sample.held * _STRIDE, lp.room))
    doubt, share = _leads(lp, guess) / lp.size, 1 / _STRIDE
    while share < 0.6 and clock.left:
        free, choice = _nearest_ties(doubt, guess.choice, share), guess.choice.copy()
        choice[free] = NOT_CACHED
        fixed = held_by(choice, lp.size, clusters)
        rest = sift(lp.part(free, np.maximum(lp.room - fixed, 0.0)), clock)
        choice[free] = rest.choice
        flow = Flow(rest.price, choice, rest.held + fixed)
        settled = _leads(lp, flow, among_twins=True) >= -_TIE * np.abs(lp.value.max(axis=1))
        settled[free] = True
        if settled.all():
            return flow
        if lp.bound(flow.price) < lp.bound(guess.price):
            guess = pour(lp, flow.price, flow.held)
            doubt = _leads(lp, guess) / lp.size
        share *= 2
    if clock.left and affordable:
        return _solve_directly(lp)
    return guess


@compiled
def _first_fit(
    value: Matrix, size: Vector, items: Indices, clusters: Indices, spare: Vector, choice: Indices
) -> None:
    for i in items:
        for k in clusters:
            if size[i] <= spare[k] and value[i, k] > -np.inf:
                choice[i] = k
                spare[k] -= size[i]
                break


def pour(lp: Relaxation, price: Floats, held: Floats) -> Flow:
    """The items that pay at these prices, from the hottest on, into the clusters from the fastest
    on, each filled to `held`. An optimum of the LP has this form.

    Letting each item take its best option would not do: clusters of one rate tie for every item,
    and prices that are slightly off overfill some clusters and starve their neighbours.
    """
    items = np.flatnonzero(best_response(lp.value, lp.size, price + lp.surcharge)[0] >= 0)
    items = items[np.argsort(-lp.heat[items])]
    choice = np.full(len(lp.size), NOT_CACHED)
    _first_fit(lp.value, lp.size, items, lp.by_rate, held.copy(), choice)
    return Flow(price, choice, held)


@compiled
def _lead_over_others(
    value: Matrix, size: Vector, price: Vector, group: Indices, choice: Indices, lead: Vector
) -> None:
    for i in range(len(size)):
        own, rival, mine = 0.0, -np.inf, -1
        if choice[i] != NOT_CACHED:
            own = value[i, choice[i]] - price[choice[i]] * size[i]
            rival = 0.0
            mine = group[choice[i]]
        for k in range(len(price)):
            if group[k] != mine:
                rival = max(rival, value[i, k] - price[k] * size[i])
        lead[i] = own - rival


def _leads(lp: Relaxation, flow: Flow, *, among_twins: bool = False) -> Floats:
    """Each item's lead over the best option of another rate or, `among_twins`, over any other."""
    group = np.arange(len(lp.room)) if among_twins else lp.rate_class
    lead = np.empty(len(lp.size))
    _lead_over_others(lp.value, lp.size, flow.price + lp.surcharge, group, flow.choice, lead)
    return lead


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


def _solve_directly(lp: Relaxation) -> Flow:
    (count, clusters), size = lp.value.shape, lp.size
    density = np.zeros((count, clusters + 1))
    density[:, :clusters] = lp.value / size[:, None] - lp.surcharge
    order = np.argsort(-density.max(axis=1), kind="stable")  # the best first: fewer evictions
    price, flow = np.zeros(clusters + 1), np.zeros((count, clusters + 1))
    transport(density[order], size[order], np.append(lp.room, np.inf), price, flow)
    choice = np.empty(count, dtype=np.int64)
    sink = flow.argmax(axis=1)
    whole = flow.max(axis=1) >= size[order] * (1 - 1e-12)
    choice[order] = np.where(whole & (sink < clusters), sink, NOT_CACHED)
    return Flow(price[:clusters], choice, flow[:, :clusters].sum(axis=0))
