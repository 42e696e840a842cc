"""Simulated annealing and best replies on a core problem. Both give placements but no bounds."""

import math
from typing import NamedTuple

import numpy as np

from cachegap.models.network.search.core import Core
from cachegap.models.network.search.knapsacks import Groups, grouped, pack
from cachegap.models.numerics.compiled import Indices, Mask, Vector, compiled


class Walk(NamedTuple):
    """A local search's placement, perhaps overfull, and the gain of adding or dropping a copy."""

    held: Mask  # per option
    margin: Vector  # what adding the option would gain, or what dropping it would lose
    load: Vector  # per cache
    holder: Indices  # per client: the option that serves it, or -1
    best: Vector  # per client: the value of the option that serves it
    second: Vector  # per client: the value of the next best option that is held
    entries: Groups  # the core's entries, grouped by option
    entry_client: Indices


class Schedule(NamedTuple):
    """The settings of one annealing run. The temperature and the penalty for overfilling a cache
    (stiffness) each change geometrically from their first value to their last."""

    first_heat: float  # temperature, as a share of the price of an average item's capacity
    last_heat: float
    first_stiffness: float  # the share by which a price rises per average item of overload
    last_stiffness: float
    sweeps: int
    seed: int


class Penalty(NamedTuple):
    """The prices that replace the capacity constraints during annealing."""

    price: Vector  # per cache, when exactly full; rises while the cache is overfull
    usual_price: Vector  # per cache, for scale
    usual_size: float  # the mean size of a cached item


@compiled
def _flip(core: Core, walk: Walk, j: int) -> None:
    """Cache the item-cache pair `j`, or drop it if cached, and update the search state `walk`."""
    held, margin, option, value = walk.held, walk.margin, core.entry_option, core.entry_value
    held[j] = not held[j]
    walk.load[core.cache[j]] += core.size[j] if held[j] else -core.size[j]
    for at in range(walk.entries.start[j], walk.entries.start[j + 1]):
        entry = walk.entries.member[at]
        c = walk.entry_client[entry]
        if value[entry] < walk.second[c]:
            continue
        first, end, was = core.client_start[c], core.client_start[c + 1], walk.best[c]
        holder, best, second = -1, 0.0, 0.0
        for e in range(first, end):
            if held[option[e]]:
                if holder >= 0:
                    second = value[e]
                    break
                holder, best = option[e], value[e]
        if walk.holder[c] >= 0:
            margin[walk.holder[c]] -= was - walk.second[c]
        if holder >= 0:
            margin[holder] += best - second
        for e in range(first, end if best != was else first):
            if value[e] <= min(best, was):
                break
            margin[option[e]] += min(value[e], was) - min(value[e], best)
        walk.holder[c], walk.best[c], walk.second[c] = holder, best, second


@compiled
def start_walk(core: Core, held: Mask) -> Walk:
    """Return the local search state for the placement of the item-cache pairs marked in `held`."""
    count, clients = len(core.size), len(core.level)
    margin, entry_client = core.own.copy(), np.empty(len(core.entry_option), np.int64)
    for c in range(clients):
        for e in range(core.client_start[c], core.client_start[c + 1]):
            margin[core.entry_option[e]] += core.entry_value[e]
            entry_client[e] = c
    walk = Walk(
        np.zeros(count, np.bool_), margin, np.zeros(len(core.room)),
        np.full(clients, -1), np.zeros(clients), np.zeros(clients),
        grouped(core.entry_option, count), entry_client,
    )  # fmt: skip
    for j in range(count):
        if held[j]:
            _flip(core, walk, j)
    return walk


