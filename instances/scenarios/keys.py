"""The keys of a scenario file. Defaults come from the paper's Table I where it gives them."""

import codecs
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from cachegap.instances.files import limits
from cachegap.instances.files.settings_file import FORMAT, Section
from cachegap.models.errors import suggest
from cachegap.models.instance import ProblemName

# Cumulative kbit/s, from the SVC DASH data set of Kreuzberger, Posch and Hellwagner.
LADDERS = {
    "360p": [600.0, 990.0, 1500.0, 2075.0],
    "720p": [1500.0, 2750.0, 4800.0, 7800.0],
    "1080p": [4000.0, 5500.0, 7200.0, 10400.0],
    "360p-1080p": [600.0, 2200.0, 4800.0, 6760.0, 11200.0],
}

Amount = Annotated[float, Field(ge=0, le=1e15)]
Size = Annotated[float, Field(ge=limits.SMALLEST_MBIT, le=limits.LARGEST_MBIT)]
Scale = Annotated[float, Field(ge=1e-6, le=1e9)]
Decibels = Annotated[float, Field(ge=-100, le=100)]
PathLoss = Annotated[float, Field(gt=2, le=100)]
Count = Annotated[int, Field(ge=1, le=limits.MOST_LAYERS)]
Cells = Annotated[int, Field(ge=1, le=limits.MOST_CELLS)]


def _rising(values: list[float]) -> list[float]:
    if any(a >= b for a, b in pairwise(values)):
        raise ValueError(f"must rise from each entry to the next, not {values}")
    return values


def _name_or_position(value: Any) -> Any:
    if not isinstance(value, str | None) and not (type(value) is int and 1 <= value <= 100_000):
        raise ValueError(f"must be a column's name, or its position from 1, not {value!r:.60}")
    return value


def _known_encoding(value: str | None) -> str | None:
    try:
        "".encode(codecs.lookup(value or "utf-8").name)
    except (LookupError, ValueError):
        raise ValueError(f"no text encoding {value!r}; an example is 'cp1250'") from None
    return value


Column = Annotated[str | int | None, BeforeValidator(_name_or_position)]
Encoding = Annotated[str | None, AfterValidator(_known_encoding)]


class Columns(Section):
    """The name or position of each column of a user's table, overriding automatic detection."""

    video: Column = None
    layer: Column = None
    demand: Column = None
    views: Column = None
    size: Column = None
    length: Column = None
    min_mbit: Column = None
    time: Column = None
    date: Column = None


