"""HiGHS on a model given as arrays."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from cachegap.models.arrays import Bools, Floats

RELATIVE_GAP = 1e-9  # HiGHS would stop at 1e-4
FEASIBILITY = 1e-9
OBJECTIVE_SCALE = 1e4  # the largest coefficient; values in CNY/s lie under HiGHS's tolerances

_OVERRUN_SECONDS = 1.0
_Status = highspy.HighsModelStatus


@dataclass(frozen=True)
class Program:
    """Maximise objective @ x subject to matrix @ x <= limit and lower <= x <= upper."""

    objective: Floats
    matrix: sparse.csc_array
    limit: Floats
    lower: Floats
    upper: Floats
    integer: Bools


def _run_within(highs: highspy.Highs, seconds: float) -> bool:
    """Some phases of HiGHS ignore its time limit (HiGHS issue 2226), and cannot be interrupted.

    It is then left behind in its thread, and the harness ends a worker that has one running.
    """

    def run() -> None:
        highs.run()
        reset_threads()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(seconds if seconds < np.inf else None)
    return not thread.is_alive()


def reset_threads() -> None:
    """HiGHS fixes its thread count at first use, and fails a later solve that asks for another."""
    highspy.Highs.resetGlobalScheduler(True)


def run_highs(
    program: Program,
    seconds: float,
    *,
    threads: int = 1,
    seed: int = 0,
    start: Floats | None = None,
    on_incumbent: Callable[[Floats], None] | None = None,
) -> tuple[Floats | None, float]:
    """The best point found, if any, and a bound on the objective, which may be infinite."""
    highs = highspy.Highs()
    options: dict[str, float] = {
        "output_flag": False,
        "time_limit": float(seconds),
        "threads": threads,
        "random_seed": seed % 2**31,
        "mip_rel_gap": RELATIVE_GAP,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": FEASIBILITY,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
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
    highs.passModel(lp)
    if start is not None:
        highs.setSolution(columns, np.arange(columns, dtype=np.int32), start)
    if on_incumbent is not None:
        highs.cbMipImprovingSolution.subscribe(
            lambda event: on_incumbent(np.array(event.data_out.mip_solution))
        )
    if not _run_within(highs, seconds + _OVERRUN_SECONDS):
        return None, np.inf
    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in (_Status.kOptimal, _Status.kTimeLimit):
        raise RuntimeError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
    found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    point = np.array(highs.getSolution().col_value) if found else None
    if not program.integer.any():
        return point, info.objective_function_value if status == _Status.kOptimal else np.inf
    searched = info.valid and info.mip_node_count >= 0 and np.isfinite(info.mip_dual_bound)
    return point, info.mip_dual_bound if searched else np.inf
