"""The Lagrangian bound of a core problem, and the fixing of options by that bound.

Give each client a multiplier u >= 0 for "served at most once". The core then decomposes into a
knapsack for each cache, in which an option is worth what its entries have above the multipliers.
The knapsack optima plus the sum of u are an upper bound, lowered by deflected Polyak steps.
"""

from typing import NamedTuple

import numpy as np

from cachegap.models.network.search.core import IN, OPEN, OUT, Core
from cachegap.models.network.search.knapsacks import Groups, grouped, pack
from cachegap.models.numerics.compiled import Indices, Mask, Vector, compiled

STOP_GAP = 1e-9  # a placement is of interest only if it beats the incumbent by this share
_MOST_PROBED = 64  # a cache with at most this many options has each probed by an exact knapsack


class Knapsacks(NamedTuple):
    """The solutions of all the caches' knapsacks at one set of Lagrange multipliers."""

    by_cache: Groups
    profit: Vector  # per option
    taken: Mask
    most: Vector  # per cache: a bound on its knapsack
    price: Vector  # per cache: the dual price of capacity in the knapsack's LP


class Descent(NamedTuple):
    bound: float
    gain: float  # of the best placement seen; each step's knapsack solutions form a placement
    held: Mask  # that placement
    relaxed: Knapsacks  # the knapsacks at the multipliers that gave `bound`
    share: Vector  # per option: how often it was taken lately
    steps: int


@compiled
def _pack_caches(core: Core, level: Vector, relaxed: Knapsacks) -> float:
    start, option, value = core.client_start, core.entry_option, core.entry_value
    by_cache, profit, taken, most, price = relaxed
    for j in range(len(profit)):
        profit[j] = core.own[j]
    bound = core.base
    for c in range(len(level)):
        bound += level[c]
        for e in range(start[c], start[c + 1]):
            profit[option[e]] += max(value[e] - level[c], 0.0)
    for k in range(len(most)):
        if by_cache.start[k] < by_cache.start[k + 1]:
            members = by_cache.member[by_cache.start[k] : by_cache.start[k + 1]]
            most[k], price[k] = pack(members, profit, core.size, core.room[k], taken)
            bound += most[k]
    return bound


@compiled
def descend(core: Core, gain: float, steps: int, stop: Mask) -> Descent:
    """Lower the subproblem's Lagrangian bound towards the known `gain` by subgradient steps. Return
    the bound and the best placement seen, and write the best multipliers to `core.level`."""
    start, option, value = core.client_start, core.entry_option, core.entry_value
    count, clients, caches = len(core.size), len(core.level), len(core.room)
    taken, held, share = np.zeros(count, np.bool_), np.zeros(count, np.bool_), np.zeros(count)
    by_cache = grouped(core.cache, caches)
    relaxed = Knapsacks(by_cache, np.zeros(count), taken, np.zeros(caches), np.zeros(caches))
    level, direction = core.level.copy(), np.zeros(clients)
    lowest, best_gain, step_factor, stalled, step = np.inf, -np.inf, 1.0, 0, 0
    while step < steps:
        step += 1
        bound, placed_gain, norm = _pack_caches(core, level, relaxed), core.base, 0.0
        if bound < lowest:
            lowest, stalled = bound, 0
            for c in range(clients):
                core.level[c] = level[c]
        elif (stalled := stalled + 1) >= max(3, steps // 20):
            step_factor, stalled = step_factor / 2, 0
        for j in range(count):
            placed_gain += core.own[j] * taken[j]
            share[j] += (taken[j] - share[j]) / min(step, 20)
        for c in range(clients):
            served, best = 0, 0.0
            for e in range(start[c], start[c + 1]):
                served += taken[option[e]] & (value[e] > level[c])
                best = max(best, value[e] * taken[option[e]])
            placed_gain += best
            direction[c] = 0.7 * direction[c] + served - 1
            if level[c] <= 0 and direction[c] < 0:
                direction[c] = 0.0
            norm += direction[c] * direction[c]
        if placed_gain > best_gain:
            best_gain, held = placed_gain, taken.copy()
        target = max(gain, best_gain)
        if lowest <= target * (1 + STOP_GAP) or norm < 1e-9 or step_factor < 1e-4 or stop[0]:
            break
        length = step_factor * (bound - target) / norm
        for c in range(clients):
            level[c] = min(max(level[c] + length * direction[c], 0.0), value[start[c]])
    return Descent(_pack_caches(core, core.level, relaxed), best_gain, held, relaxed, share, step)


@compiled
def fix(core: Core, relaxed: Knapsacks, gap: float, loss: Vector) -> Indices:
    """Return a state for each undecided item-cache pair: `IN` (cache it) or `OUT` (do not) if the
    opposite choice lowers the Lagrangian bound by `gap` or more, and otherwise `OPEN`. A lower
    bound on each pair's drop is written to `loss`."""
    by_cache, profit, taken, most, price = relaxed
    state, size, spare = np.full(len(profit), OPEN), core.size, np.zeros(len(profit), np.bool_)
    for k in range(len(most)):
        members = by_cache.member[by_cache.start[k] : by_cache.start[k + 1]]
        fractional = price[k] * core.room[k] if price[k] > 0 else 0.0
        for j in members:
            fractional += max(profit[j] - price[k] * size[j], 0.0)
        for j in members:
            reduced = profit[j] - price[k] * size[j]
            loss[j] = most[k] - fractional + abs(reduced)
            if loss[j] >= gap:
                state[j] = IN if reduced > 0 else OUT
            elif price[k] > 0 and len(members) <= _MOST_PROBED:
                kept, profit[j] = profit[j], 0.0
                room = core.room[k] - (0.0 if taken[j] else size[j])
                other = pack(members.copy(), profit, size, room, spare).bound
                profit[j], loss[j] = kept, most[k] - other - (0.0 if taken[j] else kept)
                if loss[j] >= gap:
                    state[j] = IN if taken[j] else OUT
    return state
