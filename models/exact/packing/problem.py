"""The fixed and joint problems as a multiple knapsack with a fixed charge per cluster.

The fixed problem has one capacity constraint ("row") per cluster. The joint problem has layers of
minimum size and one shared row, in which a layer counts once for each cell that stores it. An
"item" is a layer worth caching, and a "choice" gives each item's cluster or NOT_CACHED.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.instance import Instance
from cachegap.models.linear import (
    cluster_charges,
    coefficients,
    layer_values,
)
from cachegap.models.room import Capacity, capacity_of
from cachegap.models.solution import empty_cache

# Fractional sizes add up to slightly different loads in different orders. The search gets this
# fraction of extra capacity, so that it misses nothing that fits in the checker's order.
_ROUNDING = 2e-15


@dataclass(frozen=True)
class Packing:
    layers: Ints  # per item: its layer, which has positive value in some cluster where it fits
    n_layers: int
    value: Floats  # items by clusters: v_ik, or -inf where it is not positive or does not fit
    size: Floats  # per item
    demand_density: Floats  # per item: its demand divided by its size
    charge: Floats  # per cluster: a_k
    capacity: Capacity  # in the unit of `size`
    checked_room: Floats  # per row: the capacity without the allowance for rounding
    beats: Bools  # [j, k]: whatever cluster k holds would do at least as well in cluster j
    by_rate: Ints  # the clusters, fastest first
    rate_class: Ints  # per cluster: the first cluster with the same rate

    @property
    def row(self) -> Ints:
        return self.capacity.row

    @property
    def copies(self) -> Floats:
        return self.capacity.copies

    @property
    def room(self) -> Floats:
        return self.capacity.room

    @property
    def one_capacity(self) -> bool:
        return len(self.room) == 1

    @cached_property
    def value_unit(self) -> tuple[float, float]:
        """The unit of which every placement's value is a whole multiple, and the rounding error to
        allow in such a value. Both are 0 if there is no such unit."""
        for some in (self.value[:50], self.value):  # a few items usually show that there is none
            least, parts = float((values := np.unique(some[some > 0]))[0]), 1
            while True:
                times = values * (parts / least)
                if (off := np.abs(times - times.round()) - 1e-14 * times).max() <= 0:
                    break
                more = Fraction(times[off.argmax()]).limit_denominator(10**6 // parts).denominator
                if more == 1:
                    return 0.0, 0.0
                parts *= more
        unit, error = least / parts, 1e-13 * self.loose_bound()
        return (unit, error) if error < 1e-3 * unit else (0.0, 0.0)

    def value_of(self, choice: Ints) -> float:
        cached = np.flatnonzero(choice >= 0)
        return float(self.value[cached, choice[cached]].sum())

    def gain(self, choice: Ints) -> float:
        used = np.bincount(choice + 1, minlength=len(self.charge) + 1)[1:] > 0
        return self.value_of(choice) - float(self.charge[used].sum())

    def load(self, choice: Ints) -> Floats:
        return self.capacity.load(self.size, choice)

    def fits(self, choice: Ints) -> bool:
        return bool((self.load(choice) <= self.checked_room).all())

    def placement(self, choice: Ints) -> Ints:
        cluster = empty_cache(self.n_layers)
        cluster[self.layers] = choice
        return cluster

    def loose_bound(self) -> float:
        """Return an upper bound on the gain that ignores capacities and cluster charges."""
        return float(self.value.max(axis=1).sum())


def as_packing(instance: Instance) -> Packing:
    capacity, value = capacity_of(instance), layer_values(instance)
    useless = (value <= 0) | ~capacity.fits(instance.size_bits)
    value[useless] = -np.inf
    layers = np.flatnonzero(~useless.all(axis=1))
    size, in_units = capacity.in_units(instance.size_bits[layers])

    revenue, cells = coefficients(instance).revenue, instance.cells
    no_worse = (revenue[:, None] >= revenue) & (cells[:, None] <= cells)
    no_worse &= capacity.largest[:, None] >= capacity.largest
    return Packing(
        layers=layers,
        n_layers=instance.n_layers,
        value=value if len(layers) == instance.n_layers else value[layers],
        size=size,
        demand_density=instance.demand[layers] / size,
        charge=cluster_charges(instance),
        capacity=replace(in_units, room=in_units.room * (1 if in_units.unit else 1 + _ROUNDING)),
        checked_room=in_units.room,
        beats=no_worse & (~no_worse.T | np.triu(no_worse, 1)),  # of equal clusters, the first wins
        by_rate=np.lexsort((-capacity.largest, -revenue)),
        rate_class=(revenue[:, None] == revenue).argmax(axis=1),
    )
