"""Branch and bound on a core problem, with the Lagrangian bound at each node.

Invariant: every placement that beats the incumbent by more than `STOP_GAP` lies in an open node,
and gains no more than that node's bound.
"""

import heapq
from typing import NamedTuple

import numpy as np

from cachegap.models.network.search.core import IN, OPEN, OUT, Core, restrict
from cachegap.models.network.search.subgradient import STOP_GAP, Descent, descend, fix
from cachegap.models.numerics.compiled import Indices, Mask, Vector, compiled

_MOST_STORED = 30_000_000  # with more numbers stored in open nodes, the search goes depth first


class Effort(NamedTuple):
    work: int  # the total number of entries and options that may be read
    root_steps: int  # subgradient steps at the root node
    node_steps: int
    stop: Mask  # its one entry is set when time is up


class Outcome(NamedTuple):
    bound: float
    gain: float
    work: int


@compiled
def _branching_option(core: Core, found: Descent, state: Indices, loss: Vector, gap: float) -> int:
    """Return the index of the undecided item-cache pair to branch on, preferring a valuable one
    that the Lagrangian knapsacks chose in about half of the recent subgradient steps."""
    chosen, most = -1, -1.0
    for j in range(len(state)):
        doubt = found.share[j] * (1 - found.share[j]) + 1e-3 / (1 + 1e3 * max(loss[j], 0.0) / gap)
        worth = found.relaxed.profit[j] - min(core.own[j], 0.0) + 1e-3 * gap
        if state[j] == OPEN and doubt * worth > most:
            chosen, most = j, doubt * worth
    return chosen


@compiled
def branch(root: Core, gain: float, held: Mask, effort: Effort) -> Outcome:
    """Run branch and bound on the subproblem `root` within `effort`, and write any placement that
    beats `gain` to `held`. Return an upper bound, the best gain and the work used."""
    count, width = len(root.size), len(root.size) + len(root.level)
    states, levels, nothing = [np.full(count, OPEN)], [root.level], np.full(0, OPEN)
    # For each open node: its priority, its number negated so that the latest wins, and its bound.
    queue, work = [(0.0, 0, np.inf)], 0
    while queue and work < effort.work and not effort.stop[0]:
        _, negated, bound = heapq.heappop(queue)
        if bound <= gain * (1 + STOP_GAP):
            continue
        state, level = states[-negated], levels[-negated].copy()
        states[-negated], levels[-negated] = nothing, root.level
        core, fits = restrict(root, state, level), True
        for room in core.room:
            fits &= room >= 0
        if not fits:
            continue
        found = descend(
            core, gain, effort.node_steps if negated else effort.root_steps, effort.stop
        )
        size = 100 + len(core.room) + 16 * len(core.size) + len(core.entry_option)
        work += (found.steps + 5) * size + len(root.entry_option) + width
        if found.gain > gain:
            gain = found.gain
            for j in range(count):
                held[j] = state[j] == IN
            for j in range(len(core.size)):
                held[core.origin[j]] = found.held[j]
        bound, cutoff = min(bound, found.bound), gain * (1 + STOP_GAP)
        if bound <= cutoff:
            continue
        for c in range(len(core.level)):
            level[core.client_origin[c]] = core.floor[c] + core.level[c]
        loss, gap, settled = np.zeros(len(core.size)), found.bound - cutoff, 0
        fixed = fix(core, found.relaxed, gap, loss)
        for j in range(len(fixed)):
            state[core.origin[j]] = fixed[j]
            settled += fixed[j] != OPEN
        # A node that has just shrunk by a quarter is bounded again before it is split.
        is_split = 4 * settled < len(fixed)
        chosen = core.origin[_branching_option(core, found, fixed, loss, gap)] if is_split else -1
        priority = -np.inf if len(queue) * width > _MOST_STORED else -bound
        for side in range(OUT, IN + is_split):
            heapq.heappush(queue, (priority, -len(states), bound))
            states.append(state.copy())
            levels.append(level)
            if is_split:
                states[-1][chosen] = side
    highest = gain * (1 + STOP_GAP)
    for _, _, bound in queue:
        highest = max(highest, bound)
    return Outcome(highest, gain, work)
