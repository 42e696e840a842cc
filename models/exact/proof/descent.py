"""The depth-first search over the moves of `chain.py`, bounded by the lists of its relaxation.

The relaxation lets one item be in several places. This search keeps each item in one. A move that
would put an item in a second place is a conflict, and is not taken.
"""

from typing import NamedTuple

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.exact.proof.lists import COST, END, LOAD, START
from cachegap.models.exact.proof.reduced import Costs, Reduced
from cachegap.models.exact.proof.surrogate import Surrogate
from cachegap.models.numerics.compiled import Indices, Matrix, Vector, compiled

# What a stage decides: whether an item moves into or out of the caches, the net load that crosses
# the border to the next cluster, or whether one item crosses that border.
IN_OR_OUT, BORDER, CROSSING = range(3)
_STEPS = 2_000_000  # after which the search stops, and the node is split


class Stages(NamedTuple):
    """The decisions of the depth-first search, with one entry per stage in each array. The list of
    points from `start` to `end` bounds the cost of all later stages."""

    kind: Indices
    cluster: Indices
    item: Indices
    start: Indices
    end: Indices
    weight: Vector
    cost: Vector


def move_stages(
    kind: int, cluster: int, spans: Ints, items: Ints, weight: Floats, cost: Floats
) -> Stages:
    kinds, clusters = np.full(len(items), kind), np.full(len(items), cluster)
    return Stages(kinds, clusters, items, spans[:-1, START], spans[:-1, END], weight, cost)


def border_stage(cluster: int, span: tuple[int, int]) -> Stages:
    """Return the search decision that picks the net load moved from `cluster` to the next one. The
    points at `span` give each load's total cost, and the next list its cost in later clusters."""
    return move_stages(BORDER, cluster, np.array([span, span]), np.zeros(1, int), *np.zeros((2, 1)))


class _InitialState(NamedTuple):
    home: Indices  # per item: where its move takes it, or where it is
    option: Indices  # per item: its best option
    spare: Vector  # per cluster
    cost: float


class _Limits(NamedTuple):
    budget: float
    tolerance: float
    most_steps: int


@compiled
def _last_within(points: Matrix, start: int, end: int, load: float) -> int:
    """Return the index of the last point in `start:end` with at most this load, or -1."""
    if start == end or points[start, LOAD] > load:
        return -1
    count = end - start
    while count > 1:
        half = count >> 1
        start += half if points[start + half, LOAD] <= load else 0
        count -= half
    return start


