"""Back ends that run through Pyomo: the CBC and GLPK executables, and any other Pyomo solver."""

import logging
import math
import subprocess
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.tempfiles import TempfileManager

from cachegap.models.clock import Clock, slack_seconds
from cachegap.models.milp.backends import Backend
from cachegap.models.milp.formulations import Formulation
from cachegap.models.milp.program import TOLERANCE, Answer
from cachegap.models.solution import Settings


def find(name: str) -> Any | None:
    logging.getLogger("pyomo").setLevel(logging.ERROR)  # Pyomo logs a bad name's traceback
    solver = pyo.SolverFactory(name)
    return solver if solver.available(exception_flag=False) else None


def run(form: Formulation, backend: Backend, settings: Settings, clock: Clock) -> Answer:
    """Solve through Pyomo. Return the values of `form.x`, with a bound only if they are optimal."""
    solver = pyo.SolverFactory(name := backend.name)
    seconds = max(clock.left - 2 * form.build_seconds, 0.01)  # Pyomo has files to write and read
    if backend.whole_seconds:
        until = settings.time_limit + 0.7 * slack_seconds(settings.time_limit)
        seconds = max(1, math.floor(min(until - clock.elapsed - 2 * form.build_seconds, 2e6)))
    options = _options(name, settings)
    if hasattr(solver, "set_instance") and not name.startswith("appsi"):
        solver.set_instance(form.model)
    result = None
    with TempfileManager.push(), suppress(subprocess.TimeoutExpired):
        result = solver.solve(form.model, timelimit=seconds, options=options, load_solutions=False)
    if result is None or len(result.solution) == 0:
        return Answer()
    form.model.solutions.load_from(result)
    point = np.array([x.value or 0.0 for x in form.x])
    if result.solver.termination_condition != pyo.TerminationCondition.optimal:
        return Answer(point)
    return Answer(point, -min(pyo.value(form.model.loss), result.problem.upper_bound or math.inf))


def _options(name: str, settings: Settings) -> dict[str, float]:
    """Return the named solver's options for threads, seed and gap, which Pyomo does not unify."""
    threads, seed = settings.threads, settings.seed % 2_000_000_000
    known: dict[str, dict[str, float]] = {
        "cbc": {
            "threads": threads if threads > 1 else 0,  # 1 would add a thread to the main one
            "randomCbcSeed": seed + 1,  # 0 would seed from the time of day
            "randomSeed": seed + 1,
            "ratio": 0,
            "allowableGap": 0,
            "increment": TOLERANCE,
            "dualTolerance": TOLERANCE,
        },
        "glpk": {"seed": seed, "mipgap": 0},
        "cplex": {"threads": threads, "randomseed": seed, "mipgap": 0},
        "gurobi": {"Threads": threads, "Seed": seed, "MIPGap": 0, "TimeLimit": settings.time_limit},
    }
    return known.get(name, {})
