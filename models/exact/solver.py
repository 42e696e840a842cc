"""`exact`: the optimum by the problem's own structure, with HiGHS for what that leaves open."""

from typing import Any

import numpy as np
from scipy import sparse

from cachegap.models.arrays import Ints
from cachegap.models.clock import Clock
from cachegap.models.exact import equal_sizes
from cachegap.models.exact.packing.core import Core
from cachegap.models.exact.packing.leaf import Leaf
from cachegap.models.exact.packing.search import Search, search_in_time
from cachegap.models.instance import Instance
from cachegap.models.milp import highs
from cachegap.models.milp.integer_rows import digit_rows, row_scale
from cachegap.models.milp.program import OBJECTIVE_SCALE, Program, widened
from cachegap.models.solution import Settings, Solution, empty_cache
from cachegap.models.traits import Traits, has_equal_sizes

_MOST_OPTIONS = 5000  # on a larger core HiGHS gets nowhere, and overruns its time limit


@Traits(most_pairs=200_000_000, any_equal_sizes=True, exact=True)
def exact(instance: Instance, settings: Settings, *, rounds: int = 7) -> Solution:
    """`rounds` of our own search come before HiGHS, and take half the time at most."""
    if has_equal_sizes(instance):
        return equal_sizes.solve(instance)

    def steer(search: Search, clock: Clock) -> None:
        search.run(0, clock)
        search.run(rounds, Clock(clock.left / 2))
        leaves = search.open_leaves()
        for done, leaf in enumerate(leaves):
            if leaf.bound > search.floor and clock.left:
                _finish(search, leaf, settings, Clock(clock.left / (len(leaves) - done)))
        search.run(None, clock)

    return search_in_time(instance, settings, steer)


def _finish(search: Search, leaf: Leaf, settings: Settings, clock: Clock) -> None:
    """Hand HiGHS the options that reduced-cost fixing leaves, warm-started."""
    options, core = leaf.remainder(search.floor)
    item, cluster = np.nonzero(core.value > -np.inf)
    if not 0 < len(item) <= _MOST_OPTIONS:
        return
    scale = OBJECTIVE_SCALE / core.value.max()
    start = (leaf.choice[core.items[item]] == cluster).astype(float)
    answer = highs.run(_as_program(core, item, cluster, scale), settings, clock, start=start)
    if answer.point is not None:
        inner, chosen = empty_cache(len(core.items)), answer.point[: len(item)] > 0.5
        inner[item[chosen]] = cluster[chosen]
        if search.packing.fits(choice := core.choice(inner)):
            leaf.offer(choice)
            search.offer(choice)
    bound = widened(answer.bound, core.value.max(axis=1) * scale) / scale
    bound += core.rest_value - leaf.charge
    if bound >= leaf.gain:  # the core holds the leaf's placement, so a lower bound is wrong
        leaf.tighten(options, bound)


def _as_program(core: Core, item: Ints, cluster: Ints, scale: float) -> Program:
    """A column for each option, and after those one for each carry."""
    count, size = len(item), core.size[item] * core.copies[cluster]
    entries: list[tuple[Any, Any, Any]] = [(np.ones(count), item, np.arange(count))]
    limit, upper = [1.0] * len(core.items), [1.0] * count
    for row in np.unique(core.row[cluster]):
        here = np.flatnonzero(core.row[cluster] == row)
        digits, carries = digit_rows(size[here], core.room[row])
        at = np.append(here, len(upper) + np.arange(len(carries)))
        upper += carries
        for digit in digits:
            unit, line = row_scale(digit.weight), np.full(len(digit.column), len(limit))
            entries.append((digit.weight * unit, line, at[digit.column]))
            limit.append(digit.limit * unit)
    data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return Program(
        objective=np.pad(core.value[item, cluster] * scale, (0, len(upper) - count)),
        matrix=sparse.csc_array((data, (rows, columns)), shape=(len(limit), len(upper))),
        limit=np.array(limit),
        lower=np.zeros(len(upper)),
        upper=np.array(upper),
        integer=np.ones(len(upper), dtype=bool),
        has_carries=len(upper) > count,
    )
