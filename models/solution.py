"""What a solver is given, and what it gives back."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachegap.models.arrays import Bools, Ints, as_numbers
from cachegap.models.errors import Rejected

NOT_CACHED = -1
ANSWER_FORMAT = 1  # the version of the JSON answers that `solve --json` prints
ANSWER_WARNINGS = "answer_warnings"  # the key in `details` for warnings about an answer file
_MOST_DETAILS = 100_000  # characters of JSON


@dataclass(frozen=True, eq=False, init=False)
class Solution:
    """A placement that a solver returns, with optional extras. Use `check` to score it.

    Write `Solution(cluster)` for the paper's problems, and `Solution(holds=matrix)` for a network.
    The labels of a DataFrame or a Series are matched to the instance's ids when it is scored.

    Attributes:
        cluster: Each layer's cluster, counted from 0, or -1 if the layer is not cached. The paper's
            0/1 matrix x, layers by clusters, is accepted too. For a network, this attribute keeps
            the 0/1 matrix of items by caches that was given as `holds`.
        size_bits: In the joint problem, each layer's chosen size. The default is its minimum size.
        cluster_bits: In the joint problem, each cluster's cache size, summed over its cells. The
            default is just enough for the cluster's layers.
        gain_bound: An upper bound that the solver claims on the gain of any placement.
        build_seconds: The part of the solver's time that it spent on building a model.
        details: Any further information to store with the run. It is converted to JSON.
    """

    cluster: NDArray[Any]
    size_bits: NDArray[Any] | None = field(default=None, kw_only=True)
    cluster_bits: NDArray[Any] | None = field(default=None, kw_only=True)
    gain_bound: float | None = field(default=None, kw_only=True)
    build_seconds: float | None = field(default=None, kw_only=True)
    details: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    def __init__(
        self,
        cluster: Any = None,
        *,
        holds: Any = None,
        size_bits: NDArray[Any] | None = None,
        cluster_bits: NDArray[Any] | None = None,
        gain_bound: float | None = None,
        build_seconds: float | None = None,
        details: Mapping[str, Any] | None = None,
    ) -> None:
        if cluster is not None and holds is not None:
            raise TypeError("Solution takes one placement, so give either `cluster` or `holds`")
        vars(self).update(
            cluster=holds if cluster is None else cluster,
            size_bits=size_bits,
            cluster_bits=cluster_bits,
            gain_bound=gain_bound,
            build_seconds=build_seconds,
            details={} if details is None else details,
        )

    @property
    def holds(self) -> Bools:
        """A network's placement as a boolean matrix, items by caches: true where cached."""
        if np.ndim(self.cluster) != 2:
            raise AttributeError("holds: this placement is not a matrix of items by caches")
        return as_numbers(self.cluster, "the placement").astype(bool, copy=False)


def _ignore(incumbent: Solution | ArrayLike) -> None:
    """Do nothing. This is the default for `Settings.record`."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of one run, which a solver receives as its second argument.

    Attributes:
        time_limit: The seconds within which the solver should return.
        seed: The seed for the solver's random numbers.
        threads: The number of threads that the solver may use.
        record: A function to call with each new incumbent, as a placement or a `Solution`. A solver
            that overruns its time limit is scored by the best one that it recorded in time.
    """

    time_limit: float = 60.0
    seed: int = 0
    threads: int = 1
    record: Callable[[Solution | ArrayLike], None] = _ignore


# A solver is called as solve(instance, settings, **options).
Solver = Callable[..., Solution | ArrayLike]


def answer_warnings(details: Mapping[str, Any]) -> list[str]:
    found = details.get(ANSWER_WARNINGS)
    return list(map(str, found)) if isinstance(found, list) else []


def with_warnings(solution: Solution, doubts: list[str]) -> Solution:
    """Return the solution with these warnings about how it was read added to its `details`."""
    if not doubts:
        return solution
    every = answer_warnings(solution.details) + doubts
    return replace(solution, details={**solution.details, ANSWER_WARNINGS: every})


def empty_cache(layers: int) -> Ints:
    return np.full(layers, NOT_CACHED)


def plain_copy(answer: Any) -> Solution:
    """Copy a solver's answer into a `Solution` of plain data, or raise `Rejected` if malformed."""
    if answer is None:
        raise Rejected("the solver returned None, not a placement")
    given = answer if isinstance(answer, Solution) else Solution(answer)
    cluster = as_numbers(given.cluster, "the placement")
    small = (
        cluster.dtype.kind == "i" and cluster.size and -128 <= cluster.min() <= cluster.max() < 128
    )
    sizes = [
        None if array is None else np.array(as_numbers(array, "a list of sizes"))
        for array in (given.size_bits, given.cluster_bits)
    ]
    try:
        bound, build = (
            None if x is None else float(x) for x in (given.gain_bound, given.build_seconds)
        )
    except (TypeError, ValueError) as error:
        raise Rejected(f"the bound or the build time is not a number: {error}") from None
    return Solution(
        np.array(cluster, dtype=np.int8 if small else None),
        size_bits=sizes[0],
        cluster_bits=sizes[1],
        gain_bound=bound,
        build_seconds=build if build is not None and 0 <= build < np.inf else None,
        details=_plain_details(given.details),
    )


def is_same_placement(one: Solution, other: Solution) -> bool:
    parts = "cluster", "size_bits", "cluster_bits"
    return all(np.array_equal(getattr(one, part), getattr(other, part)) for part in parts)


def widened(solution: Solution) -> Solution:
    """Undo the packing of integers into bytes by `plain_copy`, so that no checker overflows."""
    if getattr(solution.cluster, "dtype", None) != np.int8:
        return solution
    return replace(solution, cluster=solution.cluster.astype(np.int64))


def _plain_details(details: Any) -> Mapping[str, Any]:
    """Return a solver's extra information as JSON values, or a note that it had to be dropped."""
    try:
        text = json.dumps(_jsonable(dict(() if details is None else details)), default=repr)
    except Exception as error:  # whatever the solver's own objects raise
        return {"dropped": f"details must be a dictionary that JSON can hold ({error!s:.200})"}
    if len(text) > _MOST_DETAILS:
        return {"dropped": "too long"}
    kept: Mapping[str, Any] = json.loads(text, parse_constant=str)
    return kept


def _jsonable(value: Any) -> Any:
    """Replace NumPy's values by Python's, and keys that JSON cannot hold by their text."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_jsonable, value))
    if not isinstance(value, Mapping):
        return value
    pairs = ((_jsonable(key), _jsonable(inner)) for key, inner in value.items())
    return {k if isinstance(k, str | int | float | None) else str(k): v for k, v in pairs}
