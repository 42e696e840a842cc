"""Baselines: the results that the regression gate needs, as JSON with one line per run."""

import json
import warnings
from pathlib import Path

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.registry import problem_named
from cachegap.bench.store.records import FAILED, SIZED, Status
from cachegap.instances.files.limits import MOST_TABLE_BYTES
from cachegap.instances.files.settings_file import Section, validate
from cachegap.instances.files.text import read_json, replace_text
from cachegap.models.errors import InputError, InputWarning
from cachegap.models.protocols import tolerance
from cachegap.models.registry import DEFAULT_PROBLEM

FORMAT = 1


class InstanceLine(Section):
    name: str
    signature: str
    best_gain: float
    gain_bound: float | None
    tolerance: float  # two gains that differ by no more than this count as equal
    unit: str = problem_named(DEFAULT_PROBLEM).unit  # written only if it is not this default


class RunLine(Section):
    instance: str
    solver: str
    seed: int
    status: Status
    gain: float | None
    time: float | None  # in units of the calibration workload


class Baseline(Section):
    format: int
    instances: list[InstanceLine]
    runs: list[RunLine]
    pending: list[str] = []  # runs that were planned and not done
    contradictions: list[str] = []


def load_baseline(path: Path) -> Baseline:
    """Return the runs and optima for a regression check, from a JSON file or a result folder."""
    if path.is_dir():
        return _from_folder(ScoredRuns(path))
    data = read_json(path, MOST_TABLE_BYTES)
    if not isinstance(data, dict) or "instances" not in data:
        raise InputError(f"{path}: not a baseline; make one with `cachegap baseline`")
    baseline = validate(Baseline, data, path, newest=FORMAT)
    if unknown := {run.instance for run in baseline.runs} - {i.name for i in baseline.instances}:
        raise InputError(f"{path}: runs: instance {min(unknown)!r} is not listed under instances")
    return baseline


def save_baseline(folder: Path, path: Path) -> None:
    baseline = load_baseline(folder)
    if baseline.pending or baseline.contradictions or not baseline.runs:
        why = [
            *baseline.contradictions,
            *(f"{run} is not done" for run in baseline.pending),
            "no runs",
        ]
        raise InputError(f"{folder}: cannot be a baseline: {why[0]}")
    lists = [
        f'"{key}": [\n'
        + ",\n".join(json.dumps(line.model_dump(exclude_defaults=True)) for line in lines)
        + "\n]"
        for key, lines in (("instances", baseline.instances), ("runs", baseline.runs))
    ]
    replace_text(path, f'{{"format": {FORMAT},\n' + ",\n".join(lists) + "}\n")
    if failing := sum(run.status in FAILED for run in baseline.runs):
        warnings.warn(
            f"{path}: {failing:,} of its {len(baseline.runs):,} runs failed, and the gate will "
            "pass while they go on failing",
            InputWarning,
            stacklevel=3,
        )


def _round(value: float, digits: int = 12) -> float:
    return float(f"{value:.{digits}g}")


def _from_folder(scored: ScoredRuns) -> Baseline:
    instances = [
        InstanceLine(
            name=name,
            signature=info.signature,
            best_gain=_round(optimum.best),
            gain_bound=_round(optimum.bound) if optimum.is_bounded else None,
            tolerance=_round(tolerance(optimum.best, optimum.empty), 2),
            unit=info.unit or problem_named(info.problem).unit,
        )
        for name, optimum in sorted(scored.optima.items())
        if (info := scored.infos[name]).variant != SIZED
    ]
    runs = [
        RunLine(
            instance=slot.instance,
            solver=slot.solver,
            seed=slot.seed,
            status=status,
            gain=None if run.gain is None else _round(run.gain),
            time=_round(run.seconds / run.calibration_seconds, 3)
            if run.calibration_seconds
            else None,
        )
        for (slot, run), status in zip(scored.done, scored.frame["status"], strict=True)
    ]
    return Baseline(
        format=FORMAT,
        instances=instances,
        runs=sorted(runs, key=lambda run: (run.instance, run.solver, run.seed)),
        pending=[f"{slot.solver} on {slot.instance}, seed {slot.seed}," for slot in scored.pending],
        contradictions=scored.contradictions,
    )
