"""A network scenario with its files: read, built into a `Network`, or written out again."""

import filecmp
import re
import shutil
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tomli_w

from cachegap.instances.files.settings_file import FORMAT, dotted, validate, with_keys
from cachegap.instances.networks import hash_code
from cachegap.instances.networks.building import Builder, Layout, capacities
from cachegap.instances.networks.keys import NetworkKeys, NetworkScenario
from cachegap.instances.networks.positions import read_positions
from cachegap.instances.networks.topology import Topology
from cachegap.instances.scenarios.case import require_ours
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.suites.cases import origin_of, with_varied_keys
from cachegap.instances.suites.origins import ORIGINS
from cachegap.instances.tables.table import Table
from cachegap.models.errors import InputError, InputWarning
from cachegap.models.network.instance import Network
from cachegap.models.network.validity import checked
from cachegap.models.origin import Origin

_POSITIONS = {"group": "network.group_positions", "cache": "network.cache_positions"}
_FILE_KEYS = (
    "network.file",
    "network.links",
    "network.graph",
    *_POSITIONS.values(),
    "catalogue.file",
)


@dataclass(frozen=True, kw_only=True)
class NetworkCase:
    scenario: NetworkScenario
    where: str  # for messages
    origin: Origin
    named: Mapping[str, Path]  # the files that the scenario names, by scenario key
    from_file: Network | None = None  # the network in a Hash Code file
    table: Table | None = None
    layout: Layout | None = None
    layout_summaries: Sequence[str] = ()

    @property
    def files(self) -> list[Path]:
        return list(self.named.values())

    @property
    def summaries(self) -> list[str]:
        """One line for each input table, which says how the table was read."""
        return [*self.layout_summaries, *([self.table.summary()] if self.table else [])]

    def build(self) -> Network:
        scenario, where = self.scenario, self.where
        network = self.from_file or Builder(scenario, self.table, self.layout, where).network()
        room = capacities(scenario.network, network, where)
        name, family = scenario.name or "network", scenario.family
        network = checked(replace(network, name=name, family=family, capacity_bits=room), where)
        for note in network.notes:
            warnings.warn(f"{where}: {note}", InputWarning, stacklevel=3)
        if cause := _why_nothing_to_gain(network):
            note, point = f"nothing can be gained: {cause}", with_varied_keys(where, self.origin)
            warnings.warn(f"{point}: {note}", InputWarning, stacklevel=3)
            network = replace(network, notes=(*network.notes, note))
        ORIGINS[network] = self.origin
        return network

    def write(self, folder: Path, stem: str) -> Path:
        """Write the scenario as `stem`.toml, copy its inputs beside it, and return its path."""
        data = {"format": FORMAT} | self.scenario.model_dump(exclude_unset=True, exclude_none=True)
        copies = {
            key: folder / f"{stem}-{key.replace('.', '-')}{file.suffix}"
            for key, file in self.named.items()
        }
        require_ours(path := folder / f"{stem}.toml", copies)
        names = {key: copy.name for key, copy in copies.items()}
        path.write_text(tomli_w.dumps(with_keys(data, names)), encoding="utf-8")
        for key, copy in copies.items():
            if not (copy.exists() and filecmp.cmp(self.named[key], copy, shallow=False)):
                shutil.copyfile(self.named[key], copy)
        return path


def _why_nothing_to_gain(network: Network) -> str:
    if not network.saving.nnz:
        return "no group has a cache in reach"
    if network.size_bits[network.demand.indices].min() > network.capacity_bits.max():
        return "no requested item fits in any cache"
    return ""


