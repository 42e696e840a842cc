"""Iterative deepening on a placement's cost, by the chain method and by branch and price.

A pass searches one method's whole tree for a placement whose cost is under a budget. A small budget
fixes most items, so the pass is quick. It finds the optimum, or shows that the budget is a lower
bound on the cost. The method that raises that bound faster gets most of the time.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from cachegap.models.exact.packing.leaf import Leaf
from cachegap.models.exact.proof import branch_price, chain
from cachegap.models.exact.proof.lists import Lists, TooLarge
from cachegap.models.exact.proof.reduced import Method, Node, Outcome, Reduced, reduced_problem
from cachegap.models.exact.proof.surrogate import narrow

# Each proof method, with the first increase of its budget as a share of the gap.
METHODS: list[tuple[Callable[[Reduced], Method], float]] = [
    (chain.Chain, 1 / 32),
    (branch_price.BranchAndPrice, 1 / 8),
]
_LEAD = 6  # the method that raises the bound faster gets this many times the other's time
_FIRST_POINTS = 1_000_000  # for a node's lists; each time that is too few, it doubles
_MOST_OVERFLOWS = 12
_MOST_OPEN = 500  # nodes; past that the search is depth first, which takes no more memory
_MIN_TIME = 0.02  # a pass counts as at least this long, since shorter times are noise


@dataclass(eq=False)
class _Pass:
    budget: float  # it may be lowered at any time, since what was pruned stays pruned
    open: list[Node]
    patience: float  # after these seconds, its step is halved
    in_progress: list[Node] = field(default_factory=list)
    seconds: float = 0.0


@dataclass(eq=False)
class _MethodRun:
    method: Method
    step: float  # from the bound to the next pass's budget
    current: _Pass | None = None
    last_seconds: float = 0.0
    charged: float = 0.0  # seconds used, discounted while it was the faster method
    overflows: int = 0  # how often its lists were too long
    has_branched: bool = False

    def pace(self, least: float) -> float:
        """Return how fast this method is expected to raise the cost bound `least`, per second."""
        if self.current is None or self.current.budget <= least:
            return self.step / max(self.last_seconds, _MIN_TIME)
        return (self.current.budget - least) / max(
            self.last_seconds, self.current.seconds, _MIN_TIME
        )


@dataclass(frozen=True)
class Job:
    """A search node that a thread expands without holding the scheduler's lock."""

    runner: _MethodRun
    within: _Pass
    node: Node
    budget: float

    def do(self, lists: Lists) -> Outcome | None:
        lists.allow(_FIRST_POINTS << self.runner.overflows)
        try:
            return self.runner.method.expand(self.node, self.budget, lists)
        except TooLarge:
            return None


