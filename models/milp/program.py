"""A MILP as arrays, and what a back end says of it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

from cachegap.models.arrays import Bools, Floats

if TYPE_CHECKING:
    from scipy import sparse

RELATIVE_GAP = 1e-9  # solvers would stop at 1e-4
TOLERANCE = 1e-9  # on feasibility, integrality and reduced costs
OBJECTIVE_SCALE = 1e4  # the largest coefficient; values in CNY/s lie under solvers' tolerances


@dataclass(frozen=True)
class Program:
    """Maximise objective @ x subject to matrix @ x <= limit and lower <= x <= upper."""

    objective: Floats
    matrix: "sparse.csc_array"
    limit: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    has_carries: bool = False  # some capacity row is written in several digits
    start: Floats | None = None  # the first columns of a good point, for HiGHS to complete

    def rows(self) -> Iterator[tuple[list[int], list[float]]]:
        """Each row's columns and their coefficients."""
        rows = self.matrix.tocsr()
        for start, end in pairwise(rows.indptr):
            yield rows.indices[start:end].tolist(), rows.data[start:end].tolist()


@dataclass(frozen=True)
class Answer:
    point: Floats | None = None  # the best found
    bound: float = math.inf  # on the objective, as the back end says


Report = Callable[[Answer], None]  # called as the search starts, then with each incumbent or bound


def widened(
    bound: float, worth: Floats, gap: float = RELATIVE_GAP, least: float = TOLERANCE
) -> float:
    """A back end's bound, plus what its tolerances could hide.

    It drops a branch that is within the share `gap` of its incumbent, or within `least` of it. And
    it may overlook every layer whose `worth`, at best, is not well above `least`.
    """
    unseen = float(worth[(worth > 0) & (worth < 1000 * least)].sum())
    return bound + gap * abs(bound) + least + unseen if abs(bound) < 1e19 else math.inf
