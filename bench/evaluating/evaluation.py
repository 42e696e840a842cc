"""Evaluating one solver on some instances in this process, with the same scoring as `run`."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cachegap.bench.evaluating import keeping
from cachegap.bench.evaluating.calling import Callee, loaded
from cachegap.bench.measures import statistics
from cachegap.bench.measures.columns import RowData, make_frame, prover_name
from cachegap.bench.measures.gaps import Optimum, find_optimum
from cachegap.bench.measures.samples import find_samples
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.summary import SUMMARY_COLUMNS, summarise
from cachegap.bench.measures.sweeps import canonical_names, with_key_columns
from cachegap.bench.planning.sweep_points import Source, with_distinct_names
from cachegap.bench.problems.registry import problem_of
from cachegap.bench.scoring.execute import Task, judge, limits_of, require_loaded
from cachegap.bench.solvers import provenance
from cachegap.bench.solvers.registry import version_for
from cachegap.bench.store.records import FAILED, InstanceInfo, Run, Setup, Slot, claimed_bound
from cachegap.bench.workers.messages import Attempt
from cachegap.instances.files.settings_file import validate
from cachegap.instances.suites.origins import ORIGINS
from cachegap.instances.suites.suite import RunOptions
from cachegap.models.errors import InputError, InputWarning
from cachegap.models.origin import Origin

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Trial:
    """One solver's runs on one instance, one run for each seed."""

    info: InstanceInfo
    origin: Origin | None
    tasks: list[Task]
    attempts: list[Attempt]
    runs: list[Run]  # without the trace, stability and provenance, which only `frame` needs
    reference: keeping.Reference

    @cached_property
    def optimum(self) -> Optimum:
        runs = [*self.runs, self.reference.run]
        return find_optimum(
            [run.gain for run in runs if run.gain is not None],
            [claim for run in runs if (claim := claimed_bound(run)) is not None],
            self.info.empty,
        )

    @property
    def gap(self) -> float:
        """The mean gap over the seeds as a fraction, or NaN. A failed run counts as 1 or more."""
        optimum, runs = self.optimum, [run for run in self.runs if run.status != "unsupported"]
        if not runs or not optimum.defines_gaps:
            return math.nan
        losses = [optimum.loss(run.gain)[0] for run in runs if run.gain is not None]
        charged = max([optimum.best, *losses]) * (len(runs) - len(losses))
        return (sum(losses) + charged) / len(runs) / optimum.best

    @property
    def why_no_gap(self) -> str:
        """The reason why `gap` is NaN, or an empty string if there is a gap."""
        if all(run.status == "unsupported" for run in self.runs):
            return f"the solver declined ({self.runs[0].message})"
        if not self.optimum.is_bounded:
            return f"the reference solver gave no bound ({self.reference.run.message})"
        return "" if self.optimum.defines_gaps else "no placement is known to gain anything"

    @property
    def slots(self) -> list[Slot]:
        spec, limits = self.tasks[0].spec, self.tasks[0].limits
        setup = Setup(spec.argument, "", limits.time_limit, 0.0, limits.threads, reference=False)
        return [Slot(self.info.name, spec.label, task.seed, "", setup) for task in self.tasks]

    def facts(self, commit: str) -> list[RowData]:
        claims = [(self.tasks[0].spec.label, run) for run in self.runs]
        provers = {
            prover_name(solver)
            for solver, run in [*claims, (self.reference.solver, self.reference.run)]
            if (claim := claimed_bound(run)) is not None
            and self.optimum.proven
            and self.optimum.is_tightest_bound(claim)
        }
        return [
            RowData(
                slot,
                judge(replace(task, commit=commit), attempt),
                self.info,
                self.optimum,
                sorted(provers),
            )
            for slot, task, attempt in zip(self.slots, self.tasks, self.attempts, strict=True)
        ]


