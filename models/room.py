"""What fits, exactly as the checker sees it.

A bound must cover every placement that the checker accepts. Its tolerance is a whole bit in a
cache of 1,000 Mbit, so a method that gives a bound can keep none of it back.
"""

from dataclasses import dataclass, replace

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.instance import FIT_TOLERANCE, Instance, to_the_bit

# Heuristics use only 99% of the checker's tolerance, since their running sums have rounding errors.
USABLE = 1 + 0.99 * FIT_TOLERANCE


@dataclass(frozen=True)
class Capacity:
    """The capacity rows: one per cluster or, in the joint problem, one that all clusters share."""

    row: Ints  # per cluster: the row that it draws on
    copies: Floats  # per cluster: a layer takes its size times this from that row
    room: Floats  # per row
    unit: float = 0.0  # in bits, if sizes and room are whole numbers of one; else they are in bits

    @property
    def largest(self) -> Floats:
        """Per cluster: the most that each of its cells could hold."""
        room = self.room[self.row]
        return room // self.copies if self.unit else room / self.copies

    def room_for(self, allowed: Bools) -> Floats:
        """The room that the allowed clusters can fill, in each row."""
        room = np.where(np.bincount(self.row, allowed) > 0, self.room, 0.0)
        if self.unit and len(room) == 1 and allowed.any():
            room -= room % np.gcd.reduce(self.copies[allowed].astype(int))
        return room

    def fits(self, size: Floats) -> Bools:
        """Layers by clusters: whether the layer fits there on its own."""
        return to_the_bit(size)[:, None] <= self.largest

    def load(self, size: Floats, cluster: Ints) -> Floats:
        """What a choice of cluster for each size takes from each row."""
        held = np.array([size[cluster == k].sum() for k in range(len(self.row))])
        return np.bincount(self.row, held * self.copies).astype(float)

    def in_units(self, size_bits: Floats) -> tuple[Floats, "Capacity"]:
        """Sizes and rows in the largest unit that divides all the sizes, if one is evident.

        No load lies between two multiples of that unit, so room is rounded down.
        """
        size_bits = to_the_bit(size_bits)
        if len(size_bits) == 0:
            return size_bits, self
        if size_bits.min() == size_bits.max():
            unit = float(size_bits[0])
        elif (size_bits == np.round(size_bits)).all() and size_bits.max() < 2**53:
            unit = float(np.gcd.reduce(size_bits.astype(np.int64)))
        else:
            return size_bits, self
        return size_bits / unit, replace(self, room=self.room // unit, unit=unit)


def capacity_of(instance: Instance) -> Capacity:
    clusters, most = instance.n_clusters, 1 + FIT_TOLERANCE
    if instance.problem == "joint":
        pool = np.array([instance.total_bits * most])
        return Capacity(np.zeros(clusters, dtype=np.int64), instance.cells.astype(float), pool)
    return Capacity(np.arange(clusters), np.ones(clusters), instance.capacity_bits * most)
