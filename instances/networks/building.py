"""Building a `Network` from a network scenario and the files that it names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cachegap.instances.networks import geometric, latencies
from cachegap.instances.networks.keys import NetworkKeys, NetworkScenario
from cachegap.instances.networks.links import Links
from cachegap.instances.networks.positions import Positions, in_space, on_a_map
from cachegap.instances.networks.routing import Router
from cachegap.instances.networks.topology import Topology
from cachegap.instances.scenarios.catalogue import ladder_for, video_sizes
from cachegap.instances.tables.table import Table
from cachegap.models.arguments import id_order
from cachegap.models.arrays import TEXT, Floats, Ints
from cachegap.models.demand import zipf
from cachegap.models.errors import InputError, suggest
from cachegap.models.instance import MBIT, round_to_whole_bits
from cachegap.models.labels import as_id
from cachegap.models.network.instance import Network, entries, from_entries
from cachegap.models.network.validity import require_within_limits

_DEFAULT_CACHE_SHARE = 0.05  # a cache's default capacity, as a share of the catalogue's size

# What a scenario's links come from: a table, the positions of groups and of caches, or a graph.
Layout = Links | tuple[Positions, Positions] | Topology


@dataclass
class Builder:
    """The builder of a `Network` from a scenario and the content of its files, if it names any."""

    scenario: NetworkScenario
    table: Table | None
    layout: Layout | None
    where: str
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._keys, self._asked = self.scenario.network, self.table and self.table.by_group
        self._videos = self.scenario.catalogue.videos if self.table is None else len(self.table.ids)

    def network(self) -> Network:
        """Build the scenario's network, not yet validated and with every capacity set to zero."""
        require_within_limits(self.where, self._videos, 0, 0)
        popularity, size_bits, item_ids = self._catalogue()
        if isinstance(layout := self.layout, Topology):
            fields = self._on_graph(layout, popularity, item_ids)
        else:
            if isinstance(layout, tuple):
                fields = self._from_positions(*layout)
            else:
                fields = self._drawn() if layout is None else self._from_links(layout)
            groups = fields.get("group_ids", range(fields["saving"].shape[0]))
            fields["demand"] = self._demand(groups, popularity, item_ids)
        return Network(
            name="",
            family="",
            size_bits=geometric.sizes(self._keys, size_bits),
            capacity_bits=np.zeros(fields["saving"].shape[1]),
            item_ids=item_ids,
            notes=tuple(self.notes),
            **fields,
        )

    def _demand(self, groups: Any, popularity: Floats, item_ids: Any) -> Any:
        """Return the demand of these groups: their own if the table has it, or else drawn."""
        if self.table is None or (asked := self.table.by_group) is None:
            return geometric.demand(self._keys, popularity, len(groups), self.where)
        group = _indices_of(asked.group_ids, groups)[asked.group]
        item = _indices_of(self.table.ids, item_ids)[asked.video]
        return from_entries(group, item, asked.demand, (len(groups), self._videos))

    def _drawn(self) -> dict[str, Any]:
        keys = self._keys
        require_within_limits(self.where, self._videos, keys.groups, keys.caches)
        groups = geometric.positions(keys, "groups", keys.groups)
        caches = geometric.positions(keys, "caches", keys.caches)
        return {
            "saving": geometric.savings(keys, groups, caches, self.where),
            "origin_latency": self._origin_latency(list(map(str, range(keys.groups)))),
            "unit": "ms",
            "group_xy": groups,
            "cache_xy": caches,
        }

    def _from_positions(self, groups: Positions, caches: Positions) -> dict[str, Any]:
        where = f"{self.where}: network.group_positions"
        require_within_limits(self.where, self._videos, len(groups.ids), len(caches.ids))
        if groups.in_degrees != caches.in_degrees:
            raise InputError(f"{where}: must be in the same units as network.cache_positions")
        if self._asked and not groups.has_names:
            raise InputError(f"{where}: needs a column named group, to match the demand's groups")
        if self._asked and (lost := set(self._asked.group_ids) - set(groups.ids)):
            raise InputError(f"{where}: has no row for the group {min(lost)!r}, which has demand")
        self.notes += groups.notes + caches.notes
        points = np.concatenate([groups.points, caches.points])
        xy, apart = (on_a_map(points), in_space(points)) if groups.in_degrees else (points, points)
        count = len(groups.ids)
        saving = geometric.savings(self._keys, apart[:count], apart[count:], self.where)
        group, cache, value = entries(saving)
        fields = self._from_links(
            Links(group_ids=groups.ids, cache_ids=caches.ids, group=group, cache=cache, value=value)
        )
        return fields | {
            "unit": "ms",
            "group_xy": xy[:count][_indices_of(fields["group_ids"], groups.ids)],
            "cache_xy": xy[count:][_indices_of(fields["cache_ids"], caches.ids)],
        }

    def _from_links(self, links: Links) -> dict[str, Any]:
        require_within_limits(self.where, self._videos, len(links.group_ids), len(links.cache_ids))
        linked = set(links.group_ids)
        asking = set(self._asked.group_ids) if self._asked else linked
        if asking.isdisjoint(linked):
            hint = "; if a matrix has a row for each cache, write cache in its top left cell"
            raise InputError(
                f"{self.where}: no group is in both tables: the links have such as "
                f"{min(linked)!r}, and the demand such as {min(asking)!r}"
                + hint
                * (not asking.isdisjoint(links.cache_ids))
            )
        self.notes += links.notes
        for some, what in (
            (asking - linked, "have no link, so their requests count but are never served"),
            (linked - asking, "have links but no demand"),
        ):
            if some:
                self.notes.append(f"{len(some):,} of the groups, such as {min(some)!r}, {what}")
        groups, caches = _sorted_ids(asking | linked), _sorted_ids(links.cache_ids)
        group = _indices_of(links.group_ids, groups)[links.group]
        cache = _indices_of(links.cache_ids, caches)[links.cache]
        origin, saving = self._origin_latency(groups.tolist(), links), links.value
        if links.are_latencies and origin is not None:
            saving = latencies.savings(links.value, origin[group], self.notes)
        return {
            "saving": from_entries(group, cache, saving, (len(groups), len(caches))),
            "origin_latency": origin,
            "unit": self._unit(links.unit),
            "group_ids": groups,
            "cache_ids": caches,
        }

    def _unit(self, stated: str | None) -> str:
        """Return the scenario's unit, or else the one that the name of a column has `stated`."""
        if "unit" not in self._keys.model_fields_set:
            return stated or "units"
        wanted = latencies.unit_in(self._keys.unit)
        if wanted and stated in ("s", "ms", "us") and stated != wanted:
            raise InputError(f"{self.where}: network.unit: the file's numbers are in {stated}")
        return self._keys.unit

    def _origin_latency(self, groups: list[str], links: Links | None = None) -> Floats | None:
        """Return each group's origin latency, from the table of links or else from the scenario."""
        given, where = self._keys.origin_latency, f"{self.where}: network.origin_latency"
        if isinstance(given, dict):
            given = _by_name(given, groups, "group", where)
        found = np.array(np.broadcast_to(np.nan if given is None else given, len(groups)))
        if links is None or (own := links.origin_latency) is None:
            return None if given is None else found
        at = _indices_of(links.group_ids, groups)
        if given is not None and len(at) == len(groups) and not np.isnan(own).any():
            raise InputError(f"{where}: has no effect, since the table gives it for every group")
        found[at] = np.where(np.isnan(own), found[at], own)
        if np.isnan(found).any():
            name = groups[np.isnan(found).argmax()]
            raise InputError(
                f"{where}: is needed for the group {name!r}, which the table leaves out"
            )
        return found

    def _on_graph(self, graph: Topology, popularity: Floats, item_ids: Any) -> dict[str, Any]:
        keys, where = self._keys, f"{self.where}: network."
        users = _sorted_ids(self._asked.group_ids).tolist() if self._asked else keys.users
        if self._asked:
            graph.numbers(users, f"{self.where}: a group in catalogue.file")
        users, origins = users or graph.nodes, keys.origins
        items = list(map(str, range(self._videos) if item_ids is None else item_ids))
        if isinstance(origins, dict):
            origins = _by_name(origins, items, "item", f"{where}origins")
        elif not isinstance(origins, list):
            origins = [origins]
        elif len(origins) > len(items) or (item_ids is not None and 1 < len(origins) == len(items)):
            example = f'{{ "{items[0]}" = "{origins[0]}" }}'
            raise InputError(f"{where}origins: name each item's origin, as in {example}")
        in_turn = [origins[i % len(origins)] for i in range(len(items))]
        demand, names = self._demand(users, popularity, item_ids), list(map(as_id, users))
        caches = keys.caches if isinstance(keys.caches, list) else graph.nodes
        router = Router(graph, where, self.notes)
        fields = router.fields(demand, users, names, in_turn, caches, keys.routing or "path")
        return fields | {"unit": self._unit(graph.unit)}

    def _catalogue(self) -> tuple[Floats, Floats, Any]:
        """Return the videos' popularities, sizes in bits and ids (None without a table)."""
        settings, table = self.scenario.catalogue, self.table
        if table is None:
            size_bits = round_to_whole_bits(np.full(settings.videos, settings.video_mbit * MBIT))
            return zipf(settings.videos, settings.zipf), size_bits, None
        if table.layer is not None:
            raise InputError(
                f"{self.where}: catalogue.file: has a column of layers, and a network caches whole "
                "items; give each item an id of its own, and leave that column out"
            )
        self.notes += table.notes
        size_mbit = video_sizes(table, settings, ladder_for(settings, table, self.notes))
        ids = _sorted_ids(table.ids)
        order = np.argsort(_indices_of(table.ids, ids)[table.video])
        return table.demand[order], round_to_whole_bits(size_mbit[order] * MBIT), ids


