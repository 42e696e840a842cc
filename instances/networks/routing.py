"""The network that results when requests are routed on a graph.

What a cache saves depends on where the item's origin is. So with several origins, each user becomes
one group for each origin, and that group requests only the items of that origin.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cachegap.instances.networks.topology import Topology
from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.errors import InputError
from cachegap.models.labels import as_id
from cachegap.models.network.instance import entries, from_entries
from cachegap.models.network.validity import require_within_limits

_ROUNDING = 1e-12  # two distances count as equal if they differ by less than this share


@dataclass
class Router:
    """The builder of a network's fields from a graph. `where` starts each error message, and ends
    just before the name of the argument or key that is at fault."""

    topology: Topology
    where: str
    notes: list[str] = field(default_factory=list)

    def fields(
        self,
        demand: sparse.csr_array,
        users: Sequence[Any],
        names: Sequence[str],
        origins: Sequence[Any],
        caches: Sequence[Any],
        routing: str,
    ) -> dict[str, Any]:
        """Return the fields of a `Network` that follow from the graph. `users` and `names` give the
        node and the name of each row of `demand`, and `origins` gives the node of each column."""
        graph, (row, item, amount) = self.topology, entries(demand)
        user, origin, cache = (
            graph.numbers(nodes, f"{self.where}{key}")
            for key, nodes in (("users", users), ("origins", origins), ("caches", caches))
        )
        self.notes += graph.notes
        called = zip([*cache, *user, *origin], [*caches, *users, *origins], strict=True)
        self._names = {n: as_id(node) for n, node in called}  # as the user calls these nodes
        if (times := np.bincount(cache)).max() > 1:
            raise InputError(f"{self.where}caches: lists {self._names[times.argmax()]!r} twice")
        ends, end = np.unique(origin, return_inverse=True)
        pairs = np.unique(row * len(ends) + end[item]) if len(ends) > 1 else np.arange(len(user))
        whose, whither = np.divmod(pairs, len(ends))
        require_within_limits(f"{self.where}graph", 0, len(pairs), len(cache))
        ids = [names[g] for g in whose.tolist()]
        if len(ends) > 1:
            ids = [
                f"{name} to {self._names[ends[o]]}" for name, o in zip(ids, whither, strict=True)
            ]
        group = np.searchsorted(pairs, row * len(ends) + end[item])
        found = self._links(user[whose], ends[whither], cache, routing)
        found["demand"] = from_entries(group, item, amount, (len(pairs), demand.shape[1]))
        found["group_ids"] = ids if len(set(ids)) == len(ids) else None
        if (xy := graph.xy) is not None:
            edges = np.unique(np.sort(graph.edges, axis=1), axis=0)
            found |= {"group_xy": xy[user[whose]], "cache_xy": xy[cache], "_edge_xy": xy[edges]}
        return found | {"cache_ids": list(map(as_id, caches))}

    def _links(self, user: Ints, origin: Ints, cache: Ints, routing: str) -> dict[str, Any]:
        """Return the saving and the origin latency of groups at the nodes `user`."""
        back, latency = self.topology.links.T.tocsr(), np.empty(len(user))
        nodes, at = np.unique(user, return_inverse=True)
        if routing == "nearest":
            require_within_limits(f"{self.where}graph", 0, 0, 0, links=len(nodes) * len(cache))
            to_cache = np.column_stack([dijkstra(back, indices=k)[nodes] for k in cache])
        found, is_tied, links = [], np.zeros(len(user), dtype=bool), 0
        for end in np.unique(origin).tolist():
            groups, distance = np.flatnonzero(origin == end), dijkstra(back, indices=end)
            latency[groups] = own = self._reachable(distance, user[groups], end)
            if routing == "nearest":
                row, k = np.nonzero(to_cache[at[groups]] < own[:, None] * (1 - _ROUNDING))
                saving = own[row] - to_cache[at[groups][row], k]
            else:
                row, k, is_tied[groups] = self._on_the_way(distance, user[groups], end, cache)
                saving = np.minimum(distance[cache[k]], own[row])
            found.append((groups[row], k, saving))
            require_within_limits(f"{self.where}graph", 0, 0, 0, links=(links := links + len(k)))
        if is_tied.any():
            g, name = is_tied.argmax(), self._names
            self.notes.append(
                f"shortest paths tie on {is_tied.sum():,} of {len(user):,} routes, such as that "
                f"from {name[user[g]]!r} to {name[origin[g]]!r}. Each takes the path with the "
                "fewest hops, and then at each node the next node whose name sorts first"
            )
        group, k, saving = map(np.concatenate, zip(*found, strict=True))
        matrix = from_entries(group, k, saving, (len(user), len(cache)))
        return {"saving": matrix, "origin_latency": latency}

    def _reachable(self, distance: Floats, users: Ints, origin: int) -> Floats:
        """Return each user's distance to the origin, or raise `InputError` if one has no path."""
        if np.isinf(found := distance[users]).any():
            names, directed = self._names, self.topology.is_directed
            raise InputError(
                f"{self.where}users: the graph has no path from {names[users[found.argmax()]]!r} "
                f"to the origin {names[origin]!r}"
                + ("; its edges are directed, and must lead from users to origins" * directed)
            )
        return found

    def _on_the_way(
        self, distance: Floats, users: Ints, origin: int, cache: Ints
    ) -> tuple[Ints, Ints, Bools]:
        """Return the pairs (index into `users`, index into `cache`) in which the cache lies on the
        user's path to the origin, and whether each user has more than one shortest path."""
        graph, size = self.topology, len(distance)
        u, v, length = entries(graph.links)
        is_short = np.isfinite(distance[v]) & (
            length + distance[v] <= distance[u] * (1 + _ROUNDING)
        )
        u, v = u[is_short], v[is_short]
        shortest: Any = np.ones(len(u)), (v.astype(np.int32), u.astype(np.int32))
        hops = dijkstra(sparse.csr_array(shortest, shape=(size, size)), indices=[origin])[0]
        has_choice, onward = np.bincount(u, minlength=size) > 1, np.full(size, origin)
        order = np.lexsort((graph.rank[v], hops[v], u))
        best = order[np.unique(u[order], return_index=True)[1]]
        onward[u[best]] = v[best]
        column = np.full(size, -1)
        column[cache] = np.arange(len(cache))
        row, node, is_tied = np.arange(len(users)), users, np.zeros(len(users), dtype=bool)
        passed = [np.zeros((2, 0), dtype=np.int64)]
        while (going := node != origin).any():
            row, node = row[going], node[going]
            passed.append(np.stack([row, column[node]])[:, column[node] >= 0])
            is_tied[row] |= has_choice[node]
            node = onward[node]
        row, k = np.concatenate(passed, axis=1)
        return row, k, is_tied
