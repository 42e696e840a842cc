"""The records of `network-library`, as answers to networks that have the same content."""

import math
from functools import partial

import numpy as np

from cachegap.bench.problems.interface import Record
from cachegap.bench.problems.records import as_answer, fingerprint
from cachegap.instances.networks import library
from cachegap.models.network.checker import check
from cachegap.models.network.instance import Network
from cachegap.models.solution import Solution


def find(signature: str) -> Record | None:
    record = library.records().get(signature)
    return None if record is None else Record(fingerprint(record), partial(_answer, record))


def _answer(record: library.NetworkRecord, network: Network) -> Solution | None:
    ours = record.instance()
    difference = _largest_difference(ours, network)
    return as_answer(record, network, record.holds(ours), difference, check)


def _largest_difference(ours: Network, theirs: Network) -> float:
    """Return a bound on how much any placement's gain differs between the two networks.

    The bound is infinite if more than the demand differs. Networks with equal signatures can still
    differ, since a signature hashes the numbers in single precision.
    """
    if not (
        np.array_equal(ours.size_bits, theirs.size_bits)
        and np.array_equal(ours.capacity_bits, theirs.capacity_bits)
        and abs(ours.saving - theirs.saving).max() == 0
    ):
        return math.inf
    return float(abs(ours.demand - theirs.demand).sum() * ours.saving.max())
