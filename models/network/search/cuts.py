"""Solving a core problem with HiGHS, for its cutting planes, when all items have one size.

With one size, the knapsack bound is no better than the LP's, and each item may add a little to the
gap, so our own branch and bound needs very many nodes. The capacity rows only count items, so
HiGHS's tolerances cannot blur them.
"""

import numpy as np
from scipy import sparse

from cachegap.models.arrays import Bools, Floats
from cachegap.models.clock import Clock
from cachegap.models.milp import highs
from cachegap.models.milp.program import OBJECTIVE_SCALE, Program, widened
from cachegap.models.network.search.core import Core, gain_on
from cachegap.models.solution import Settings


def solve_by_milp(core: Core, held: Bools, settings: Settings, clock: Clock) -> float:
    """Solve the subproblem with HiGHS, and return an upper bound on the gain (infinity on failure).
    `held` must be a feasible placement, and is overwritten if HiGHS finds a better one."""
    gain, worth = gain_on(core, held), np.concatenate([core.own, core.entry_value])
    if not worth.any():
        return gain
    scale = OBJECTIVE_SCALE / float(worth.max())
    answer = highs.run(_program(core, scale * worth, held), settings, clock, lambda _: None)
    if answer.point is not None:
        found = answer.point[: len(held)] > 0.5
        fits = (np.bincount(core.cache, core.size * found, len(core.room)) <= core.room).all()
        if fits and (better := gain_on(core, found)) > gain:
            held[:], gain = found, better
    bound = core.base + widened(answer.bound, scale * worth) / scale
    return bound if bound >= gain * (1 - 1e-14) else np.inf  # a lower one means that HiGHS failed


def _program(core: Core, objective: Floats, held: Bools) -> Program:
    """Return the subproblem as a MILP that starts from the placement `held`. It has a binary
    variable for each item-cache pair, then a continuous one for each way to serve a request."""
    options, entries, clients = len(core.size), len(core.entry_option), len(core.level)
    entry, client = np.arange(entries), np.arange(clients).repeat(np.diff(core.client_start))
    # An entry needs its option, a client is served once, and a cache's item count is limited.
    rows = np.concatenate([entry, entry, entries + client, entries + clients + core.cache])
    columns = np.concatenate(
        [core.entry_option, options + entry, options + entry, np.arange(options)]
    )
    weights = np.concatenate([-np.ones(entries), np.ones(2 * entries + options)])
    limit = np.concatenate([np.zeros(entries), np.ones(clients), core.room // core.size[0]])
    matrix = sparse.coo_array((weights, (rows, columns)), shape=(len(limit), len(objective)))
    bounds, integer = (
        (np.zeros_like(objective), np.ones_like(objective)),
        np.arange(len(objective)) < options,
    )
    return Program(objective, matrix.tocsc(), limit, *bounds, integer, start=held.astype(float))
