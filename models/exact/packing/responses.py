"""What each item does at given prices of room."""

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.numerics.compiled import Indices, Matrix, Vector, compiled
from cachegap.models.solution import NOT_CACHED


@compiled
def _rank(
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
    """Each item's best option at these prices, its profit there, and its lead over the next."""
    choice = np.empty(len(size), dtype=np.int64)
    best, second = np.empty(len(size)), np.empty(len(size))
    _rank(value, size, price, choice, best, second)
    return choice, best, best - second


def held_by(choice: Ints, size: Floats, clusters: int) -> Floats:
    return np.bincount(choice + 1, size, clusters + 1)[1:].astype(float)
