"""The special case in which each group saves the same at every cache: a multiple knapsack.

A second copy of an item is then useless, so the network is an instance of the paper's fixed
problem, and the searches for that problem solve it better than the general network search.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.clock import Clock
from cachegap.models.instance import Economics, Instance, Tier
from cachegap.models.network.instance import Network
from cachegap.models.network.room import sizes_and_capacities, trimmed
from cachegap.models.network.search.exact_fit import fit_exactly
from cachegap.models.network.search.subgradient import STOP_GAP
from cachegap.models.solution import Settings, Solution
from cachegap.models.validity import MOST_CLUSTERS

# With these economics, nothing has a cost and a layer is worth its demand in a cluster of rate 1.
_TIER = Tier(reference_bit_s=1.0, transmit_w=0.0, amplifier=0.0, fixed_w=0.0)
_NO_COSTS = Economics(_TIER, _TIER, 0.0, 0.0, 0.0, 1.0, 0.0, misses_once=True)
_MOST_SPREAD = 0.01  # caches are nearly alike if the choice among them decides at most this share
_NEARLY_ALIKE_TIME = 0.4  # the share of the time that the multiple knapsack then gets


def solve_by_structure(
    network: Network,
    settings: Settings,
    on_layers: Callable[[Instance, Settings], Solution],
    in_general: Callable[[Settings, Solution | None], Solution],
) -> Solution:
    """Solve the network with `in_general`, unless it reduces to a multiple knapsack problem.

    It does if all linked groups reach the same caches, and each saves the same at all of them. Then
    `on_layers`, a solver for the paper's fixed problem, is used instead, unless a quick packing is
    already optimal or there are too many caches. If the savings are only nearly the same, giving
    each group its best saving at every cache yields a bound and a start for `in_general`.
    """
    clock, saving = Clock(settings.time_limit), network.saving
    caches, links = np.unique(saving.indices).astype(np.int64), np.diff(saving.indptr)
    if not len(linked := np.flatnonzero(links)):
        return in_general(settings, None)
    high, low = (
        end.reduceat(saving.data, saving.indptr[linked]) for end in (np.maximum, np.minimum)
    )
    low, demand = low * (links[linked] == len(caches)), network.demand[linked]
    size, room = sizes_and_capacities(network)
    fits = size <= room[caches].max()
    total = float((value := (high @ demand) * fits).sum())
    if not total or (low @ demand) @ fits < total * (1 - _MOST_SPREAD):
        return in_general(settings, None)
    is_alike = bool((low == high).all())
    if not is_alike and len(caches) > MOST_CLUSTERS:
        return in_general(settings, None)

    def as_network(found: Any) -> Solution:
        found = found if isinstance(found, Solution) else Solution(found)
        holds = np.zeros((network.n_items, network.n_caches), dtype=bool)
        cached = np.flatnonzero(found.cluster >= 0)
        holds[cached, caches[found.cluster[cached]]] = True
        share = 1.0 if found.gain_bound is None else found.gain_bound
        return Solution(trimmed(network, holds), gain_bound=share * total * (1 + 1e-11))

    def gain_of(found: Solution) -> float:
        return float(value[found.holds.any(axis=1)].sum())

    rng = np.random.default_rng(settings.seed)
    fitted = as_network(fit_exactly(value, size, room[caches], rng, Clock(clock.left / 4)))
    best = fitted
    if gain_of(fitted) < total * (1 - STOP_GAP):
        settings.record(fitted)
        rest = replace(settings, time_limit=clock.left * (1 if is_alike else _NEARLY_ALIKE_TIME))
        if len(caches) > MOST_CLUSTERS:
            searched = in_general(rest, None)
        else:
            rest = replace(rest, record=lambda found: settings.record(as_network(found)))
            searched = as_network(on_layers(_as_instance(network, caches, value / total), rest))
        best = replace(max(searched, fitted, key=gain_of), gain_bound=searched.gain_bound)
    return best if is_alike else in_general(replace(settings, time_limit=clock.left), best)


def _as_instance(network: Network, caches: Ints, value: Floats) -> Instance:
    return Instance(
        name=network.name,
        family=network.family,
        problem="fixed",
        video=np.arange(network.n_items),
        layer=np.ones(network.n_items, dtype=np.int64),
        demand=value,
        size_bits=network.size_bits,
        video_bits=network.size_bits,
        video_ids=None,
        cells=np.ones(len(caches), dtype=np.int64),
        rate_bit_s=np.ones(len(caches)),
        capacity_bits=network.capacity_bits[caches],
        total_bits=float(network.capacity_bits[caches].sum()),
        economics=_NO_COSTS,
    )
