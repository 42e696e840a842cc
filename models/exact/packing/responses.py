"""Each item's best option at given prices (Lagrange multipliers) of capacity."""

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.numerics.compiled import Indices, Matrix, Vector, compiled
from cachegap.models.solution import NOT_CACHED


@compiled
def _find_best_two(
    value: Matrix, size: Vector, price: Vector, choice: Indices, best: Vector, second: Vector
) -> None:
    for i in range(len(size)):
        choice[i], best[i], second[i] = NOT_CACHED, 0.0, -np.inf
        for k in range(len(price)):
            profit = value[i, k] - price[k] * size[i]
            if profit > best[i]:
                choice[i], best[i], second[i] = k, profit, best[i]
            elif profit > second[i]:
                second[i] = profit


def best_response(value: Floats, size: Floats, price: Floats) -> tuple[Ints, Floats, Floats]:
    """Return each item's best cluster (or NOT_CACHED) when a unit of size costs `price`, its profit
    there, and its margin over the second-best option."""
    choice = np.empty(len(size), dtype=np.int64)
    best, second = np.empty(len(size)), np.empty(len(size))
    _find_best_two(value, size, price, choice, best, second)
    return choice, best, best - second


def cluster_loads(choice: Ints, size: Floats, clusters: int) -> Floats:
    return np.bincount(choice + 1, size, clusters + 1)[1:].astype(float)
