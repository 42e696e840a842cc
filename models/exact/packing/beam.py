"""Beam search: a dynamic programme over the items of a core, kept to the most promising states.

A state is the capacity left in each row. Its bound is its value plus each row's completion bound.
When no state had to be dropped for lack of width, the answer is the core's optimum.
"""

import numpy as np

from cachegap.models.arrays import Ints
from cachegap.models.clock import Clock
from cachegap.models.exact.packing.core import Core
from cachegap.models.exact.packing.multipliers import Multipliers
from cachegap.models.exact.packing.tables import Tables
from cachegap.models.numerics.compiled import IndexMatrix, Indices, Matrix, Vector, compiled
from cachegap.models.solution import NOT_CACHED

# A state is stored as floats: its value, the capacity left in each row, and each row's completion
# bound, which is the most that the later items could add there.


@compiled
def _completion_bound(steps: Matrix, start: int, end: int, room: float) -> float:
    if start == end or steps[start, 0] > room:
        return -np.inf
    count = end - start
    while count > 1:
        half = count >> 1
        start += half if steps[start + half, 0] <= room else 0
        count -= half
    return float(steps[start, 1])


@compiled
def _branch(
    states: Matrix,
    value: Vector,
    weight: Vector,
    row: Indices,
    steps: Matrix,
    span: IndexMatrix,
    need: float,
    found: Matrix,
    moves: IndexMatrix,
) -> int:
    """Extend each partial placement in `states` by caching the next item in each cluster or in
    none, and return how many extensions have an upper bound above `need`. `found` receives their
    (bound, most that later items add in the cluster), and `moves` their (parent, cluster)."""
    rows, count = len(span), 0
    for s in range(len(states)):
        last = -1
        for k in range(len(row)):
            if value[k] > -np.inf and row[k] != last:
                last = row[k]
                completion = _completion_bound(
                    steps, span[last, 0], span[last, 1], states[s, 1 + last]
                )
                states[s, 1 + rows + last] = completion
        for k in range(NOT_CACHED, len(row)):
            bound, taken, completion = states[s, 0], -1, 0.0
            if k >= 0:
                if value[k] == -np.inf:
                    continue
                taken = row[k]
                room = states[s, 1 + taken] - weight[k]
                completion = _completion_bound(steps, span[taken, 0], span[taken, 1], room)
                bound += value[k] + completion
            for r in range(rows):
                if r != taken:
                    bound += states[s, 1 + rows + r]
            if bound > need:
                found[count, 0], found[count, 1] = bound, completion
                moves[count, 0], moves[count, 1] = s, k
                count += 1
    return count


@compiled
def _advance(
    states: Matrix,
    value: Vector,
    weight: Vector,
    row: Indices,
    live: Indices,
    found: Matrix,
    moves: IndexMatrix,
    children: Matrix,
) -> int:
    """Apply the (parent state, cluster) `moves`, write the new states to `children`, and count
    them. Of states with equal space left in the `live` capacities, only the best is kept."""
    rows, count, slots = states.shape[1] // 2, 0, 4
    bits = children.view(np.int64)
    while slots < 2 * len(moves):
        slots *= 2
    table = np.zeros(slots, dtype=np.int64)
    for at in range(len(moves)):
        parent, k = moves[at, 0], moves[at, 1]
        for column in range(1 + 2 * rows):
            children[count, column] = states[parent, column]
        if k >= 0:
            children[count, 0] += value[k]
            children[count, 1 + row[k]] -= weight[k]
            children[count, 1 + rows + row[k]] = found[at, 1]
        code = 0
        for r in live:
            code = (code + bits[count, 1 + r]) * 6364136223846793005
            code ^= code >> 32  # a float that holds a whole number varies only in its high bits
        slot, twin = (code * 6364136223846793005 >> 32) & (slots - 1), -1
        while table[slot] > 0 and twin < 0:
            twin = table[slot] - 1
            for r in live:
                if children[twin, 1 + r] != children[count, 1 + r]:
                    twin, slot = -1, (slot + 1) & (slots - 1)
                    break
        if twin < 0:
            table[slot], moves[count, 0], moves[count, 1] = count + 1, parent, k
            count += 1
        elif children[count, 0] > children[twin, 0]:
            for column in range(1 + 2 * rows):
                children[twin, column] = children[count, column]
            moves[twin, 0], moves[twin, 1] = parent, k
    return count


def beam_search(
    core: Core, multipliers: Multipliers, tables: Tables, cutoff: float, width: int, clock: Clock
) -> tuple[Ints | None, float]:
    """Search the subproblem `core`, keeping `width` partial placements per item. Return its items'
    clusters in a solution worth over `cutoff` (or None), and an upper bound on its value."""
    rows, weight = len(core.room), np.outer(core.size, core.copies)
    completion = [
        _completion_bound(tables.steps, a, b, core.room[r])
        for r, (a, b) in enumerate(tables.span[0])
    ]
    states = np.array([[0.0, *core.room, *completion]])
    # A state's bound also includes the later items' multipliers, so subtract them from the cutoff.
    need = cutoff - (multipliers.item.sum() - multipliers.item.cumsum())
    last_user = np.full(rows, -1)  # per row: the last item for which its capacity matters
    for item, k in zip(*np.nonzero(core.value > -np.inf), strict=True):
        last_user[core.row[k]] = item
    most = width * (1 + int((core.value > -np.inf).sum(axis=1).max()))
    found, moves = np.empty((most, 2)), np.empty((most, 2), dtype=np.int64)
    history, dropped = [], cutoff
    for item in range(len(core.size)):
        options = core.value[item], weight[item], core.row
        count = _branch(
            states, *options, tables.steps, tables.span[item + 1], need[item], found, moves
        )
        if count == 0:
            return None, dropped
        if not clock.left:
            return None, max(dropped, found[:count, 0].max() + cutoff - need[item])
        kept, made = found[:count], moves[:count]
        if count > width:
            cut = np.partition(kept[:, 0], count - width - 1)[count - width - 1]
            dropped = max(dropped, cut + cutoff - need[item])
            above, tied = np.flatnonzero(kept[:, 0] > cut), np.flatnonzero(kept[:, 0] == cut)
            best = np.concatenate([above, tied[: width - len(above)]])
            kept, made = kept.take(best, axis=0), made.take(best, axis=0)
        children = np.empty((len(made), states.shape[1]))
        count = _advance(states, *options, np.flatnonzero(last_user > item), kept, made, children)
        states = children[:count]
        history.append(made[:count].astype(np.int32))

    state = int(states[:, 0].argmax())
    value, inner = float(states[state, 0]), np.empty(len(core.size), dtype=np.int64)
    for item in reversed(range(len(inner))):
        state, inner[item] = history[item][state]
    return inner, max(dropped, value)
