"""The keys of a scenario file for the network problem."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from cachegap.instances.files.settings_file import FORMAT, Section
from cachegap.instances.scenarios.keys import Amount, Catalogue, Column, Columns, Encoding, Scale

File = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
Spread = Annotated[float, Field(ge=0, le=5)]

_ID = "(id|name|no|number)?"
GROUP_NAMES = (
    f"(user)?group{_ID}",
    f"(endpoint|region|site|location|area|zone|cell|city|country){_ID}",
)
_SAMPLING_KEYS = {"seed", "size_spread", "taste_spread", "requests"}
_READING_KEYS = {"sheet", "encoding", "decimal"}
_REACH_KEYS = {"reach_m", "near_ms", "far_ms", "origin_latency"}
# The key that selects each source of links, with the other keys that apply to that source.
_KEYS_BY_SOURCE = {
    "file": set(),
    "links": {"unit", "columns", "header", "origin_latency", *_READING_KEYS},
    "graph": {"users", "caches", "origins", "weight", "routing", "unit", *_READING_KEYS},
    "cache_positions": {"group_positions", *_REACH_KEYS, *_READING_KEYS},
    "": {"caches", "groups", "radius_m", *_REACH_KEYS},  # a drawn network
}


class GroupedColumns(Columns):
    group: Column = None


class GroupedCatalogue(Catalogue):
    """A catalogue whose file may say which group of users made each request."""

    own_names: ClassVar[dict[str, tuple[str, ...]]] = {"group": GROUP_NAMES}
    columns: GroupedColumns = GroupedColumns()


class LinkColumns(Section):
    group: Column = None
    cache: Column = None
    saving: Column = None
    latency: Column = None
    origin_latency: Column = None


class NetworkKeys(Section):
    file: File | None = None  # in Hash Code's format

    links: File | None = None  # a table of savings or latencies
    origin_latency: Any = None  # a number, or a table of them by group
    unit: Annotated[str, Field(min_length=1, max_length=40)] = "units"
    columns: LinkColumns = LinkColumns()
    header: bool | None = None
    sheet: str | None = None
    encoding: Encoding = None
    decimal: Literal[".", ","] | None = None

    graph: File | None = None
    users: Any = None  # a list of nodes
    origins: Any = None  # a node, a list of them, or a table of them by item
    weight: Annotated[str, Field(min_length=1)] | None = None
    routing: Literal["path", "nearest"] | None = None

    cache_positions: File | None = None
    group_positions: File | None = None

    caches: Any = 20  # how many to draw or, on a graph, a list of nodes
    groups: Annotated[int, Field(ge=1)] = 150
    radius_m: Scale = 350.0
    reach_m: Scale = 150.0
    near_ms: Amount = 100.0
    far_ms: Amount = 40.0

    seed: Annotated[int, Field(ge=0)] = 1
    size_spread: Spread = 0.0
    taste_spread: Spread = 0.0
    requests: Annotated[int, Field(ge=1, le=100_000_000)] | None = None

    capacity_mbit: Any = None  # a number, a list of them, or a table of them by cache
    cache_share: Annotated[float, Field(ge=0, le=1000)] | None = None

    @property
    def source(self) -> str:
        """The key that says where the links come from, or "" if they are drawn."""
        return next((key for key in _KEYS_BY_SOURCE if key and getattr(self, key)), "")

    @field_validator("users", "origins", "caches")
    @classmethod
    def _nodes(cls, given: Any, info: ValidationInfo) -> Any:
        if info.field_name == "caches" and not info.data.get("graph"):
            if type(given) is not int or given < 1:
                raise ValueError(f"must be a whole number from 1, not {given!r:.60}")
            return given
        nodes = list(given.values()) if isinstance(given, dict) else given
        if info.field_name != "origins" and not isinstance(given, list):
            raise ValueError(f"must be a list of the graph's nodes, not {given!r:.60}")
        if nodes == [] or not {*map(type, nodes if type(nodes) is list else [nodes])} <= {str, int}:
            raise ValueError(f"must name one or more nodes of the graph, not {given!r:.60}")
        return given

    @field_validator("capacity_mbit", "origin_latency")
    @classmethod
    def _amounts(cls, given: Any, info: ValidationInfo) -> Any:
        def amount(value: Any) -> float:
            if type(value) not in (int, float) or not 0 <= value <= 1e15:
                raise ValueError(f"must be a number from 0 to 1e15, not {value!r:.60}")
            return float(value)

        if isinstance(given, dict):
            return {cache: amount(value) for cache, value in given.items()}
        is_list = isinstance(given, list) and info.field_name == "capacity_mbit"
        return list(map(amount, given)) if is_list else amount(given)


class NetworkScenario(Section):
    format: int = FORMAT
    name: Annotated[str, Field(min_length=1)] | None = None
    family: Annotated[str, Field(min_length=1)] = "own"
    problem: Literal["network"]
    network: NetworkKeys = NetworkKeys()
    catalogue: GroupedCatalogue = GroupedCatalogue()

    @property
    def has_group_demand(self) -> bool:
        """Whether the catalogue file gives demand by group, not one popularity for all groups."""
        catalogue = self.catalogue
        return bool(self.network.source and catalogue.file and catalogue.columns.group != "")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """Reject keys that conflict or have no effect, since sweeping such a key would mislead."""
        network, catalogue = self.network, self.catalogue
        if bool(network.cache_positions) != bool(network.group_positions):
            raise ValueError("network: give both cache_positions and group_positions")
        source, why = network.source, f"with network.{network.source}"
        used = {source, "capacity_mbit", "cache_share", *_KEYS_BY_SOURCE[source], *_SAMPLING_KEYS}
        if network.file or self.has_group_demand:
            used -= {"users", *_SAMPLING_KEYS}
        if keys := sorted(network.model_fields_set - used):
            if self.has_group_demand and keys[0] in {"users", *_SAMPLING_KEYS}:
                why = "where links and demand are read"
            elif not source:
                needed = [key for key, more in _KEYS_BY_SOURCE.items() if keys[0] in {key, *more}]
                why = f"without network.{needed[0]}"
            raise ValueError(f"network.{keys[0]}: has no effect {why}; remove it")
        most = max(network.near_ms, network.far_ms)
        if (
            not network.links
            and type(network.origin_latency) is float
            and network.origin_latency < most
        ):
            raise ValueError(
                f"network.origin_latency: must be at least the {most:g} ms that a cache can save; "
                "near_ms and far_ms set that saving"
            )
        if network.graph and network.origins is None:
            raise ValueError("network.origins: this key is required with network.graph")
        if network.columns.saving is not None and network.columns.latency is not None:
            raise ValueError("network.columns: give one of saving and latency")
        given = catalogue.model_fields_set
        if network.file and given:
            raise ValueError(f"catalogue.{min(given)}: has no effect {why}; remove it")
        if keys := sorted(given & {"layers", "min_layer_mbit", "periods"}):
            raise ValueError(f"catalogue.{keys[0]}: a network has none, so remove it")
        if catalogue.columns.group and not self.has_group_demand:
            raise ValueError(
                "catalogue.columns.group: needs catalogue.file, and network.links, a graph or "
                "positions"
            )
        sized = network.capacity_mbit is not None, network.cache_share is not None
        if all(sized) or (network.links and not any(sized)):
            raise ValueError("network: give one of capacity_mbit and cache_share")
        return self
