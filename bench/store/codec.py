"""Instances, placements and runs as stored: NumPy archives and JSON, never pickles."""

import hashlib
import io
import json
import math
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from cachegap.bench.problems.registry import FIRST, problem_named, problem_of
from cachegap.bench.store.records import InstanceInfo, Run
from cachegap.models.protocols import AnyInstance
from cachegap.models.solution import Solution, from_arrays, to_arrays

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


def content_hash(instance: AnyInstance) -> str:
    """A hash of everything in the instance but its name, family and notes."""
    values, arrays = problem_of(instance).take_apart(instance)
    digest = hashlib.sha256(json.dumps(values).encode())
    for array in arrays.values():
        digest.update(hashlib.sha256(np.ascontiguousarray(array).data).digest())
    return digest.hexdigest()[:24]


def signature(instance: AnyInstance) -> str:
    """A hash in single precision, which a last-digit difference between machines does not move."""
    values, arrays = problem_of(instance).take_apart(instance)
    digest = hashlib.sha256(instance.problem.encode())
    for array in (_numbers_in(values), *arrays.values()):
        digest.update(np.asarray(array, dtype="<f4").tobytes())
    return digest.hexdigest()[:12]


def _numbers_in(value: Any) -> list[float]:
    if isinstance(value, dict):
        return [number for inner in value.values() for number in _numbers_in(inner)]
    return [value] if isinstance(value, int | float) else []


def encode_instance(instance: AnyInstance) -> bytes:
    values, arrays = problem_of(instance).take_apart(instance)
    scalars = np.frombuffer(json.dumps(values).encode(), dtype=np.uint8)
    return _pack({"scalars": scalars, **arrays}, compress=False)


def decode_instance(blob: bytes, info: InstanceInfo) -> Any:
    arrays, problem = _unpack(blob), problem_named(info.problem)
    values = json.loads(arrays.pop("scalars").tobytes())
    return problem.put_together(name=info.name, family=info.family, **values, **arrays)


def encode_info(info: InstanceInfo) -> str:
    """Earlier releases know no `unit`, so an empty one is left out."""
    return json.dumps({key: value for key, value in asdict(info).items() if value or key != "unit"})


def decode_info(text: str) -> InstanceInfo:
    info = json.loads(text)
    return InstanceInfo(**info | {"empty": problem_named(info["problem"]).terms(**info["empty"])})


def encode_solution(solution: Solution) -> bytes:
    return _pack(to_arrays(solution), compress=True)


def encode_run(run: Run) -> str:
    """A run as JSON, without its placement."""
    record = {
        field.name: getattr(run, field.name) for field in fields(run) if field.name != "solution"
    }
    record["provenance"] = {**run.provenance, **{name: record.pop(name) for name in _ADDED}}
    record["seconds"] = None if math.isnan(run.seconds) else run.seconds
    return json.dumps(record, default=asdict, allow_nan=False)


def decode_run(text: str, solution: bytes | None = None) -> Run:
    record = json.loads(text)
    record["breakdown"] = record["breakdown"] and problem_named(FIRST).terms(**record["breakdown"])
    record["seconds"] = math.nan if record["seconds"] is None else record["seconds"]
    record["trace"] = [tuple(point) for point in record["trace"]]
    record |= {name: record["provenance"].pop(name, None) for name in _ADDED}
    return Run(**record, solution=from_arrays(_unpack(solution)) if solution else None)
