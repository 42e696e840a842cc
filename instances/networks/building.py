"""Building a `Network` from a network scenario and the tables that it names."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from cachegap.instances.networks import geometric
from cachegap.instances.networks.keys import NetworkKeys, NetworkScenario
from cachegap.instances.scenarios.catalogue import ladder_for, video_sizes
from cachegap.instances.tables.table import Table
from cachegap.models.arrays import TEXT, Floats, Ints
from cachegap.models.demand import zipf
from cachegap.models.errors import InputError, suggest
from cachegap.models.instance import MBIT, round_to_whole_bits
from cachegap.models.network.instance import Network, from_entries
from cachegap.models.network.validity import require_within_limits

if TYPE_CHECKING:
    from cachegap.instances.networks.link_table import Links

_DEFAULT_CACHE_SHARE = 0.05  # a cache's default capacity, as a share of the catalogue's size


@dataclass
class Builder:
    """The builder of a `Network` from a scenario and its catalogue and link tables, if any."""

    scenario: NetworkScenario
    table: Table | None
    links: "Links | None"
    where: str
    notes: list[str] = field(default_factory=list)

    def network(self) -> Network:
        """Build the scenario's network, not yet validated and with every capacity set to zero."""
        keys, links = self.scenario.network, self.links
        videos = self.scenario.catalogue.videos if self.table is None else len(self.table.ids)
        counts = (
            (len(links.group_ids), len(links.cache_ids)) if links else (keys.groups, keys.caches)
        )
        require_within_limits(self.where, videos, *counts)
        fields = self._drawn_links() if links is None else self._read_links(links)
        groups, caches = fields["saving"].shape
        popularity, size_bits, item_ids = self._videos()
        if self.table is not None and (asked := self.table.by_group) is not None:
            group = _indices_of(asked.group_ids, fields["group_ids"])[asked.group]
            item = _indices_of(self.table.ids, item_ids)[asked.video]
            demand = from_entries(group, item, asked.demand, (groups, videos))
        else:
            demand = geometric.demand(keys, popularity, groups, self.where)
        return Network(
            name="",
            family="",
            demand=demand,
            size_bits=geometric.sizes(keys, size_bits),
            capacity_bits=np.zeros(caches),
            item_ids=item_ids,
            notes=tuple(self.notes),
            **fields,
        )

    def _drawn_links(self) -> dict[str, Any]:
        keys = self.scenario.network
        groups = geometric.positions(keys, "groups", keys.groups)
        caches = geometric.positions(keys, "caches", keys.caches)
        saving = geometric.savings(keys, groups, caches, self.where)
        return {"saving": saving, "unit": "ms", "group_xy": groups, "cache_xy": caches}

    def _read_links(self, links: "Links") -> dict[str, Any]:
        asking = linked = set(links.group_ids)
        if self.table is not None and self.table.by_group is not None:
            asking = set(self.table.by_group.group_ids)
        if asking.isdisjoint(linked):
            raise InputError(
                f"{self.where}: no group is in both tables: the links have such as "
                f"{min(linked)!r}, and the demand such as {min(asking)!r}"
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
        saving = from_entries(group, cache, links.saving, (len(groups), len(caches)))
        unit = self.scenario.network.unit
        return {"saving": saving, "unit": unit, "group_ids": groups, "cache_ids": caches}

    def _videos(self) -> tuple[Floats, Floats, Any]:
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
    """Return the ids sorted: numbers first, the shorter ones earlier, and then the other texts."""

    def key(name: str) -> tuple[float, str]:
        return (len(name) if name.isascii() and name.isdecimal() else np.inf), name

    return np.array(sorted(map(str, ids), key=key), dtype=TEXT)


def _indices_of(ids: Iterable[str], among: Any) -> Ints:
    place = {name: n for n, name in enumerate(among.tolist())}
    return np.array([place[name] for name in ids], dtype=np.int64)


def capacities(keys: NetworkKeys, network: Network, where: str) -> Floats:
    """Return each cache's capacity in bits, from the scenario or else its Hash Code file."""
    given, caches, where = keys.capacity_mbit, network.n_caches, f"{where}: network.capacity_mbit"
    if given is None and keys.cache_share is None and keys.file:
        return network.capacity_bits
    if given is None:
        share = _DEFAULT_CACHE_SHARE if keys.cache_share is None else keys.cache_share
        return round_to_whole_bits(np.full(caches, share * network.size_bits.sum()))
    if isinstance(given, dict):
        ids = network.cache_ids
        names = list(map(str, range(caches))) if ids is None else ids.tolist()
        if strays := sorted(given.keys() - set(names)):
            raise InputError(f"{where}: no cache {strays[0]!r}; {suggest(strays[0], names):.300}")
        if lacking := [name for name in names if name not in given]:
            raise InputError(f"{where}: has no entry for the cache {lacking[0]!r}")
        given = [given[name] for name in names]
    elif isinstance(given, list) and network.cache_ids is not None:
        raise InputError(f'{where}: name each cache, as in {{ "{network.cache_ids[0]}" = 500 }}')
    elif isinstance(given, list) and len(given) != caches:
        raise InputError(f"{where}: has {len(given):,} entries for {caches:,} caches")
    return round_to_whole_bits(np.broadcast_to(given, caches) * MBIT)
