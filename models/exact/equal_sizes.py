"""The fixed problem with layers of one size, solved exactly in O(n log n + nK).

Here v_ik = p_i g_k - h_k, so some optimum hands consecutive runs of the demand-sorted layers to
the clusters in falling order of g_k (docs/exact-search.md has the proof).
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from cachegap.models.arrays import Floats, Ints
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, coefficients
from cachegap.models.room import capacity_of
from cachegap.models.solution import Solution, empty_cache


def solve(instance: Instance) -> Solution:
    size, terms, charge = instance.size_bits[0], coefficients(instance), cluster_charges(instance)
    slope, storage = terms.revenue + terms.backhaul * size, terms.storage * size
    room = capacity_of(instance).in_units(instance.size_bits[:1])[1].room
    slots = np.minimum(room, instance.n_layers).astype(int)
    order = [int(k) for k in np.argsort(-slope, kind="stable") if slope[k] > 0 and slots[k] > 0]
    ranked = np.sort(instance.demand)[::-1][: slots[order].sum()]
    ranked = ranked[: np.count_nonzero(ranked)]
    served = np.concatenate([[0.0], ranked.cumsum()])

    # best[j] is the highest gain with exactly the top j layers in the clusters seen so far.
    best, stages = np.zeros(1), []
    for k in order:
        count = min(len(best) + slots[k], len(served))
        worth = slope[k] * served[:count] - storage[k] * np.arange(count)
        before = np.full(count, -np.inf)
        before[: len(best)] = best
        start = before - worth
        window = int(slots[k]) + 1  # the run may start at j - slots[k], ..., j
        run = maximum_filter1d(start, window, mode="nearest", origin=(window - 1) // 2)
        run += worth - charge[k]
        stages.append((k, start, run > before))
        best = np.maximum(before, run)

    cluster, end = empty_cache(instance.n_layers), int(best.argmax())
    for k, start, used in reversed(stages):
        if used[end] and end > 0:
            # Earlier clusters overwrite their own part of these layers.
            cluster[_top_layers(instance.demand, ranked, end)] = k
            first = max(0, end - slots[k])
            end = first + int(start[first : end + 1].argmax())
    return Solution(cluster, gain_bound=float(best.max()))


def _top_layers(demand: Floats, ranked: Floats, count: int) -> Ints:
    """Return the `count` most requested layers, preferring earlier ones, without an argsort."""
    above = np.flatnonzero(demand > ranked[count - 1])
    tied = np.flatnonzero(demand == ranked[count - 1])
    return np.concatenate([above, tied[: count - len(above)]])
