"""A scenario's layers: generated, read from a layer table, or derived from a video table."""

from dataclasses import dataclass

import numpy as np

from cachegap.instances.drawing.periods import Periods
from cachegap.instances.files.limits import MOST_LAYERS
from cachegap.instances.scenarios.keys import LADDERS, Catalogue, Scenario
from cachegap.instances.tables.table import Table
from cachegap.models.arrays import TEXT, Floats, Ints, Texts
from cachegap.models.demand import layer_demand, zipf
from cachegap.models.errors import InputError


@dataclass(frozen=True)
class Layers:
    """A catalogue's layers, sorted by decreasing demand of the video and then by layer number."""

    video: Ints
    layer: Ints
    demand: Floats
    size_mbit: Floats
    video_mbit: Floats
    video_ids: Texts | None
    min_mbit: Floats | None = None
    periods: Periods | None = None
    notes: tuple[str, ...] = ()


def make_layers(scenario: Scenario, table: Table | None, where: str) -> Layers:
    settings = scenario.catalogue
    if table is not None and table.layer is not None:
        return _from_layer_table(scenario, table)
    notes: list[str] = []
    ladder = ladder_for(settings, table, notes)
    layers = len(ladder) if ladder else settings.layers
    if "layers" in settings.model_fields_set and settings.layers != layers:
        raise InputError(
            f"{where}: catalogue.layers: is {settings.layers}, "
            f"but catalogue.ladder has {layers} layers"
        )
    videos = settings.videos if table is None else len(table.ids)
    if videos * layers > MOST_LAYERS:
        raise InputError(
            f"{where}: {videos:,} videos of {layers:,} layers are "
            f"over the limit of {MOST_LAYERS:,} layers"
        )
    periods = None
    if table is None:
        popularity, ids = zipf(videos, settings.zipf), None
        video_mbit = np.full(videos, settings.video_mbit)
    else:
        order = np.argsort(-table.demand, kind="stable")
        popularity = table.demand[order] / table.demand[order].sum()
        ids = np.asarray(table.ids, dtype=TEXT)[table.video[order]]
        video_mbit = video_sizes(table, settings, ladder)[order]
        if table.periods is not None:
            periods = Periods(table.periods[:, order], popularity)
    steps = np.diff(ladder, prepend=0.0) if ladder else np.ones(layers)
    return Layers(
        video=np.arange(videos).repeat(layers),
        layer=np.tile(np.arange(1, layers + 1), videos),
        demand=layer_demand(
            popularity, layers, decodable=scenario.model.demand == "decodable"
        ).ravel(),
        size_mbit=(np.outer(video_mbit, steps) / steps.sum()).ravel(),
        video_mbit=video_mbit,
        video_ids=ids,
        periods=periods,
        notes=tuple(notes),
    )


def ladder_for(settings: Catalogue, table: Table | None, notes: list[str]) -> list[float] | None:
    if table is None or table.length_s is None or settings.ladder is not None:
        return settings.ladder
    notes.append("lengths were cut into layers by the 360p ladder; catalogue.ladder names another")
    return LADDERS["360p"]


def video_sizes(table: Table, settings: Catalogue, ladder: list[float] | None) -> Floats:
    """Return each video's size in Mbit, as the table gives it. A missing size is the length times
    the top bit rate in `ladder` (cumulative kbit/s by layer), or else `settings.video_mbit`."""
    size = np.full(len(table.ids), settings.video_mbit)
    if table.length_s is not None and ladder:
        size = table.length_s * ladder[-1] / 1000
    return (
        size
        if table.size_mbit is None
        else np.where(np.isnan(table.size_mbit), size, table.size_mbit)
    )


def _from_layer_table(scenario: Scenario, table: Table) -> Layers:
    assert table.layer is not None
    assert table.size_mbit is not None
    by_demand = np.argsort(-np.bincount(table.video, table.demand), kind="stable")
    video = np.argsort(by_demand)[table.video]
    order = np.argsort(video * (table.layer.max() + 1) + table.layer, kind="stable")
    ignored_keys = ["model.demand"] if scenario.model.demand != "paper" else []
    if scenario.catalogue.ladder is not None:
        ignored_keys += ["catalogue.ladder"]
    return Layers(
        video=video[order],
        layer=table.layer[order],
        demand=table.demand[order] / table.demand[order].sum(),
        size_mbit=table.size_mbit[order],
        video_mbit=np.bincount(video[order], table.size_mbit[order]).astype(float),
        video_ids=np.asarray(table.ids, dtype=TEXT)[by_demand],
        min_mbit=None if table.min_mbit is None else table.min_mbit[order],
        notes=tuple(f"{key} has no effect on a layer table" for key in ignored_keys),
    )
