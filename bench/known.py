"""The library's record for an instance, checked again and stored as a reference run."""

import math
import warnings
from dataclasses import replace

import numpy as np

from cachegap.bench.execute import made_now, scored
from cachegap.bench.solvers import provenance
from cachegap.bench.solvers.hashes import hash_bytes
from cachegap.bench.store.records import Run, Setup
from cachegap.instances import library
from cachegap.instances.library import Record
from cachegap.models.checker import Rejected, check
from cachegap.models.errors import InputWarning
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.room import capacity_of
from cachegap.models.solution import Solution


def setup_of(record: Record) -> Setup:
    fingerprint = hash_bytes(repr(record).encode())
    return Setup("library", fingerprint, 0.0, 0.0, 0, reference=True)


def on_record(instance: Instance, signature: str) -> Run | None:
    record = library.records().get(signature)
    return None if record is None else as_run(record, instance)


def as_run(record: Record, instance: Instance) -> Run | None:
    """None unless the record holds for this very instance."""
    if (drift := _drift(record.instance(), instance)) > record.tolerance / 100:
        return None
    try:
        off = abs(check(instance, record.cluster).gain - record.gain)
        if off > record.tolerance / 10:
            raise Rejected(f"it gains {off:.3g} CNY/s more or less than is stored")
    except Rejected as error:
        text = f"{instance.name}: the library's placement fails the check, and is not used: {error}"
        warnings.warn(text, InputWarning, stacklevel=2)
        return None
    made = made_now({}, provenance.commit()) | {"cpu": "", "platform": ""}
    run = Run(status="invalid", late=False, traced=False, seconds=math.nan, provenance=made)
    run = scored(run, instance, Solution(record.cluster, gain_bound=record.bound + drift + off))
    return replace(run, details={"name": record.name, "proved_by": record.proved_by})


def _drift(ours: Instance, theirs: Instance) -> float:
    """The most by which a placement's gain differs between the two; infinite if what fits does.

    A signature is in single precision, so it alone would take a near tie for its twin.
    """
    if not (
        np.array_equal(ours.size_bits, theirs.size_bits)
        and np.array_equal(capacity_of(ours).room, capacity_of(theirs).room)
    ):
        return math.inf
    values = np.abs(layer_values(ours) - layer_values(theirs)).max(axis=1).sum()
    return float(values + np.abs(cluster_charges(ours) - cluster_charges(theirs)).sum())
