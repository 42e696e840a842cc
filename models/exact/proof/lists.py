"""Lists of (load, cost), sorted by load, that a dynamic programme makes one move at a time.

They lie end to end in one array, which a thread reuses, since fresh memory is slow to fill.
"""

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.exact.packing.compiled import compiled

_MOST_POINTS = 20_000_000  # of 16 bytes; memory is taken only as far as they are used
ORIGIN = np.zeros((1, 2))


class TooLarge(Exception):
    """A node needs more points than there is room for."""


@compiled(
    "i8(f8[:,::1], i8, i8, f8[::1], f8[::1], f8, f8, i8[:,::1], f8, f8, i8[:,::1], f8[:,::1])"
)
def _staircases(
    points: Floats,
    start: int,
    end: int,
    weight: Floats,
    cost: Floats,
    price: float,
    budget: float,
    other: Ints,
    room: float,
    other_price: float,
    span: Ints,
    least: Floats,
) -> int:
    for stage in range(len(weight)):
        if 3 * end - 2 * start > len(points):
            return -1
        stay, count, move = start, end, start if cost[stage] < budget else end
        low, partner = (other[stage, 0], other[stage, 1] - 1) if len(other) else (0, 0)
        while stay < end or move < end:
            if move == end or (stay < end and points[stay, 0] <= points[move, 0] + weight[stage]):
                load, paid, moved = points[stay, 0], points[stay, 1], 0
                stay += 1
            else:
                load, paid = points[move, 0] + weight[stage], points[move, 1] + cost[stage]
                move, moved = move + 1, 1
            total = paid
            if len(other) and total < budget:
                while partner >= low and points[partner, 0] + load > room:
                    partner -= 1
                if partner < low:
                    break
                total += points[partner, 1] + other_price * (room - load - points[partner, 0])
            if total >= budget:
                continue
            least[stage, moved] = min(least[stage, moved], total)
            if count > end:
                if points[count - 1, 1] + price * (load - points[count - 1, 0]) <= paid:
                    continue
                count -= points[count - 1, 0] == load
            points[count, 0], points[count, 1] = load, paid
            count += 1
        span[stage, 0], span[stage, 1], start, end = end, count, end, count
    return end


@compiled("i8(f8[:, ::1], i8, i8, f8[::1], f8[::1], f8[:, ::1], f8, f8, f8, i8[:, ::1])")
def _exact_loads(
    points: Floats,
    start: int,
    end: int,
    weight: Floats,
    cost: Floats,
    rate: Floats,
    low: float,
    high: float,
    budget: float,
    span: Ints,
) -> int:
    span[0, 0], span[0, 1] = start, end
    for stage in range(len(weight)):
        if cost[stage] < budget:
            if 3 * end - 2 * start > len(points):
                return -1
            stay, move, count = start, start, end
            shift, extra, up, down = weight[stage], cost[stage], rate[stage, 0], rate[stage, 1]
            while stay < end or move < end:
                kept = points[stay, 0] if stay < end else np.inf
                moved = points[move, 0] + shift if move < end else np.inf
                load = min(kept, moved)
                paid = points[stay, 1] if kept == load else np.inf
                paid = min(paid, points[move, 1] + extra if moved == load else np.inf)
                stay, move = stay + (kept == load), move + (moved == load)
                points[count, 0], points[count, 1] = load, paid
                count += paid + max(0.0, (low - load) * up, (load - high) * down) < budget
            start, end = end, count
        span[stage + 1, 0], span[stage + 1, 1] = start, end
    return end


class Lists:
    """A span is where a list starts and ends. Moves give one for the start, and one after each."""

    def __init__(self) -> None:
        self.points = self._all = np.empty((_MOST_POINTS, 2))
        self.used = 0

    def allow(self, points: int) -> None:
        self.points = self._all[:points]

    def __getitem__(self, span: Ints) -> Floats:
        return self.points[span[0] : span[1]]

    def put(self, points: Floats) -> tuple[int, int]:
        start = self.used
        self._reach(start + len(points))
        self.points[start : self.used] = points
        return start, self.used

    def _reach(self, end: int) -> None:
        if not 0 <= end <= len(self.points):
            raise TooLarge
        self.used = end

    def staircases(
        self,
        first: Floats,
        weight: Floats,
        cost: Floats,
        price: float,
        budget: float,
        others: tuple[Ints, float, float] | None = None,
    ) -> tuple[Ints, Floats]:
        """Pareto lists: less load dominates, unless its idle room, at `price`, makes it dearer.

        `others` has, for each list, a staircase of all that is not in it, the room that the two
        share, and the price of what they leave. A point that they cannot complete is dropped.
        Also returns, for each list, the least total cost without its move and with it.
        """
        weight, cost = np.append(0.0, weight), np.append(np.inf, cost)  # a stage that only prunes
        span, least = np.empty((len(cost), 2), dtype=np.int64), np.full((len(cost), 2), np.inf)
        (start, end), (other, room, idle) = self.put(first), others or (span[:0], 0.0, 0.0)
        self._reach(
            _staircases(
                self.points, start, end, weight, cost, price, budget, other, room, idle, span, least
            )
        )
        return span, least

    def exact_loads(
        self, weight: Floats, cost: Floats, low: float, high: float, budget: float
    ) -> Ints:
        """The least cost of each load that the later moves could bring between `low` and `high`."""
        each = np.where(cost < budget, cost / (np.abs(weight) + 1), 1e100)
        rate = np.where(np.column_stack([weight > 0, weight < 0]), each[:, None], 1e100)
        later = np.minimum.accumulate(np.vstack([rate, [1e100, 1e100]])[::-1])[::-1][1:].copy()
        span = np.empty((len(cost) + 1, 2), dtype=np.int64)
        start, end = self.put(ORIGIN)
        self._reach(
            _exact_loads(self.points, start, end, weight, cost, later, low, high, budget, span)
        )
        return span
