"""The public function `check`. Solvers call it, so this module imports nothing slow."""

import warnings
from typing import TYPE_CHECKING, overload

from numpy.typing import ArrayLike

from cachegap.bench.problems.registry import problem_of
from cachegap.models.arrays import as_numbers
from cachegap.models.errors import InputWarning
from cachegap.models.protocols import AnyInstance, AnyScore
from cachegap.models.solution import Solution

if TYPE_CHECKING:
    from cachegap.models.checker import Score
    from cachegap.models.instance import Instance
    from cachegap.models.network.checker import NetworkScore
    from cachegap.models.network.instance import Network


@overload
def check(instance: "Instance", solution: Solution | ArrayLike) -> "Score": ...
@overload
def check(instance: "Network", solution: Solution | ArrayLike) -> "NetworkScore": ...
@overload
def check(instance: AnyInstance, solution: Solution | ArrayLike) -> AnyScore: ...
def check(instance: AnyInstance, solution: Solution | ArrayLike) -> AnyScore:
    """Return a placement's score from the independent checker, or raise `Rejected` if infeasible.

    The score has `ece` (the objective), `gain` (the objective minus its value with empty caches)
    and `solution` (the checked placement). For an `Instance` it also has `breakdown`, the terms of
    ECE in CNY/s: `revenue`, and the costs `transmit`, `fixed`, `caching` and `backhaul`. For a
    `Network` it has `latency`, the mean latency of a request, or None if the origin's is unknown.

    Args:
        instance: An `Instance` or a `Network`.
        solution: A `Solution` or an array. For an `Instance`, the array gives each layer's cluster,
            counted from 0 with -1 for none, or is the 0/1 matrix of layers by clusters. For a
            `Network`, it is the 0/1 matrix of items by caches. The labels of a DataFrame or a
            Series are matched to the instance's ids.
    """
    problem, doubts = problem_of(instance), list[str]()
    solution = problem.in_order(instance, solution, doubts)
    for doubt in doubts:
        warnings.warn(f"the placement {doubt}", InputWarning, stacklevel=2)
    if not isinstance(solution, Solution):
        solution = Solution(as_numbers(solution, "the placement"))
    return problem.check(instance, solution)
