"""The columns of a result frame: each one's name, type, meaning and source, in order.

docs/results.md lists them, and a test holds it to this file.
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
)


class Facts:
    """What a row is made from: a stored run, and what the folder knows of its optimum."""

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
            self.gap_low, self.gap_high = optimum.gap(run.gain)
            self.loss_low, self.loss_high = optimum.loss(run.gain)

    def if_proven(self, value: float) -> float | None:
        return value if self.optimum.proven else None


def prover_name(solver: str) -> str:
    """As the column `proved_by` has it."""
    return "library" if solver == LIBRARY else solver


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _solve_seconds(row: Facts) -> float | None:
    return None if row.run.build_seconds is None else row.run.seconds - row.run.build_seconds


def _primal_integral(row: Facts) -> float | None:
    run, optimum = row.run, row.optimum
    measured = run.status in FAILED or (run.gain is not None and row.slot.is_traced(run))
    if not measured or row.slot.setup == IMPORTED or optimum.best <= optimum.tolerance:
        return None
    return primal_integral(run.trace, optimum.best, row.slot.setup.time_limit)


def _versions(row: Facts) -> str:
    return ", ".join(map(" ".join, row.run.provenance["versions"].items()))


def _solver_hash(row: Facts) -> str:
    if row.used is None or not (inputs := row.used.contents):
        return row.slot.setup.fingerprint
    facts = json.dumps([row.slot.setup.fingerprint, inputs])
    return hashlib.sha256(facts.encode()).hexdigest()[:16]


Source = Callable[[Facts], Any]


def _made(name: str) -> Source:
    return lambda row: row.run.provenance.get(name)


DTYPES: dict[str, Any] = {
    "text": object,
    "whole": int,
    "count": "Int64",
    "number": float,
    "flag": bool,
}

# fmt: off
_COMMON = [
    Column("instance", "text", "slot.instance", "the instance's name"),
    Column("solver", "text", "slot.solver", "the solver's label"),
    Column("seed", "whole", "slot.seed", "the seed that the solver was given"),
    Column("status", "text", lambda row: "feasible" if row.contradicted else row.run.status,
           "how the run ended"),
    Column("ece", "number", "run.ece", "the checked ECE, in CNY/s"),
    Column("gap", "number", lambda row: row.if_proven(row.gap_low),
           "the share of the optimal gain that was lost; empty unless `proven`"),
    Column("seconds", "number", "run.seconds", "wall time; empty for an imported answer"),
    Column("gain", "number", "run.gain", "ECE above that of an empty cache, in CNY/s"),
    Column("bound", "number", lambda row: None if row.contradicted else row.run.bound,
           "the solver's own bound on ECE, in CNY/s"),
    Column("gap_low", "number", "gap_low", "the least that the gap can be"),
    Column("gap_high", "number", "gap_high", "the most that the gap can be"),
    Column("loss", "number", lambda row: row.if_proven(row.loss_high),
           "optimal ECE less ECE, in CNY/s; empty unless `proven`"),
    Column("loss_low", "number", "loss_low", "the loss against `best_gain`"),
    Column("loss_high", "number", lambda row: _finite(row.loss_high),
           "the loss against `gain_bound`"),
    Column("best_gain", "number", "optimum.best",
           "the best checked gain in the folder or the library"),
    Column("gain_bound", "number", lambda row: _finite(row.optimum.bound),
           "the best bound on the gain in the folder or the library"),
    Column("proven", "flag", "optimum.proven", "those two meet, so the optimum is known"),
    Column("contradicted", "flag", "contradicted", "a checked placement beats this run's bound"),
    Column("fixed_sizes", "flag", "run.fixed_sizes",
           "a joint instance, solved at Algorithm 2's starting sizes"),
    Column("family", "text", "info.family", "the instance's family"),
    Column("problem", "text", "info.problem", "`fixed` or `joint`"),
    Column("variant", "text", "info.variant",
           "`shuffle`, `noise`, `period` or `chance` for a copy, and else empty"),
    Column("base", "text", "info.base", "the instance that this is a copy of, or its own name"),
    Column("layers", "whole", "info.layers", "the number of layers"),
    Column("clusters", "whole", "info.clusters", "the number of clusters"),
    Column("cpu_seconds", "number", "run.cpu_seconds", "processor time"),
    Column("build_seconds", "number", "run.build_seconds",
           "the part of `seconds` spent on building a model, where the solver says"),
    Column("solve_seconds", "number", _solve_seconds, "the rest of `seconds`"),
    Column("calibration_seconds", "number", "run.calibration_seconds",
           "the time of a fixed workload just before the run"),
    Column("peak_mb", "number", "run.peak_mb", "the most memory in use"),
    Column("primal_integral", "number", _primal_integral,
           "the area under the best gap so far, in seconds"),
    Column("time_limit", "number", lambda row: row.slot.setup.time_limit or None,
           "the limit, in seconds"),
    Column("memory_mb", "number", lambda row: row.slot.setup.memory_mb or None,
           "the limit on memory"),
    Column("threads", "whole", "slot.setup.threads", "the threads that the run was allowed"),
    Column("message", "text", "run.message", "what went wrong, if anything"),
    Column("instance_hash", "text", "info.hash", "a hash of the instance's content"),
    Column("solver_hash", "text", _solver_hash,
           "a hash of all that the solver's answers depend on"),
    Column("versions", "text", _versions,
           "those of cachegap, Python, the libraries and any back end"),
    Column("cpu", "text", _made("cpu"), "the processor's name"),
    Column("platform", "text", _made("platform"), "the operating system"),
    Column("commit", "text", _made("commit"), "the git commit of the working directory"),
    Column("finished", "text", _made("finished"), "when the run ended, in UTC"),
    Column("late", "flag", lambda row: row.slot.is_late(row.run),
           "the solver had not returned at its time limit"),
    Column("hit_ratio", "number", "run.hit_ratio", "cached demand over all demand"),
    Column("byte_hit_ratio", "number", "run.byte_hit_ratio", "the same, weighted by layer size"),
    Column("options", "text", lambda row: options_of(row.slot, row.run),
           "the solver's options, as JSON"),
    Column("proved_by", "text", lambda row: ", ".join(row.provers),
           "the solvers whose bounds prove the optimum, or `library`; empty unless `proven`"),
]
# fmt: on


def all_columns() -> list[Column]:
    """Every frame has those of every problem. They are empty in the rows of another."""
    columns = list(_COMMON)
    for own in dict.fromkeys(column for problem in all_problems() for column in problem.columns):
        names = [column.name for column in columns]
        columns.insert(names.index(own.after) + 1 if own.after else len(names), own)
    return columns


def typed_frame(rows: Iterable[Any]) -> pd.DataFrame:
    types = {column.name: DTYPES[column.type] for column in all_columns()}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def make_frame(facts: Iterable[Facts]) -> pd.DataFrame:
    sources = cache(_sources)
    return typed_frame([[source(row) for source in sources(row.info.problem)] for row in facts])


def _sources(problem: str) -> list[Source]:
    filled = {*_COMMON, *problem_named(problem).columns}
    sources = [c.source if c in filled else lambda _: None for c in all_columns()]
    return [attrgetter(source) if isinstance(source, str) else source for source in sources]
