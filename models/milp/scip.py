"""The SCIP back end, which solves a MILP given in matrix form."""

from typing import Any

import numpy as np
import pyscipopt

from cachegap.models.arrays import Floats
from cachegap.models.clock import Clock
from cachegap.models.milp.program import RELATIVE_GAP, TOLERANCE, Answer, Program, Report
from cachegap.models.solution import Settings


def run(program: Program, settings: Settings, clock: Clock, report: Report) -> Answer:
    """Solve the MILP with SCIP, whose search uses one thread, and `report` each incumbent."""
    model = pyscipopt.Model()
    model.hideOutput()
    columns = zip(program.objective, program.lower, program.upper, program.integer, strict=True)
    x = [
        model.addVar(
            vtype=("B" if high == 1 else "I") if whole else "C",
            lb=low,
            ub=None if high == np.inf else high,
            obj=worth,
        )
        for worth, low, high, whole in columns
    ]
    for (indices, weights), limit in zip(program.rows(), program.limit.tolist(), strict=True):
        terms = zip(weights, indices, strict=True)
        model.addCons(pyscipopt.quicksum(weight * x[j] for weight, j in terms) <= limit)
    model.setMaximize()

    def best() -> Floats:
        solution = model.getBestSol()
        return np.array([model.getSolVal(solution, variable) for variable in x])

    def on_incumbent(*_: Any) -> None:
        report(Answer(best()))

    model.attachEventHandlerCallback(on_incumbent, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
    model.setParam("limits/gap", RELATIVE_GAP)
    model.setParam("numerics/feastol", TOLERANCE)
    model.setParam("numerics/dualfeastol", TOLERANCE)
    # With cuts, this propagator drops placements up to 2e-8 better than the incumbent.
    model.setParam("propagating/pseudoobj/freq", -1)
    model.setParam("randomization/randomseedshift", settings.seed)
    model.setParam("misc/catchctrlc", False)
    model.setParam("limits/time", min(clock.left, 1e20))
    report(Answer())
    model.optimizeNogil()
    if (status := model.getStatus()) == "memlimit":
        raise MemoryError("SCIP ran out of memory")
    sound = status in ("optimal", "gaplimit", "timelimit")
    return Answer(best() if model.getNSols() else None, model.getDualbound() if sound else np.inf)
