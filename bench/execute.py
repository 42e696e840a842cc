"""One run: a solver proposes in a worker process, and the checker scores out here."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from cachegap.bench import provenance
from cachegap.bench.local_moves import count_moves
from cachegap.bench.messages import Attempt, Limits, Status
from cachegap.bench.pool import SHARED, Pool
from cachegap.bench.registry import FIXED_SIZES, SolverSpec
from cachegap.models.checker import Breakdown, Rejected, Score, check, tolerance
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance
from cachegap.models.solution import Solution


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """What became of one solver on one instance. ECE, gain and bound are in CNY/s."""

    status: Status
    message: str = ""  # why it failed
    late: bool | None = None  # it had not returned at its time limit; None if that was not stored
    ece: float | None = None
    gain: float | None = None
    bound: float | None = None  # on ECE, as the solver claimed it
    breakdown: Breakdown | None = None
    solution: Solution | None = None
    fixed_sizes: bool = False  # a joint instance, solved at Algorithm 2's starting sizes
    size_loss: float | None = None  # joint: the ECE lost to layers above their floors
    seconds: float = 0.0
    cpu_seconds: float | None = None
    build_seconds: float | None = None
    calibration_seconds: float | None = None
    peak_mb: float | None = None
    trace: list[tuple[float, float]] = field(default_factory=list)  # (seconds, checked gain)
    traced: bool | None = None  # False for a back end that tells nothing of its incumbents
    stability: Mapping[str, int | None] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)  # the solver's own words
    log: str = ""  # the end of what it printed
    provenance: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    spec: SolverSpec
    instance: Instance
    limits: Limits
    seed: int
    commit: str = ""


def execute(task: Task, pool: Pool = SHARED) -> Run:
    return judge(task, pool.attempt(task.spec, task.instance, task.limits, task.seed))


def require_loadable(spec: SolverSpec, limits: Limits, pool: Pool = SHARED) -> None:
    """Turn a wrong function name, option or import into bad input, before anything is run."""
    attempt = pool.attempt(spec, None, limits, 0)
    if attempt.bad_input:
        raise InputError(f"solver {spec.argument or spec.label}: {attempt.message}")


def judge(task: Task, attempt: Attempt) -> Run:
    instance, late = task.instance, attempt.seconds > task.limits.deadline
    checked = []
    for seconds, incumbent in attempt.incumbents:
        with suppress(Rejected):
            checked.append((seconds, check(instance, incumbent).gain, incumbent))
    trace = [(seconds, gain) for seconds, gain, _ in checked]
    if attempt.failure == "timeout" or (late and attempt.failure != "memory"):
        best = max(checked[::-1], key=lambda found: found[1])[2] if checked else None
        attempt = _at_the_limit(attempt, best, task.limits)
        ends = []
    else:
        ends = [attempt.seconds]
    solution = attempt.solution
    run = Run(
        status=attempt.failure or "invalid",
        message=_printable(attempt.message),
        late=late,
        traced=task.spec.traced,
        fixed_sizes=instance.problem == "joint" and task.spec.built_in in FIXED_SIZES,
        seconds=attempt.seconds,
        cpu_seconds=attempt.cpu_seconds,
        calibration_seconds=attempt.calibration_seconds,
        peak_mb=attempt.peak_mb,
        log=attempt.log,
        provenance={
            **provenance.machine(),
            "versions": task.spec.versions,
            "commit": task.commit,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        },
    )
    if attempt.failure is not None or solution is None:
        return run
    try:
        score = check(instance, solution)
    except Rejected as error:
        return replace(run, message=str(error))
    claim = None if solution.gain_bound == math.inf else solution.gain_bound
    if claim is not None and not math.isfinite(claim):
        return replace(run, message=f"the bound is {claim}")
    proven = claim is not None and abs(claim - score.gain) <= tolerance(score.gain, score.empty)
    if claim is not None and proven:
        claim = max(claim, score.gain)
    return replace(
        run,
        status="optimal" if proven and score.gain >= -tolerance(0.0, score.empty) else "feasible",
        ece=score.ece,
        gain=score.gain,
        bound=None if claim is None else score.ece + (claim - score.gain),
        breakdown=score.breakdown,
        solution=score.solution,
        size_loss=_size_loss(instance, score),
        build_seconds=solution.build_seconds,
        trace=[*trace, *((seconds, score.gain) for seconds in ends)],
        stability=count_moves(instance, score),
        details=solution.details,
    )


def _at_the_limit(attempt: Attempt, best: Solution | None, limits: Limits) -> Attempt:
    """The attempt as it stood when time was up: its best incumbent, or else a timeout."""
    crash = "" if attempt.failure in (None, "timeout") else f"after its limit: {attempt.message}"
    if best is not None:
        answer = replace(best, gain_bound=attempt.recorded_bound)
        return replace(attempt, failure=None, message=crash, solution=answer)
    why = crash or attempt.message or f"its answer came after {attempt.seconds:.3g} s"
    if attempt.seconds > limits.deadline:
        why += f", and nothing valid was recorded within the limit of {limits.time_limit:g} s"
    return replace(attempt, failure="timeout", message=why, solution=None)


def _size_loss(instance: Instance, score: Score) -> float | None:
    joint = instance.problem == "joint"
    return check(instance, score.solution.cluster).ece - score.ece if joint else None


def _printable(text: str) -> str:
    return text.encode(errors="replace").decode()
