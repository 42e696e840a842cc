"""Sweeps: the instances that differ in one varied key, and what each solver did on them."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cachegap.bench.measures.statistics import typical_gap
from cachegap.bench.store.records import InstanceInfo
from cachegap.models.origin import Origin

MEASURES = ["ece", "hit_ratio", "byte_hit_ratio", "gap", "latency"]


@dataclass(frozen=True)
class Sweep:
    key: str
    source: str
    held: dict[str, Any]  # the other varied keys, with their fixed values in this sweep
    values: dict[str, Any]  # the value of `key` in each instance, formatted by `cell`


def cell(value: Any) -> Any:
    """Return a setting for display: a list becomes its only element, or space-separated text."""
    if isinstance(value, list):
        return (
            cell(value[0])
            if len(value) == 1
            else " ".join(f"{part:g}" if isinstance(part, float) else str(part) for part in value)
        )
    return value


def find_sweeps(origins: Mapping[str, Origin]) -> list[Sweep]:
    """Return the parameter sweeps: groups of instances that differ in just one varied setting."""
    members: dict[tuple[str, str, str], dict[str, Origin]] = defaultdict(dict)
    for name, origin in origins.items():
        for key in origin.varied:
            # An unset key is left out, since an earlier release may not have had it.
            rest = {k: v for k, v in origin.given.items() if k != key and v is not None}
            members[key, origin.source, json.dumps(rest, sort_keys=True)][name] = origin
    sweeps = []
    for (key, source, _), group in members.items():
        values = {name: cell(origin.given[key]) for name, origin in group.items()}
        if len(set(values.values())) > 1:
            held = {k: cell(v) for k, v in next(iter(group.values())).point.items() if k != key}
            sweeps.append(Sweep(key, source, held, values))
    return sweeps


def swept(origins: Mapping[str, Origin]) -> set[str]:
    """Return the names of the instances that belong to any parameter sweep."""
    return {name for sweep in find_sweeps(origins) for name in sweep.values}


def canonical_names(infos: list[InstanceInfo], origins: Mapping[str, Origin]) -> dict[str, str]:
    """Map each instance's name to the name under which it is counted. That is its own, except that
    an instance in a parameter sweep takes the name of the first instance with equal content."""
    points, first = swept(origins), dict[str, str]()
    for info in sorted(infos, key=lambda info: info.name in points):
        if not info.variant:
            first.setdefault(info.hash, info.name)
    return {i.name: first[i.hash] if i.name in points else i.name for i in infos}


def with_key_columns(frame: pd.DataFrame, origins: Mapping[str, Origin]) -> pd.DataFrame:
    """Return the table of runs with a column added for each scenario setting that was varied."""
    columns = {}
    for key in dict.fromkeys(key for origin in origins.values() for key in origin.varied):
        values = {name: cell(origin.settings.get(key)) for name, origin in origins.items()}
        if any(isinstance(value, str) for value in values.values()):
            values = {name: None if value is None else str(value) for name, value in values.items()}
        columns[key] = frame["base"].map(values)
    return frame.assign(**{key: column for key, column in columns.items() if key not in frame})


def curves(sweep: Sweep, runs: pd.DataFrame) -> pd.DataFrame:
    """Return the plot data of a parameter sweep, with a row for each solver and swept value.

    The objective, hit ratios, gap and any latency each have a mean over instances (shifted
    geometric for the gap), and a minimum and maximum over `runs`. A solver that lacks an answer at
    a value has no row there, since the mean of its other runs would flatter it.
    """
    runs = runs[runs["instance"].isin(sweep.values)]
    gap = (runs["loss_low"] / runs["best_gain"]).where(runs["gap_low"].notna())
    runs = runs.assign(gap=gap, value=runs["instance"].map(sweep.values))
    wanted, rows = Counter(sweep.values.values()), []
    measures = [name for name in MEASURES if name != "latency" or runs[name].notna().any()]
    for (solver, value), own in runs.groupby(["solver", "value"], sort=False):
        means = own.groupby("instance")[measures].mean()
        if own["ece"].isna().any() or len(means) < wanted[value]:
            continue
        row = {"solver": solver, sweep.key: value, "instances": len(means), "runs": len(own)}
        for measure in measures:
            row[measure] = means[measure].mean()
            row |= {f"{measure}_min": own[measure].min(), f"{measure}_max": own[measure].max()}
        row["gap"] = typical_gap(means["gap"].dropna().to_numpy())
        rows.append(row)
    return pd.DataFrame(rows)