@compiled
def _descend(
    points: Matrix, stages: Stages, costs: Costs, first: _InitialState, goal: _Limits
) -> tuple[bool, Indices, Indices]:
    """Search depth first for the cheapest placement under `goal.budget`. Return whether it
    finished, each item's cluster (all -1 if none), and how often each stage put an item in two
    places."""
    # Numba is quicker with arrays that are taken out of their tuples before the loop.
    (loss, size, rooms, price, _), (budget, tolerance, steps) = costs, goal
    kinds, clusters, items, starts, ends, weights, move_costs = stages
    home, best_option, spare, paid = first
    count, out = len(kinds), len(spare)
    best, conflicts = np.full(len(size), -1), np.zeros(count, dtype=np.int64)
    # At each depth: the cost so far, the cluster's free capacity, the load that has yet to cross
    # its border, and the cost beyond that border.
    cost_at, room_at, load_at, tail_at = np.zeros((4, count + 1))
    cost_at[0], room_at[0] = paid, spare[0]
    # How often a stage has been visited, and the point or the place that it then started from.
    tried, was = np.zeros((2, count + 1), dtype=np.int64)
    place = np.empty(len(size), dtype=np.int64)
    for i in range(len(size)):
        place[i] = home[i] if loss[i, home[i]] < np.inf else out
    depth = 0
    while depth >= 0 and steps > 0:
        steps -= 1
        if depth == count:
            total = 0.0
            for k in range(out):
                total += price[k] * rooms[k]
            for i in range(len(place)):
                total += loss[i, place[i]] - (price[place[i]] * size[i] if place[i] < out else 0.0)
            if total < budget:
                budget = total - tolerance
                for i in range(len(place)):
                    best[i] = place[i]
            depth -= 1
            continue
        kind, k, i = kinds[depth], clusters[depth], items[depth]
        start, end = starts[depth], ends[depth]
        cost, room, load, tail = cost_at[depth], room_at[depth], load_at[depth], tail_at[depth]
        tried[depth] += 1
        if kind == BORDER:  # try each net load that fits, from the largest down
            at = _last_within(points, start, end, room) if tried[depth] == 1 else was[depth] - 1
            was[depth] = at
            cost += price[k] * (room - points[at, LOAD]) if at >= start else np.inf
            if cost >= budget:
                depth -= 1
                continue
            if cost + points[at, COST] >= budget:
                continue
            load, tail = points[at, LOAD], points[at + end - start, COST]
            room = spare[min(k + 1, out - 1)] + load
        else:  # try first without the move, and then with it
            if tried[depth] == 1:
                was[depth] = place[i]
            place[i] = was[depth]
            if tried[depth] == 3:
                depth -= 1
                continue
            taken = tried[depth] == 2
            weight = weights[depth] if taken else 0.0
            cost += move_costs[depth] if taken else 0.0
            if cost + (0.0 if kind == IN_OR_OUT else tail) >= budget:
                continue
            if kind == IN_OR_OUT:
                room -= weight
                at = _last_within(points, start, end, room)
                if (
                    at < 0
                    or cost + points[at, COST] + price[k] * (room - points[at, LOAD]) >= budget
                ):
                    continue
                if home[i] == out:
                    conflict, to = taken and place[i] != out, k if taken else place[i]
                else:
                    leaves = taken != (best_option[i] == out)
                    conflict, to = leaves and place[i] != k, out if leaves else place[i]
            else:
                load -= weight
                at = _last_within(points, start, end, load)
                if at < 0 or points[at, LOAD] != load or cost + points[at, COST] + tail >= budget:
                    continue
                if home[i] > k:  # an item that leaves must cross each border on its way
                    conflict = not taken and place[i] < k
                    to = min(place[i], k) if taken else place[i]
                else:
                    conflict, to = taken and place[i] != k, k + 1 if taken else place[i]
            if conflict:
                conflicts[depth] += 1
                continue
            place[i] = to
        depth += 1
        cost_at[depth], room_at[depth], load_at[depth], tail_at[depth] = cost, room, load, tail
        tried[depth] = 0
    return depth < 0, best, conflicts


def descend(
    problem: Reduced, loss: Floats, surrogate: Surrogate, backwards: list[Stages], budget: float
) -> tuple[Ints | None, tuple[int, int] | None]:
    """Search the decisions `backwards`, last first, for the cheapest placement under `budget`.

    Return that placement or None, and a hint for branching, which is None if the search finished.
    The hint is the (item, cluster) whose move most often would have put an item in two places.
    """
    stages = Stages(*(np.concatenate(field)[::-1].copy() for field in zip(*backwards, strict=True)))
    is_move = stages.kind != BORDER
    steps = _STEPS if is_move.any() else 2**62  # with no move to branch on, it must finish
    cluster = np.where(surrogate.direct, surrogate.best_option, surrogate.best_cluster)
    finished, best, conflicts = _descend(
        surrogate.lists.points,
        stages,
        problem.costs(loss),
        _InitialState(cluster, surrogate.best_option, surrogate.spare, surrogate.paid),
        _Limits(float(budget), float(problem.tolerance), steps),
    )
    found, worst = None if (best < 0).any() else best, np.where(is_move, conflicts, -1).argmax()
    return found, None if finished else (int(stages.item[worst]), int(stages.cluster[worst]))