def read_case(data: Mapping[str, Any], path: Path, changes: Mapping[str, Any]) -> NetworkCase:
    """Validate the content `data` of the scenario file `path`, and return it with the files that it
    names loaded. `changes` lists the overrides that are already applied to `data`."""
    scenario = validate(NetworkScenario, data, path)
    given = dotted(scenario.model_dump())
    named = {key: path.parent / given[key].replace("\\", "/") for key in _FILE_KEYS if given[key]}

    for key, file in named.items():
        if not file.exists():
            raise InputError(f"{path}: {key}: {file}: no such file")
    try:
        layout, summaries = _read_layout(named, scenario.network)
    except InputError as error:
        raise InputError(_with_network_keys(str(error))) from None
    contest, catalogue = named.get("network.file"), named.get("catalogue.file")
    return NetworkCase(
        scenario=scenario,
        where=str(path),
        origin=origin_of(scenario, path.stem, changes),
        named=named,
        from_file=hash_code.read_input(contest) if contest else None,
        layout=layout,
        layout_summaries=summaries,
        table=_read_catalogue(catalogue, scenario) if catalogue else None,
    )


def _read_layout(named: Mapping[str, Path], keys: NetworkKeys) -> tuple[Layout | None, list[str]]:
    """Read the files that give the links, and return their content and a line on each file. The
    readers are imported only if needed, since PyArrow and NetworkX are slow to import."""
    settings = Catalogue(**keys.model_dump(include={"sheet", "encoding", "decimal"}))
    if file := named.get("network.links"):
        from cachegap.instances.networks.link_table import read_links

        return (links := read_links(file, keys)), [links.summary]
    if file := named.get("network.graph"):
        from cachegap.instances.networks.graph_files import read_graph

        graph = Topology(read_graph(file, keys.weight, settings), keys.weight, str(file))
        edges = len(graph.edges) // (1 if graph.is_directed else 2)
        latency = "each edge counts 1" if keys.weight is None else f"latency = {keys.weight!r}"
        return graph, [f"read {file}: {len(graph.nodes):,} nodes, {edges:,} edges; {latency}"]
    if not keys.cache_positions:
        return None, []
    groups, caches = (
        read_positions(named[key], kind, settings) for kind, key in _POSITIONS.items()
    )
    return (groups, caches), [groups.summary, caches.summary]


def _with_network_keys(message: str) -> str:
    """Reword a message of the table readers, which name the keys of [catalogue]."""
    return re.sub(r"catalogue\.(?=columns|header|sheet|encoding|decimal)", "network.", message)


def _read_catalogue(file: Path, scenario: NetworkScenario) -> Table:
    from cachegap.instances.tables.importer import import_table

    return import_table(file, catalogue_keys(scenario))


def catalogue_keys(scenario: NetworkScenario) -> Catalogue:
    """Return the settings for reading the catalogue, which ignore any groups that are not used."""
    if scenario.has_group_demand:
        return scenario.catalogue
    keys = scenario.catalogue.model_dump(exclude_unset=True, exclude={"columns": {"group"}})
    return Catalogue(**keys)


def with_capacity(network: Network, key: str, value: Any) -> Network:
    """Return a network with the size of its caches set as by a scenario's `key`, for a sweep."""
    if key not in ("network.cache_share", "network.capacity_mbit"):
        raise InputError(
            f"vary: {key}: needs a scenario file; on a network that was built in Python, only "
            "network.cache_share and network.capacity_mbit can be varied"
        )
    scenario = validate(NetworkScenario, with_keys({"problem": "network"}, {key: value}), "vary")
    return replace(network, capacity_bits=capacities(scenario.network, network, "vary"))


def family_scenario(changes: Mapping[str, Any], where: str, seed: int = 1) -> NetworkScenario:
    """Return the validated settings of a random `geometric` network, overridden by `changes`."""
    if keys := [key for key in (*_FILE_KEYS, "network.seed") if key in changes]:
        advice = "use `first_seed`" if keys == ["network.seed"] else "use `scenario`"
        raise InputError(f"{where}: {keys[0]}: a family draws its own networks; {advice}")
    given = {"family": "geometric", "problem": "network", "network.seed": seed, **changes}
    return validate(NetworkScenario, with_keys({}, given), where)


def generate(seed: int, changes: Mapping[str, Any], where: str) -> NetworkCase:
    scenario = family_scenario(changes, where, seed)
    origin = origin_of(scenario, "geometric", changes, ["network.seed"])
    return NetworkCase(scenario=scenario, where=where, origin=origin, named={})
