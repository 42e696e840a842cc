"""The two fixed problems that stand between an answer to a joint instance and its optimum.

Both have the answer's split of M. One has the answer's layer sizes too, and the other the floors.
"""

import hashlib
from dataclasses import replace

import numpy as np

from cachegap.bench.store.records import SIZED
from cachegap.models.instance import Instance
from cachegap.models.solution import Solution


def step_names(base: str, answer: Solution) -> tuple[str, str]:
    """The names of the two fixed instances: at the answer's sizes, and at the floors."""
    split, sizes = (
        np.asarray(a, dtype="<f8").tobytes() for a in (answer.cluster_bits, answer.size_bits)
    )
    own, floors = (hashlib.sha256(data).hexdigest()[:12] for data in (split + sizes, split))
    return f"{base}~{SIZED}-{own}", f"{base}~{SIZED}-{floors}"


def steps(instance: Instance, answer: Solution) -> list[Instance]:
    assert answer.size_bits is not None
    assert answer.cluster_bits is not None
    own, floors = step_names(instance.name, answer)
    sizes = {floors: instance.size_bits}
    if not np.array_equal(answer.size_bits, instance.size_bits):
        sizes[own] = answer.size_bits
    fixed = replace(instance, problem="fixed", capacity_bits=answer.cluster_bits / instance.cells)
    return [replace(fixed, name=name, size_bits=sizes[name]) for name in sorted(sizes)]