@compiled
def reoptimise_each_cache(core: Core, walk: Walk) -> None:
    """Improve the placement in `walk`, in place, by solving each cache's knapsack with the other
    caches fixed. Repeat until all fit and none improves, for at most 30 passes."""
    by_cache, taken = grouped(core.cache, len(core.room)), np.zeros(len(core.size), np.bool_)
    for _ in range(30):
        is_stable = True
        for k in range(len(core.room)):
            members = by_cache.member[by_cache.start[k] : by_cache.start[k + 1]]
            gain, scale = 0.0, 0.0
            pack(members, walk.margin, core.size, core.room[k], taken)
            for j in members:
                if taken[j] != walk.held[j]:
                    gain += walk.margin[j] if taken[j] else -walk.margin[j]
                scale += walk.margin[j] if taken[j] else 0.0
            if walk.load[k] > core.room[k] or gain > 1e-12 * scale:
                is_stable = False
                for j in members:
                    if taken[j] != walk.held[j]:
                        _flip(core, walk, j)
        if is_stable:
            return


@compiled
def anneal(core: Core, walk: Walk, penalty: Penalty, schedule: Schedule, stop: Mask) -> None:
    """Improve the placement in `walk`, in place, by simulated annealing that adds, drops and moves
    copies of items. Caches may be overfilled, at the prices in `penalty`, which are updated too.
    Setting `stop[0]` ends the run."""
    np.random.seed(schedule.seed)
    held, margin, load, holder, best, second, (start, member), client = walk
    cache, room, value = core.cache, core.room, core.entry_value
    price, usual_price, usual_size = penalty
    scale, slope = np.empty(len(held)), np.empty(len(room))
    for j in range(len(held)):
        scale[j] = usual_price[cache[j]] * math.sqrt(usual_size * core.size[j])
    for sweep in range(schedule.sweeps):
        if stop[0]:
            return
        done = sweep / schedule.sweeps
        heat = schedule.first_heat ** (1 - done) * schedule.last_heat**done
        stiffness = schedule.first_stiffness ** (1 - done) * schedule.last_stiffness**done
        for k in range(len(room)):
            slope[k] = stiffness * usual_price[k] / usual_size
            price[k] = max(price[k] + 0.05 * slope[k] * (load[k] - room[k]), 0.0)
        for j in range(len(held)):
            k, size, sign = cache[j], core.size[j], -1.0 if held[j] else 1.0
            cost = size * max(price[k] + slope[k] * (load[k] + sign * size / 2 - room[k]), 0.0)
            gain, temperature = sign * (margin[j] - cost), heat * scale[j]
            hopeless = -12 * temperature
            if gain > hopeless and np.random.random() * (1 + math.exp(-gain / temperature)) < 1:
                _flip(core, walk, j)
                continue
            first, end = start[j], start[j + 1]
            if held[j] or first == end:
                continue
            other = holder[client[member[first + int(np.random.random() * (end - first))]]]
            if other < 0:
                continue
            k = cache[other]
            gain += size * max(price[k] + slope[k] * (load[k] - size / 2 - room[k]), 0.0)
            if gain < hopeless:
                continue
            gain -= margin[other]
            for at in range(first, end):  # add back the part of the loss that the new copy covers
                c = client[member[at]]
                made_up = max(min(value[member[at]], best[c]) - second[c], 0.0)
                gain += made_up * (holder[c] == other)
            if gain > hopeless and np.random.random() < math.exp(min(gain / temperature, 0.0)):
                _flip(core, walk, other)
                _flip(core, walk, j)


@compiled
def shake(core: Core, walk: Walk, noise: Vector, sweeps: int, seed: int, stop: Mask) -> None:
    """Change the placement in `walk` by annealing that refills one whole cache at a time, with a
    knapsack whose profits have uniform noise. No cache is ever overfilled, which suits large items.
    `noise` is the width of each cache's noise at the start, and falls to a tenth of that."""
    np.random.seed(seed)
    by_cache, taken = grouped(core.cache, len(core.room)), np.zeros(len(core.size), np.bool_)
    profit = np.zeros(len(core.size))
    for sweep in range(sweeps):
        if stop[0]:
            return
        cooling = 0.1 ** (sweep / sweeps)
        for k in range(len(core.room)):
            members = by_cache.member[by_cache.start[k] : by_cache.start[k + 1]]
            for j in members:
                profit[j] = walk.margin[j] + cooling * noise[k] * (np.random.random() - 0.5)
            pack(members, profit, core.size, core.room[k], taken)
            for j in members:
                if taken[j] != walk.held[j]:
                    _flip(core, walk, j)
