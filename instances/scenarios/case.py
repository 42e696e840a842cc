"""Cases (a scenario with its catalogue table): reading, writing, and building their instances."""

import math
import tomllib
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from cachegap.instances.files.settings_file import (
    FORMAT,
    dotted,
    validate,
)
from cachegap.instances.files.text import not_ours
from cachegap.instances.scenarios.catalogue import Layers, make_layers
from cachegap.instances.scenarios.keys import MacroCell, Scenario, SmallCells
from cachegap.instances.scenarios.links import rates_mbit_s
from cachegap.instances.suites.cases import origin_of, with_varied_keys
from cachegap.instances.suites.origins import ORIGINS, PERIODS
from cachegap.instances.tables.table import Table, write_table
from cachegap.models import radio
from cachegap.models.arrays import Floats
from cachegap.models.break_even import break_even
from cachegap.models.errors import InputError, InputWarning
from cachegap.models.instance import FIT_TOLERANCE, MBIT, Economics, Instance, Tier
from cachegap.models.origin import Origin

_READING_KEYS = (
    "file",
    "columns",
    "sheet",
    "encoding",
    "decimal",
    "size_unit",
    "length_unit",
    "rows",
    "header",
    "periods",
    "time_format",
)


@dataclass(frozen=True)
class Case:
    scenario: Scenario
    table: Table | None
    where: str  # for messages
    warn: bool = False  # whether to show notes as warnings, as for a user's own file
    origin: Origin | None = None

    @property
    def files(self) -> list[Path]:
        """The data files that the case was read from, not including the scenario file."""
        return [self.table.source.file] if self.table and self.table.source else []

    @property
    def summaries(self) -> list[str]:
        """A line for each data file that says how it was read."""
        return [self.table.summary()] if self.table and self.table.source else []

    def build(self) -> Instance:
        return build(self)

    def write(self, folder: Path, stem: str) -> Path:
        return write_case(self, folder, stem)


def case_from(data: Mapping[str, Any], path: Path, changes: Mapping[str, Any]) -> Case:
    """Validate the settings `data` of the scenario file `path`, and load its catalogue table.
    `changes` are overrides that `data` already includes, and are only recorded in the origin."""
    scenario = validate(Scenario, data, path)
    table = None
    if (name := scenario.catalogue.file) is not None:
        from cachegap.instances.tables.importer import import_table  # PyArrow is slow to import

        file = path.parent / name.replace("\\", "/")
        try:
            table = import_table(file, scenario.catalogue)
        except InputError as error:
            if str(error) == f"{file}: no such file":
                raise InputError(f"{path}: catalogue.file: {error}") from None
            raise
    origin = origin_of(scenario, path.stem, changes)
    is_built_in = path.is_relative_to(Path(__file__).parents[1])  # users cannot edit such a file
    return Case(scenario, table, str(path), warn=not is_built_in, origin=origin)


def write_case(case: Case, folder: Path, stem: str) -> Path:
    """Write a scenario file and table that rebuild the same instance. Return the file's path."""
    data = {"format": FORMAT} | case.scenario.model_dump(exclude_unset=True, exclude_none=True)
    path, table = folder / f"{stem}.toml", folder / f"{stem}.csv"
    require_ours(path, {} if case.table is None else {"catalogue.file": table})
    if case.table is not None:
        if case.table.periods is not None:
            warnings.warn(
                f"{path}: holds the whole log's demand, and not its periods",
                InputWarning,
                stacklevel=2,
            )
        kept = {k: v for k, v in data.get("catalogue", {}).items() if k not in _READING_KEYS}
        data["catalogue"] = kept | {"file": f"{stem}.csv", "decimal": "."}
        _warn(case.where, case.table.notes)
    path.write_text(tomli_w.dumps(data), encoding="utf-8")
    if case.table is not None:
        write_table(case.table, table)
    return path


def require_ours(scenario: Path, files: Mapping[str, Path]) -> None:
    """Raise `InputError` if writing these files would overwrite one that cachegap did not write.

    `files` maps scenario keys to data files. A data file is ours if the existing scenario names it.
    """
    if (earlier := _written_by_us(scenario)) is None and scenario.exists():
        raise not_ours(scenario)
    for key, file in files.items():
        if file.exists() and dotted(earlier or {}).get(key) != file.name:
            raise not_ours(file)


def _written_by_us(path: Path) -> dict[str, Any] | None:
    """Return a scenario file's keys if it is formatted exactly as by `write_case`, else None."""
    with suppress(OSError, ValueError):
        data = tomllib.loads(text := path.read_text(encoding="utf-8"))
        if {"format", "name"} <= data.keys() and tomli_w.dumps(data) == text:
            return data
    return None


