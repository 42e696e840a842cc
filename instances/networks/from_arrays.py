"""Building a network from a user's arrays, or from a graph and arrays."""

import hashlib
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from cachegap.instances.networks import latencies
from cachegap.instances.networks.positions import coordinate_columns, on_a_map
from cachegap.instances.networks.routing import Router
from cachegap.instances.networks.topology import Topology
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.models.arguments import lined_up
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError, InputWarning
from cachegap.models.labels import Axis, Labelled, as_id, is_reordering, labelled, matched
from cachegap.models.network.instance import Network, entries, from_entries
from cachegap.models.network.validity import as_sparse, checked
from cachegap.models.validity import numbers

_KINDS = {  # what the dimensions of each argument stand for
    "demand": ["group", "item"],
    "saving": ["group", "cache"],
    "latency": ["group", "cache"],
    "caches": ["cache"],
    **{key: ["group"] for key in ("origin_latency", "group_xy", "users")},
    **{key: ["item"] for key in ("size_bits", "origins")},
    **{key: ["cache"] for key in ("capacity_bits", "cache_xy")},
}


def from_arrays(given: dict[str, Any], name: str | None) -> Network:
    """Build and validate a `Network` from the arguments of `make_network`."""
    where, notes = "make_network", list[str]()
    if (given["saving"] is None) == (given["latency"] is None):
        raise InputError(f"{where}: give either saving, or latency with origin_latency")
    given, ids = lined_up(given | _with_x_first(given, where), _KINDS, where)
    demand = as_sparse(given["demand"], f"{where}: demand", "items")
    if (origin := given["origin_latency"]) is not None:
        origin = _one_for_each(origin, demand.shape[0])
        given["origin_latency"] = origin = numbers(origin, f"{where}: origin_latency")
    if (latency := given.pop("latency")) is not None:
        given["saving"] = _saving_from(latency, origin, demand.shape[0], notes)
    saving = as_sparse(given["saving"], f"{where}: saving", "caches")
    return _network(given | {"demand": demand, "saving": saving}, ids, name, notes, where)


def from_graph(graph: Any, given: dict[str, Any], name: str | None) -> Network:
    """Build and validate a `Network` from the arguments of `network_from_graph`."""
    where, weight, routing = "network_from_graph", given.pop("weight"), given.pop("routing")
    if routing not in ("path", "nearest"):
        raise InputError(f'{where}: routing: must be "path" or "nearest", not {routing!r:.60}')
    if not isinstance(weight, str | None):
        raise InputError(f"{where}: weight: must name an edge attribute, not {weight!r:.60}")
    topology = _topology(graph, weight, where)
    caches = _nodes(topology.nodes if given["caches"] is None else given["caches"], "caches")
    given["caches"] = Labelled(np.arange(len(caches)), (list(map(as_id, caches)),))
    is_one = topology.has(given["origins"]) or not _is_list(given["origins"])
    origins = [given.pop("origins")] if is_one else None
    rows = labelled(given["demand"]).labels[:1]
    given, ids = lined_up(given, _KINDS, where)
    demand = as_sparse(given["demand"], f"{where}: demand", "items")
    users = _nodes(given.pop("users"), "users", demand.shape[0], "rows")
    origins = origins * demand.shape[1] if origins else given.pop("origins")
    origins = _nodes(origins, "origins", demand.shape[1], "columns")
    nodes, router = list(map(as_id, users)), Router(topology, f"{where}: ")
    names = ids.pop("group", None) or (rows and rows[0]) or nodes
    if rows == (None,) and is_reordering(nodes):
        router.notes.append("demand has pandas' default labels, so `users` gives each row's node")
    order = matched(names, Axis("user", len(users), nodes))
    if order is not None and order != sorted(order):
        users = [users[n] for n in order]
        router.notes.append("demand's rows name the users in another order, and those labels count")
    del given["caches"]
    given |= router.fields(demand, users, names, origins, caches, routing)
    given["unit"] = given["unit"] or topology.unit
    return _network(given, ids, name, router.notes, where)


def _topology(graph: Any, weight: str | None, where: str) -> Topology:
    if isinstance(graph, str | os.PathLike):
        from cachegap.instances.networks.graph_files import read_graph

        return Topology(read_graph(Path(graph), weight, Catalogue()), weight, str(graph))
    if not hasattr(graph, "is_directed"):
        raise InputError(f"{where}: graph: must be a NetworkX graph or a file, not {graph!r:.40}")
    return Topology(graph, weight, f"{where}: graph")


