"""A bound on the joint problem that pays each cluster's whole charge.

Once capacity has a price, it remains to choose a set of clusters, of which each item takes its
best. In order of rate, a cluster adds at most the items' extra profit over the previous cluster, so
a longest path through the clusters is a bound. It is exact where an item's profit rises and then
falls along the path, as it does when faster clusters have more cells.
"""

import numpy as np

from cachegap.models.arrays import Bools
from cachegap.models.exact.packing.problem import Packing
from cachegap.models.numerics.compiled import Indices, Matrix, Vector, compiled


@compiled
def _arc_profits(value: Matrix, size: Vector, price: Vector, order: Indices) -> Matrix:
    """Return a matrix whose entry [k, j < k] is the profit that items gain if they may use the kth
    cluster in `order` as well as the jth. Positions start at 1, and j = 0 means no cluster."""
    places = len(order) + 1
    added, profit = np.zeros((places, places)), np.zeros(places)
    for i in range(len(size)):
        for k in range(1, places):
            profit[k] = own = max(0.0, value[i, order[k - 1]] - price[order[k - 1]] * size[i])
            if own > 0:
                for j in range(k):
                    added[k, j] += max(0.0, own - profit[j])
    return added


class ClusterSets:
    """A longest-path bound on the joint problem's gain, valid at any capacity price >= 0."""

    def __init__(self, packing: Packing, allowed: Bools, price: float) -> None:
        self._order = packing.by_rate[allowed[packing.by_rate]][::-1].copy()
        self._added = _arc_profits(packing.value, packing.size, price * packing.copies, self._order)
        self._charge, self._capacity_price = packing.charge, price * float(packing.room[0])

    def best(self, on: Bools, allowed: Bools) -> tuple[float, Bools]:
        """Return the highest bound on the gain among the sets of clusters that include all of `on`
        and lie within `allowed`, and a mask of that set."""
        longest = np.full(len(self._added), -np.inf)
        before = np.zeros(len(self._added), dtype=np.int64)
        longest[0] = 0.0
        for place, k in enumerate(self._order.tolist(), 1):
            if allowed[k]:
                before[place] = (through := longest + self._added[place]).argmax()
                longest[place] = through[before[place]] - self._charge[k]
            if on[k]:
                longest[:place] = -np.inf  # no path may skip a cluster that is on
        chosen, place = np.zeros(len(on), dtype=bool), int(longest.argmax())
        while place:
            chosen[self._order[place - 1]], place = True, int(before[place])
        return float(longest.max()) + self._capacity_price, chosen
