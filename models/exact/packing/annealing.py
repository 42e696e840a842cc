"""Simulated annealing that redistributes the items of two clusters at each step.

A step takes a few items from each cluster, lists every way to divide them, and picks one that the
temperature allows. A cluster may be overfull, at a penalty per unit of excess. Each item carries a
share of that penalty, which grows while its cluster is overfull and moves with the item. So items
that are hard to place get priority, and clusters can be filled to the last unit.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cachegap.models.arrays import Ints
from cachegap.models.clock import Clock
from cachegap.models.numerics.compiled import Indices, Matrix, Slice, Vector, compiled

_ITEMS_PER_SIDE = 4  # items from each side of a step
_OUT_SHARE = 0.15  # the share of steps that pair a cluster with the uncached items
_STEPS_AT_ONCE = 20_000  # between two checks of the clock
_PERIOD = 256  # steps, after which the penalties rise or fall


class Bins(NamedTuple):
    """The input of annealing: items to assign to clusters so as to minimise their reduced costs
    (`loss`) plus the price of the capacity that is left unused."""

    loss: Matrix  # items by clusters in order of rate, then "not cached"; inf where ruled out
    size: Vector
    room: Vector
    price: Vector
    most_idle: float = math.inf  # unused capacity per cluster; more is penalised like an excess

    def cost(self, place: Ints) -> float:
        idle = self.room - np.bincount(place, self.size, len(self.room) + 1)[:-1]
        return float(self.loss[np.arange(len(place)), place].sum() + self.price @ idle)


@dataclass(frozen=True)
class Schedule:
    hot: float  # the first temperature (`cold` is the last), in units of cost
    cold: float
    penalty: float  # the minimum penalty per unit of excess load
    rise: float  # the penalty's growth in each period of excess, as a share of the minimum
    fall: float  # the share of the accumulated growth that decays in each period
    steps: int


class _State(NamedTuple):
    place: Indices
    shares: Vector  # each item's share of a penalty
    best: Indices  # the cheapest feasible placement so far


class _WalkSettings(NamedTuple):
    temperature: float
    penalty: float
    rise: float
    fall: float
    goal: float  # a cost that ends the search
    steps: int


@compiled
def _swap(members: Indices, position: Indices, one: int, other: int) -> None:
    members[one], members[other] = members[other], members[one]
    position[members[one]], position[members[other]] = one, other


@compiled
def _draw_items(members: Indices, position: Indices, loss_there: Slice, taken: Indices) -> int:
    """Fill `taken` with random items of one cluster (`members`, shuffled in place) that may move to
    the other, as a finite `loss_there` shows. Return how many were drawn."""
    count = 0
    for at in range(min(len(members), 4 * _ITEMS_PER_SIDE)):
        if count == len(taken):
            break
        if len(members) > len(taken):
            _swap(members, position, at, np.random.randint(at, len(members)))
        if loss_there[members[at]] < np.inf:
            taken[count] = members[at]
            count += 1
    return count


@compiled
def _draw_pair(idle: Vector, any_out: bool) -> tuple[int, int]:
    """Draw two clusters to exchange items, preferring a first whose unused capacity (`idle`) is not
    zero. If `any_out` says that some item is uncached, the second may be "not cached"."""
    out = len(idle) - 1
    one = np.random.randint(out)
    for _ in range(10):
        if idle[one] != 0:
            break
        one = np.random.randint(out)
    draw = np.random.random()
    if draw < _OUT_SHARE and any_out:
        return one, out
    if draw < 0.6:  # moves are cheapest between clusters of similar rate
        return one, (one + np.random.randint(-3, 4)) % out
    return one, np.random.randint(out)


@compiled
def _fit_cost(idle: float, price: float, penalty: float, most_idle: float) -> float:
    return max(price * idle, penalty * max(-idle, idle - most_idle))


@compiled
def _walk(bins: Bins, state: _State, rules: _WalkSettings, budget: float, seed: int) -> float:
    """Anneal `state` in place at one temperature. Save the cheapest feasible placement that costs
    less than `budget` in `state.best`, and return its cost, or `budget` if there is none.
    The capacities and prices in `bins` end in a zero for "not cached"."""
    np.random.seed(seed)
    (loss, size, room, price, most_idle), (place, shares, best) = bins, state
    temperature, least_penalty, rise, fall, goal, steps = rules
    out, idle, cost = len(room) - 1, room.copy(), 0.0
    members = np.empty((out + 1, len(size)), dtype=np.int64)
    count, position = np.zeros(out + 1, dtype=np.int64), np.empty(len(size), dtype=np.int64)
    for i, k in enumerate(place):
        members[k, count[k]], position[i] = i, count[k]
        count[k] += 1
        idle[k] -= size[i]
        cost += loss[i, k]
    cost += (price * idle).sum()
    taken = np.empty(2 * _ITEMS_PER_SIDE, dtype=np.int64)
    # For each subset of the taken items that could change sides: the load and the penalty that
    # cluster `a` gains, and the value that the items lose.
    gained, carried, lost = np.zeros((3, 1 << 2 * _ITEMS_PER_SIDE))
    allowed, penalty = np.empty(1 << 2 * _ITEMS_PER_SIDE, dtype=np.bool_), np.zeros(out + 1)
    for step in range(steps):
        if step % _PERIOD == 0:
            for k in range(out):
                is_off, penalty[k] = not 0 <= idle[k] <= most_idle, least_penalty
                growth = rise * least_penalty / max(room[k] - idle[k], 1e-9) if is_off else 0.0
                for i in members[k, : count[k]]:
                    shares[i] += growth * size[i] - fall * shares[i]
                    penalty[k] += shares[i]
        a, b = _draw_pair(idle, count[out] > 0)
        if a == b:
            continue
        number = _draw_items(members[a, : count[a]], position, loss[:, b], taken[:_ITEMS_PER_SIDE])
        more = taken[number : min(number + _ITEMS_PER_SIDE + 1, len(taken))]
        number += _draw_items(members[b, : count[b]], position, loss[:, a], more)
        for bit, i in enumerate(taken[:number]):
            sign = 1.0 if place[i] == b else -1.0
            load, extra, half = sign * size[i], sign * (loss[i, a] - loss[i, b]), 1 << bit
            for subset in range(half):
                gained[half + subset] = gained[subset] + load
                carried[half + subset] = carried[subset] + sign * shares[i]
                lost[half + subset] = lost[subset] + extra
        idle_a, price_a, penalty_a = idle[a], price[a], penalty[a]
        idle_b, price_b = idle[b], price[b]
        penalty_b, is_cluster = (penalty[b], 1.0) if b < out else (0.0, 0.0)
        most = _fit_cost(idle_a, price_a, penalty_a, most_idle) + _fit_cost(
            idle_b, price_b, penalty_b, most_idle
        )
        most -= temperature * math.log1p(-np.random.random())
        choices = 0
        for subset in range(1, 1 << number):
            load, share = gained[subset], carried[subset]
            after = lost[subset] + _fit_cost(idle_a - load, price_a, penalty_a + share, most_idle)
            after += _fit_cost(idle_b + load, price_b, penalty_b - is_cluster * share, most_idle)
            allowed[subset] = after <= most
            choices += allowed[subset]
        if choices == 0:
            continue
        subset, skip = 0, np.random.randint(choices)
        while skip >= 0:
            subset += 1
            skip -= allowed[subset]
        idle[a] -= gained[subset]
        idle[b] += gained[subset]
        penalty[a] += carried[subset]
        penalty[b] -= carried[subset]
        cost += lost[subset] + (price_b - price_a) * gained[subset]
        for bit, i in enumerate(taken[:number]):
            if subset >> bit & 1:
                old, new = place[i], a + b - place[i]
                count[old] -= 1
                _swap(members[old], position, position[i], count[old])
                members[new, count[new]], position[i], place[i] = i, count[new], new
                count[new] += 1
        if cost < budget and idle[:out].min() >= 0:
            budget, best[:] = cost, place
            if cost < goal:
                break
    return budget


def anneal(
    bins: Bins,
    start: Ints,
    schedule: Schedule,
    wanted: tuple[float, float],
    rng: np.random.Generator,
    clock: Clock,
) -> Ints | None:
    """Anneal from `start`, and return each item's cluster in the cheapest feasible placement found,
    or None. `wanted` holds a cost that ends the search early, and the cost to beat."""
    (goal, budget), best = wanted, np.full(len(start), -1)
    room, price = np.append(bins.room, 0.0), np.append(bins.price, 0.0)
    bins = bins._replace(room=room, price=price, most_idle=float(bins.most_idle))
    state = _State(start.copy(), np.zeros(len(start)), best)
    steady = float(schedule.penalty), float(schedule.rise), float(schedule.fall), float(goal)
    stages = max(8, schedule.steps // _STEPS_AT_ONCE)
    for temperature in np.geomspace(schedule.hot, schedule.cold, stages):
        if budget < goal or not clock.left:
            break
        rules = _WalkSettings(float(temperature), *steady, schedule.steps // stages)
        budget = _walk(bins, state, rules, budget, int(rng.integers(2**31)))
    return best if (best >= 0).any() else None
