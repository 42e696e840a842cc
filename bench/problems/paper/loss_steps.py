"""The two fixed instances whose optima divide the loss of an answer to a joint instance.

Both use the answer's cache sizes. One uses its layer sizes too, and the other the minimum sizes.
"""

import hashlib
from dataclasses import replace

import numpy as np

from cachegap.bench.store.records import SIZED
from cachegap.models.instance import Instance
from cachegap.models.solution import Solution


def step_names(base: str, answer: Solution) -> tuple[str, str]:
    """Name the two fixed-size copies of the joint instance `base` with the answer's cache sizes.

    The first name is for the copy with the answer's layer sizes, the second for minimum sizes.
    """
    split, sizes = (
        np.asarray(a, dtype="<f8").tobytes() for a in (answer.cluster_bits, answer.size_bits)
    )
    own, floors = (hashlib.sha256(data).hexdigest()[:12] for data in (split + sizes, split))
    return f"{base}~{SIZED}-{own}", f"{base}~{SIZED}-{floors}"


def steps(instance: Instance, answer: Solution) -> list[Instance]:
    """Return copies of a joint instance in which the cache sizes are fixed at the answer's.

    One has minimum layer sizes. If the answer's layer sizes differ, a second copy has those.
    """
    assert answer.size_bits is not None
    assert answer.cluster_bits is not None
    own, floors = step_names(instance.name, answer)
    sizes = {floors: instance.size_bits}
    if not np.array_equal(answer.size_bits, instance.size_bits):
        sizes[own] = answer.size_bits
    fixed = replace(instance, problem="fixed", capacity_bits=answer.cluster_bits / instance.cells)
    return [replace(fixed, name=name, size_bits=sizes[name]) for name in sorted(sizes)]
