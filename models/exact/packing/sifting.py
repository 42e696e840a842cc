"""The fixed problem's LP at any size: guess prices from a sample, fix the items that are far from a
tie, and solve for the rest."""

from dataclasses import dataclass, replace

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.clock import Clock
from cachegap.models.exact.packing.responses import best_response, cluster_loads
from cachegap.models.exact.packing.transport import transport
from cachegap.models.numerics.compiled import Indices, Matrix, Vector, compiled
from cachegap.models.solution import NOT_CACHED

_DIRECT_ITEMS = 4000  # with more items, prices are first estimated from a sample
_DIRECT_CELLS = 100_000_000  # the most heap entries that `transport` may reserve; it uses few
_MANY_RATES = 8  # with more, few items are far from a tie, and sifting seldom pays
_STRIDE = 7  # prime, so that a sample does not keep hitting one layer of each video
_TIE = 1e-12  # of an item's value; options whose profits are this close are equally good


@dataclass(frozen=True)
class Relaxation:
    value: Floats  # items by clusters
    size: Floats
    demand_density: Floats  # per item: demand / size; the higher, the more a fast cluster adds
    room: Floats
    surcharge: Floats
    by_rate: Ints
    rate_class: Ints  # per cluster: the first cluster with the same rate

    def part(self, items: Ints, room: Floats) -> "Relaxation":
        return replace(
            self,
            value=self.value[items],
            size=self.size[items],
            demand_density=self.demand_density[items],
            room=room,
        )

    def bound(self, price: Floats) -> float:
        profit = best_response(self.value, self.size, price + self.surcharge)[1]
        return float(profit.sum() + price @ self.room)


@dataclass(frozen=True)
class Flow:
    price: Floats  # per cluster
    choice: Ints  # per item: its cluster, or NOT_CACHED if it is uncached or the LP splits it
    held: Floats  # per cluster: its load


def sift(lp: Relaxation, clock: Clock) -> Flow:
    """Solve the LP by sifting, and return its capacity prices, assignment and cluster loads. If the
    LP is too large or time runs out, the prices are approximate but the assignment fits."""
    count, clusters = lp.value.shape
    affordable = count * clusters * (clusters + 1) <= _DIRECT_CELLS
    if count <= _DIRECT_ITEMS or (affordable and len(np.unique(lp.rate_class)) > _MANY_RATES):
        return _solve_directly(lp)
    sample = sift(lp.part(np.arange(0, count, _STRIDE), lp.room / _STRIDE), clock)
    guess = fill_by_rate(lp, sample.price, np.minimum(sample.held * _STRIDE, lp.room))
    margin, share = _margins(lp, guess) / lp.size, 1 / _STRIDE
    while share < 0.6 and clock.left:
        free, choice = _nearest_ties(margin, guess.choice, share), guess.choice.copy()
        choice[free] = NOT_CACHED
        fixed = cluster_loads(choice, lp.size, clusters)
        rest = sift(lp.part(free, np.maximum(lp.room - fixed, 0.0)), clock)
        choice[free] = rest.choice
        flow = Flow(rest.price, choice, rest.held + fixed)
        settled = _margins(lp, flow, include_same_rate=True) >= -_TIE * np.abs(lp.value.max(axis=1))
        settled[free] = True
        if settled.all():
            return flow
        if lp.bound(flow.price) < lp.bound(guess.price):
            guess = fill_by_rate(lp, flow.price, flow.held)
            margin = _margins(lp, guess) / lp.size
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


def fill_by_rate(lp: Relaxation, price: Floats, held: Floats) -> Flow:
    """Assign the items that are profitable at `price` by first fit, up to the loads `held`.

    Items go by falling demand per size, and clusters by falling rate, as in an optimum of the LP.
    Giving each item its most profitable cluster would fail, since clusters of one rate tie.
    """
    items = np.flatnonzero(best_response(lp.value, lp.size, price + lp.surcharge)[0] >= 0)
    items = items[np.argsort(-lp.demand_density[items])]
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


def _margins(lp: Relaxation, flow: Flow, *, include_same_rate: bool = False) -> Floats:
    """Return how much more each item earns where `flow` puts it than in its best alternative.
    Clusters with the same rate as its own count as alternatives only with `include_same_rate`."""
    group = np.arange(len(lp.room)) if include_same_rate else lp.rate_class
    lead = np.empty(len(lp.size))
    _lead_over_others(lp.value, lp.size, flow.price + lp.surcharge, group, flow.choice, lead)
    return lead


def _nearest_ties(margin: Floats, choice: Ints, share: float) -> Ints:
    """Return the indices of the items closest to preferring another place: the fraction `share`
    with the smallest `margin` in each cluster of `choice`, and among the uncached items."""
    groups = [np.flatnonzero(choice == k) for k in range(NOT_CACHED, choice.max() + 1)]
    return np.concatenate(
        [
            group[np.argpartition(margin[group], keep := int(share * len(group)))[: keep + 1]]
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
