"""One solver on one instance, under the same limits and checks as in a benchmark."""

import warnings
from dataclasses import replace
from typing import Any

from cachegap.bench import known
from cachegap.bench.dependencies.watched import watched_files
from cachegap.bench.execute import Task, judge, limits_of, make_attempt, require_loaded, with_state
from cachegap.bench.measures.gaps import Optimum, find_optimum
from cachegap.bench.solvers import provenance
from cachegap.bench.solvers.registry import resolve
from cachegap.bench.store.codec import signature
from cachegap.bench.store.records import Run, claimed_bound
from cachegap.instances.answers.files import doubts_of
from cachegap.instances.settings_file import plain, validate
from cachegap.instances.suite import RunOptions
from cachegap.models.checker import check, empty_breakdown
from cachegap.models.errors import InputError, InputWarning
from cachegap.models.instance import Instance
from cachegap.models.solution import Solver

_REFERENCE_SECONDS = 2.0


def solve_one(instance: Instance, solver: str | Solver, seed: int, limits: dict[str, Any]) -> Run:
    options = validate(RunOptions, {k: v for k, v in limits.items() if v is not None}, "argument")
    if not isinstance(seed := plain(seed), int) or not 0 <= seed < 2**31:
        raise InputError(f"argument: seed: must be from 0 to {2**31 - 1}, not {seed!r}")
    spec = with_state(resolve(solver), held_to := limits_of(options))
    task = Task(spec, instance, held_to, seed, provenance.commit(), watched_files(spec))
    require_loaded(spec, attempt := make_attempt(task)[0])
    run = judge(task, attempt)
    for doubt in doubts_of(run.details):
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


def optimum_for(instance: Instance, run: Run, solver: str, stored: Optimum | None) -> Optimum:
    """What is known of the optimum: from a folder, the library, the run itself or a short search.

    The bound of a user's solver is not used, since nothing checks it.
    """
    traits, empty = resolve(solver).traits, empty_breakdown(instance)
    record = known.on_record(instance, signature(instance))
    runs = [run] if record is None else [run, record]
    gains = [each.gain for each in runs if each.gain is not None]
    bounds = [
        b for each in runs if (traits or each is record) and (b := claimed_bound(each)) is not None
    ]
    if stored is not None:
        gains, bounds = [*gains, stored.best], [*bounds, stored.bound]
    optimum = find_optimum(gains, bounds, empty)
    is_searched = record is not None or bool(traits and traits.exact)
    if optimum.proven or is_searched:
        return optimum
    from cachegap.models.exact.quickly import solve_quickly

    answer = solve_quickly(instance, _REFERENCE_SECONDS)
    bounds = [bound for bound in (optimum.bound, answer.gain_bound) if bound is not None]
    return find_optimum([optimum.best, check(instance, answer).gain], bounds, empty)
