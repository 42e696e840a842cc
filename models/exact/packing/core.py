"""Reduced-cost fixing, which leaves a core problem: the few items whose place is still open.

A placement falls short of the Lagrangian bound by its items' reduced costs ("losses") plus the
price of its unused capacity. No term is negative, so an option whose loss exceeds the incumbent's
shortfall cannot be part of a better placement. `home` is each item's current cluster.
"""

from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.exact.packing.prices import Prices
from cachegap.models.exact.packing.problem import Packing
from cachegap.models.exact.packing.responses import best_response
from cachegap.models.solution import NOT_CACHED

_MOST_ITEMS = 30_000


@dataclass(frozen=True)
class Options:
    """The items that may still move, with the reduced cost of each cluster and of not caching."""

    items: Ints
    loss: Floats  # items by clusters, then a column for NOT_CACHED
    least_left_out: float  # the least loss from moving an item that `_MOST_ITEMS` excluded


@dataclass(frozen=True)
class Core:
    """A subproblem in which a few items choose among some clusters, and all others are fixed."""

    items: Ints
    value: Floats  # items by clusters, -inf where the option is ruled out
    size: Floats
    row: Ints
    copies: Floats
    room: Floats  # per row: the capacity that the fixed items leave
    rest: Ints  # every item's cluster, with NOT_CACHED for the core's items
    rest_value: float

    def choice(self, inner: Ints) -> Ints:
        choice = self.rest.copy()
        choice[self.items] = inner
        return choice


def open_options(packing: Packing, prices: Prices, home: Ints, gap: float) -> Options:
    """Return the reduced costs, per cluster and for not caching, of the items that could move for
    less than `gap`, or whose current cluster (`home`) is not their best at these prices."""
    best, profit, lead = best_response(packing.value, packing.size, prices.cluster)
    lead[best != home] = 0.0
    items, least_left_out = np.flatnonzero(lead < gap), np.inf
    if len(items) > _MOST_ITEMS:
        order = np.argpartition(lead[items], _MOST_ITEMS)
        items, least_left_out = (
            np.sort(items[order[:_MOST_ITEMS]]),
            float(lead[items[order[_MOST_ITEMS]]]),
        )
    size = packing.size[items]
    loss = np.zeros((len(items), len(packing.charge) + 1))
    loss[:, :-1] = size[:, None] * prices.cluster - packing.value[items]
    loss = np.maximum(loss + profit[items, None], 0.0)
    if len(items) > 32 and len(np.unique(size)) < len(items) / 2:
        loss += _dominance_losses(loss, size, best[items], lead[items], gap)
    return Options(items, loss, least_left_out)


def _dominance_losses(loss: Floats, size: Floats, best: Ints, lead: Floats, gap: float) -> Floats:
    """Return extra reduced costs, per item and destination, that follow from a dominance rule.

    Take two items with the same size and best cluster. If the one that loses more by a move makes
    it while the other stays, they can swap. So an item need only move once all items that lose less
    by that move have left too, and their reduced costs are added to its own.
    """
    queued = np.zeros(loss.shape)
    for option in range(NOT_CACHED, loss.shape[1] - 1):
        items = np.flatnonzero((loss[:, option] < gap) & (best != option))
        items = items[np.lexsort((loss[items, option], size[items], best[items]))]
        first = np.ones(len(items), dtype=bool)
        first[1:] = (np.diff(size[items]) != 0) | (np.diff(best[items]) != 0)
        ahead = lead[items].cumsum() - lead[items]
        queued[items, option] = ahead - np.maximum.accumulate(np.where(first, ahead, 0.0))
    return queued


def all_moves(options: Options, home: Ints, gap: float) -> Bools:
    moves = options.loss < gap
    moves[np.arange(len(moves)), home[options.items]] = False
    return moves


def sample_moves(
    options: Options, home: Ints, moves: Bools, count: int, rng: np.random.Generator
) -> Bools:
    """Return a random sample of up to `count` entries of the item-by-destination mask `moves`.

    Cheap moves are favoured, but those between nearly identical clusters would crowd out the rest.
    So a move is penalised by its rank among the moves with the same source and destination.
    """
    at, to = np.nonzero(moves)
    origin = home[options.items[at]]
    cost = np.maximum(options.loss[at, to] - options.loss[at, origin], 0.0)
    cost = (cost + 1e-3 * cost.max(initial=0.0) + 1e-300) * rng.lognormal(size=len(at))
    kind = origin * moves.shape[1] + to
    order = np.lexsort((cost, kind))
    place = np.arange(1, len(at) + 1) - np.searchsorted(kind[order], kind[order])
    kept = order[np.argsort(cost[order] * place**2, kind="stable")[:count]]
    sample = np.zeros(moves.shape, dtype=bool)
    sample[at[kept], to[kept]] = True
    return sample


def make_core(packing: Packing, options: Options, home: Ints, moves: Bools, room: Floats) -> Core:
    free = moves.any(axis=1)
    items, allowed = options.items[free], moves[free]
    allowed[np.arange(len(items)), home[items]] = True
    # Order items by cluster, so that capacity rows are finished early, and then by falling size.
    order = np.lexsort((-packing.size[items], allowed.argmax(axis=1) * (not packing.one_capacity)))
    items, rest = items[order], home.copy()
    rest[items] = NOT_CACHED
    cached = np.flatnonzero(rest >= 0)
    return Core(
        items=items,
        value=np.where(allowed[order, :-1], packing.value[items], -np.inf),
        size=packing.size[items],
        row=packing.row,
        copies=packing.copies,
        room=np.maximum(room - packing.load(rest), 0.0),
        rest=rest,
        rest_value=float(packing.value[cached, rest[cached]].sum()),
    )
