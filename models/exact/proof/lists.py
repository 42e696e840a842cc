"""Lists of points (load, cost), sorted by load, that a dynamic programme makes one move at a time.

A list's span is where it starts and ends. All lists lie end to end in one array, which a thread
reuses, since fresh memory is slow to fill.
"""

from typing import NamedTuple

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.numerics.compiled import IndexMatrix, Matrix, Vector, compiled

_MOST_POINTS = 20_000_000  # of 16 bytes each; only the points in use take memory
LOAD, COST = 0, 1  # the columns of a point
START, END = 0, 1  # the columns of a span
WITHOUT, WITH = 0, 1  # whether a move is made
ORIGIN = np.zeros((1, 2))


class TooLarge(Exception):
    """A node's dynamic programme needs more points than `Lists` allows."""


class Moves(NamedTuple):
    """Item moves that a dynamic programme may make or skip. Each adds a load and a cost."""

    weight: Vector
    cost: Vector
    budget: float  # a point that costs this much is dropped


class Complements(NamedTuple):
    """For each stage of a dynamic programme, where to find the (load, cost) points that the moves
    still to come can add. They prune hopeless points, unless `span` is empty."""

    span: IndexMatrix
    room: float  # the capacity that a stage's list and its complement share
    price: float  # per unit of capacity that they leave unused


class _Window(NamedTuple):
    """The range in which the final load must lie, and the least costs of moving towards it."""

    low: float
    high: float
    up: Vector  # per stage: the least that the later moves cost for a unit of more load
    down: Vector  # per stage: the same for a unit of less load


@compiled
def _pareto_lists(
    points: Matrix, first: tuple[int, int], moves: Moves, price: float, others: Complements
) -> tuple[int, IndexMatrix, Matrix]:
    """Append to `points` the undominated (load, cost) points after each move. Return the new end
    (-1 if full), each list's (start, end), and the least total cost without and with each move."""
    (start, end), (weight, cost, budget), (other, room, other_price) = first, moves, others
    span, least = np.empty((len(cost), 2), dtype=np.int64), np.full((len(cost), 2), np.inf)
    for stage in range(len(weight)):
        if 3 * end - 2 * start > len(points):
            return -1, span, least
        stay, count, move = start, end, start if cost[stage] < budget else end
        low, partner = (other[stage, START], other[stage, END] - 1) if len(other) else (0, 0)
        while stay < end or move < end:
            if move == end or (
                stay < end and points[stay, LOAD] <= points[move, LOAD] + weight[stage]
            ):
                load, paid, moved = points[stay, LOAD], points[stay, COST], WITHOUT
                stay += 1
            else:
                load, paid = points[move, LOAD] + weight[stage], points[move, COST] + cost[stage]
                move, moved = move + 1, WITH
            total = paid
            if len(other) and total < budget:
                while partner >= low and points[partner, LOAD] + load > room:
                    partner -= 1
                if partner < low:
                    break
                total += points[partner, COST] + other_price * (room - load - points[partner, LOAD])
            if total >= budget:
                continue
            least[stage, moved] = min(least[stage, moved], total)
            if count > end:
                if points[count - 1, COST] + price * (load - points[count - 1, LOAD]) <= paid:
                    continue
                count -= points[count - 1, LOAD] == load
            points[count, LOAD], points[count, COST] = load, paid
            count += 1
        span[stage, START], span[stage, END], start, end = end, count, end, count
    return end, span, least


@compiled
def _exact_loads(
    points: Matrix, first: tuple[int, int], moves: Moves, window: _Window
) -> tuple[int, IndexMatrix]:
    (start, end), (weight, cost, budget), low, high = first, moves, window.low, window.high
    span = np.empty((len(cost) + 1, 2), dtype=np.int64)
    span[0, START], span[0, END] = start, end
    for stage in range(len(weight)):
        if cost[stage] < budget:
            if 3 * end - 2 * start > len(points):
                return -1, span
            stay, move, count = start, start, end
            shift = weight[stage]
            extra = cost[stage]
            up = window.up[stage]
            down = window.down[stage]
            while stay < end or move < end:
                kept = points[stay, LOAD] if stay < end else np.inf
                moved = points[move, LOAD] + shift if move < end else np.inf
                load = min(kept, moved)
                paid = points[stay, COST] if kept == load else np.inf
                paid = min(paid, points[move, COST] + extra if moved == load else np.inf)
                stay, move = stay + (kept == load), move + (moved == load)
                points[count, LOAD], points[count, COST] = load, paid
                count += paid + max(0.0, (low - load) * up, (load - high) * down) < budget
            start, end = end, count
        span[stage + 1, START], span[stage + 1, END] = start, end
    return end, span


class Lists:
    """A reusable buffer for the lists of (load, cost) points that dynamic programmes build. A
    sequence of moves gives a (start, end) span for the first list, and one after each move."""

    def __init__(self) -> None:
        self.points = self._all = np.empty((_MOST_POINTS, 2))
        self.used = 0

    def allow(self, points: int) -> None:
        self.points = self._all[:points]

    def __getitem__(self, span: Ints) -> Floats:
        return self.points[span[START] : span[END]]

    def put(self, points: Floats) -> tuple[int, int]:
        start = self.used
        self._use_up_to(start + len(points))
        self.points[start : self.used] = points
        return start, self.used

    def _use_up_to(self, end: int) -> None:
        if not 0 <= end <= len(self.points):
            raise TooLarge
        self.used = end

    def pareto_lists(
        self, first: Floats, moves: Moves, price: float, others: Complements | None = None
    ) -> tuple[Ints, Floats]:
        """Store the undominated (load, cost) points that each move in turn makes from `first`.
        Return each list's (start, end), and the least total cost without and with its move.

        A point is dropped if one with less load costs no more, with unused capacity at `price`, or
        if nothing in `others` completes it under the budget.
        """
        # A first move that is never made drops the useless points of `first`.
        moves = Moves(
            np.append(0.0, moves.weight), np.append(np.inf, moves.cost), float(moves.budget)
        )
        others = others or Complements(np.zeros((0, 2), dtype=np.int64), 0.0, 0.0)
        end, span, least = _pareto_lists(self.points, self.put(first), moves, price, others)
        self._use_up_to(end)
        return span, least

    def exact_loads(self, moves: Moves, low: float, high: float) -> Ints:
        """Store each reachable load's least cost after each move, and return each list's (start,
        end). Loads that cannot end between `low` and `high` within the budget are dropped."""
        each = np.where(moves.cost < moves.budget, moves.cost / (np.abs(moves.weight) + 1), 1e100)
        up, down = (
            np.minimum.accumulate(np.append(np.where(way, each, 1e100), 1e100)[::-1])[-2::-1].copy()
            for way in (moves.weight > 0, moves.weight < 0)
        )
        window = _Window(float(low), float(high), up, down)
        end, span = _exact_loads(self.points, self.put(ORIGIN), moves, window)
        self._use_up_to(end)
        return span
