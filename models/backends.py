"""Solving a Pyomo formulation with HiGHS, SCIP, or any other MILP solver that Pyomo knows."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy import sparse

from cachegap.models.arrays import Bools, Floats
from cachegap.models.errors import InputError, require_extra
from cachegap.models.formulations import Formulation
from cachegap.models.highs import RELATIVE_GAP, Program, run_highs
from cachegap.models.solution import Clock, Settings

# Pyomo's older interfaces have no common name for the gap, and do not all report a true bound.
_OLD_GAP_OPTION = {"cbc": "ratio", "cplex": "mipgap", "glpk": "mipgap", "gurobi": "mipgap"}


@dataclass(frozen=True)
class Answer:
    chosen: Bools | None  # which of the formulation's x are 1
    bound: float  # on the scaled objective; may be infinite
    solver_seconds: float | None = None  # without the time to hand the model over


def solve_formulation(
    form: Formulation, backend: str, settings: Settings, clock: Clock, seen: Callable[[Bools], None]
) -> Answer:
    if backend in ("highs", "scip"):
        return _from_arrays(form, backend, settings, clock, seen)
    if backend in SolverFactory and (solver := SolverFactory(backend)).available():
        return _current_interface(form, solver, settings, clock)
    return _old_interface(form, backend, clock)


def to_program(form: Formulation) -> tuple[Program, list[Any]]:
    """Pyomo's matrix form, which reaches a solver much sooner than row by row, and its columns."""
    standard = LinearStandardFormCompiler().write(form.model)
    columns = list(standard.columns)
    bounds = np.array([column.bounds for column in columns], dtype=float).reshape(-1, 2)
    program = Program(
        objective=-standard.c.toarray().ravel(),
        matrix=sparse.csc_array(standard.A, dtype=float),
        limit=np.array(standard.rhs, dtype=float),
        lower=bounds[:, 0].copy(),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=np.array([column.is_binary() for column in columns], dtype=bool),
    )
    return program, columns


def _from_arrays(
    form: Formulation, backend: str, settings: Settings, clock: Clock, seen: Callable[[Bools], None]
) -> Answer:
    program, columns = to_program(form)
    position = {id(column): j for j, column in enumerate(columns)}
    at = np.array([position.get(id(x), -1) for x in form.x])

    def chosen(point: Floats) -> Bools:
        return np.asarray(np.append(point, 0.0)[at] > 0.5)

    if backend == "scip":
        require_extra("scip", "pyscipopt")
        from cachegap.models.scip import run_scip

        point, bound, seconds = run_scip(program, clock, settings.seed)
        return Answer(None if point is None else chosen(point), bound, seconds)
    start = clock.elapsed
    point, bound = run_highs(
        program,
        clock.left,
        threads=settings.threads,
        seed=settings.seed,
        on_incumbent=lambda point: seen(chosen(point)),
    )
    return Answer(None if point is None else chosen(point), bound, clock.elapsed - start)


def _current_interface(form: Formulation, solver: Any, settings: Settings, clock: Clock) -> Answer:
    result = solver.solve(
        form.model,
        time_limit=clock.left,
        threads=settings.threads,
        rel_gap=RELATIVE_GAP,
        abs_gap=0.0,
        load_solutions=False,  # Pyomo raises when asked to load a solution that does not exist
        raise_exception_on_nonoptimal_result=False,
    )
    bound = result.objective_bound
    if bound is None or not abs(bound) < 1e19:
        bound = np.inf
    if result.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
        return Answer(None, bound)
    result.solution_loader.load_vars()
    return Answer(_loaded(form), bound)


def _old_interface(form: Formulation, backend: str, clock: Clock) -> Answer:
    """Such a solver gives a bound only by finishing, and only if we could set its gap to zero."""
    logging.getLogger("pyomo.opt").setLevel(logging.ERROR)  # it logs a traceback for a bad name
    solver = pyo.SolverFactory(backend)
    if not solver.available(exception_flag=False):
        raise InputError(f"backend: Pyomo finds no solver {backend!r} on this machine")
    gap = _OLD_GAP_OPTION.get(backend.removesuffix("_direct").removesuffix("_persistent"))
    result = solver.solve(
        form.model,
        timelimit=max(1, int(clock.left)),
        options={gap: 0} if gap else {},
        load_solutions=False,
    )
    if len(result.solution) == 0:
        return Answer(None, np.inf)
    form.model.solutions.load_from(result)
    proven = gap and result.solver.termination_condition == pyo.TerminationCondition.optimal
    return Answer(_loaded(form), pyo.value(form.model.gain) if proven else np.inf)


def _loaded(form: Formulation) -> Bools:
    return np.array([(x.value or 0) > 0.5 for x in form.x], dtype=bool)
