"""The CPLEX back end, which solves a MILP given in matrix form."""

from typing import Any

import cplex
import numpy as np

from cachegap.models.clock import Clock
from cachegap.models.errors import Unsupported
from cachegap.models.milp.program import RELATIVE_GAP, TOLERANCE, Answer, Program, Report
from cachegap.models.solution import Settings

_FEASIBILITY = 1e-7  # at 1e-9, CPLEX's presolve cuts off loads that fit exactly
_SIZE_LIMITED = 1016  # CPXERR_RESTRICTED_VERSION
_Event = cplex.callbacks.Context.id


class _Incumbents:
    def __init__(self, report: Report) -> None:
        self._report, self._best = report, -np.inf

    def invoke(self, context: Any) -> None:
        info = context.info
        if context.get_int_info(info.feasible) and context.get_incumbent_objective() > self._best:
            self._best = context.get_incumbent_objective()
            self._report(Answer(np.array(context.get_incumbent())))


def run(program: Program, settings: Settings, clock: Clock, report: Report) -> Answer:
    with cplex.Cplex() as model:
        for stream in ("log", "error", "warning", "results"):
            getattr(model, f"set_{stream}_stream")(None)
        model.objective.set_sense(model.objective.sense.maximize)
        model.variables.add(
            obj=program.objective.tolist(),
            lb=program.lower.tolist(),
            ub=np.minimum(program.upper, cplex.infinity).tolist(),
            types="".join(np.where(program.integer, "I", "C")),
        )
        model.linear_constraints.add(
            lin_expr=list(program.rows()),
            senses="L" * len(program.limit),
            rhs=program.limit.tolist(),
        )
        options = model.parameters
        options.threads.set(settings.threads)
        options.randomseed.set(settings.seed % 2_100_000_001)
        options.mip.tolerances.mipgap.set(RELATIVE_GAP)
        options.mip.tolerances.absmipgap.set(0.0)
        options.mip.tolerances.integrality.set(_FEASIBILITY)
        options.simplex.tolerances.feasibility.set(_FEASIBILITY)
        options.simplex.tolerances.optimality.set(TOLERANCE)
        if program.has_carries:  # presolve would cut off loads that fit, at any tolerance
            options.preprocessing.presolve.set(0)
        model.set_callback(_Incumbents(report), _Event.global_progress)
        options.timelimit.set(min(clock.left, 1e75))
        report(Answer())
        try:
            model.solve()
        except cplex.exceptions.CplexSolverError as error:
            if error.args[2] == _SIZE_LIMITED:
                raise Unsupported("too large for this size-limited CPLEX licence") from None
            raise
        found, status = model.solution, model.solution.status
        sound = found.get_status() in (
            status.MIP_optimal,
            status.optimal_tolerance,
            status.MIP_time_limit_feasible,
        )
        point = np.array(found.get_values()) if found.is_primal_feasible() else None
        return Answer(point, found.MIP.get_best_objective() if sound else np.inf)
