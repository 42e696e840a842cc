"""A proof method for clusters of few items: branch and price, first on which items are cached.

Once few patterns are within the budget of a node's bound, all are listed, and the nodes below it
only filter that list.
"""

from dataclasses import dataclass, replace

import numpy as np

from cachegap.models.arrays import Floats
from cachegap.models.exact.proof.counts import MOST_COUNTS, split_count
from cachegap.models.exact.proof.lists import Lists
from cachegap.models.exact.proof.master import Master, WarmStart, slack_start
from cachegap.models.exact.proof.patterns import Patterns
from cachegap.models.exact.proof.reduced import Node, Outcome, Reduced
from cachegap.models.exact.proof.splitting import split
from cachegap.models.exact.proof.surrogate import narrow

# The surrogate relaxation is dropped once its bound is this many times further from the budget.
_SURROGATE_LAG = 4


@dataclass(frozen=True)
class _State:
    start: WarmStart
    is_root: bool = False
    idle: float | None = None  # the most unused capacity; set once the surrogate is dropped
    splits: int = 1  # how often to try the heuristic of `splitting.py`


class BranchAndPrice:
    def __init__(self, problem: Reduced) -> None:
        self._problem, self._rng = problem, np.random.default_rng(0)
        most = np.searchsorted(problem.size[::-1].cumsum(), problem.room.max(), side="right")
        self._root = slack_start(len(problem.size), len(problem.room), int(most))

    def expand(self, node: Node, budget: float, lists: Lists) -> Outcome:
        problem = self._problem
        state: _State = node.state or _State(self._root, is_root=True, splits=3)
        width, lower = self._root.columns.shape[1], 0.0  # the surrogate relaxation's bound
        if state.idle is not None:
            patterns = Patterns(problem.costs(node.loss, state.idle), width)
        elif (narrowed := narrow(problem, node.loss, budget, lists)) is None:
            return Outcome([])
        else:
            patterns = Patterns(problem.costs(narrowed.loss, narrowed.idle), width)
            lower = narrowed.bound
            for _ in range(0 if state.start.listed else state.splits):
                found = split(patterns, narrowed.surrogate.cached(), budget, self._rng)
                if found is not None and problem.cost(found) < budget:
                    return Outcome([replace(node, state=replace(state, splits=0))], found)
        master = Master(state.start, patterns, budget)
        settled = master.solve()
        if state.is_root:  # the next pass starts from here
            self._root = master.start
        if master.bound >= budget:
            return Outcome([])
        bound = max(node.bound, lower, master.bound)
        if not settled:
            state = replace(state, start=master.start, splits=1)
            return Outcome([Node(patterns.costs.loss, bound, state)])
        loss, lags = master.fix(), budget - lower > _SURROGATE_LAG * (budget - master.bound)
        state = _State(master.start, idle=patterns.costs.most_idle if lags else state.idle)
        rounded = np.where(loss < np.inf, master.share, -1).argmax(axis=1)
        found = rounded if problem.cost(rounded) < budget else None
        return Outcome(self._branch(Node(loss, bound, state), master.share), found)

    def _branch(self, node: Node, share: Floats) -> list[Node]:
        problem, allowed, start = self._problem, node.loss < np.inf, node.state.start
        options, out = allowed.sum(axis=1), len(problem.room)
        if options.min(initial=1) == 0 or options.max(initial=1) == 1:
            return []
        if len(start.counts) < MOST_COUNTS and (
            halves := split_count(problem.size, share[:, :out].sum(axis=1))
        ):
            starts = [replace(start, counts=(*start.counts, half)) for half in halves]
            return [replace(node, state=replace(node.state, start=each)) for each in starts]
        # Split an item's options in two: cached against uncached, or between two clusters.
        before, size = share.cumsum(axis=1)[:, :out], problem.size[:, None] + 1
        fractional = np.minimum(before, 1 - before)
        cuts = allowed.cumsum(axis=1)[:, :out]
        fractional = np.where(
            (cuts > 0) & (cuts < options[:, None]), np.maximum(fractional, 0) + 1e-4, -1.0
        )
        if fractional[:, -1].max() > 0.01:
            item, last = int((fractional * size)[:, -1].argmax()), out - 1
        else:
            item, last = divmod(int((fractional * size).argmax()), out)
            k = int(np.where(allowed[item], share[item], -1).argmax())
            if k < out:
                alike = (allowed[:, k] == allowed[:, :out].T).all(axis=1)
                twins = alike & (problem.twin == problem.twin[k])
                if twins.sum() > 1:  # identical clusters can swap, so k takes the item or none does
                    children = node.split(item, np.arange(out + 1) == k)
                    children[1].loss[item, :out][twins] = np.inf
                    return children
        children = node.split(item, np.arange(out + 1) <= last)
        return children if before[item, last] > 0.5 else children[::-1]
