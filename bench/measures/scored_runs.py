"""The current runs of a result folder, with their gaps."""

import math
import re
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from cachegap.bench.measures.gaps import Optimum, find_optimum
from cachegap.bench.measures.statistics import primal_integral
from cachegap.bench.store.database import reading
from cachegap.bench.store.records import FAILED, InstanceInfo, Run, Slot
from cachegap.models.clock import slack_seconds
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance

COLUMNS: dict[str, Any] = {
    **dict.fromkeys(["instance", "solver"], object),
    "seed": int,
    "status": object,
    **dict.fromkeys(["ece", "gap", "seconds", "gain", "bound", "gap_low", "gap_high"], float),
    **dict.fromkeys(
        ["loss", "loss_low", "loss_high", "size_loss", "gap_of_ece", "best_gain", "gain_bound"],
        float,
    ),
    **dict.fromkeys(["proven", "contradicted", "fixed_sizes"], bool),
    **dict.fromkeys(["family", "problem", "variant", "base"], object),
    **dict.fromkeys(["layers", "clusters"], int),
    **dict.fromkeys(["revenue", "transmit", "fixed", "caching", "backhaul"], float),
    **dict.fromkeys(
        ["cpu_seconds", "build_seconds", "solve_seconds", "calibration_seconds"], float
    ),
    **dict.fromkeys(["peak_mb", "primal_integral"], float),
    **dict.fromkeys(["blocking_pairs", "improving_moves", "improving_swaps"], "Int64"),
    **dict.fromkeys(["time_limit", "memory_mb"], float),
    "threads": int,
    **dict.fromkeys(["message", "instance_hash", "solver_hash", "versions", "cpu"], object),
    **dict.fromkeys(["platform", "commit", "finished"], object),
    "late": bool,
}


class ScoredRuns:
    """A result folder as it was when opened, with all that the gate and the reports need."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        with reading(self.folder) as store:
            self.infos, slots, self.runs = store.snapshot()
        self.slots = {(slot.instance, slot.solver, slot.seed): slot for slot in slots}
        done = [(slot, self.runs[slot.key]) for slot in slots if slot.key in self.runs]
        self.pending = [s for s in slots if s.key not in self.runs and not s.setup.reference]

        # A shuffled instance has the optimum of the one that it was shuffled from.
        twin = {i.name: i.base if i.variant == "shuffle" else i.name for i in self.infos.values()}
        pooled: dict[str, list[tuple[Slot, Run]]] = defaultdict(list)
        for slot, run in done:
            if run.gain is not None:
                pooled[twin[slot.instance]].append((slot, run))
        winners = {
            name: max(runs, key=lambda pair: pair[1].ece or 0.0)[0] for name, runs in pooled.items()
        }
        self.best = {name: winners[twin[name]] for name in twin if twin[name] in winners}
        optima = {
            name: find_optimum(
                [run.gain for _, run in pooled[name] if run.gain is not None],
                [claim for _, run in pooled[name] if (claim := _claim(run)) is not None],
                self.infos[name].empty,
            )
            for name in set(twin.values())
        }
        self.optima = {name: optima[twin[name]] for name in twin}
        self.done = [(slot, run) for slot, run in done if not slot.setup.reference]
        self.contradictions = [
            self._contradiction(slot, claim, self.best[slot.instance])
            for slot, run in done
            if (claim := _claim(run)) is not None and self.optima[slot.instance].refutes(claim)
        ]
        self.failures = [
            f"{slot.solver}{' (the reference)' * slot.setup.reference} on {slot.instance}, "
            f"seed {slot.seed}: {run.status}: {run.message}"
            for slot, run in done
            if run.status in FAILED
        ]

    @cached_property
    def frame(self) -> pd.DataFrame:
        rows = [
            _row(slot, run, self.infos[slot.instance], self.optima[slot.instance])
            for slot, run in self.done
        ]
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)

    def instance(self, name: str) -> Instance:
        with reading(self.folder) as store:
            return (
                store.instance(self.infos[name])
                if name in self.infos
                else store.named_instance(name)
            )

    def run(self, instance: str, solver: str, seed: int = 0) -> Run:
        slot = self.slots.get((instance, solver, seed))
        if slot is None or slot.key not in self.runs:
            raise InputError(f"{self.folder}: no run of {solver} on {instance} with seed {seed}")
        with reading(self.folder) as store:
            return store.run(slot.key)

    def _contradiction(self, slot: Slot, claim: float, winner: Slot) -> str:
        best = self.optima[slot.instance].best
        return (
            f"{slot.solver} claims that no gain on {slot.instance} exceeds {claim:.10g}, but "
            f"{winner.solver if best > 0 else 'an empty cache'} has a checked gain of {best:.10g}; "
            "the claim is ignored"
        )


def is_late(slot: Slot, run: Run) -> bool:
    if run.late is None:
        return run.seconds > slot.setup.time_limit + slack_seconds(slot.setup.time_limit)
    return run.late


def is_traced(slot: Slot, run: Run) -> bool:
    """A run stored without that fact has incumbents unless its back end was not HiGHS."""
    if run.traced is None:
        return not re.match(r"milp.*backend\s*=\s*(?![\s\"']*highs\b)", slot.setup.argument)
    return run.traced


def _claim(run: Run) -> float | None:
    """The run's bound, as a gain."""
    if run.bound is None or run.gain is None or run.ece is None:
        return None
    return run.gain + (run.bound - run.ece)


def _row(slot: Slot, run: Run, info: InstanceInfo, optimum: Optimum) -> dict[str, Any]:
    claim, setup, made = _claim(run), slot.setup, run.provenance
    contradicted = claim is not None and optimum.refutes(claim)
    row: dict[str, Any] = {
        **vars(run),
        **vars(info),
        **vars(setup),
        **run.stability,
        **made,
        "instance": slot.instance,
        "solver": slot.solver,
        "seed": slot.seed,
        "status": "feasible" if contradicted else run.status,
        "bound": None if contradicted else run.bound,
        "best_gain": optimum.best,
        "gain_bound": optimum.bound if math.isfinite(optimum.bound) else None,
        "proven": optimum.proven,
        "contradicted": contradicted,
        "late": is_late(slot, run),
        "solve_seconds": None if run.build_seconds is None else run.seconds - run.build_seconds,
        "instance_hash": info.hash,
        "solver_hash": setup.fingerprint,
        "versions": ", ".join(f"{name} {version}" for name, version in made["versions"].items()),
    }
    measured = run.status in FAILED or (run.gain is not None and is_traced(slot, run))
    if measured and optimum.best > optimum.tolerance:
        row["primal_integral"] = primal_integral(run.trace, optimum.best, setup.time_limit)
    if run.gain is not None and run.breakdown is not None:
        row |= vars(run.breakdown)
        row["gap_low"], row["gap_high"] = optimum.gap(run.gain)
        row["loss_low"], most = optimum.loss(run.gain)
        row["loss_high"] = most if math.isfinite(most) else None
        if optimum.proven:
            ece = abs(info.empty.ece + optimum.best)
            row |= {"gap": row["gap_low"], "loss": most, "gap_of_ece": most / ece if ece else None}
    return row
