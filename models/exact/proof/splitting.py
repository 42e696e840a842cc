"""MULKNAP's heuristic: distribute the surrogate relaxation's items among the clusters."""

from dataclasses import replace

import numpy as np

from cachegap.models.arrays import Bools, Ints
from cachegap.models.exact.proof.patterns import Patterns
from cachegap.models.exact.proof.simplex import ITEMS, LENGTH


def split(
    patterns: Patterns, cached: Bools, budget: float, rng: np.random.Generator
) -> Ints | None:
    """Try to pack exactly the `cached` items, smallest cluster and largest items first. Return each
    item's cluster, with the number of clusters meaning uncached, or None on failure."""
    size, room, loss = patterns.costs.size, patterns.costs.room, patterns.costs.loss.copy()
    out = len(room)
    loss[cached, out] = loss[~cached, :out] = np.inf
    options, idle = np.full(len(size), out), float(room.sum() - size[cached].sum())
    preference = budget * (size / (size.max(initial=0) + 1)) ** 2 * rng.uniform(0.5, 1, len(size))
    for done, k in enumerate(np.argsort(room, kind="stable").tolist()):
        known, found = np.where(np.arange(out) == k, np.inf, -np.inf), None
        for allowed in (idle // (out - done), idle):
            if found is None:
                left = replace(
                    patterns, costs=patterns.costs._replace(loss=loss, most_idle=float(allowed))
                )
                some, _ = left.best(preference, known, 1e-3 * budget, 5000)
                found = some[0] if len(some) else None
        if found is None:
            return None
        options[items := found[ITEMS : ITEMS + found[LENGTH]]] = k
        loss[items] = loss[:, k] = np.inf
        idle -= room[k] - size[items].sum()
    return options