def _is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def _nodes(given: Any, key: str, count: int | None = None, of: str = "") -> list[Any]:
    """Return an argument as a list of nodes, one for each of `count` rows or columns of demand."""
    is_ordered = _is_list(given) and not isinstance(given, set | frozenset)
    if not is_ordered or not (nodes := list(given)):
        raise InputError(f"network_from_graph: {key}: must be a list of nodes, not {given!r:.40}")
    if count not in (None, len(nodes)):
        cause = f"lists {len(nodes):,} nodes, but demand has {count:,} {of}"
        raise InputError(f"network_from_graph: {key}: {cause}")
    return nodes


def _with_x_first(given: dict[str, Any], where: str) -> dict[str, Labelled]:
    """Return the positions that are DataFrames as x and y in metres, by their columns' names."""
    found, in_degrees = {}, []
    for key in ("group_xy", "cache_xy"):
        if getattr(frame := given[key], "ndim", 0) == 2 and hasattr(frame, "iloc"):
            at, is_degrees = coordinate_columns(list(map(str, frame))) or (slice(None), False)
            data = labelled(frame.iloc[:, at])
            found[key] = Labelled(data.values, data.labels[:1])
            in_degrees += [key] * is_degrees
    if not in_degrees:
        return found
    if len(in_degrees) == 1 or any(data.values.dtype == object for data in found.values()):
        raise InputError(
            f"{where}: give numbers for latitude and longitude in both tables, or none"
        )
    points = [data.values for data in found.values()]
    parts = np.split(on_a_map(np.concatenate(points)), [len(points[0])])
    return {key: replace(found[key], values=part) for key, part in zip(found, parts, strict=True)}


def _saving_from(latency: Any, origin: Floats | None, groups: int, notes: list[str]) -> Any:
    where = "make_network: latency"
    if origin is None:
        raise InputError(f"{where}: needs origin_latency, the latency when no cache has the item")
    if sparse.issparse(latency):
        raise InputError(f"{where}: must be dense, with NaN or infinity for a cache out of reach")
    try:
        latency = np.ma.array(latency, dtype=float).filled(np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{where}: must be a matrix of numbers, not {latency!r:.40}") from None
    in_reach = ~np.isnan(latency) & (latency != np.inf)
    as_sparse(np.where(in_reach, latency, 0), where, "caches")  # refuses what is not valid
    for key, count in (("latency", len(latency)), ("origin_latency", len(origin))):
        if count != groups:
            raise InputError(f"make_network: {key}: is for {count:,} groups, not for {groups:,}")
    # A matrix of distances has one 0 for each cache. Other zeros may stand for missing links.
    if in_reach.all() and (zeros := (latency == 0).sum(axis=0)).any() and (zeros != 1).any():
        notes.append(
            "a latency of 0 was read as the quickest possible link; use NaN or infinity for a "
            "cache out of reach"
        )
    group, cache = np.nonzero(in_reach)
    saving = latencies.savings(latency[in_reach], origin[group], notes)
    return from_entries(group, cache, saving, latency.shape)


def _one_for_each(value: Any, count: int) -> Any:
    """Repeat a single number. Copy an array, so that the caller's is not made read-only."""
    if np.isscalar(value) or getattr(value, "ndim", 1) == 0:
        return np.broadcast_to(value, count)
    return value.copy() if isinstance(value, np.ndarray) else value


def _network(
    fields: dict[str, Any],
    ids: Mapping[str, Sequence[str]],
    name: str | None,
    notes: list[str],
    where: str,
) -> Network:
    for key, matrix in (("size_bits", "demand"), ("capacity_bits", "saving")):
        fields[key] = _one_for_each(fields[key], fields[matrix].shape[1])
    for key in fields.keys() & {"group_xy", "cache_xy"}:
        fields[key] = fields[key].copy() if isinstance(fields[key], np.ndarray) else fields[key]
    named = {f"{kind}_ids": names for kind, names in ids.items() if len(set(names)) == len(names)}
    title = "own" if name is None else name
    network = checked(
        Network(name=title, family="own", notes=tuple(notes), **named | fields), where
    )
    for note in notes:
        warnings.warn(f"{where}: {note}", InputWarning, stacklevel=4)
    if name is not None:
        return network
    # Name it by its content, so that two unnamed networks never collide in a result folder.
    arrays = *entries(network.demand), *entries(network.saving), network.size_bits
    digest = hashlib.sha256(repr([network.unit, network.n_groups, network.saving.nnz]).encode())
    places = network.group_xy, network.cache_xy
    for array in (*arrays, network.capacity_bits, *places, network.origin_latency):
        digest.update(b"" if array is None else array.tobytes())
    return replace(network, name=f"own-{digest.hexdigest()[:8]}")