class Catalogue(Section):
    # Column name patterns by role. They add roles to `tables.names.NAMES`, or replace its patterns.
    own_names: ClassVar[dict[str, tuple[str, ...]]] = {}

    videos: Count = 100
    layers: Count = 5
    video_mbit: Size = 50.0
    zipf: Annotated[float, Field(ge=0, le=100)] = 1.0
    min_layer_mbit: Annotated[list[Size], Field(min_length=1)] = [8.0]
    file: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")] | None = None
    ladder: Annotated[list[Scale], Field(min_length=1)] | None = None
    columns: Columns = Columns()
    sheet: str | None = None
    encoding: Encoding = None
    decimal: Literal[".", ","] | None = None
    size_unit: (
        Literal["bit", "kbit", "Mbit", "Gbit", "B", "kB", "MB", "GB", "KiB", "MiB", "GiB"] | None
    ) = None
    length_unit: Literal["ms", "s", "min", "h"] | None = None
    incomplete_rows: Literal["skip", "error"] = "skip"
    repeated_ids: Literal["error", "separate", "merge", "largest"] = "error"
    total_row: Literal["skip", "keep"] | None = None
    header: bool | None = None
    rows: Literal["videos", "requests"] = "videos"
    periods: Annotated[int, Field(ge=2, le=limits.MOST_PERIODS)] | None = None
    time_format: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = self.columns.model_dump(exclude_none=True)
        counts = [role for role in ("views", "demand") if named.get(role)]
        if self.periods and (self.rows != "requests" or self.file is None):
            raise ValueError('periods: needs a `file` with rows = "requests"')
        if self.rows == "requests" and counts:
            raise ValueError(
                f'columns.{counts[0]}: with rows = "requests" each row counts once; remove it'
            )
        if self.header is False:
            if words := [role for role, name in named.items() if name and isinstance(name, str)]:
                raise ValueError(
                    f"columns.{words[0]}: with header = false, give its position from 1"
                )
            if not named.get("video") or not (counts or self.rows == "requests"):
                raise ValueError(
                    "header = false needs positions, as in columns = { video = 1, views = 2 }"
                )
        return self

    @field_validator("min_layer_mbit", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]

    @field_validator("ladder", mode="before")
    @classmethod
    def _named_ladder(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if (name := value.lower().replace(" to ", "-")) not in LADDERS:
            raise ValueError(f"no ladder {value!r}; {suggest(value, LADDERS)}")
        return LADDERS[name]

    @field_validator("ladder")
    @classmethod
    def _cumulative(cls, value: list[float] | None) -> list[float] | None:
        return value and _rising(value)


class SmallCells(Section):
    per_cluster: Annotated[list[Cells], Field(min_length=1, max_length=limits.MOST_CLUSTERS)] = [
        3,
        3,
        3,
    ]
    radius_m: list[Scale] = [10.0, 20.0, 50.0]
    density_per_km2: Scale = 31.830988618379067
    path_loss: PathLoss = 4.0
    bandwidth_mhz: Scale = 10.0
    min_sir_db: Decibels = 10.0
    transmit_dbm: Decibels = 23.0
    amplifier: Amount = 4.0
    fixed_w: Amount = 6.8
    rate_mbit_s: list[Amount] | None = None

    @field_validator("radius_m")
    @classmethod
    def _outwards(cls, value: list[float]) -> list[float]:
        return _rising(value)


class MacroCell(Section):
    density_per_km2: Scale = 1.2732395447351628
    path_loss: PathLoss = 4.0
    bandwidth_mhz: Scale = 50.0
    min_sir_db: Decibels = 5.0
    transmit_dbm: Decibels = 33.0
    amplifier: Amount = 4.7
    fixed_w: Amount = 30.0
    rate_mbit_s: Amount | None = None


class Cache(Section):
    total_mbit: Amount = 1000.0
    caching_w_per_bit: Amount = 6.25e-12
    backhaul_w_per_bit: Amount = 5e-4
    per_cell_mbit: list[Amount] | None = None


class Prices(Section):
    revenue_per_bit: Amount = 1.41e-8
    energy_per_joule: Amount = 3.87e-4


class Model(Section):
    rates: Literal["theorem", "definition"] = "theorem"
    misses: Literal["per-cluster", "once"] = "per-cluster"
    demand: Literal["paper", "decodable"] = "paper"

    @field_validator("misses", mode="before")
    @classmethod
    def _as_in_the_paper(cls, value: Any) -> Any:
        return "per-cluster" if value == "paper" else value


class Scenario(Section):
    format: int = FORMAT
    name: Annotated[str, Field(min_length=1)] | None = None
    family: Annotated[str, Field(min_length=1)] = "own"
    problem: ProblemName = "fixed"
    catalogue: Catalogue = Catalogue()
    small_cells: SmallCells = SmallCells()
    macro_cell: MacroCell = MacroCell()
    cache: Cache = Cache()
    prices: Prices = Prices()
    model: Model = Model()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        cells, catalogue = self.small_cells, self.catalogue
        per_cluster = {
            "small_cells.radius_m": cells.radius_m,
            "small_cells.rate_mbit_s": cells.rate_mbit_s,
            "cache.per_cell_mbit": self.cache.per_cell_mbit,
        }
        for key, values in per_cluster.items():
            if values is not None and len(values) != len(cells.per_cluster):
                raise ValueError(
                    f"{key}: has {len(values)} entries, but small_cells.per_cluster has "
                    f"{len(cells.per_cluster)}; give one for each cluster"
                )
        if self.problem == "joint" and self.cache.per_cell_mbit is not None:
            raise ValueError("cache.per_cell_mbit: a joint problem chooses cache sizes; remove it")
        if catalogue.file is None and catalogue.videos * catalogue.layers > limits.MOST_LAYERS:
            raise ValueError(
                f"catalogue.videos: {catalogue.videos:,} videos of {catalogue.layers:,} layers "
                f"are over the limit of {limits.MOST_LAYERS:,} layers"
            )
        return self
