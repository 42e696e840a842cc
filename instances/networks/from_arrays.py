"""Building a network from a user's arrays."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from cachegap.models.errors import InputError
from cachegap.models.network.instance import Network, entries
from cachegap.models.network.validity import as_sparse, checked

_WHERE = "make_network"


def from_arrays(given: dict[str, Any], name: str | None) -> Network:
    """Build and validate a `Network` from its fields. A scalar size or capacity applies to all."""
    _require_aligned_labels(given)
    demand = as_sparse(given["demand"], f"{_WHERE}: demand", "items")
    saving = as_sparse(given["saving"], f"{_WHERE}: saving", "caches")
    given = given | {"demand": demand, "saving": saving}
    for key, count in (("size_bits", demand.shape[1]), ("capacity_bits", saving.shape[1])):
        if np.isscalar(value := given[key]) or getattr(value, "ndim", 1) == 0:
            given[key] = np.broadcast_to(value, count)
        elif isinstance(value, np.ndarray):
            given[key] = value.copy()  # so that the caller's array is not made read-only
    for key in ("group_xy", "cache_xy"):
        given[key] = given[key].copy() if isinstance(given[key], np.ndarray) else given[key]
    network = checked(Network(name="own" if name is None else name, family="own", **given), _WHERE)
    if name is not None:
        return network
    # Name it by its content, so that two unnamed networks never collide in a result folder.
    arrays = *entries(network.demand), *entries(network.saving), network.size_bits
    digest = hashlib.sha256(repr([network.unit, network.n_groups, network.saving.nnz]).encode())
    for array in (*arrays, network.capacity_bits, network.group_xy, network.cache_xy):
        digest.update(b"" if array is None else array.tobytes())
    return replace(network, name=f"own-{digest.hexdigest()[:8]}")


def _require_aligned_labels(given: dict[str, Any]) -> None:
    """Raise `InputError` if the inputs' pandas labels conflict with matching them by position."""
    for one, axis, other in (
        ("demand", 0, "saving"),
        ("demand", 1, "size_bits"),
        ("saving", 1, "capacity_bits"),
    ):
        ours, theirs = (getattr(given[key], "axes", None) for key in (one, other))
        if ours is not None and theirs is not None and len(ours) > axis:
            first, second = list(ours[axis]), list(theirs[0])
            if first != second and set(first) & set(second):
                raise InputError(
                    f"{_WHERE}: {one} and {other} have different labels, or another order of them; "
                    "align them with reindex, or pass arrays to go by position"
                )
