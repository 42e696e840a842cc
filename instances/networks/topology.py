"""A NetworkX graph, reduced to what routing needs: numbered nodes, weighted edges and positions."""

import math
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from cachegap.instances.networks.latencies import unit_in
from cachegap.instances.networks.positions import coordinate_columns, on_a_map
from cachegap.models.arguments import id_order
from cachegap.models.arrays import Floats, Ints
from cachegap.models.errors import InputError, suggest
from cachegap.models.labels import as_id, some

NOTES = "cachegap notes"  # the graph attribute in which a file's reader leaves its warnings
_GOLDEN_ANGLE = 2.4  # radians; successive multiples of it point in well-spread directions


class Topology:
    """A graph with its nodes numbered in order. Of parallel edges, only the quickest is kept.

    Attributes:
        names: The name of each node.
        rank: The place of each node's name in sorted order.
        links: A square matrix whose entry (u, v) is the latency of the edge from u to v. An edge
            with a latency of 0 is a stored zero.
        xy: The position of each node, or None if most nodes have none.
    """

    def __init__(self, graph: Any, weight: str | None, where: str) -> None:
        self.nodes, self._number = list(graph), {node: n for n, node in enumerate(graph)}
        self.unit = "hops" if weight is None else unit_in(weight) or "units"
        self.names, self.is_directed = list(map(as_id, graph)), bool(graph.is_directed())
        self.notes: list[str] = graph.graph.get(NOTES, [])
        self._by_name = self._with_labels(graph)
        self.rank = np.argsort(sorted(range(len(graph)), key=lambda n: id_order(self.names[n])))
        quickest: dict[tuple[int, int], float] = {}
        for u, v, data in graph.edges(data=True):
            data = graph.graph.get("edge_default", {}) | data
            latency = 1.0 if weight is None else _weight(data, weight, (u, v), where)
            ends = self._number[u], self._number[v]
            for pair in [] if u == v else [ends] if self.is_directed else [ends, ends[::-1]]:
                quickest[pair] = min(latency, quickest.get(pair, math.inf))
        self.edges = np.array(list(quickest), dtype=np.int32).reshape(-1, 2)
        entries: Any = np.array(list(quickest.values())), tuple(self.edges.T)
        self.links = sparse.csr_array(entries, shape=(len(graph), len(graph)))
        self.xy = self._positions([data for _, data in graph.nodes(data=True)])

    def _with_labels(self, graph: Any) -> dict[str, int]:
        """Map each node's name to its number. If no label is another node's name, also map each
        label that only one node has, since Topology Zoo files keep the cities' names there."""
        by_name, by_label = {name: n for n, name in enumerate(self.names)}, dict[str, int]()
        for n, (_, label) in enumerate(graph.nodes(data="label")):
            if label is not None:
                by_label[as_id(label)] = -1 if as_id(label) in by_label else n
        clash = any(by_name.get(label, n) != n for label, n in by_label.items())
        return by_name if clash else by_label | by_name

    def has(self, node: Any) -> bool:
        return as_id(node) in self._by_name

    def numbers(self, nodes: Iterable[Any], where: str) -> Ints:
        """Return the number of each node, or raise `InputError` for one that the graph lacks."""
        found = []
        for node in nodes:
            own = self._number.get(node) if isinstance(node, Hashable) else None
            found.append(self._by_name.get(name := as_id(node), -2) if own is None else own)
            if found[-1] == -1:
                raise InputError(f"{where}: several nodes have the label {name!r}; use their ids")
            if found[-1] == -2:
                hint = suggest(name, self._by_name)
                raise InputError(f"{where}: the graph has no node {name!r:.60}; {hint:.300}")
        return np.array(found, dtype=np.int64)

    def _positions(self, nodes: list[dict[Any, Any]]) -> Floats | None:
        """Return the nodes' positions. A node that has none is put beside its neighbours."""
        found = [_position(data) for data in nodes]
        in_degrees = any(is_degrees for _, is_degrees in found)
        xy = np.array([point if kind == in_degrees else [np.nan] * 2 for point, kind in found])
        if 2 * (known := np.isfinite(xy.reshape(-1, 2)).all(axis=1)).sum() <= len(nodes):
            return None
        xy[known] = on_a_map(xy[known]) if in_degrees else xy[known]
        step, pairs = np.ptp(xy[known], axis=0).max() / 25, np.r_[self.edges, self.edges[:, ::-1]]
        while not known.all():
            pair = pairs[~known[pairs[:, 0]] & known[pairs[:, 1]]]
            for n in np.unique(pair[:, 0]) if len(pair) else np.flatnonzero(~known):
                near = pair[pair[:, 0] == n, 1] if len(pair) else np.flatnonzero(known)
                aside = math.cos(n * _GOLDEN_ANGLE), math.sin(n * _GOLDEN_ANGLE)
                xy[n], known[n] = xy[near].mean(axis=0) + step * np.round(aside, 3), True
        return xy


def _weight(data: dict[Any, Any], weight: str, edge: tuple[Any, Any], where: str) -> float:
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        if 0 <= (value := float(data[weight])) <= 1e15:
            return value
    place = f"{where}: the edge between {as_id(edge[0])!r} and {as_id(edge[1])!r}"
    if weight in data:
        cause = f"{weight} must be a number from 0 to 1e15, not {data[weight]!r:.60}"
        raise InputError(f"{place}: its {cause}")
    others = f", only {some(map(str, data))}" if data else ""
    raise InputError(
        f"{place} has no {weight!r}{others}; give every edge one, or leave out the weight to "
        "count hops"
    )


def _position(data: dict[Any, Any]) -> tuple[list[float], bool]:
    """Return a node's coordinates, or NaN if it has none, and whether they are in degrees."""
    with suppress(KeyError, TypeError, ValueError):
        columns, values = coordinate_columns(list(map(str, data))), list(data.values())
        x, y = [values[j] for j in columns[0]] if columns else data["pos"]
        return [float(x), float(y)], bool(columns and columns[1])
    return [math.nan, math.nan], False
