"""Item sizes and cache capacities as the network solvers use them, and repair of overloads."""

import math

import numpy as np

from cachegap.models.arrays import Bools, Floats
from cachegap.models.instance import FIT_TOLERANCE, round_to_whole_bits
from cachegap.models.network.instance import Network
from cachegap.models.room import Capacity

# Sizes that are not whole add up to slightly different loads in different orders. Solvers get this
# share of extra capacity, so that their bounds cover every placement that the checker accepts.
_ROUNDING = 1e-12


def sizes_and_capacities(network: Network) -> tuple[Floats, Floats]:
    """Return item sizes and cache capacities, in a unit that divides all sizes or else in bits."""
    size, caches = round_to_whole_bits(network.size_bits), network.n_caches
    adds_up = size.min() == size.max() or ((size == np.round(size)).all() and size.sum() < 2**53)
    most = network.capacity_bits * (1 + FIT_TOLERANCE) * (1 if adds_up else 1 + _ROUNDING)
    most = np.minimum(most, 2 * size.sum())
    size, capacity = Capacity(np.arange(caches), np.ones(caches), most).in_units(size)
    return size, capacity.room


def overfull(network: Network, holds: Bools) -> Bools:
    """Return whether each cache's load, added up exactly, exceeds its capacity."""
    size = round_to_whole_bits(network.size_bits)
    load = np.array([math.fsum(size[held].tolist()) for held in holds.T])
    return load > network.capacity_bits * (1 + FIT_TOLERANCE)


def trimmed(network: Network, holds: Bools) -> Bools:
    """Return the placement after dropping each overfull cache's smallest items until it fits."""
    while len(over := np.flatnonzero(overfull(network, holds))):
        holds = holds.copy()
        for k in over:
            holds[np.where(holds[:, k], network.size_bits, np.inf).argmin(), k] = False
    return holds