def build(case: Case) -> Instance:
    scenario, cache = case.scenario, case.scenario.cache
    layers = make_layers(scenario, case.table, case.where)
    size_mbit = _min_layer_sizes(case, layers) if scenario.problem == "joint" else layers.size_mbit
    cells = np.array(scenario.small_cells.per_cluster)
    rates = np.array(rates_mbit_s(scenario)) * MBIT
    per_cell_mbit = cache.per_cell_mbit or [cache.total_mbit / cells.sum()] * len(cells)
    instance = Instance(
        name=scenario.name or "scenario",
        family=scenario.family,
        problem=scenario.problem,
        video=layers.video,
        layer=layers.layer,
        demand=layers.demand,
        size_bits=size_mbit * MBIT,
        video_bits=layers.video_mbit * MBIT,
        video_ids=layers.video_ids,
        cells=cells,
        rate_bit_s=rates[:-1],
        capacity_bits=np.array(per_cell_mbit) * MBIT,
        total_bits=float(cells @ per_cell_mbit if cache.per_cell_mbit else cache.total_mbit) * MBIT,
        economics=Economics(
            small=_tier(scenario.small_cells),
            macro=_tier(scenario.macro_cell),
            macro_rate_bit_s=float(rates[-1]),
            caching_w_per_bit=cache.caching_w_per_bit,
            backhaul_w_per_bit=cache.backhaul_w_per_bit,
            revenue_per_bit=scenario.prices.revenue_per_bit,
            energy_per_joule=scenario.prices.energy_per_joule,
            misses_once=scenario.model.misses == "once",
        ),
    )
    if case.warn:
        notes = (*(case.table.notes if case.table else ()), *layers.notes)
        no_gain = _notes_if_caching_cannot_pay(instance)
        _warn(case.where, notes)
        _warn(with_varied_keys(case.where, case.origin), no_gain)
        instance = replace(instance, notes=notes + no_gain)
    if layers.periods is not None:
        PERIODS[instance] = layers.periods
    if case.origin is not None:
        ORIGINS[instance] = case.origin
    return instance


def _warn(where: str, notes: Collection[str]) -> None:
    for note in notes:
        warnings.warn(f"{where}: {note}", InputWarning, stacklevel=4)


def _tier(cell: SmallCells | MacroCell) -> Tier:
    return Tier(
        reference_bit_s=cell.bandwidth_mhz * 1e6 * radio.reference_bit_s_hz(cell.min_sir_db),
        transmit_w=radio.from_db(cell.transmit_dbm) / 1000,
        amplifier=cell.amplifier,
        fixed_w=cell.fixed_w,
    )


def _min_layer_sizes(case: Case, layers: Layers) -> Floats:
    given, key = np.array(case.scenario.catalogue.min_layer_mbit), "catalogue.min_layer_mbit"
    floors = (
        np.full(len(layers.layer), np.nan) if layers.min_mbit is None else layers.min_mbit.copy()
    )
    if (unset := np.isnan(floors)).any():
        if len(given) not in (1, layers.layer.max()):
            raise InputError(
                f"{case.where}: {key}: has {len(given)} entries for {layers.layer.max()} layers"
            )
        floors[unset] = given[np.minimum(layers.layer[unset], len(given)) - 1]
    total = np.bincount(layers.video, floors)
    if (over := np.flatnonzero(total > layers.video_mbit * (1 + FIT_TOLERANCE / 2))).size:
        f = int(over[0])
        key = key if unset[layers.video == f].any() else "column min_mbit"
        whose = (
            ""
            if layers.video_ids is None
            else f" of video {layers.video_ids[f]!r} ({len(over):,} in all)"
        )
        raise InputError(
            f"{case.where}: {key}: the floors{whose} add up to {total[f]:g} Mbit, more than the "
            f"video's {layers.video_mbit[f]:g} Mbit, so the scenario is infeasible"
        )
    return floors


def _notes_if_caching_cannot_pay(instance: Instance) -> tuple[str, ...]:
    if (found := break_even(instance)) is None:
        return ()
    low, high = found
    start = "caching cannot pay, so the optimum is an empty cache"
    if math.isinf(low):
        return (
            f"{start}, whatever the backhaul costs: no requested layer fits, or energy is free",
        )
    level = (
        f"at {low:.3g}" if f"{low:.3g}" == f"{high:.3g}" else f"between {low:.3g} and {high:.3g}"
    )
    now = instance.economics.backhaul_w_per_bit
    return (f"{start}: cache.backhaul_w_per_bit is {now:.3g}, and break-even is {level} W/bit",)
