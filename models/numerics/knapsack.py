"""The 0-1 knapsack, for the searches of both the paper's problems and the network problem."""

import numpy as np

from cachegap.models.numerics.compiled import Indices, Vector, compiled


@compiled
def knapsack(
    profit: Vector, size: Vector, room: float, limit: int, taken: Indices
) -> tuple[float, float]:
    """Solve a 0-1 knapsack whose items are sorted by falling profit per size.

    Set `taken` to 1 or 0 per item, and return an upper bound on the profit and the LP's price of
    capacity. The bound is the optimum if the branch and bound ends within `limit` nodes.
    """
    count, split, value = len(size), 0, 0.0
    while split < count and size[split] <= room:
        room -= size[split]
        value += profit[split]
        split += 1
    for i in range(count):
        taken[i] = i < split
    if split == count:
        return value, 0.0
    price = profit[split] / size[split]
    best, relaxed = value, value + room * price
    flips, chosen = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.int64)
    lows, highs = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.int64)
    depth, best_depth, nodes, low, high = 0, 0, 0, split - 1, split
    while nodes < limit:
        i = high if room >= 0 else low
        if 0 <= i < count and value + room * profit[i] / size[i] > best * (1 + 1e-14):
            sign = 1 if room >= 0 else -1
            low, high = (low, high + 1) if room >= 0 else (low - 1, high)
            flips[depth], lows[depth], highs[depth] = i, low, high
            depth += 1
            nodes += 1
        elif depth > 0:
            depth -= 1
            i, low, high = flips[depth], lows[depth], highs[depth]
            sign = -1 if i >= split else 1
        else:
            break
        value += sign * profit[i]
        room -= sign * size[i]
        if room >= 0 and value > best:
            best, best_depth = value, depth
            for d in range(depth):
                chosen[d] = flips[d]
    for d in range(best_depth):
        taken[chosen[d]] ^= 1
    return best * (1 + 1e-13) if nodes < limit else relaxed, price
