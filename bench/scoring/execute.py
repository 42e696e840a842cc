"""Executing one run: the solver answers in a worker process, and this process scores the answer."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from platform import python_version
from typing import Any

from cachegap.bench.dependencies.journal import read_journal
from cachegap.bench.dependencies.recording import Recording, Used
from cachegap.bench.dependencies.watched import Watched, watched_files
from cachegap.bench.problems.interface import Record
from cachegap.bench.problems.registry import problem_of
from cachegap.bench.solvers import provenance, state
from cachegap.bench.solvers.own_code import checker_hash
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.store.records import Run, found_nothing
from cachegap.bench.workers.messages import Attempt, Limits
from cachegap.bench.workers.pool import SHARED, Pool
from cachegap.instances.suites.suite import RunOptions
from cachegap.models.errors import InputError, Rejected
from cachegap.models.protocols import AnyInstance, latency_after, tolerance
from cachegap.models.solution import Solution, widened


@dataclass(frozen=True)
class Task:
    spec: SolverSpec
    instance: AnyInstance | None  # None to only load the solver
    limits: Limits
    seed: int = 0
    commit: str = ""
    watched: Watched | None = None


def limits_of(options: RunOptions) -> Limits:
    return Limits(options.time_limit, options.memory_mb, options.threads, options.load_limit)


def make_attempt(task: Task, pool: Pool = SHARED) -> tuple[Attempt, Used]:
    recording = None if task.watched is None else Recording(task.watched)
    found = pool.attempt(task.spec, task.instance, task.limits, task.seed)
    if recording is None:
        return found, Used()
    used = recording.finish(read_journal(found.journal), found.start_ns)
    pool.numba_caches.note(task.spec, used.statuses)
    return found, used


def execute(task: Task, pool: Pool = SHARED) -> tuple[Run, Used]:
    found, used = make_attempt(task, pool)
    return judge(task, found), used


def require_loaded(spec: SolverSpec, found: Attempt) -> None:
    """Raise `InputError` if the solver did not load, as with a wrong name, option or import."""
    if found.bad_input:
        raise InputError(f"solver {spec.argument or spec.label}: {found.message}")


def with_module_state(spec: SolverSpec, limits: Limits) -> SolverSpec:
    """Return the spec with the module globals that the caller changed since import, as in
    `mine.STEPS = 3000`. They are found by loading the solver afresh in a worker."""
    if spec.pickled is None or not spec.pickled.modules:
        return spec
    found, _ = make_attempt(Task(spec, None, limits, watched=watched_files(spec)))
    try:
        if found.failure is not None:
            raise InputError(found.message)
        changed, values = state.changes(spec.pickled.modules, spec.pickled.words, found.fresh)
    except InputError as error:
        raise InputError(f"solver {spec.label}: {error}") from None
    return replace(spec, changed=changed, changed_values=values)


def judge(task: Task, attempt: Attempt, *, in_full: bool = True) -> Run:
    """Check a solver's raw answer, and return it as a scored or failed run. A late solver is scored
    on its best incumbent. Only `in_full` adds incumbent history, stability and provenance."""
    assert task.instance is not None
    instance, spec, late = task.instance, task.spec, attempt.seconds > task.limits.deadline
    problem = problem_of(instance)
    checked, cut_off = [], attempt.failure == "timeout" or (late and attempt.failure != "memory")
    for seconds, incumbent in attempt.incumbents if in_full or cut_off else []:
        with suppress(Rejected):
            checked.append((seconds, problem.check(instance, widened(incumbent)).gain, incumbent))
    if cut_off:
        best = max(checked[::-1], key=lambda found: found[1])[2] if checked else None
        attempt = _at_the_limit(attempt, best, task.limits)
    run = Run(
        status=attempt.failure or "invalid",
        message=_printable(attempt.message),
        late=late,
        traced=spec.traced,
        fixed_sizes=problem.chooses_sizes and bool(spec.traits and spec.traits.fixed_sizes),
        seconds=attempt.seconds,
        cpu_seconds=attempt.cpu_seconds,
        calibration_seconds=attempt.calibration_seconds,
        peak_mb=attempt.peak_mb,
        log=_printable("\n".join(filter(None, [attempt.log, attempt.calls]))),
        provenance=_provenance(task, attempt) if in_full else {},
    )
    if attempt.failure is not None or (solution := attempt.solution) is None:
        return run
    try:
        run = scored(run, instance, solution, in_full=in_full)
    except Rejected as error:
        return replace(run, message=str(error), details=solution.details)
    if found_nothing(run, task.limits.time_limit) and not run.message:
        run = replace(run, message="no placement was found within the time limit")
    trace = [(seconds, gain) for seconds, gain, _ in checked]
    if run.gain is not None and not cut_off:
        trace.append((attempt.seconds, run.gain))
    return replace(run, trace=trace, build_seconds=solution.build_seconds, details=solution.details)


def _provenance(task: Task, attempt: Attempt) -> dict[str, Any]:
    spec = task.spec
    facts = current_provenance(spec.libraries(), task.commit)
    facts |= {"options": spec.options_json, "random": spec.is_random}
    return facts if attempt.load_limit is None else facts | {"load_limit": attempt.load_limit}


def current_provenance(libraries: dict[str, str], commit: str) -> dict[str, Any]:
    return {
        **provenance.machine(),
        "checker": checker_hash(),
        "versions": provenance.versions() | libraries | {"python": python_version()},
        "commit": commit,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def scored(run: Run, instance: AnyInstance, solution: Solution, *, in_full: bool = True) -> Run:
    """Return the run with the status, gain, bound and hit ratios of `solution`, or raise `Rejected`
    if it is invalid. `in_full` adds the measures that are slow to compute."""
    score = (problem := problem_of(instance)).check(instance, widened(solution))
    claim = None if solution.gain_bound == math.inf else solution.gain_bound
    if claim is not None and not math.isfinite(claim):
        raise Rejected(f"the bound is {claim}")
    proven = claim is not None and abs(claim - score.gain) <= tolerance(score.gain, score.empty)
    if claim is not None and proven:
        claim = max(claim, score.gain)
    hit_ratio, byte_hit_ratio = problem.hit_ratios(instance, score.solution)
    return replace(
        run,
        hit_ratio=hit_ratio,
        byte_hit_ratio=byte_hit_ratio,
        latency=latency_after(problem.origin_latency(instance), score.gain),
        status="optimal" if proven and score.gain >= -tolerance(0.0, score.empty) else "feasible",
        ece=score.ece,
        gain=score.gain,
        bound=None if claim is None else score.ece + (claim - score.gain),
        solution=score.solution,
        breakdown=score.breakdown,
        **problem.measure(instance, score, in_full=in_full),
    )


def _at_the_limit(attempt: Attempt, best: Solution | None, limits: Limits) -> Attempt:
    """Return a late attempt with the incumbent `best` as its answer, or else as a timeout."""
    crash = "" if attempt.failure in (None, "timeout") else f"after its limit: {attempt.message}"
    if best is not None:
        answer = replace(best, gain_bound=attempt.recorded_bound)
        return replace(attempt, failure=None, message=crash, solution=answer)
    why = crash or attempt.message or f"its answer came after {attempt.seconds:.3g} s"
    if attempt.seconds > limits.deadline:
        why += f", and nothing valid was recorded within the limit of {limits.time_limit:g} s"
    return replace(attempt, failure="timeout", message=why, solution=None)


def unscored_run(commit: str) -> Run:
    """Return an unscored run, with no time or machine, for an answer that was found elsewhere."""
    made = current_provenance({}, commit) | {"cpu": "", "platform": ""}
    return Run(status="invalid", late=False, traced=False, seconds=math.nan, provenance=made)


def run_from_record(instance: AnyInstance, record: Record | None) -> Run | None:
    """Return a library's best known answer as a scored run, or None if none fits the instance."""
    if record is None or (answer := record.answer(instance)) is None:
        return None
    run = scored(unscored_run(provenance.commit()), instance, answer)
    return replace(run, details=answer.details)


def _printable(text: str) -> str:
    return text.encode(errors="replace").decode()
