"""The paper's experiments, at our default setting and at random draws of the omitted parameters."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.planning.plan import Batch
from cachegap.bench.problems.paper.loss_parts import PARTS, loss_parts
from cachegap.bench.running.runner import Execution, Progress, run_batches
from cachegap.bench.solvers.registry import resolve_all
from cachegap.heuristics.alternating import Slack
from cachegap.heuristics.greedy import Reading
from cachegap.heuristics.relaxation import relax
from cachegap.instances.files.settings_file import validate, with_keys
from cachegap.instances.scenarios.case import Case, build
from cachegap.instances.scenarios.keys import Scenario
from cachegap.instances.scenarios.links import channels
from cachegap.instances.suites.suite import RunOptions
from cachegap.models import radio, simulation
from cachegap.models.arrays import Ints
from cachegap.models.checker import check
from cachegap.models.clock import Clock
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance, ProblemName
from cachegap.models.size_limits import has_equal_sizes
from cachegap.reports.paper import theory
from cachegap.reports.paper.study import DEARER, DEARER_BY, Study

TRIALS = 40_000
THRESHOLDS_DB = [0.0, 5.0, 10.0, 15.0, 20.0]
SWEEPS: dict[str, list[float]] = {
    "small_cells.min_sir_db": THRESHOLDS_DB,
    "catalogue.zipf": [0.5, 1.0, 1.5, 2.0, 3.0, 10.0],
    "cache.total_mbit": [500.0, 1000.0, 1500.0, 2000.0, 2500.0],
    "cache.backhaul_w_per_bit": [0.5, 1.0, 1.5, 2.0, 2.5],  # multiples of the setting's own value
    "catalogue.layers": [2, 3, 5, 8, 10],
    "catalogue.videos": [25, 100, 400, 1600],  # with the cache growing in step
}
# No claim needs these points, so they are run only at the default setting, whose figures show them.
_FOR_FIGURES: dict[str, list[float]] = {"zipf": [1.5, 2.0, 3.0], "videos": [25, 400]}
SAMPLED = {
    "Cells in each cluster": "1 to 5, each on its own",
    "Amplifier factors": "2 to 8, uniform, for each tier",
    "Caching coefficient": "1e-12 to 1e-8 W/bit, log-uniform",
    "Backhaul coefficient": "1e-4 to 2e-3 W/bit, log-uniform",
    "Layer floors": "40% to 95% of an equal layer, uniform",
}
SWITCHES = {"rates": "definition", "misses": "once", "demand": "decodable"}  # keys of `[model]`
_GREEDY: dict[Reading, str] = {"printed": "greedy", "support": "greedy[reading=support]"}
_ALTERNATING: dict[tuple[Reading, Slack], str] = {
    ("printed", "equal"): "alternating",
    ("support", "equal"): "alternating[reading=support]",
    ("printed", "nearest"): "alternating[slack=nearest]",
    ("support", "nearest"): "alternating[reading=support,slack=nearest]",
}
_MOST_SAMPLES = 1000


class IncompleteError(RuntimeError):
    """Raised if a run failed, a bound was contradicted or an optimum is unproven in a study."""


class _Point(NamedTuple):
    name: str
    sweep: str
    x: float
    scenario: Scenario
    base: bool  # whether the point has Table I's values, which every sweep passes through
    joint: bool  # whether Algorithm 2 is run at this point


def run_experiments(
    folder: Path, samples: int, seed: int, jobs: int, progress: Progress
) -> list[Study]:
    """Run the paper's experiments in `jobs` processes, and store the runs in `folder`.

    Return a `Study` for our default parameters, then for each of `samples` random draws of those
    the paper omits, then for each model variant in `SWITCHES`. Raise IncompleteError on failure.
    """
    if not 0 <= samples <= _MOST_SAMPLES or seed < 0:
        raise InputError(f"samples must be from 0 to {_MOST_SAMPLES}, and the seed 0 or more")
    rng = np.random.default_rng(seed)
    settings = [_scenario({}), *(_draw_setting(rng) for _ in range(samples))]
    sweeps = [list(_points(f"setting{n}", setting, not n)) for n, setting in enumerate(settings)]
    switches = [""] * len(settings)
    for key, value in SWITCHES.items():
        settings.append(_scenario({f"model.{key}": value}))
        sweeps.append(list(_points(f"{key}-{value}", settings[-1], False)))
        switches.append(f'{key} = "{value}"')
    points = list({point.name: point for sweep in sweeps for point in sweep}.values())

    def batch(
        problem: ProblemName, at: list[_Point], solvers: list[str], *, in_parts: bool = False
    ) -> Batch:
        named = (
            p.scenario.model_copy(update={"name": f"{p.name}-{problem}", "problem": problem})
            for p in at
        )
        instances = (build(Case(scenario, None, str(scenario.name))) for scenario in named)
        return Batch(
            instances, RunOptions(), resolve_all(["exact", *solvers]), True, in_parts=in_parts
        )

    plain = [solver for (_, slack), solver in _ALTERNATING.items() if slack == "equal"]
    batches = [
        batch("fixed", points, [*_GREEDY.values(), "mplp"]),
        batch("fixed", [p for p in points if p.base], ["lfu"]),
        batch("joint", [p for p in points if p.joint and not p.base], plain),
        batch("joint", [p for p in points if p.base], list(_ALTERNATING.values()), in_parts=True),
    ]
    simulator = ThreadPoolExecutor(1)  # simulates the links while the runs leave the CPU idle
    links = [simulator.submit(_links, setting) for setting in settings]
    try:
        run_batches(batches, folder, Execution(jobs=jobs, retry_failed=True), progress)
        scored = _load_complete(folder)
        parts = loss_parts(scored).set_index(["instance", "solver"])
        return [
            Study(_measure(scored, sweep), link.result(), _gap_parts(scored, parts, sweep), switch)
            for sweep, link, switch in zip(sweeps, links, switches, strict=True)
        ]
    finally:
        simulator.shutdown(cancel_futures=True)


def _load_complete(folder: Path) -> ScoredRuns:
    scored = ScoredRuns(folder)
    unproven = [
        f"{name} has no proven optimum"
        for name, optimum in scored.optima.items()
        if not optimum.proven
    ]
    if trouble := scored.contradictions + scored.failures + unproven:
        raise IncompleteError(trouble[0])
    return scored


def _scenario(keys: dict[str, Any], base: Scenario | None = None) -> Scenario:
    data = base.model_dump(exclude_unset=True) if base else {"family": "paper"}
    return validate(Scenario, with_keys(data, keys), "the paper's experiments")


def _draw_setting(rng: np.random.Generator) -> Scenario:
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


def _points(stem: str, setting: Scenario, is_default: bool) -> Iterator[_Point]:
    catalogue, cache = setting.catalogue, setting.cache
    for key, values in SWEEPS.items():
        section, _, sweep = key.partition(".")
        for value in values:
            if not is_default and value in _FOR_FIGURES.get(sweep, []):
                continue
            x = value * cache.backhaul_w_per_bit if sweep == "backhaul_w_per_bit" else value
            if x == getattr(getattr(setting, section), sweep):
                yield _Point(f"{stem}-base", sweep, x, setting, True, True)
                continue
            keys = {key: x}
            if sweep == "layers":  # scale the minimum layer size, or ten layers would not fit
                keys["catalogue.min_layer_mbit"] = (
                    catalogue.min_layer_mbit[0] * catalogue.layers / x
                )
            if sweep == "videos":
                keys["cache.total_mbit"] = cache.total_mbit * x / catalogue.videos
            joint = sweep != "videos" or is_default  # these slow runs serve only a figure
            name = f"{stem}-{sweep}{value:g}"
            yield _Point(name, sweep, x, _scenario(keys, setting), False, joint)
    if is_default:
        x = (1 + DEARER_BY) * cache.backhaul_w_per_bit
        dearer = _scenario({"cache.backhaul_w_per_bit": x}, setting)
        yield _Point(f"{stem}-{DEARER}", DEARER, x, dearer, False, False)


def _measure(scored: ScoredRuns, points: list[_Point]) -> pd.DataFrame:
    rows: dict[str, dict[str, Any]] = {}
    for point in points:
        if point.name not in rows:
            rows[point.name] = _measure_fixed(scored, point) | (
                _measure_joint(scored, point) if point.joint else {}
            )
    return pd.DataFrame({"sweep": p.sweep, "x": p.x, "base": p.base} | rows[p.name] for p in points)


def _optimum(scored: ScoredRuns, point: _Point, problem: ProblemName) -> dict[str, float]:
    optimum = scored.optima[f"{point.name}-{problem}"]
    return {
        f"empty_{problem}": optimum.empty.ece,
        f"optimum_{problem}": optimum.empty.ece + optimum.best,
        f"gain_{problem}": optimum.best if optimum.best > optimum.tolerance else np.nan,
    }


def _keyed_by_reading(reading: Reading, row: dict[str, Any]) -> dict[str, Any]:
    return {
        key if reading == "printed" else f"{key}_{reading}": value for key, value in row.items()
    }


def _measure_fixed(scored: ScoredRuns, point: _Point) -> dict[str, Any]:
    name = f"{point.name}-fixed"
    instance, optimum = scored.instance(name), scored.optima[name]
    best = theory.relaxed_optimum(instance)
    gain = theory.relaxed_gain(instance, best)
    row: dict[str, Any] = _optimum(scored, point, "fixed") | {
        "relaxed": scored.record(name, "greedy").details["relaxed"],
        "relaxed_global": optimum.empty.ece + gain,
        "sag": gain / 2 - theory.relaxed_gain(instance, best / 2),
        "mplp": scored.record(name, "mplp").ece,
        "tolerance": optimum.tolerance,
        "equal_cells": len(set(instance.cells)) == 1,
        "equal_layers": has_equal_sizes(instance),
        "exact_seconds": scored.record(name, "exact").seconds,
    }
    if point.base:
        optimal = _placement(scored, point, "exact")
        row["sort"] = scored.record(name, "lfu").ece
        row["cached"] = int((optimal >= 0).sum())
        row["base_layers"] = int((optimal[instance.layer == 1] >= 0).sum())
    if point.sweep == "min_sir_db":
        row["mplp_at_floors"] = _ece_at_floors(scored, point, "mplp")
    # Two claims are tested on the placements themselves, and only in the SIR threshold sweep.
    x = relax(instance, Clock(math.inf)).x if point.sweep == "min_sir_db" else None
    for reading, solver in _GREEDY.items():
        run = scored.record(name, solver)
        own: dict[str, Any] = {"greedy": run.ece, "greedy_seconds": run.seconds, **run.stability}
        if x is not None:
            own["blocking_by_z"], own["could_block"] = theory.blocking_by_z(
                instance, x, _placement(scored, point, solver), reading
            )
            own["greedy_at_floors"] = _ece_at_floors(scored, point, solver)
        row |= _keyed_by_reading(reading, own)
    return row


def _placement(scored: ScoredRuns, point: _Point, solver: str) -> Ints:
    solution = scored.run(f"{point.name}-fixed", solver).solution
    assert solution is not None
    return solution.cluster


def _ece_at_floors(scored: ScoredRuns, point: _Point, solver: str) -> float:
    """Return the net profit (ECE) of the solver's placement with all layers at minimum size."""
    instance: Instance = scored.instance(f"{point.name}-joint")
    return check(instance, _placement(scored, point, solver)).ece


