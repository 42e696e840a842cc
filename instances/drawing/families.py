"""The families of generated instances for the fixed and the joint problem."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from cachegap.instances.drawing.random_numbers import Stream
from cachegap.instances.files.limits import MOST_CLUSTERS, SMALLEST_MBIT
from cachegap.instances.files.settings_file import Section, validate, with_keys
from cachegap.instances.scenarios.case import Case
from cachegap.instances.scenarios.catalogue import make_layers
from cachegap.instances.scenarios.keys import Catalogue, Scenario
from cachegap.instances.suites.cases import origin_of
from cachegap.instances.tables.table import Table
from cachegap.models.arrays import Floats
from cachegap.models.demand import zipf
from cachegap.models.errors import InputError

Draw = Callable[[Catalogue, Stream], Table]


class Shape(Section):
    """The settings of a generated family that scenario files lack: its number of clusters, and its
    cache capacity as a fraction of the catalogue's size."""

    clusters: Annotated[int, Field(ge=1, le=MOST_CLUSTERS)] | None = None  # rings 10 m apart
    cache_share: Annotated[float, Field(ge=0, le=1000)] | None = None  # capacity / catalogue size


@dataclass(frozen=True)
class Family:
    draw: Draw | None  # None means the paper's catalogue, which does not depend on a seed
    keys: Mapping[str, Any] = field(default_factory=dict)


def _ids(count: int) -> list[str]:
    return [f"v{rank:0{len(str(count))}}" for rank in range(1, count + 1)]


def _rounded_mbit(sizes: Floats) -> Floats:
    return np.maximum(np.round(sizes, 3), 1000 * SMALLEST_MBIT).ravel()


def _unequal(settings: Catalogue, rng: Stream) -> Table:
    """Draw a layer table with log-normal sizes, correlated within each video. Demand tends to fall
    from a video's first layer to its last."""
    shape = videos, layers = settings.videos, settings.layers
    demand = np.outer(zipf(videos, settings.zipf), np.linspace(1, 0.4, layers))
    demand *= rng.uniform(0.7, 1.3, shape) * 1e9 / demand.max()
    size = rng.lognormal(0, 0.5, (videos, 1)) * rng.lognormal(0, 0.25, shape)
    return Table(
        ids=_ids(videos),
        video=np.arange(videos).repeat(layers),
        demand=np.round(demand, 2).ravel(),
        layer=np.tile(np.arange(1, layers + 1), videos),
        size_mbit=_rounded_mbit(size * settings.video_mbit / layers),
    )


def _correlated(settings: Catalogue, rng: Stream) -> Table:
    """Draw a layer table in which size grows with demand, so no layer is small and popular."""
    table = _unequal(settings, rng)
    size = (table.demand + 1) ** 0.3 * rng.uniform(0.95, 1.05, len(table.demand))
    return replace(
        table, size_mbit=_rounded_mbit(size / size.mean() * settings.video_mbit / settings.layers)
    )


def _unequal_with_min_sizes(settings: Catalogue, rng: Stream) -> Table:
    table = _unequal(settings, rng)
    assert table.size_mbit is not None
    return replace(
        table, min_mbit=_rounded_mbit(table.size_mbit * rng.uniform(0.6, 0.95, len(table.demand)))
    )


def _clips(settings: Catalogue, rng: Stream) -> Table:
    """Draw a table of videos with noisy Zipf view counts and lengths of about two minutes."""
    count = settings.videos
    views = np.round(1e9 * zipf(count, settings.zipf) * rng.uniform(0.8, 1.2, count))
    length_s = np.ceil(rng.lognormal(np.log(120), 0.7, count))
    return Table(ids=_ids(count), video=np.arange(count), demand=views, length_s=length_s)


def _noisy_views(settings: Catalogue, rng: Stream) -> Table:
    """Draw the paper's catalogue with a log-normal factor on each video's Zipf popularity."""
    count = settings.videos
    views = np.round(1e9 * zipf(count, settings.zipf) * rng.lognormal(0, 0.5, count))
    return Table(ids=_ids(count), video=np.arange(count), demand=views)


FAMILIES = {
    "paper": Family(None),
    "noisy-paper": Family(_noisy_views),
    "unequal": Family(_unequal, {"cache_share": 0.3}),
    "svc": Family(_clips, {"catalogue.ladder": "360p", "cache_share": 0.3}),
    "correlated": Family(_correlated, {"cache_share": 0.4}),
    "tight": Family(_unequal, {"cache_share": 0.06}),
    "loose": Family(_unequal, {"cache_share": 2.0}),
    "dear-power": Family(_unequal, {"cache_share": 0.3, "small_cells.fixed_w": 60.0}),
    "break-even": Family(_unequal, {"cache_share": 0.3, "cache.backhaul_w_per_bit": 1.3e-4}),
    "rings": Family(_unequal, {"cache_share": 0.4, "clusters": 6}),
    "joint": Family(None, {"problem": "joint"}),
    "joint-unequal": Family(
        _unequal_with_min_sizes,
        {"problem": "joint", "cache_share": 0.2, "small_cells.per_cluster": [4, 2, 1]},
    ),
}


def family_scenario(family: str, changes: Mapping[str, Any], where: str) -> tuple[Scenario, Shape]:
    """Return an instance family's validated scenario and its `Shape` (cluster count and relative
    cache size), with `changes` applied. No data is generated. `where` starts any error message."""
    keys = {"family": family, **FAMILIES[family].keys, **changes}
    if (
        changes.keys() & {"cache.total_mbit", "cache.per_cell_mbit"}
        and "cache_share" not in changes
    ):
        keys.pop("cache_share", None)
    shape = validate(
        Shape, {key: keys.pop(key) for key in Shape.model_fields if key in keys}, where
    )
    if shape.clusters is not None:
        rings = range(1, shape.clusters + 1)
        keys["small_cells.per_cluster"] = changes.get(
            "small_cells.per_cluster", [k // 2 + 1 for k in rings]
        )
        keys.setdefault("small_cells.radius_m", [10.0 * k for k in rings])
    scenario = validate(Scenario, with_keys({}, keys), where)
    if scenario.catalogue.file is not None:
        raise InputError(
            f"{where}: catalogue.file: a family draws its own catalogue; use `scenario`"
        )
    return scenario, shape


def generate(family: str, seed: int, changes: Mapping[str, Any], where: str) -> Case:
    scenario, shape = family_scenario(family, changes, where)
    draw = FAMILIES[family].draw
    rng = Stream(zlib.crc32(family.encode()), seed)
    table = draw(scenario.catalogue, rng) if draw else None
    if shape.cache_share is not None:
        total = shape.cache_share * make_layers(scenario, table, where).video_mbit.sum()
        scenario = family_scenario(
            family, {**changes, "cache.total_mbit": float(f"{total:.6g}")}, where
        )[0]
    derived = ["cache.total_mbit"] if shape.cache_share is not None else []
    if shape.clusters is not None:
        derived += ["small_cells.per_cluster", "small_cells.radius_m"]
    keys = {**changes, **shape.model_dump(exclude_none=True)}
    origin = origin_of(scenario, family, keys, set(derived) - changes.keys())
    if draw:
        origin.settings["draw"] = f"{family} {seed}"
    return Case(scenario, table, where, origin=origin)
