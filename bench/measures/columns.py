"""The columns of a result frame: each one's name, type and source, in order.

docs/tools/meanings.toml says what they mean.
"""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from operator import attrgetter
from typing import Any

import pandas as pd

from cachegap.bench.measures.gaps import Optimum
from cachegap.bench.measures.options import options_of
from cachegap.bench.measures.statistics import primal_integral
from cachegap.bench.problems.interface import Column
from cachegap.bench.problems.registry import all_problems, problem_named
from cachegap.bench.store.records import (
    FAILED,
    IMPORTED,
    LIBRARY,
    FileList,
    InstanceInfo,
    Run,
    Slot,
    claimed_bound,
    found_nothing,
)
from cachegap.models.protocols import latency_after


class RowData:
    """The data behind one row of a result frame: a stored run, its instance and the optimum."""

    def __init__(
        self,
        slot: Slot,
        run: Run,
        info: InstanceInfo,
        optimum: Optimum,
        provers: Sequence[str] = (),
        used: FileList | None = None,
    ) -> None:
        self.provers, self.used = provers, used
        self.slot, self.run, self.info, self.optimum = slot, run, info, optimum
        self.contradicted = (claim := claimed_bound(run)) is not None and optimum.refutes(claim)
        self.gap_low = self.gap_high = self.loss_low = self.loss_high = math.nan
        if run.gain is not None:
            self.loss_low, self.loss_high = optimum.loss(run.gain)
            if optimum.defines_gaps:
                self.gap_low, self.gap_high = optimum.gap(run.gain)

    def if_proven(self, value: float) -> float | None:
        return value if self.optimum.proven else None


def prover_name(solver: str) -> str:
    """Return the solver's name for display, which is "library" for a stored best known result."""
    return "library" if solver == LIBRARY else solver


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _solve_seconds(row: RowData) -> float | None:
    return None if row.run.build_seconds is None else row.run.seconds - row.run.build_seconds


def _primal_integral(row: RowData) -> float | None:
    run, optimum = row.run, row.optimum
    measured = run.status in FAILED or (run.gain is not None and row.slot.is_traced(run))
    if not measured or row.slot.setup == IMPORTED or not optimum.defines_gaps:
        return None
    return primal_integral(run.trace, optimum.best, row.slot.setup.time_limit)


def lacks_placement(slot: Slot, run: Run, optimum: Optimum) -> bool:
    """Return whether the run ran out of time with empty caches, although caching can gain."""
    return found_nothing(run, slot.setup.time_limit) and optimum.bound > optimum.tolerance


def _versions(row: RowData) -> str:
    return ", ".join(map(" ".join, row.run.provenance["versions"].items()))


def _solver_hash(row: RowData) -> str:
    if row.used is None or not (inputs := row.used.contents):
        return row.slot.setup.fingerprint
    facts = json.dumps([row.slot.setup.fingerprint, inputs])
    return hashlib.sha256(facts.encode()).hexdigest()[:16]


Source = Callable[[RowData], Any]


def _from_provenance(name: str) -> Source:
    return lambda row: row.run.provenance.get(name)


DTYPES: dict[str, Any] = {
    "text": object,
    "whole": int,
    "count": "Int64",
    "number": float,
    "flag": bool,
}

_COMMON = [
    Column("instance", "text", "slot.instance"),
    Column("solver", "text", "slot.solver"),
    Column("seed", "whole", "slot.seed"),
    Column("status", "text", lambda row: "feasible" if row.contradicted else row.run.status),
    Column("ece", "number", "run.ece"),
    Column("gap", "number", lambda row: row.if_proven(row.gap_low)),
    Column("seconds", "number", "run.seconds"),
    Column("gain", "number", "run.gain"),
    Column("bound", "number", lambda row: None if row.contradicted else row.run.bound),
    Column("gap_low", "number", "gap_low"),
    Column("gap_high", "number", "gap_high"),
    Column("loss", "number", lambda row: row.if_proven(row.loss_high)),
    Column("loss_low", "number", "loss_low"),
    Column("loss_high", "number", lambda row: _finite(row.loss_high)),
    Column("best_gain", "number", "optimum.best"),
    Column("gain_bound", "number", lambda row: _finite(row.optimum.bound)),
    Column("proven", "flag", "optimum.proven"),
    Column("contradicted", "flag", "contradicted"),
    Column("fixed_sizes", "flag", "run.fixed_sizes"),
    Column("family", "text", "info.family"),
    Column("problem", "text", "info.problem"),
    Column("variant", "text", "info.variant"),
    Column("base", "text", "info.base"),
    Column("layers", "whole", "info.layers"),
    Column("clusters", "whole", "info.clusters"),
    Column("cpu_seconds", "number", "run.cpu_seconds"),
    Column("build_seconds", "number", "run.build_seconds"),
    Column("solve_seconds", "number", _solve_seconds),
    Column("calibration_seconds", "number", "run.calibration_seconds"),
    Column("peak_mb", "number", "run.peak_mb"),
    Column("primal_integral", "number", _primal_integral),
    Column("improving_moves", "count", lambda row: row.run.stability.get("improving_moves")),
    Column("improving_swaps", "count", lambda row: row.run.stability.get("improving_swaps")),
    Column("time_limit", "number", lambda row: row.slot.setup.time_limit or None),
    Column("memory_mb", "number", lambda row: row.slot.setup.memory_mb or None),
    Column("threads", "whole", "slot.setup.threads"),
    Column("message", "text", "run.message"),
    Column("instance_hash", "text", "info.hash"),
    Column("solver_hash", "text", _solver_hash),
    Column("versions", "text", _versions),
    Column("cpu", "text", _from_provenance("cpu")),
    Column("platform", "text", _from_provenance("platform")),
    Column("commit", "text", _from_provenance("commit")),
    Column("finished", "text", _from_provenance("finished")),
    Column("late", "flag", lambda row: row.slot.is_late(row.run)),
    Column("hit_ratio", "number", "run.hit_ratio"),
    Column("byte_hit_ratio", "number", "run.byte_hit_ratio"),
    Column("options", "text", lambda row: options_of(row.slot, row.run)),
    Column("proved_by", "text", lambda row: ", ".join(row.provers)),
    Column("latency", "number", lambda row: latency_after(row.info.origin_latency, row.run.gain)),
    Column("no_placement", "flag", lambda row: lacks_placement(row.slot, row.run, row.optimum)),
]


def all_columns() -> list[Column]:
    """Return the columns of every result frame: the common ones and those of all problems. A
    problem's own columns are empty in the rows of another problem."""
    columns = list(_COMMON)
    for own in dict.fromkeys(column for problem in all_problems() for column in problem.columns):
        names = [column.name for column in columns]
        columns.insert(names.index(own.after) + 1 if own.after else len(names), own)
    return columns


def typed_frame(rows: Iterable[Any]) -> pd.DataFrame:
    types = {column.name: DTYPES[column.type] for column in all_columns()}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def make_frame(facts: Iterable[RowData]) -> pd.DataFrame:
    sources = cache(_sources)
    return typed_frame([[source(row) for source in sources(row.info.problem)] for row in facts])


def _sources(problem: str) -> list[Source]:
    filled = {*_COMMON, *problem_named(problem).columns}
    sources = [c.source if c in filled else lambda _: None for c in all_columns()]
    return [attrgetter(source) if isinstance(source, str) else source for source in sources]
