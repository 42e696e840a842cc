"""The keys of a scenario file for the network problem."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from cachegap.instances.files.settings_file import FORMAT, Section
from cachegap.instances.scenarios.keys import Amount, Catalogue, Column, Columns, Encoding, Scale

File = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
Spread = Annotated[float, Field(ge=0, le=5)]

_ID = "(id|name|no|number)?"
GROUP_NAMES = (
    f"(user)?group{_ID}",
    f"(endpoint|region|site|location|area|zone|cell|city|country){_ID}",
)
_GEOMETRY_KEYS = {"caches", "groups", "radius_m", "reach_m", "near_ms", "far_ms"}
_SAMPLING_KEYS = {"seed", "size_spread", "taste_spread", "requests"}
_TABLE_KEYS = {"links", "unit", "columns", "header", "sheet", "encoding", "decimal"}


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


class NetworkKeys(Section):
    file: File | None = None  # in Hash Code's format

    links: File | None = None  # a table of group, cache and saving
    unit: Annotated[str, Field(min_length=1, max_length=40)] = "units"
    columns: LinkColumns = LinkColumns()
    header: bool | None = None
    sheet: str | None = None
    encoding: Encoding = None
    decimal: Literal[".", ","] | None = None

    caches: Annotated[int, Field(ge=1)] = 20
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

    @field_validator("capacity_mbit")
    @classmethod
    def _amounts(cls, given: Any) -> Any:
        def amount(value: Any) -> float:
            if type(value) not in (int, float) or not 0 <= value <= 1e15:
                raise ValueError(f"must be a number from 0 to 1e15, not {value!r:.60}")
            return float(value)

        if isinstance(given, dict):
            return {cache: amount(value) for cache, value in given.items()}
        return list(map(amount, given)) if isinstance(given, list) else amount(given)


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
        return bool(self.network.links and catalogue.file and catalogue.columns.group != "")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """Reject keys that conflict or have no effect, since sweeping such a key would mislead."""
        network, catalogue = self.network, self.catalogue
        if network.file:
            idle, why = _GEOMETRY_KEYS | _SAMPLING_KEYS | _TABLE_KEYS, "with network.file"
        elif self.has_group_demand:
            idle, why = _GEOMETRY_KEYS | _SAMPLING_KEYS, "where links and demand are read"
        elif network.links:
            idle, why = _GEOMETRY_KEYS, "with network.links"
        else:
            idle, why = _TABLE_KEYS, "without network.links"
        if keys := sorted(idle & network.model_fields_set):
            raise ValueError(f"network.{keys[0]}: has no effect {why}; remove it")
        given = catalogue.model_fields_set
        if network.file and given:
            raise ValueError(f"catalogue.{min(given)}: has no effect {why}; remove it")
        if keys := sorted(given & {"layers", "min_layer_mbit", "periods"}):
            raise ValueError(f"catalogue.{keys[0]}: a network has none, so remove it")
        if catalogue.columns.group and not self.has_group_demand:
            raise ValueError("catalogue.columns.group: needs catalogue.file and network.links")
        sized = network.capacity_mbit is not None, network.cache_share is not None
        if all(sized) or (network.links and not any(sized)):
            raise ValueError("network: give one of capacity_mbit and cache_share")
        return self