def _measure_joint(scored: ScoredRuns, point: _Point) -> dict[str, Any]:
    row: dict[str, Any] = _optimum(scored, point, "joint")
    for reading in _GREEDY:
        run = scored.record(f"{point.name}-joint", _ALTERNATING[reading, "equal"])
        iterations = len(run.details["ece_by_iteration"]) - 1
        row |= _keyed_by_reading(
            reading,
            {"alternating": run.ece, "outcome": run.details["outcome"], "iterations": iterations},
        )
    return row


def _gap_parts(scored: ScoredRuns, parts: pd.DataFrame, points: list[_Point]) -> pd.DataFrame:
    name = next(f"{point.name}-joint" for point in points if point.base)
    optimum = scored.optima[name]
    losses = parts.reindex([(name, solver) for solver in _ALTERNATING.values()])[PARTS]
    shares = losses / (optimum.best if optimum.best > optimum.tolerance else np.nan)
    return shares.set_axis(pd.MultiIndex.from_tuples(_ALTERNATING, names=["reading", "slack"]))


def _links(setting: Scenario) -> pd.DataFrame:
    """Tabulate each radio link's analytic and simulated success probability (STP) and rate.

    There is a row for each SIR threshold and link. The links are each cluster, the nearest cluster
    with 1 to 3 cells, and the macro cell with path loss exponents 3 to 5.
    """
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
    links = pd.concat(
        [
            _curve(channel, mhz).assign(kind=kind, value=value)
            for kind, members in curves.items()
            for value, channel, mhz in members
        ],
        ignore_index=True,
    )
    return links.assign(rate=links[setting.model.rates])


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
