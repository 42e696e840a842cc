"""The library's records, as answers to instances that have the same content."""

import hashlib
import math
import warnings
from functools import partial

import numpy as np

from cachegap.bench.problems.interface import Record
from cachegap.instances.suites import library
from cachegap.models.checker import check
from cachegap.models.errors import InputWarning, Rejected
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.room import capacity_of
from cachegap.models.solution import Solution


def find(signature: str) -> Record | None:
    if (record := library.records().get(signature)) is None:
        return None
    return Record(hashlib.sha256(repr(record).encode()).hexdigest()[:16], partial(_answer, record))


def _answer(record: library.Record, instance: Instance) -> Solution | None:
    if (difference := _largest_difference(record.instance(), instance)) > record.tolerance / 100:
        return None
    try:
        off = abs(check(instance, record.cluster).gain - record.gain)
        if off > record.tolerance / 10:
            raise Rejected(f"it gains {off:.3g} CNY/s more or less than is stored")
    except Rejected as error:
        text = f"{instance.name}: the library's placement fails the check, and is not used: {error}"
        warnings.warn(text, InputWarning, stacklevel=2)
        return None
    details = {"name": record.name, "proved_by": record.proved_by}
    return Solution(record.cluster, gain_bound=record.bound + difference + off, details=details)


def _largest_difference(ours: Instance, theirs: Instance) -> float:
    """In the gain of any placement, or infinity if other placements fit.

    Equal signatures are not enough: they are in single precision, which hides near ties.
    """
    if not (
        np.array_equal(ours.size_bits, theirs.size_bits)
        and np.array_equal(capacity_of(ours).room, capacity_of(theirs).room)
    ):
        return math.inf
    values = np.abs(layer_values(ours) - layer_values(theirs)).max(axis=1).sum()
    return float(values + np.abs(cluster_charges(ours) - cluster_charges(theirs)).sum())
