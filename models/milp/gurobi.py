"""The Gurobi back end, which solves a MILP given in matrix form."""

from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from cachegap.models.clock import Clock
from cachegap.models.errors import Unsupported
from cachegap.models.milp.program import RELATIVE_GAP, TOLERANCE, Answer, Program, Report
from cachegap.models.solution import Settings


def run(program: Program, settings: Settings, clock: Clock, report: Report) -> Answer:
    options = {
        "OutputFlag": 0,
        "Threads": settings.threads,
        "Seed": settings.seed % 2_000_000_001,
        "MIPGap": RELATIVE_GAP,
        "MIPGapAbs": 0.0,
        **dict.fromkeys(["FeasibilityTol", "IntFeasTol", "OptimalityTol"], TOLERANCE),
    }
    with gurobipy.Env(params=options) as env, gurobipy.Model(env=env) as model:
        kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
        x = model.addMVar(len(kinds), program.lower, program.upper, program.objective, kinds)
        model.addMConstr(program.matrix.tocsr(), x, "<", program.limit)
        model.ModelSense = GRB.MAXIMIZE

        def on_event(_: Any, where: int) -> None:
            if where == GRB.Callback.MIPSOL:
                report(Answer(np.array(model.cbGetSolution(x))))

        model.setParam("TimeLimit", clock.left)
        report(Answer())
        try:
            model.optimize(on_event)
        except gurobipy.GurobiError as error:
            if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise Unsupported("too large for this size-limited Gurobi licence") from None
            raise
        sound = model.Status in (GRB.OPTIMAL, GRB.TIME_LIMIT)
        return Answer(
            np.array(x.X) if model.SolCount else None, model.ObjBound if sound else np.inf
        )
