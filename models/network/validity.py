"""Validation of a `Network` from any source, before it is solved."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from cachegap.models.arrays import TEXT
from cachegap.models.errors import InputError
from cachegap.models.network.instance import Network, fits_as_origin_latency, from_entries
from cachegap.models.validity import numbers

MOST = {
    "items": 10_000_000,
    "groups": 1_000_000,
    "caches": 10_000,
    "pairs of item and cache": 50_000_000,  # an answer has a byte for each
    "pairs of group and requested item": 20_000_000,
    "links": 20_000_000,
}
_LEAST_NUMBER, _LARGEST_NUMBER = 1e-30, 1e30  # an instance's signature uses single precision


def require_within_limits(
    where: object, items: int, groups: int, caches: int, requests: int = 0, links: int = 0
) -> None:
    counts = items, groups, caches, items * caches, requests, links
    for count, (what, most) in zip(counts, MOST.items(), strict=True):
        if count > most:
            raise InputError(f"{where}: {count:,} {what}, over the limit of {most:,}")


def as_sparse(given: Any, where: str, columns: str) -> sparse.csr_array:
    """Return a matrix of non-negative numbers, a row per user group, as CSR, or raise `InputError`.
    In the message, `where` names the input and `columns` says what its columns stand for."""
    try:
        array: Any = given if sparse.issparse(given) else np.asarray(given)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "biuf" or array.ndim != 2 or 0 in array.shape:
        found = f"one of shape {array.shape}" if array.dtype.kind in "biuf" else f"{given!r:.40}"
        raise InputError(f"{where}: must be a matrix of numbers, groups by {columns}, not {found}")
    require_within_limits(where, 0, array.shape[0], 0)
    listed: Any = sparse.coo_array(array.astype(float, copy=False))
    values = listed.data.astype(float)
    if not (good := (values >= 0) & (values <= _LARGEST_NUMBER)).all():
        at = good.argmin()
        raise InputError(
            f"{where}[{listed.row[at]}, {listed.col[at]}]: "
            f"must be from 0 to {_LARGEST_NUMBER:g}, not {values[at]}"
        )
    if 0 < values.max(initial=0.0) < _LEAST_NUMBER:
        raise InputError(f"{where}: is all under {_LEAST_NUMBER:g}; use a smaller unit")
    return from_entries(listed.row, listed.col, values, array.shape)


def checked(network: Network, where: str = "") -> Network:
    """Validate the network, and return it with standard array types and demand that sums to 1."""
    where = where or f"network {network.name!r}"
    for key in ("name", "family", "unit"):
        if not isinstance(text := getattr(network, key), str) or not text.strip():
            raise InputError(f"{where}: {key}: must be some text, not {text!r}")
    demand = as_sparse(network.demand, f"{where}: demand", "items")
    saving = as_sparse(network.saving, f"{where}: saving", "caches")
    (groups, items), caches = demand.shape, saving.shape[1]
    if saving.shape[0] != groups:
        raise InputError(
            f"{where}: saving: has {saving.shape[0]:,} rows, but demand has {groups:,}; "
            "both need a row for each group"
        )
    require_within_limits(where, items, groups, caches, demand.nnz, saving.nnz)
    if not (total := math.fsum(demand.data)):
        raise InputError(f"{where}: demand: nothing is requested")
    if abs(total - 1) > 1e-12:
        demand.data /= total
        demand.eliminate_zeros()
    fields: dict[str, Any] = {"demand": demand, "saving": saving}
    for key, least in (("size_bits", _LEAST_NUMBER), ("capacity_bits", 0)):
        fields[key] = numbers(getattr(network, key), f"{where}: {key}", float, least)
        if fields[key].max() > _LARGEST_NUMBER:
            raise InputError(f"{where}: {key}: must be at most {_LARGEST_NUMBER:g}")
    shapes = {"size_bits": (items,), "item_ids": (items,), "group_ids": (groups,)}
    shapes |= {"capacity_bits": (caches,), "cache_ids": (caches,)}
    for key, shape in (shapes | {"group_xy": (groups, 2), "cache_xy": (caches, 2)}).items():
        if (given := fields.get(key, getattr(network, key))) is not None:
            fields[key] = _with_shape(given, key, shape, where)
    if ("group_xy" in fields) != ("cache_xy" in fields):
        raise InputError(f"{where}: give both group_xy and cache_xy, or neither")
    if network.origin_latency is not None:
        latency = numbers(network.origin_latency, f"{where}: origin_latency")
        if fits_as_origin_latency(replace(network, **fields), latency):
            fields["origin_latency"] = latency
        elif network._hash_code_file:  # its links were changed, so the file's latencies are void
            network = replace(network, origin_latency=None)
        else:
            _with_shape(latency, "origin_latency", (groups,), where)
            raise InputError(f"{where}: origin_latency: is less than a saving of the same group")
    counts = np.concatenate([demand.data * network.hash_code_requests, saving.data])
    if network.hash_code_requests and not np.allclose(counts, counts.round(), rtol=1e-14, atol=0):
        network = replace(network, hash_code_requests=0)  # changed, so it has no Hash Code score
    if all(_is_same(value, getattr(network, key)) for key, value in fields.items()):
        return network
    return replace(network, **fields)


def _with_shape(given: Any, key: str, shape: tuple[int, ...], where: str) -> Any:
    try:
        array = np.array(given, dtype=TEXT if key.endswith("_ids") else float)
    except (TypeError, ValueError):
        raise InputError(f"{where}: {key}: must be an array, not {given!r:.40}") from None
    if array.shape != shape:
        raise InputError(
            f"{where}: {key}: has shape {array.shape}, where demand and saving call for {shape}"
        )
    if key.endswith("_ids") and len(set(array.tolist())) < len(array):
        raise InputError(f"{where}: {key}: has an id more than once")
    if key.endswith("_xy") and not np.isfinite(array).all():
        raise InputError(f"{where}: {key}: holds NaN or infinity")
    return array


def _is_same(ours: Any, given: Any) -> bool:
    if type(ours) is not type(given) or ours.dtype != given.dtype:
        return False
    if isinstance(ours, np.ndarray):
        return True
    parts = "indptr", "indices", "data"
    return all(np.array_equal(getattr(ours, part), getattr(given, part)) for part in parts)