def _sorted_ids(ids: Iterable[str]) -> Any:
    return np.array(sorted(map(str, ids), key=id_order), dtype=TEXT)


def _indices_of(ids: Iterable[str], among: Iterable[str]) -> Ints:
    place = {name: n for n, name in enumerate(among)}
    return np.array([place[name] for name in ids], dtype=np.int64)


def _by_name(given: dict[str, Any], names: Sequence[str], what: str, where: str) -> list[Any]:
    """Return the entries of a scenario's table in the order of `names`, which must be its keys."""
    if strays := sorted(given.keys() - set(names)):
        raise InputError(f"{where}: no {what} {strays[0]!r}; {suggest(strays[0], names):.300}")
    if lacking := [name for name in names if name not in given]:
        raise InputError(f"{where}: has no entry for the {what} {lacking[0]!r}")
    return [given[name] for name in names]


def capacities(keys: NetworkKeys, network: Network, where: str) -> Floats:
    """Return each cache's capacity in bits, from the scenario or else its Hash Code file."""
    given, caches, where = keys.capacity_mbit, network.n_caches, f"{where}: network.capacity_mbit"
    if given is None and keys.cache_share is None and keys.file:
        return network.capacity_bits
    if given is None:
        share = _DEFAULT_CACHE_SHARE if keys.cache_share is None else keys.cache_share
        return round_to_whole_bits(np.full(caches, share * network.size_bits.sum()))
    if isinstance(given, dict):
        ids = range(caches) if network.cache_ids is None else network.cache_ids
        given = _by_name(given, list(map(str, ids)), "cache", where)
    elif isinstance(given, list) and network.cache_ids is not None:
        raise InputError(f'{where}: name each cache, as in {{ "{network.cache_ids[0]}" = 500 }}')
    elif isinstance(given, list) and len(given) != caches:
        raise InputError(f"{where}: has {len(given):,} entries for {caches:,} caches")
    return round_to_whole_bits(np.broadcast_to(given, caches) * MBIT)
