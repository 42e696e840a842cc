"""The part of a leaf that is still open, stated in reduced costs against the LP bound.

An item is a layer. Its options are the clusters and, last, "out" (not cached). A placement gains
`lp_bound` less its cost. The cost is the sum of its items' losses, which are their reduced costs,
plus the price of its unused ("idle") capacity. No term of the cost is negative.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.exact.packing.core import open_options
from cachegap.models.exact.packing.leaf import Leaf
from cachegap.models.exact.packing.responses import best_response
from cachegap.models.exact.proof.lists import Lists
from cachegap.models.numerics.compiled import Matrix, Vector
from cachegap.models.solution import NOT_CACHED

_MOST_ITEMS = 2000


class Costs(NamedTuple):
    """The data that determine a placement's cost, as a tuple that compiled functions accept."""

    loss: Matrix
    size: Vector
    room: Vector
    price: Vector
    most_idle: float  # the most capacity that a cluster may leave unused


@dataclass(frozen=True)
class Reduced:
    """The items that can still move once the clusters are chosen and reduced costs fix the rest.

    Items are sorted by falling size. Their "options" are the places that they may go to: the
    clusters by rising rate, then "not cached".
    """

    loss: Floats  # items by options; inf where an option is ruled out
    size: Floats  # in whole numbers, as are the capacities, so that loads add up exactly
    room: Floats
    price: Floats
    twin: Ints  # per cluster: the first cluster with the same capacity and values
    lp_bound: float
    horizon: float  # a placement that costs more than this may move an item outside `items`
    tolerance: float  # a placement counts as better when it costs this much less
    items: Ints
    clusters: Ints
    rest: Ints  # the clusters of all the fixed items

    def costs(self, loss: Floats, most_idle: float = math.inf) -> Costs:
        return Costs(loss, self.size, self.room, self.price, float(most_idle))

    def choice(self, options: Ints) -> Ints:
        choice = self.rest.copy()
        choice[self.items] = np.append(self.clusters, NOT_CACHED)[options]
        return choice

    def cost(self, options: Ints) -> float:
        """Return how far the placement `options` falls below the LP bound; inf if it overfills."""
        idle = self.room - np.bincount(options, self.size, len(self.room) + 1)[:-1]
        lost = self.loss[np.arange(len(options)), options].sum() + self.price @ idle
        return float(lost) if (idle >= 0).all() else math.inf


@dataclass(frozen=True)
class Node:
    """A search node: the placements that put each item only where its `loss` is finite."""

    loss: Floats
    bound: float = 0.0  # a lower bound on the cost of its placements that are within the budget
    state: Any = None  # what a method inherits from the parent node

    def split(self, item: int, first: Bools) -> list["Node"]:
        """Return two child nodes: one limits `item` to the places in `first`, one to the others."""
        losses = self.loss.copy(), self.loss.copy()
        losses[0][item, ~first] = losses[1][item, first] = np.inf
        return [replace(self, loss=loss) for loss in losses]


@dataclass(frozen=True)
class Outcome:
    """The result of expanding a node. Each of the node's placements under the budget is in one of
    `children`, or is no better than the placement `found`."""

    children: list[Node]
    found: Ints | None = None


class Method(Protocol):
    def expand(self, node: Node, budget: float, lists: Lists) -> Outcome: ...


def reduced_problem(leaf: Leaf, cutoff: float) -> Reduced:
    packing, prices = leaf.packing, leaf.prices
    best_option, _, lead = best_response(packing.value, packing.size, prices.cluster)
    gap = leaf.relaxed - cutoff
    if len(lead) > _MOST_ITEMS:
        gap = min(gap, float(np.partition(lead, _MOST_ITEMS)[_MOST_ITEMS]))
    options = open_options(packing, prices, best_option, gap)
    allowed = options.loss < gap
    free = np.flatnonzero(allowed.sum(axis=1) > 1)
    free = free[np.argsort(-packing.size[options.items[free]], kind="stable")]
    items, clusters = options.items[free], packing.by_rate[leaf.on[packing.by_rate]][::-1]
    best_option[items] = NOT_CACHED
    size, room = packing.size[items], (packing.room - packing.load(best_option))[clusters]
    room, price = np.minimum(room, size.sum() * (1 + 1e-12)), prices.cluster[clusters]
    if size.sum() >= 2**50 or (size != np.floor(size)).any():  # rounding down only relaxes
        grid = 2.0 ** (math.frexp(size.sum())[1] - 50)
        size, room, price = np.floor(size / grid), room / grid, price * grid
    room = np.floor(room)
    value = packing.value[items][:, clusters]
    profit = np.pad(value - np.outer(size, price), [(0, 0), (0, 1)])
    profit[~allowed[free][:, [*clusters, -1]]] = -np.inf
    best = profit.max(axis=1)
    lp_bound = float(packing.value_of(best_option) - leaf.charge + best.sum() + price @ room)
    loss = np.ascontiguousarray(best[:, None] - profit)
    horizon = lp_bound - (leaf.relaxed - gap) if gap < leaf.relaxed - cutoff else math.inf
    keys = [(room[k], value[:, k].tobytes()) for k in range(len(room))]
    twin = np.array([keys.index(key) for key in keys])
    tolerance = min(1e-12 * prices.bound, 1e-10 * cutoff)
    return Reduced(
        loss, size, room, price, twin, lp_bound, horizon, tolerance, items, clusters, best_option
    )
