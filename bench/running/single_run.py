"""Running one solver on one instance, under the same limits and checks as in a benchmark."""

import warnings
from dataclasses import replace
from typing import Any

from cachegap.bench.dependencies.watched import watched_files
from cachegap.bench.problems.registry import problem_of
from cachegap.bench.scoring.execute import (
    Task,
    judge,
    limits_of,
    make_attempt,
    require_loaded,
    with_module_state,
)
from cachegap.bench.solvers import provenance
from cachegap.bench.solvers.registry import resolve, version_for
from cachegap.bench.store.records import Run
from cachegap.instances.files.settings_file import plain, validate
from cachegap.instances.suites.suite import RunOptions
from cachegap.models.errors import InputError, InputWarning
from cachegap.models.protocols import AnyInstance
from cachegap.models.solution import Solver, answer_warnings


def solve_one(
    instance: AnyInstance, solver: str | Solver, seed: int, limits: dict[str, Any]
) -> Run:
    options = validate(RunOptions, {k: v for k, v in limits.items() if v is not None}, "argument")
    if not isinstance(seed := plain(seed), int) or not 0 <= seed < 2**31:
        raise InputError(f"argument: seed: must be from 0 to {2**31 - 1}, not {seed!r}")
    spec = with_module_state(
        version_for(resolve(solver), problem_of(instance)), held_to := limits_of(options)
    )
    task = Task(spec, instance, held_to, seed, provenance.commit(), watched_files(spec))
    require_loaded(spec, attempt := make_attempt(task)[0])
    run = judge(task, attempt)
    for doubt in answer_warnings(run.details):
        warnings.warn(f"the answer of {spec.label} {doubt}", InputWarning, stacklevel=3)
    if run.bound is None or run.ece is None or run.gain is None:
        return run
    if run.status != "optimal" and run.bound < max(run.ece, run.ece - run.gain):
        return replace(
            run,
            bound=None,
            message="its bound is below its own answer or an empty cache, and is ignored",
        )
    return run
