"""Reading a graph from a GraphML, GML or edge-list file, which is recognised by its content."""

import io
import math
import re
import warnings
from pathlib import Path
from typing import Any

import networkx as nx

from cachegap.instances.files import limits, text
from cachegap.instances.networks.latencies import is_named
from cachegap.instances.networks.topology import NOTES
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables import packed
from cachegap.instances.tables.grid import Grid, from_text, read_grid
from cachegap.instances.tables.names import is_number
from cachegap.models.errors import InputError

_GML = re.compile(r"^\s*graph\s*\[", re.MULTILINE)
_ENDS = (
    "(source|src|from|start|u|node[1a])(node|id)?",
    "(target|dst|dest(ination)?|to|end|v|node[2b])(node|id)?",
)


def read_graph(path: Path, weight: str | None, settings: Catalogue) -> Any:
    """Return the file's graph. `weight` names the third column of an edge list with no header."""
    data = b"".join(packed.blocks(path, limits.MOST_WHOLE_BYTES))
    content = "" if data.startswith(packed.ZIP) else text.decode(data, path, settings.encoding)[0]
    try:
        with warnings.catch_warnings(action="ignore"):
            if content.lstrip().startswith("<"):
                return nx.read_graphml(io.BytesIO(data.lstrip()), force_multigraph=True)
            if _GML.search(content):
                return _from_gml(content)
            if re.search(r"^\S+ \S+ \{.*\}\s*$", content, re.MULTILINE):  # as NetworkX writes it
                return nx.parse_edgelist(content.split("\n"), create_using=nx.MultiGraph)
    except MemoryError:
        raise
    except Exception as error:  # NetworkX fails on a damaged file in many different ways
        raise InputError(f"{path}: not a readable graph: {error!s:.300}") from None
    if content.lstrip().startswith(("{", "[")):
        raise InputError(f"{path}: is JSON, and a graph must be GraphML, GML or an edge list")
    if re.fullmatch(r"(\S*[^\s,] \S*[^\s,] [\d.]+\s*\n)+", f"{content}\n") and "," in content:
        # In Rocketfuel's files, spaces separate the cells, and the names have commas.
        return _from_edge_list(from_text(content, path, " "), weight, settings)
    return _from_edge_list(read_grid(path, settings), weight, settings)


def _from_gml(content: str) -> Any:
    """Parse GML, with parallel edges allowed. Nodes go by their labels unless one repeats."""
    graph = nx.parse_gml(_GML.sub("graph [ multigraph 1 ", content, count=1), label="id")
    labels = nx.get_node_attributes(graph, "label")
    if len(set(map(str, labels.values()))) < len(graph):
        return graph
    nx.set_node_attributes(graph, {node: node for node in graph}, "label")  # ids stay usable
    return nx.relabel_nodes(graph, labels)


def _from_edge_list(grid: Grid, weight: str | None, settings: Catalogue) -> Any:
    """Return the undirected graph in a table that has a row for each edge."""
    if not grid.rows:
        raise InputError(f"{grid.path}: has no edges")
    first, header, ends = 0, ["source", "target", weight or "weight"], [0, 1]
    for n, row in enumerate(grid.rows[:100]):
        found = [[j for j, name in enumerate(row) if is_named(name, end)] for end in _ENDS]
        is_header = all(found) and not any(map(is_number, row))
        if is_header:  # it may be an edge between nodes called u and v, which other edges name too
            names = {row[found[0][0]], row[found[1][0]]}
            is_header = sum(not names.isdisjoint(other) for other in grid.rows) == 1
        if is_header or (weight in row[2:] and not is_number(weight)):
            first, header, ends = n + 1, row, [found[0][0], found[1][0]] if is_header else ends
            break
    else:
        if len(grid.rows[0]) > len(header):
            cause = "has over three cells, so it needs a header such as source,target,ms"
            raise grid.error(0, cause)
        if len(grid.rows[0]) < len(grid.rows[-1]):
            raise grid.error(0, "has fewer cells than the last line; if it is no edge, remove it")
    graph: Any = nx.MultiGraph()
    rows = grid.below(first, len(header))
    at = [header.index(weight)] if weight in header else []
    weights = grid.numbers(first, header, at, settings)[:, 0] if at else [math.nan] * len(rows)
    for n, (row, value) in enumerate(zip(rows, weights, strict=True), first):
        if not all(row[j] for j in ends):
            raise grid.error(n, "an edge needs the names of two nodes")
        others = {name: row[j] for j, name in enumerate(header) if j not in ends + at and row[j]}
        own = {} if math.isnan(value) else {weight: value}
        graph.add_edges_from([(row[ends[0]], row[ends[1]], others | own)])
    if not first and len(rows) > 2 and all(graph.degree[node] == 1 for node in rows[0][:2]):
        cause = "joins two nodes that have no other edge; if it is a header, write source,target"
        raise grid.error(0, cause)
    if not first and weight is None and rows[0][2]:
        grid.notes.append(
            'its third column is unused, and each edge counts 1; set weight to "weight" to use it'
        )
    if weight and (uneven := _two_weights(graph, weight)):
        grid.notes.append(
            f"the edge between {uneven[0]!r} and {uneven[1]!r} is listed with different weights, "
            "and the least counts in both directions; use GraphML for a directed graph"
        )
    graph.graph[NOTES] = [f"{grid.path.name}: {note}" for note in grid.notes]
    return graph


def _two_weights(graph: Any, weight: str) -> tuple[str, str] | None:
    """Return a pair of nodes whose parallel edges differ in weight, if there is one."""
    for u, v in graph.edges():
        if len({data.get(weight) for data in graph[u][v].values()}) > 1:
            return u, v
    return None
