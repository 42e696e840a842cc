"""What fits, exactly as the checker sees it.

A bound must cover every placement that the checker accepts. Its tolerance is a whole bit in a
cache of 1,000 Mbit, so a method that gives a bound can keep none of it back.
"""

from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.instance import FIT_TOLERANCE, Instance, to_the_bit

# Heuristics leave the last hundredth of the tolerance to rounding in their running sums.
USABLE = 1 + 0.99 * FIT_TOLERANCE


@dataclass(frozen=True)
class Capacity:
    """The capacity rows: one per cluster or, in the joint problem, one that all clusters share."""

    row: Ints  # per cluster: the row that it draws on
    copies: Floats  # per cluster: a layer takes its size times this from that row
    room_bits: Floats  # per row

    @property
    def largest_bits(self) -> Floats:
        """Per cluster: the most that each of its cells could hold."""
        return self.room_bits[self.row] / self.copies

    def fits(self, size_bits: Floats) -> Bools:
        """Layers by clusters: whether the layer fits there on its own."""
        return to_the_bit(size_bits)[:, None] <= self.largest_bits

    def load(self, size: Floats, cluster: Ints) -> Floats:
        """What a choice of cluster for each size takes from each row."""
        held = np.array([size[cluster == k].sum() for k in range(len(self.row))])
        return np.bincount(self.row, held * self.copies).astype(float)

    def in_units(self, size_bits: Floats) -> tuple[Floats, Floats, float]:
        """The sizes, each row's room, and the largest unit that divides all the sizes.

        No load lies between two multiples of that unit, so room is rounded down. Where no unit is
        evident it is given as 0, and the rest in bits.
        """
        size_bits = to_the_bit(size_bits)
        if len(size_bits) and size_bits.min() == size_bits.max():
            unit = float(size_bits[0])
        elif (size_bits == np.round(size_bits)).all() and size_bits.max(initial=0) < 2**53:
            unit = float(np.gcd.reduce(size_bits.astype(np.int64)))
        else:
            unit = 0.0
        if not unit:
            return size_bits, self.room_bits, unit
        return size_bits / unit, self.room_bits // unit, unit


def capacity_of(instance: Instance) -> Capacity:
    clusters, most = instance.n_clusters, 1 + FIT_TOLERANCE
    if instance.problem == "joint":
        pool = np.array([instance.total_bits * most])
        return Capacity(np.zeros(clusters, dtype=np.int64), instance.cells.astype(float), pool)
    return Capacity(np.arange(clusters), np.ones(clusters), instance.capacity_bits * most)
