"""The HiGHS back end, which solves a MILP given in matrix form."""

from dataclasses import replace

import highspy
import numpy as np

from cachegap.models.clock import Clock
from cachegap.models.milp.program import RELATIVE_GAP, TOLERANCE, Answer, Program, Report
from cachegap.models.solution import Settings

_Status = highspy.HighsModelStatus


def reset_threads() -> None:
    """Reset HiGHS's thread pool, since a solve fails if it asks for a different thread count."""
    highspy.Highs.resetGlobalScheduler(True)


def run(program: Program, settings: Settings, clock: Clock, report: Report) -> Answer:
    highs = highspy.Highs()
    options: dict[str, float] = {
        "output_flag": False,
        "threads": settings.threads,
        "random_seed": settings.seed % 2**31,
        "mip_rel_gap": RELATIVE_GAP,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": TOLERANCE,
        "dual_feasibility_tolerance": TOLERANCE,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(_as_lp(program))
    if (start := program.start) is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.cbMipImprovingSolution.subscribe(
        lambda event: report(Answer(np.array(event.data_out.mip_solution)))
    )
    highs.cbMipInterrupt.subscribe(  # so that there is a bound even if it overruns
        lambda event: report(Answer(bound=event.data_out.mip_dual_bound))
    )
    highs.setOptionValue("time_limit", clock.left)
    report(Answer())
    reset_threads()
    highs.run()
    reset_threads()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kMemoryLimit:
        raise MemoryError("HiGHS ran out of memory")
    found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    point = np.array(highs.getSolution().col_value) if found else None
    # An empty cache is always feasible, so any other status is numerical trouble.
    sound = status in (_Status.kOptimal, _Status.kTimeLimit)
    searched = sound and info.valid and info.mip_node_count >= 0
    return Answer(point, info.mip_dual_bound if searched else np.inf)


def lp_bound(program: Program) -> float:
    """Return the LP relaxation's bound, computed from the duals so that no tolerance affects it."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("dual_feasibility_tolerance", TOLERANCE)
    highs.passModel(_as_lp(replace(program, integer=np.zeros_like(program.integer))))
    reset_threads()
    highs.run()
    reset_threads()
    price = np.maximum(highs.getSolution().row_dual, 0.0)
    reduced = program.objective - price @ program.matrix
    best = np.where(reduced > 0, program.upper, program.lower)
    return float(price @ program.limit + reduced @ best)


def _as_lp(program: Program) -> highspy.HighsLp:
    matrix, (rows, columns) = program.matrix, program.matrix.shape
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = rows, columns
    lp.sense_, lp.col_cost_ = highspy.ObjSense.kMaximize, program.objective
    lp.col_lower_, lp.col_upper_ = program.lower.tolist(), program.upper.tolist()
    lp.row_lower_, lp.row_upper_ = [-np.inf] * rows, program.limit.tolist()
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr.tolist(), matrix.indices.tolist()
    lp.a_matrix_.value_ = matrix.data.tolist()
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    lp.integrality_ = [kinds[flag] for flag in program.integer.tolist()]
    return lp
