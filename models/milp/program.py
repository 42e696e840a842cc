"""A MILP in matrix form, and the answer that a back end gives for it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

from cachegap.models.arrays import Bools, Floats

if TYPE_CHECKING:
    from scipy import sparse

RELATIVE_GAP = 1e-9  # solvers stop at 1e-4 by default
TOLERANCE = 1e-9  # on feasibility, integrality and reduced costs
OBJECTIVE_SCALE = 1e4  # the largest coefficient; values in CNY/s lie under solvers' tolerances


@dataclass(frozen=True)
class Program:
    """A MILP: maximise objective @ x subject to matrix @ x <= limit and lower <= x <= upper."""

    objective: Floats
    matrix: "sparse.csc_array"
    limit: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    has_carries: bool = False  # some capacity constraint is split by `integer_rows.py`
    start: Floats | None = None  # a warm start for the first columns, which HiGHS completes

    def rows(self) -> Iterator[tuple[list[int], list[float]]]:
        """Yield the column indices and the coefficients of each constraint."""
        rows = self.matrix.tocsr()
        for start, end in pairwise(rows.indptr):
            yield rows.indices[start:end].tolist(), rows.data[start:end].tolist()


@dataclass(frozen=True)
class Answer:
    point: Floats | None = None  # the best solution found
    bound: float = math.inf  # the back end's claimed upper bound on the objective


Report = Callable[[Answer], None]  # called as the search starts, then with each incumbent or bound


def widened(
    bound: float, worth: Floats, gap: float = RELATIVE_GAP, least: float = TOLERANCE
) -> float:
    """Return a back end's upper bound, increased by what its tolerances could hide.

    A back end prunes a branch within the relative `gap` or the absolute `least` of its incumbent.
    It may also overlook every layer whose highest value, `worth`, is not well above `least`.
    """
    unseen = float(worth[(worth > 0) & (worth < 1000 * least)].sum())
    return bound + gap * abs(bound) + least + unseen if abs(bound) < 1e19 else math.inf
