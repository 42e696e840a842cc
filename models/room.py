"""The capacity constraints, with exactly the tolerance that the checker allows.

A bound must cover every placement that the checker accepts. The tolerance is a whole bit in a cache
of 1,000 Mbit, so a method that proves a bound must allow all of it.
"""

from dataclasses import dataclass, replace

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.instance import FIT_TOLERANCE, Instance, round_to_whole_bits

# Heuristics use only 99% of the checker's tolerance, since their running sums have rounding errors.
USABLE = 1 + 0.99 * FIT_TOLERANCE


@dataclass(frozen=True)
class Capacity:
    """The capacity constraints (rows): one per cluster, or one shared row in the joint problem."""

    row: Ints  # per cluster: the index of the row that constrains it
    copies: Floats  # per cluster: the factor by which a layer's size counts in that row
    room: Floats  # per row: its capacity
    unit: float = 0.0  # the bits per unit if sizes and `room` are in whole units; 0 if in bits

    @property
    def largest(self) -> Floats:
        """For each cluster, the largest load that each of its cells could hold."""
        room = self.room[self.row]
        return room // self.copies if self.unit else room / self.copies

    def usable_capacity(self, allowed: Bools) -> Floats:
        """Return how much of each capacity constraint the `allowed` clusters alone could fill."""
        room = np.where(np.bincount(self.row, allowed) > 0, self.room, 0.0)
        if self.unit and len(room) == 1 and allowed.any():
            room -= room % np.gcd.reduce(self.copies[allowed].astype(int))
        return room

    def fits(self, size: Floats) -> Bools:
        """Return a matrix, layers by clusters, of whether the layer alone fits in the cluster."""
        return round_to_whole_bits(size)[:, None] <= self.largest

    def load(self, size: Floats, cluster: Ints) -> Floats:
        """Return how much of each capacity constraint is used if layer i is in `cluster[i]`."""
        held = np.array([size[cluster == k].sum() for k in range(len(self.row))])
        return np.bincount(self.row, held * self.copies).astype(float)

    def in_units(self, size_bits: Floats) -> tuple[Floats, "Capacity"]:
        """Return the sizes and constraints in units of the sizes' greatest common divisor.

        Each capacity becomes the most units that the checker accepts. With no evident divisor, or
        if that number depends on the placement, both stay in bits.
        """
        size_bits = round_to_whole_bits(size_bits)
        if len(size_bits) == 0:
            return size_bits, self
        if size_bits.min() == size_bits.max():
            unit = float(size_bits[0])
        elif (size_bits == np.round(size_bits)).all() and size_bits.max() < 2**53:
            unit = float(np.gcd.reduce(size_bits.astype(np.int64)))
        else:
            return size_bits, self
        room, nearest = self.room // unit, (self.room / unit).round() * unit
        if len(room) == len(self.row) and (self.copies == 1).all():
            # The checker's exact sum is rounded once, and so is this product.
            room += (room + 1) * unit <= self.room
        elif unit % 1 and (abs(nearest - self.room) < 1e-13 * self.room).any():
            return size_bits, self  # the rounding of each cluster's load decides what fits
        return size_bits / unit, replace(self, room=room, unit=unit)


def capacity_of(instance: Instance) -> Capacity:
    clusters, most = instance.n_clusters, 1 + FIT_TOLERANCE
    if instance.problem == "joint":
        pool = np.array([instance.total_bits * most])
        return Capacity(np.zeros(clusters, dtype=np.int64), instance.cells.astype(float), pool)
    return Capacity(np.arange(clusters), np.ones(clusters), instance.capacity_bits * most)
