"""Instances, placements and runs as stored: NumPy archives and JSON, never pickles."""

import hashlib
import io
import json
import math
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from cachegap.bench.store.records import Run
from cachegap.models.arrays import TEXT
from cachegap.models.checker import Breakdown
from cachegap.models.instance import Economics, Instance, Tier
from cachegap.models.solution import Solution

_ARRAYS = (
    "video",
    "layer",
    "demand",
    "size_bits",
    "video_bits",
    "cells",
    "rate_bit_s",
    "capacity_bits",
)
# The fields of a run that format 1 has no key for. They go into its open-ended `provenance`, so
# that every release reads every format 1 folder.
_ADDED = ("late", "traced", "hit_ratio", "byte_hit_ratio")


def _pack(arrays: dict[str, Any], *, compress: bool) -> bytes:
    buffer = io.BytesIO()
    (np.savez_compressed if compress else np.savez)(buffer, **arrays)
    return buffer.getvalue()


def _unpack(blob: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(blob), allow_pickle=False) as archive:
        return dict(archive)


def _scalars(instance: Instance) -> dict[str, Any]:
    return {
        "problem": instance.problem,
        "total_bits": instance.total_bits,
        "economics": asdict(instance.economics),
        "video_ids": None if instance.video_ids is None else instance.video_ids.tolist(),
    }


def content_hash(instance: Instance) -> str:
    """Of everything in the instance but its name, family and notes."""
    digest = hashlib.sha256(json.dumps(_scalars(instance)).encode())
    for name in _ARRAYS:
        digest.update(hashlib.sha256(np.ascontiguousarray(getattr(instance, name)).data).digest())
    return digest.hexdigest()[:24]


def signature(instance: Instance) -> str:
    """A hash in single precision, which a last-digit difference between machines does not move."""
    money = asdict(instance.economics)
    scalars = [*money.pop("small").values(), *money.pop("macro").values(), *money.values()]
    digest = hashlib.sha256(instance.problem.encode())
    for array in ([instance.total_bits, *scalars], *(getattr(instance, name) for name in _ARRAYS)):
        digest.update(np.asarray(array, dtype="<f4").tobytes())
    return digest.hexdigest()[:12]


def encode_instance(instance: Instance) -> bytes:
    scalars = np.frombuffer(json.dumps(_scalars(instance)).encode(), dtype=np.uint8)
    return _pack(
        {"scalars": scalars, **{name: getattr(instance, name) for name in _ARRAYS}}, compress=False
    )


def decode_instance(blob: bytes, name: str, family: str) -> Instance:
    arrays = _unpack(blob)
    scalars = json.loads(arrays.pop("scalars").tobytes())
    money, ids = scalars["economics"], scalars["video_ids"]
    return Instance(
        name=name,
        family=family,
        problem=scalars["problem"],
        total_bits=scalars["total_bits"],
        economics=Economics(**money | {tier: Tier(**money[tier]) for tier in ("small", "macro")}),
        video_ids=None if ids is None else np.array(ids, dtype=TEXT),
        **arrays,
    )


def encode_solution(solution: Solution) -> bytes:
    arrays = {"cluster": solution.cluster.astype(np.int8)}
    if solution.size_bits is not None and solution.cluster_bits is not None:
        arrays |= {"size_bits": solution.size_bits, "cluster_bits": solution.cluster_bits}
    return _pack(arrays, compress=True)


def decode_solution(blob: bytes) -> Solution:
    arrays = _unpack(blob)
    return Solution(arrays.pop("cluster").astype(np.int64), **arrays)


def encode_run(run: Run) -> str:
    """All but the placement."""
    record = {
        field.name: getattr(run, field.name) for field in fields(run) if field.name != "solution"
    }
    record["provenance"] = {**run.provenance, **{name: record.pop(name) for name in _ADDED}}
    record["seconds"] = None if math.isnan(run.seconds) else run.seconds
    return json.dumps(record, default=asdict, allow_nan=False)


def decode_run(text: str, solution: bytes | None = None) -> Run:
    record = json.loads(text)
    record["breakdown"] = record["breakdown"] and Breakdown(**record["breakdown"])
    record["seconds"] = math.nan if record["seconds"] is None else record["seconds"]
    record["trace"] = [tuple(point) for point in record["trace"]]
    record |= {name: record["provenance"].pop(name, None) for name in _ADDED}
    return Run(**record, solution=decode_solution(solution) if solution else None)
