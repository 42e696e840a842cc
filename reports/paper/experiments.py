"""The paper's experiments, at our default setting and at seeded draws of what the paper omits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.plan import Batch
from cachegap.bench.runner import Execution, Progress, run_batches
from cachegap.bench.solvers.registry import resolve_all
from cachegap.instances.case import Case, build
from cachegap.instances.links import channels
from cachegap.instances.scenario import Scenario
from cachegap.instances.settings_file import validate, with_keys
from cachegap.instances.suite import RunOptions
from cachegap.models import radio, simulation
from cachegap.models.checker import check
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance, Problem

TRIALS = 40_000
THRESHOLDS_DB = [0.0, 5.0, 10.0, 15.0, 20.0]
SWEEPS: dict[str, list[float]] = {
    "small_cells.min_sir_db": THRESHOLDS_DB,
    "catalogue.zipf": [0.5, 1.0, 1.5, 2.0, 3.0],
    "cache.total_mbit": [500.0, 1000.0, 1500.0, 2000.0, 2500.0],
    "cache.backhaul_w_per_bit": [0.5, 1.0, 1.5, 2.0, 2.5],  # times the setting's own
    "catalogue.layers": [2, 3, 5, 8, 10],
    "catalogue.videos": [25, 100, 400, 1600],  # with the cache growing in step
}
SAMPLED = {
    "Cells in each cluster": "1 to 5, each on its own",
    "Amplifier factors": "2 to 8, uniform, for each tier",
    "Caching coefficient": "1e-12 to 1e-8 W/bit, log-uniform",
    "Backhaul coefficient": "1e-4 to 2e-3 W/bit, log-uniform",
    "Layer floors": "40% to 95% of an equal layer, uniform",
}
_SOLVERS: dict[Problem, list[str]] = {
    "fixed": ["exact", "greedy", "mplp"],
    "joint": ["exact", "alternating"],
}
_MOST_SAMPLES = 1000


class IncompleteError(RuntimeError):
    """A run failed or left an optimum unproven, so no verdict would be sound."""


@dataclass(frozen=True)
class Study:
    """Every experiment at one setting. The first of a list is at the default setting."""

    points: pd.DataFrame  # one row per sweep and value; ECE in CNY/s
    links: pd.DataFrame  # one row per link and threshold; rates in Mbit/s


def run_experiments(
    folder: Path, samples: int, seed: int, jobs: int, progress: Progress
) -> list[Study]:
    if not 0 <= samples <= _MOST_SAMPLES or seed < 0:
        raise InputError(f"samples must be from 0 to {_MOST_SAMPLES}, and the seed 0 or more")
    rng = np.random.default_rng(seed)
    settings = [_scenario({}), *(_draw(rng) for _ in range(samples))]

    def instances(problem: Problem) -> Iterator[Instance]:
        for number, setting in enumerate(settings):
            for name, _, _, scenario in _points(number, setting):
                named = scenario.model_copy(
                    update={"name": f"{name}-{problem}", "problem": problem}
                )
                yield build(Case(named, None, name))

    batches = [
        Batch(instances(p), RunOptions(), resolve_all(names), True) for p, names in _SOLVERS.items()
    ]
    run_batches(batches, folder, Execution(jobs=jobs, retry_failed=True), progress)
    scored = ScoredRuns(folder)
    unproven = [
        f"{name} has no proven optimum"
        for name, optimum in scored.optima.items()
        if not optimum.proven
    ]
    if trouble := scored.contradictions + scored.failures + unproven:
        raise IncompleteError(trouble[0])
    return [
        Study(_measure(scored, number, setting), _links(setting))
        for number, setting in enumerate(settings)
    ]


def _scenario(keys: dict[str, Any], base: Scenario | None = None) -> Scenario:
    data = base.model_dump(exclude_unset=True) if base else {"family": "paper"}
    return validate(Scenario, with_keys(data, keys), "the paper's experiments")


def _draw(rng: np.random.Generator) -> Scenario:
    def log_uniform(low: float, high: float) -> float:
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    return _scenario(
        {
            "small_cells.per_cluster": rng.integers(1, 6, 3).tolist(),
            "small_cells.amplifier": round(rng.uniform(2, 8), 1),
            "macro_cell.amplifier": round(rng.uniform(2, 8), 1),
            "cache.caching_w_per_bit": log_uniform(1e-12, 1e-8),
            "cache.backhaul_w_per_bit": log_uniform(1e-4, 2e-3),
            "catalogue.min_layer_mbit": round(10 * rng.uniform(0.4, 0.95), 1),
        }
    )


def _points(number: int, setting: Scenario) -> Iterator[tuple[str, str, float, Scenario]]:
    catalogue, cache = setting.catalogue, setting.cache
    for key, values in SWEEPS.items():
        sweep = key.partition(".")[2]
        for value in values:
            x = value * cache.backhaul_w_per_bit if sweep == "backhaul_w_per_bit" else value
            keys = {key: x}
            if (
                sweep == "layers"
            ):  # floors keep their share of a layer, or ten would not fit a video
                keys["catalogue.min_layer_mbit"] = (
                    catalogue.min_layer_mbit[0] * catalogue.layers / x
                )
            if sweep == "videos":
                keys["cache.total_mbit"] = cache.total_mbit * x / catalogue.videos
            yield f"setting{number}-{sweep}{value:g}", sweep, x, _scenario(keys, setting)


def _measure(scored: ScoredRuns, number: int, setting: Scenario) -> pd.DataFrame:
    rows = []
    for name, sweep, x, _ in _points(number, setting):
        fixed, joint = f"{name}-fixed", f"{name}-joint"
        greedy, alternating = (
            scored.run(fixed, "greedy"),
            scored.runs[scored.slots[joint, "alternating", 0].key],
        )
        assert greedy.solution is not None
        row = {
            "sweep": sweep,
            "x": x,
            "relaxed": greedy.details["relaxed"],
            "greedy": greedy.ece,
            "mplp": scored.runs[scored.slots[fixed, "mplp", 0].key].ece,
            "alternating": alternating.ece,
            "greedy_at_floors": check(scored.instance(joint), greedy.solution.cluster).ece,
            "outcome": alternating.details["outcome"],
            "iterations": len(alternating.details["ece_by_iteration"]) - 1,
            "tolerance": scored.optima[fixed].tolerance,
            **greedy.stability,
        }
        for problem, optimum in (("fixed", scored.optima[fixed]), ("joint", scored.optima[joint])):
            row[f"optimum_{problem}"] = optimum.empty.ece + optimum.best
            row[f"gain_{problem}"] = optimum.best if optimum.best > optimum.tolerance else np.nan
        rows.append(row)
    return pd.DataFrame(rows)


def _links(setting: Scenario) -> pd.DataFrame:
    """Each cluster as it is, the nearest with other numbers of cells, and the macro cell."""
    *clusters, macro = channels(setting)
    small = setting.small_cells.bandwidth_mhz
    assert clusters[0].ring is not None
    curves = {
        "cluster": [(k, channel, small) for k, channel in enumerate(clusters, 1)],
        "cells": [],
        "macro": [],
    }
    for cells in (1, 2, 3):
        curves["cells"].append(
            (cells, replace(clusters[0], ring=replace(clusters[0].ring, cells=cells)), small)
        )
    for path_loss in (3, 4, 5):
        curves["macro"].append(
            (path_loss, replace(macro, path_loss=path_loss), setting.macro_cell.bandwidth_mhz)
        )
    return pd.concat(
        [
            _curve(channel, mhz).assign(kind=kind, value=value)
            for kind, members in curves.items()
            for value, channel, mhz in members
        ],
        ignore_index=True,
    )


@cache
def _curve(channel: radio.Channel, mhz: float) -> pd.DataFrame:
    sir, rows = simulation.draw_sir(channel, TRIALS, np.random.default_rng(0)), []
    for threshold in THRESHOLDS_DB:
        link = radio.analyse(replace(channel, min_sir_db=threshold))
        row = {"min_sir_db": threshold, "stp": link.stp}
        row |= {
            "theorem": mhz * link.theorem_bit_s_hz,
            "definition": mhz * link.definition_bit_s_hz,
        }
        row |= {
            f"simulated_stp_{k}": v
            for k, v in vars(simulation.estimate_stp(sir, threshold)).items()
        }
        if rate := simulation.estimate_rate(sir, threshold):
            row |= {f"simulated_rate_{k}": mhz * v for k, v in vars(rate).items()}
        rows.append(row)
    return pd.DataFrame(rows)
