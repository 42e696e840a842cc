"""`exact`: the optimum by the problem's own structure, with HiGHS for what that leaves open."""

import numpy as np
from scipy import sparse

from cachegap.models import equal_sizes
from cachegap.models.highs import OBJECTIVE_SCALE, Program, run_highs
from cachegap.models.instance import Instance
from cachegap.models.packing.leaf import Leaf
from cachegap.models.packing.search import Search
from cachegap.models.solution import Clock, Settings, Solution, empty_cache

_MOST_OPTIONS = 5000  # on a larger core HiGHS gets nowhere, and overruns its time limit


def exact(instance: Instance, settings: Settings, *, rounds: int = 7) -> Solution:
    """`rounds` of our own search come before HiGHS, and take half the time at most."""
    if equal_sizes.applies(instance):
        return equal_sizes.solve(instance)
    clock = Clock(0.95 * settings.time_limit)
    search = Search(instance, settings)
    search.run(0, clock)
    search.run(rounds, Clock(clock.left / 2))
    leaves = search.open_leaves()
    for done, leaf in enumerate(leaves):
        if leaf.bound > search.floor and clock.left:
            _finish(search, leaf, settings, Clock(clock.left / (len(leaves) - done)))
    search.run(None, clock)
    return search.solution()


def _finish(search: Search, leaf: Leaf, settings: Settings, clock: Clock) -> None:
    """Hand HiGHS the options that reduced-cost fixing leaves, warm-started."""
    options, core = leaf.remainder(search.floor)
    item, cluster = np.nonzero(core.value > -np.inf)
    if not 0 < len(item) <= _MOST_OPTIONS:
        return
    count, column = len(core.items), np.arange(len(item))
    value, unit = core.value[item, cluster], float(np.median(core.size))
    scale = OBJECTIVE_SCALE / value.max()
    entries = np.concatenate([np.ones(len(item)), core.size[item] * core.copies[cluster] / unit])
    at = np.concatenate([item, count + core.row[cluster]]), np.tile(column, 2)
    program = Program(
        objective=value * scale,
        matrix=sparse.csc_array((entries, at), shape=(count + len(core.room), len(item))),
        limit=np.concatenate([np.ones(count), core.room / unit]),
        lower=np.zeros(len(item)),
        upper=np.ones(len(item)),
        integer=np.ones(len(item), dtype=bool),
    )
    start = (leaf.choice[core.items[item]] == cluster).astype(float)
    point, bound = run_highs(
        program, clock.left, threads=settings.threads, seed=settings.seed, start=start
    )
    leaf.tighten(options, bound / scale + core.rest_value - leaf.charge)
    if point is not None:
        inner = empty_cache(count)
        inner[item[point > 0.5]] = cluster[point > 0.5]
        choice = core.choice(inner)
        if (search.packing.load(choice) <= search.packing.room).all():  # HiGHS may overfill a hair
            leaf.offer(choice)
            search.offer(choice)