class Proof:
    """The state of the search that lowers the upper bound for one choice of which clusters are on
    (`leaf`). It hands out search nodes to threads, which must hold a lock to call it."""

    def __init__(self, leaf: Leaf, cutoff: float, lists: Lists) -> None:
        self.leaf, self.problem = leaf, reduced_problem(leaf, leaf.cutoff_above(cutoff))
        self._unfit_gain = -math.inf  # the best gain that fits only with sizes rounded down
        lists.allow(_FIRST_POINTS)
        with suppress(TooLarge):
            narrowed = narrow(
                self.problem, self.problem.loss, most := self._cost_limit(cutoff), lists
            )
            self._raise_cost_bound(most if narrowed is None else narrowed.bound, cutoff)
        gap = self._cost_limit(cutoff) - self._least
        self._runners = [_MethodRun(make(self.problem), share * gap) for make, share in METHODS]

    @property
    def _least(self) -> float:
        """The proven least amount by which a better placement falls short of the LP bound."""
        return self.problem.lp_bound - self.leaf.bound

    def _cost_limit(self, cutoff: float) -> float:
        return min(self.problem.horizon, self.problem.lp_bound - self.leaf.cutoff_above(cutoff))

    def _next_budget(self, least: float, step: float, cutoff: float) -> float:
        """Return the next search pass's limit on a placement's shortfall from the LP bound: about
        `step` above the proven shortfall `least`, but no more than can still beat `cutoff`."""
        lp_bound, most = self.problem.lp_bound, self._cost_limit(cutoff)
        step = max(step, self.leaf.packing.value_unit[0] / 2, self.problem.tolerance)
        aim = lp_bound - self.leaf.cutoff_above(lp_bound - least - step)
        return most if aim + step / 2 >= most else aim

    def take(self, cutoff: float) -> Job | None:
        if self.leaf.bound <= cutoff or (most := self._cost_limit(cutoff)) < self._least:
            return None
        for runner in sorted(self._runners, key=lambda runner: runner.charged):
            if runner.overflows > _MOST_OVERFLOWS or most == self._least == self.problem.horizon:
                continue
            if runner.current is None or runner.current.budget < self._least:
                budget, root = (
                    self._next_budget(self._least, runner.step, cutoff),
                    Node(self.problem.loss),
                )
                runner.current = _Pass(budget, [root], max(1.5, 6 * runner.last_seconds))
            if (current := runner.current).open:
                current.in_progress.append(node := current.open.pop())
                current.budget = min(current.budget, most)
                return Job(runner, current, node, current.budget)
        return None

    def settle(self, job: Job, outcome: Outcome | None, seconds: float, cutoff: float) -> None:
        """Queue a finished job's child nodes and lower the bound, or abandon its search pass if
        `outcome` is None (out of space). Offer any placement found to the leaf beforehand."""
        runner, current = job.runner, job.within
        leader = max(self._runners, key=lambda each: each.pace(self._least))
        runner.charged += seconds / (_LEAD if runner is leader else 1)
        current.seconds += seconds
        if current is not runner.current:
            return
        if outcome is None:
            runner.current, runner.step = None, (current.budget - self._least) / 3
            runner.overflows += 1
            runner.last_seconds = max(seconds, runner.last_seconds)
            return
        problem, found = self.problem, outcome.found
        if found is not None and not self.leaf.packing.fits(problem.choice(found)):
            self._unfit_gain = max(
                self._unfit_gain, problem.lp_bound - problem.cost(found) + problem.tolerance
            )
        self._lower_budget(runner, current, outcome, cutoff)
        current.in_progress = [node for node in current.in_progress if node is not job.node]
        current.open += outcome.children[::-1]
        current.open = [node for node in current.open if node.bound < current.budget]
        if not outcome.children and 0 < len(current.open) < _MOST_OPEN:
            # A dive has ended, so the next one starts from the node with the weakest bound.
            lp_bound, cutoff_above = self.problem.lp_bound, self.leaf.cutoff_above
            lowest = max(current.open[::-1], key=lambda node: cutoff_above(lp_bound - node.bound))
            current.open = [*(node for node in current.open if node is not lowest), lowest]
        nodes = current.open + current.in_progress
        self._raise_cost_bound(min([current.budget, *(node.bound for node in nodes)]), cutoff)
        if not nodes:  # the pass is over; set the step so that the next takes three times as long
            growth = max(current.seconds, _MIN_TIME) / max(runner.last_seconds, _MIN_TIME)
            runner.step *= min(2.0, max(0.5, math.log(3) / math.log(max(growth, 1.01))))
            runner.current, runner.last_seconds = None, current.seconds
            if current.budget >= self.problem.horizon or self._unfit_gain > cutoff:
                runner.overflows += _MOST_OVERFLOWS + 1  # another pass would show no more

    def _lower_budget(
        self, runner: _MethodRun, current: _Pass, outcome: Outcome, cutoff: float
    ) -> None:
        """Lower the cost limit of the search pass `current` when its tree first branches, when it
        takes too long, or when `cutoff` has risen."""
        least = self._least
        if len(outcome.children) > 1 and not runner.has_branched:
            runner.has_branched, least = True, max(least, outcome.children[0].bound)
            runner.step = min(runner.step, (self._cost_limit(cutoff) - least) / 8)
        elif current.seconds > current.patience:
            current.patience *= 2
            runner.step = (current.budget - least) / 2
        else:
            least = current.budget
        aim = self._next_budget(least, runner.step, cutoff)
        current.budget = min(current.budget, aim, self._cost_limit(cutoff))

    def _raise_cost_bound(self, least: float, cutoff: float) -> None:
        lp_bound, goal = self.problem.lp_bound, self.leaf.cutoff_above(cutoff)
        self.leaf.lower(
            max(goal if least >= lp_bound - goal else lp_bound - least, self._unfit_gain)
        )
