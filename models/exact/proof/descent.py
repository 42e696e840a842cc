"""The depth-first search over the chain's moves, bounded by the lists of its relaxation."""

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.exact.packing.compiled import compiled
from cachegap.models.exact.proof.pooling import Pool
from cachegap.models.exact.proof.remainder import Remainder

# A stage decides an item's move in or out, the net load over a border, or one item's crossing.
OWN, BORDER, CROSSING = range(3)
_STEPS = 2_000_000  # and then the node is split


class Stages:
    """Gathered from the last to the first. Each has the list that bounds what follows it."""

    def __init__(self) -> None:
        self.facts: list[Ints] = []  # kind, cluster, item, and its list's start and end
        self.moves: list[Floats] = []  # weight and cost

    def add(
        self, kind: int, cluster: int, spans: Ints, items: Ints, weight: Floats, cost: Floats
    ) -> None:
        self.facts.append(
            np.column_stack([np.full((len(items), 2), (kind, cluster)), items, spans[:-1]])
        )
        self.moves.append(np.column_stack([weight, cost]))

    def add_border(self, cluster: int, span: tuple[int, int]) -> None:
        """Its list has each net load with all that it costs. Right after it comes a second one,
        with what each costs beyond the border."""
        self.facts.append(np.array([[BORDER, cluster, 0, *span]]))
        self.moves.append(np.zeros((1, 2)))


@compiled("i8(f8[:, ::1], i8, i8, f8)")
def _last_within(points: Floats, start: int, end: int, load: float) -> int:
    if start == end or points[start, 0] > load:
        return -1
    count = end - start
    while count > 1:
        half = count >> 1
        start += half if points[start + half, 0] <= load else 0
        count -= half
    return start


@compiled(
    "b1(f8[:,::1], i8[:,::1], f8[:,::1], f8[:,::1], i8[::1], i8[::1], f8[::1], f8[::1], f8[::1], "
    "f8[::1], f8, f8, f8, i8, i8[::1], i8[::1])"
)
def _descend(
    points: Floats,
    facts: Ints,
    moves: Floats,
    loss: Floats,
    base: Ints,
    home: Ints,
    size: Floats,
    rooms: Floats,
    spare: Floats,
    price: Floats,
    paid: float,
    budget: float,
    dust: float,
    steps: int,
    best: Ints,
    clashes: Ints,
) -> bool:
    """Sets `best` if it finds something, and returns whether it finished."""
    count, out = len(facts), len(spare)
    state = np.zeros((count + 1, 4))  # cost so far, room, load yet to cross, cost beyond it
    state[0, 0], state[0, 1] = paid, spare[0]
    tried, was = np.zeros(count + 1, dtype=np.int64), np.zeros(count + 1, dtype=np.int64)
    place = np.empty(len(base), dtype=np.int64)
    for i in range(len(base)):
        place[i] = base[i] if loss[i, base[i]] < np.inf else out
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
                budget = total - dust
                for i in range(len(place)):
                    best[i] = place[i]
            depth -= 1
            continue
        kind, k, i = facts[depth, 0], facts[depth, 1], facts[depth, 2]
        start, end = facts[depth, 3], facts[depth, 4]
        cost, room, load, tail = state[depth, 0], state[depth, 1], state[depth, 2], state[depth, 3]
        tried[depth] += 1
        if kind == BORDER:
            at = _last_within(points, start, end, room) if tried[depth] == 1 else was[depth] - 1
            was[depth] = at
            cost += price[k] * (room - points[at, 0]) if at >= start else np.inf
            if cost >= budget:
                depth -= 1
                continue
            if cost + points[at, 1] >= budget:
                continue
            load, tail = points[at, 0], points[at + end - start, 1]
            room = spare[min(k + 1, out - 1)] + load
        else:
            if tried[depth] == 1:
                was[depth] = place[i]
            place[i] = was[depth]
            if tried[depth] == 3:
                depth -= 1
                continue
            taken = tried[depth] == 2
            weight = moves[depth, 0] if taken else 0.0
            cost += moves[depth, 1] if taken else 0.0
            if cost + (0.0 if kind == OWN else tail) >= budget:
                continue
            if kind == OWN:
                room -= weight
                at = _last_within(points, start, end, room)
                if at < 0 or cost + points[at, 1] + price[k] * (room - points[at, 0]) >= budget:
                    continue
                if base[i] == out:
                    clash, to = taken and place[i] != out, k if taken else place[i]
                else:
                    leaves = taken != (home[i] == out)
                    clash, to = leaves and place[i] != k, out if leaves else place[i]
            else:
                load -= weight
                at = _last_within(points, start, end, load)
                if at < 0 or points[at, 0] != load or cost + points[at, 1] + tail >= budget:
                    continue
                if base[i] > k:  # once in a faster cluster, it must cross each border on its way
                    clash, to = not taken and place[i] < k, min(place[i], k) if taken else place[i]
                else:
                    clash, to = taken and place[i] != k, k + 1 if taken else place[i]
            if clash:
                clashes[depth] += 1
                continue
            place[i] = to
        depth += 1
        state[depth, 0], state[depth, 1], state[depth, 2], state[depth, 3] = cost, room, load, tail
        tried[depth] = 0
    return depth < 0


def descend(
    problem: Remainder, loss: Floats, pooled: Pool, stages: Stages, budget: float
) -> tuple[Ints | None, tuple[int, int] | None]:
    """The best placement found and, if work ran out, the item and border that clashed most."""
    facts = np.concatenate(stages.facts)[::-1].copy()
    moves = np.concatenate(stages.moves)[::-1].copy()
    best, clashes = np.full(len(loss), -1), np.zeros(len(facts), dtype=np.int64)
    # With no move to branch on, it runs to the end.
    steps = _STEPS if (facts[:, 0] != BORDER).any() else 2**62
    base = np.where(pooled.direct, pooled.home, pooled.base)
    finished = _descend(
        *(pooled.lists.points, facts, moves, loss, base, pooled.home),
        *(problem.size, problem.room, pooled.spare, problem.price, pooled.paid),
        *(budget, problem.dust, steps, best, clashes),
    )
    found = None if (best < 0).any() else best
    if finished:
        return found, None
    clashes = np.where(facts[:, 0] == BORDER, -1, clashes)
    _, border, item, *_ = facts[clashes.argmax()].tolist()
    return found, (item, border)
