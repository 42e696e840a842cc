"""For clusters of few items: branch and price, first on how many items are cached, and which.

The master LP gives each cluster one pattern, and each item one pattern or "out". Its duals on the
items are multipliers u. For any u, sum u plus each cluster's cheapest pattern at the losses less u
is a bound: the Lagrangian relaxation of the assignment constraints. Once few patterns are within
the budget of that bound, all are listed, and the nodes below only filter the list.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.exact.packing.compiled import compiled
from cachegap.models.exact.proof.lists import Lists
from cachegap.models.exact.proof.patterns import Patterns
from cachegap.models.exact.proof.pooling import narrow
from cachegap.models.exact.proof.remainder import Node, Outcome, Remainder
from cachegap.models.exact.proof.simplex import Columns, Simplex
from cachegap.models.exact.proof.splitting import split
import os
E = lambda n, d: float(os.environ.get(n, d))

_PENALTY = E("PEN", 100)  # times the budget, on a column that the node rules out
_ROUNDS = 25  # of pricing, before other work gets a turn
_MOST_LISTED = int(E("LIST", 20_000))
_SMOOTHING = E("SM", 0.7)
BR = E("BR", 0)
TW = E("TW", 1)
CARD = E("CARD", 1)


@dataclass(frozen=True)
class Start:
    """The rows are the items, the clusters, and the count of cached items."""

    columns: Columns  # the rows' slacks, the count's surplus, and then patterns
    basis: Ints
    centre: Floats  # the best duals so far
    fewest: int  # cached items
    most: int
    is_root: bool = True
    was_split: bool = False  # the heuristic has just succeeded here
    listed: bool = False  # the columns hold every pattern that can matter


@compiled("f8[::1](i2[:, ::1], f8[::1], f8[::1], f8[::1])")
def _priced(columns: Columns, cost: Floats, dual: Floats, least: Floats) -> Floats:
    """Costs less multipliers. Lowers `least`, per row, to that of the columns that it heads."""
    priced = cost.copy()
    for at in range(len(columns)):
        head, count = columns[at, 0], columns[at, 1]
        if head < len(least) - 1:
            priced[at] -= count * dual[-1] + dual[head]
            for i in columns[at, 2 : 2 + count]:
                priced[at] -= dual[i]
            least[head] = min(least[head], priced[at])
    return priced


@compiled("void(i2[:, ::1], f8[::1], f8[:, ::1])")
def _spread(columns: Columns, weight: Floats, share: Floats) -> None:
    """Add each column's weight to the options that it takes."""
    for at in range(len(columns)):
        k = columns[at, 0] - len(share)
        if k < 0:
            share[columns[at, 0], -1] += weight[at]
        for j in range(columns[at, 1]):
            share[columns[at, 2 + j], k] += weight[at]


