"""Multiple knapsack problems as instances: one cell for each knapsack, equal rates and no costs."""

from dataclasses import replace

import numpy as np

from support import make, read_rows

CLASSES = ("uncorrelated", "weak", "strong", "subset-sum")


def recast(name, rooms, weights, profits):
    count = len(rooms)
    keys = {
        "small_cells.per_cluster": [1] * count,
        "small_cells.radius_m": [10.0 * (k + 1) for k in range(count)],
        "small_cells.rate_mbit_s": [900.0] * count,
        "small_cells.fixed_w": 0.0,
        "small_cells.amplifier": 0.0,
        "cache.per_cell_mbit": [float(room) for room in rooms],
        "cache.backhaul_w_per_bit": 0.0,
        "cache.caching_w_per_bit": 0.0,
    }
    return replace(make(keys, profits, weights), name=name)


def drawn(knapsacks, items, kind, seed, *, twins=False):
    """With knapsacks of similar size, or of one, that together hold half of all the weight."""
    rng = np.random.default_rng([seed, knapsacks, items, CLASSES.index(kind)])
    weights = rng.integers(10, 1001, items)
    profits = _profits(rng, weights, kind)
    shares = np.full(knapsacks, 0.5) if twins else rng.uniform(0.4, 0.6, knapsacks)
    name = f"{kind}-{knapsacks}x{items}{'-twins' * twins}-s{seed}"
    return recast(name, np.floor(shares * weights.sum() / knapsacks), weights, profits)


def single(items, kind, seed):
    """One knapsack of Pisinger's classes, which holds about a hundredth of all the weight."""
    rng = np.random.default_rng([seed, items, CLASSES.index(kind)])
    weights = rng.integers(1, 1001, items)
    room = weights.sum() // 101
    return recast(f"{kind}-1x{items}-s{seed}", [room], weights, _profits(rng, weights, kind))


def halving(items, groups, tiny_share, excess, spread, seed, room=10**6):
    """One knapsack of the class of Jooken, Leyman and De Causmaecker (2022). Items come in groups
    of just over a half, a quarter and so on of the room, and one group of tiny ones."""
    rng = np.random.default_rng([seed, items, groups])
    each = int(items * (1 - tiny_share)) // (groups - 1)
    base = np.floor(room * (0.5 ** np.arange(1, groups) + excess)).repeat(each)
    base = np.append(base, np.zeros(items - len(base)))
    weights, profits = base + rng.integers(1, spread + 1, (2, items))
    return recast(f"halving-{items}-groups{groups}-s{seed}", [room], weights, profits)


def _profits(rng, weights, kind):
    return {
        "uncorrelated": rng.integers(10, 1001, len(weights)),
        "weak": np.maximum(1, weights + rng.integers(-100, 101, len(weights))),
        "strong": weights + 10,
        "subset-sum": weights,
    }[kind]


def published(folder):
    """Each instance that `optima.csv` lists, and the share of all profit that its optimum holds.

    A file has the counts of knapsacks and items, each capacity, and each weight and profit.
    """
    for row in read_rows(folder / "optima.csv"):
        count, _, *numbers = map(int, (folder / f"{row['instance']}.txt").read_text().split())
        rooms, weights, profits = numbers[:count], numbers[count::2], numbers[count + 1 :: 2]
        yield recast(row["instance"], rooms, weights, profits), int(row["optimum"]) / sum(profits)
