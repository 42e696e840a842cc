"""SCIP on a model given as arrays.

Pyomo's own interface takes quadratic time to hand over a long sum, off SCIP's clock, and turns the
objective into a constraint. Both would make SCIP look worse than it is.
"""

import numpy as np
import pyscipopt

from cachegap.models.arrays import Floats
from cachegap.models.highs import FEASIBILITY, RELATIVE_GAP, Program
from cachegap.models.solution import Clock


def run_scip(program: Program, clock: Clock, seed: int) -> tuple[Floats | None, float, float]:
    """The best point found, if any, a bound on the objective, and the seconds spent solving."""
    model = pyscipopt.Model()
    model.hideOutput()
    columns = zip(program.objective, program.lower, program.upper, program.integer, strict=True)
    x = [
        model.addVar(
            vtype="B" if whole else "C", lb=low, ub=None if high == np.inf else high, obj=worth
        )
        for worth, low, high, whole in columns
    ]
    rows = program.matrix.tocsr()
    for start, end, limit in zip(
        rows.indptr, rows.indptr[1:], program.limit.tolist(), strict=False
    ):
        terms = zip(rows.data[start:end].tolist(), rows.indices[start:end].tolist(), strict=True)
        model.addCons(pyscipopt.quicksum(weight * x[j] for weight, j in terms) <= limit)
    model.setMaximize()
    model.setParam("limits/time", clock.left)
    model.setParam("limits/gap", RELATIVE_GAP)
    model.setParam("numerics/feastol", FEASIBILITY)
    model.setParam("randomization/randomseedshift", seed)
    model.optimize()
    if (status := model.getStatus()) not in ("optimal", "gaplimit", "timelimit"):
        raise RuntimeError(f"SCIP ended with: {status}")
    point = None
    if model.getNSols():
        best = model.getBestSol()
        point = np.array([model.getSolVal(best, variable) for variable in x])
    bound = model.getDualbound()
    return point, bound if abs(bound) < model.infinity() else np.inf, model.getSolvingTime()