class BranchAndPrice:
    def __init__(self, problem: Remainder) -> None:
        self._problem, self._rng = problem, np.random.default_rng(0)
        count, rows = len(problem.size), len(problem.size) + len(problem.room) + 1
        most = np.searchsorted(problem.size[::-1].cumsum(), problem.room.max(), side="right")
        slacks = np.full((rows + 1, int(most) + 3), -1, dtype=np.int16)
        slacks[:rows, 0], slacks[:rows, 1], slacks[rows, :2] = np.arange(rows), 0, (rows - 1, -2)
        self._root = Start(slacks, np.arange(rows), np.zeros(rows), 0, count)

    def expand(self, node: Node, budget: float, lists: Lists) -> Outcome:
        problem = self._problem
        if (narrowed := narrow(problem, node.loss, budget, lists)) is None:
            return Outcome([])
        start: Start = node.start or self._root
        loss, count, rows = narrowed.loss, len(problem.size), len(start.centre)
        patterns = Patterns(
            loss, problem.size, problem.room, problem.price, narrowed.idle, start.columns.shape[1]
        )
        for _ in range(0 if start.listed or start.was_split else 3 if start.is_root else 1):
            found = split(patterns, narrowed, budget, self._rng)
            if found is not None and problem.cost(found) < budget:
                return Outcome([replace(node, start=replace(start, was_split=True))], found)
        cost = patterns.costs(start.columns)
        cost[rows - 1 : rows + 1] = np.where([start.fewest > 0, start.most < count], np.inf, 0.0)
        start, cost = _keeping(start, cost, cost < budget)
        columns, centre = start.columns, start.centre
        total = start.fewest or start.most
        simplex = Simplex(columns, start.basis, rows, total)
        bound, least, smoothing, settled, steps = -np.inf, np.zeros(rows), 1.0, False, 3000
        for _ in range(_ROUNDS):
            dual = simplex.solve(columns, np.minimum(cost, _PENALTY * budget), 1e-9 * budget)
            reached = dual[:-1].sum() + total * dual[-1]
            dual[count:-1] = 0.0
            trial = dual + (0 if start.listed else smoothing) * (centre - dual)
            known = np.zeros(rows)
            known[count:-1] = np.inf
            _priced(columns, cost, trial, known)
            known[-1] = min(start.fewest * trial[-1], start.most * trial[-1])
            new = columns[:0]
            if not start.listed:
                new, known[count:-1] = patterns.best(
                    trial[:count] + trial[-1], known[count:-1], 1e-7 * budget, steps
                )
            if (value := float(trial[:count].sum() + known.sum())) > bound:
                bound, centre, least = value, trial, known
            close = reached - bound < 0.02 * (budget - bound) and math.isfinite(bound)
            if settled := bound >= budget or start.listed or close or not (len(new) or smoothing or steps < 1e5):
                break
            if not len(new) and not smoothing:
                steps *= 6
            smoothing = _SMOOTHING if len(new) or smoothing == 1 else 0.0
            columns, cost = np.concatenate([columns, new]), np.append(cost, patterns.costs(new))
        basis, weight = simplex.solution()
        start = replace(start, columns=columns, basis=basis, centre=centre, was_split=False)
        if start.is_root:
            self._root = start
        if bound >= budget:
            return Outcome([])
        proven = max(node.bound, narrowed.bound, bound)
        if not settled:
            return Outcome([Node(loss, proven, start)])

        share = np.zeros(loss.shape)
        _spread(columns[basis], weight * (cost[basis] < np.inf), share)
        start = replace(start, is_root=False)
        below = least + (budget - bound)
        below[-1] = np.inf
        if not start.listed:
            listed = patterns.all(centre[:count] + centre[-1], below[count:-1], _MOST_LISTED)
            if listed is not None:
                cost[rows + 1 :] = np.inf
                columns, cost = np.concatenate([columns, listed]), np.append(cost, patterns.costs(listed))
                start = replace(start, columns=columns, listed=True)
        live = _priced(columns, cost, centre, least.copy()) < below[columns[:, 0]]
        loss[~live[:count], -1] = np.inf
        if start.listed:
            used = np.zeros(loss.shape)
            _spread(columns, live.astype(float), used)
            loss[used == 0] = np.inf
            start = _keeping(start, cost, live)[0]
        rounded = np.where(loss < np.inf, share, -1).argmax(axis=1)
        found = rounded if problem.cost(rounded) < budget else None
        return Outcome(self._branch(Node(loss, proven, start), share), found)

    def _branch(self, node: Node, share: Floats) -> list[Node]:
        problem, allowed, start = self._problem, node.loss < np.inf, node.start
        options, out = allowed.sum(axis=1), len(problem.room)
        if options.min(initial=1) == 0 or options.max(initial=1) == 1:
            return []
        cached = float(share[:, :out].sum())
        fewer = math.floor(cached)
        if CARD and 0.02 < cached - fewer < 0.98 and start.fewest <= fewer < start.most:
            halves = replace(start, most=fewer), replace(start, fewest=fewer + 1)
            # The LP has one row for the count, so a range has one end, or is one number.
            if all(h.fewest in (0, h.most) or h.most == len(share) for h in halves):
                children = [replace(node, start=half) for half in halves]
                return children if cached - fewer < 0.5 else children[::-1]
        doubt = np.minimum(share, 1 - share)
        doubt = np.where(allowed & (options > 1)[:, None], doubt + 1e-4, -1.0)
        size = problem.size + 1
        if doubt[:, out].max() > 0.01:
            item, option = int((doubt[:, out] * size).argmax()), out
        elif BR == 1 and (sc := (np.minimum(cum := share.cumsum(axis=1), 1 - cum) * size[:, None] * ((ac := allowed.cumsum(axis=1)) > 0) * (ac < options[:, None]))).max() > 0.01:
            item, option = divmod(int(sc.argmax()), out + 1)
            children = node.split(item, np.arange(out + 1) <= option, node.bound, node.start)
            return children if cum[item, option] > 0.5 else children[::-1]
        else:
            item, option = divmod(int((doubt * size[:, None]).argmax()), out + 1)
        first = np.arange(out + 1) == option
        children = node.split(item, first, node.bound, node.start)
        if option < out and TW:  # if any twin could take the item, this one could
            twins = problem.twin == problem.twin[option]
            children[1].loss[item, :out][twins & (allowed[:, :out].T == allowed[:, option]).all(axis=1)] = np.inf
        return children if option < out or share[item, option] > 0.5 else children[::-1]


def _keeping(start: Start, cost: Floats, wanted: Bools) -> tuple[Start, Floats]:
    """With only the wanted columns, the slacks and the basis."""
    kept = wanted.copy()
    kept[: len(start.centre) + 1] = kept[start.basis] = True
    basis = kept.cumsum()[start.basis] - 1
    return replace(start, columns=start.columns[kept], basis=basis), cost[kept]
