"""Serialisation of instances, placements and runs as NumPy archives and JSON, never as pickles."""

import hashlib
import io
import json
import math
from dataclasses import asdict, fields
from functools import cache
from typing import Any

import numpy as np

from cachegap.bench.problems.registry import all_problems, problem_named, problem_of
from cachegap.bench.store.records import InstanceInfo, Run
from cachegap.models.protocols import AnyInstance
from cachegap.models.solution import Solution

# The fields of a run that format 1 has no key for. They go into its open-ended `provenance`, so
# that every release reads every format 1 folder.
_NEWER_FIELDS = ("late", "traced", "hit_ratio", "byte_hit_ratio")
_SIZES = "size_bits", "cluster_bits"


def _pack(arrays: dict[str, Any], *, compress: bool) -> bytes:
    buffer = io.BytesIO()
    (np.savez_compressed if compress else np.savez)(buffer, **arrays)
    return buffer.getvalue()


def _unpack(blob: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(blob), allow_pickle=False) as archive:
        return dict(archive)


def content_hash(instance: AnyInstance) -> str:
    """Return a hash of everything in the instance except its name, family and notes."""
    values, arrays = problem_of(instance).take_apart(instance)
    digest = hashlib.sha256(json.dumps(values).encode())
    for array in arrays.values():
        digest.update(hashlib.sha256(np.ascontiguousarray(array).data).digest())
    return digest.hexdigest()[:24]


def signature(instance: AnyInstance) -> str:
    """Hash the instance's numbers in single precision, to ignore rounding between machines."""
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
    """Return an instance's metadata as JSON. For older releases, an empty `unit` is omitted, and so
    is `origin_latency`, which has a table of its own."""
    kept = {key: value for key, value in asdict(info).items() if value or key != "unit"}
    return json.dumps({key: value for key, value in kept.items() if key != "origin_latency"})


def decode_info(text: str, origin_latency: float | None) -> InstanceInfo:
    info = json.loads(text) | {"origin_latency": origin_latency}
    return InstanceInfo(**info | {"empty": problem_named(info["problem"]).terms(**info["empty"])})


def encode_solution(solution: Solution) -> bytes:
    """Return a solution as a NumPy archive, with the placement as int8 if that loses nothing."""
    given = np.asarray(solution.cluster)
    with np.errstate(invalid="ignore"):
        small = given.astype(np.int8)
    is_kept = (widened := _widened(small)).dtype == given.dtype and np.array_equal(widened, given)
    arrays = {"cluster": small} if is_kept else {"values": given}
    sizes = {name: array for name in _SIZES if (array := getattr(solution, name)) is not None}
    return _pack(arrays | sizes, compress=True)


def _decode_solution(blob: bytes) -> Solution:
    arrays = _unpack(blob)
    placement = arrays.pop("values") if "values" in arrays else _widened(arrays.pop("cluster"))
    return Solution(placement, **arrays)


def _widened(small: Any) -> Any:
    """Convert a stored int8 placement back: a matrix to booleans, and a vector to int64."""
    return small.astype(bool if small.ndim == 2 else np.int64)


def encode_run(run: Run) -> str:
    """Return a run as JSON, without its placement, and without its latency, which follows from
    its gain."""
    record = {field.name: getattr(run, field.name) for field in fields(run)}
    del record["solution"], record["latency"]
    record["provenance"] = {
        **run.provenance,
        **{name: record.pop(name) for name in _NEWER_FIELDS},
    }
    record["seconds"] = None if math.isnan(run.seconds) else run.seconds
    return json.dumps(record, default=asdict, allow_nan=False)


def decode_run(text: str, solution: bytes | None = None) -> Run:
    record = json.loads(text)
    if terms := record["breakdown"]:
        record["breakdown"] = _class_of_terms(frozenset(terms))(**terms)
    record["seconds"] = math.nan if record["seconds"] is None else record["seconds"]
    record["trace"] = [tuple(point) for point in record["trace"]]
    record |= {name: record["provenance"].pop(name, None) for name in _NEWER_FIELDS}
    return Run(**record, solution=_decode_solution(solution) if solution else None)


@cache
def _class_of_terms(names: frozenset[str]) -> Any:
    """Return the dataclass, among all problems' objective breakdowns, that has these fields."""
    classes: list[Any] = [problem.terms for problem in all_problems()]
    return next(each for each in classes if {field.name for field in fields(each)} == names)
