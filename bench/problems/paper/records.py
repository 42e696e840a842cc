"""The library's records, as answers to instances that have the same content."""

import math
from functools import partial

import numpy as np

from cachegap.bench.problems.interface import Record
from cachegap.bench.problems.records import as_answer, fingerprint
from cachegap.instances.suites import library
from cachegap.models.checker import check
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.room import capacity_of
from cachegap.models.solution import Solution


def find(signature: str) -> Record | None:
    if (record := library.records().get(signature)) is None:
        return None
    return Record(fingerprint(record), partial(_answer, record))


def _answer(record: library.Record, instance: Instance) -> Solution | None:
    difference = _largest_difference(record.instance(), instance)
    return as_answer(record, instance, record.cluster, difference, check)


def _largest_difference(ours: Instance, theirs: Instance) -> float:
    """Return a bound on how much any placement's gain differs between the two instances.

    The bound is infinite if sizes or capacities differ. Instances with equal signatures can still
    differ, since a signature hashes the numbers in single precision.
    """
    if not (
        np.array_equal(ours.size_bits, theirs.size_bits)
        and np.array_equal(capacity_of(ours).room, capacity_of(theirs).room)
    ):
        return math.inf
    values = np.abs(layer_values(ours) - layer_values(theirs)).max(axis=1).sum()
    return float(values + np.abs(cluster_charges(ours) - cluster_charges(theirs)).sum())