class Evaluation:
    """The result of `cachegap.evaluate`. Gaps are fractions of the best known gain."""

    def __init__(self, trials: list[Trial]) -> None:
        self._trials = trials
        self._origins = {t.info.name: t.origin for t in trials if t.origin is not None}
        self._counted_as = canonical_names([trial.info for trial in trials], self._origins)

    @property
    def typical_gap(self) -> float:
        """The shifted geometric mean of the instances' gaps, as a fraction. NaN if none has one."""
        gaps = np.array(
            [t.gap for t in self._trials if self._counted_as[t.info.name] == t.info.name]
        )
        return float(statistics.typical_gap(gaps[~np.isnan(gaps)]))

    @property
    def gap(self) -> float:
        """The mean gap over the seeds, as a fraction. A failed run counts as 1 or more. Reading it
        raises `InputError` unless exactly one instance was evaluated."""
        if len(self._trials) != 1:
            raise InputError(
                f"gap: is that of one instance, and these are {len(self._trials):,}; "
                "use typical_gap, or the column of `frame`"
            )
        return self._trials[0].gap

    @property
    def proven(self) -> bool:
        """Whether every instance's optimum is proven. If not, the true gaps may be larger."""
        return all(trial.optimum.proven for trial in self._trials)

    @property
    def failures(self) -> list[str]:
        """A line for each run that raised an exception, was rejected, or had no answer in time."""
        pairs = (pair for t in self._trials for pair in zip(t.slots, t.runs, strict=True))
        return ScoredRuns.describe_failures([pair for pair in pairs if pair[1].status in FAILED])

    @cached_property
    def frame(self) -> "pd.DataFrame":
        """A table with one row per run, and the same columns as `Results.frame`."""
        commit = provenance.commit()
        frame = make_frame(facts for trial in self._trials for facts in trial.facts(commit))
        return with_key_columns(frame, self._origins)

    def summary(self) -> "pd.DataFrame":
        """Return the solver's gap statistics for each problem, as `Results.summary` does."""
        frame = self.frame
        once = frame["instance"].map(self._counted_as) == frame["instance"]
        instances = ((trial.info, trial.tasks[0].instance) for trial in self._trials)
        return summarise(frame[once], find_samples(instances, self._origins))[SUMMARY_COLUMNS]

    def __repr__(self) -> str:
        trials, failures = self._trials, self.failures
        where = trials[0].info.name if len(trials) == 1 else f"{len(trials):,} instances"
        measure = "gap" if len(trials) == 1 else "typical gap"
        gap = (
            "no gap"
            if math.isnan(self.typical_gap)
            else f"a {measure} of {100 * self.typical_gap:.3g}%"
        )
        lines = [f"{trials[0].tasks[0].spec.label} on {where}: {gap}"]
        if unproven := sum(not trial.optimum.proven for trial in trials):
            lines.append(f"not proven, so against the best known placement: {unproven:,}")
        for reason, number in Counter(filter(None, (t.why_no_gap for t in trials))).most_common(5):
            lines.append(f"not counted, since {reason}: {number:,}")
        lines += [f"failed: {failure}" for failure in failures[:5]]
        if len(failures) > 5:
            lines.append(f"and {len(failures) - 5:,} more failures")
        return "\n".join(lines)


def make_evaluation(trials: list[Trial]) -> Evaluation:
    """Return an `Evaluation` of the trials, and warn with the reason if no trial has a gap."""
    if all(reasons := [trial.why_no_gap for trial in trials]):
        where = trials[0].info.name if len(trials) == 1 else f"any of {len(trials):,} instances"
        why = "; ".join(list(dict.fromkeys(reasons))[:3])
        text = f"{trials[0].tasks[0].spec.label} has no gap on {where}, since {why}"
        warnings.warn(text, InputWarning, stacklevel=3)
    return Evaluation(trials)


def run_trials(
    callee: Callee, sources: Sequence[Source], seeds: int, time_limit: float | None
) -> list[Trial]:
    """Run and score the solver in this process with `seeds` seeds, and return one `Trial` for each
    instance of the suites, scenarios and instances in `sources` (by default, `quick`)."""
    given = {"seeds": seeds} | ({} if time_limit is None else {"time_limit": time_limit})
    asked = validate(RunOptions, given, "argument")
    trials: dict[str, Trial] = {}
    for source in [keeping.opened(source) for source in with_distinct_names(sources or ["quick"])]:
        limits = limits_of(source.options)
        limits = limits if time_limit is None else replace(limits, time_limit=asked.time_limit)
        for instance, info in source.instances:
            if info.name in trials:
                if trials[info.name].info.hash != info.hash:
                    raise InputError(
                        f"two different instances are named {info.name!r}; give one a `name`"
                    )
                continue
            reference = keeping.reference(instance, info, limits.time_limit)
            spec = version_for(callee.spec, problem := problem_of(instance))
            own = callee if spec.built_in == callee.spec.built_in else loaded(problem.reference)
            tasks = [Task(spec, instance, limits, seed) for seed in range(asked.seeds)]
            attempts = [own.attempt(task) for task in tasks]
            require_loaded(callee.spec, attempts[0])
            runs = [judge(*pair, in_full=False) for pair in zip(tasks, attempts, strict=True)]
            trials[info.name] = Trial(info, ORIGINS.get(instance), tasks, attempts, runs, reference)
    return list(trials.values())
