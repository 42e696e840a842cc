"""The `milp` solver for networks: a facility location model with a knapsack per cache, in Pyomo.

x[i, k] says that cache k holds item i. serve[g, i, k] <= x[i, k] says that k serves group g's
requests for i, which at most one cache does. A request with one cache in reach needs no `serve`.
"""

import time
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.errors import Unsupported
from cachegap.models.milp.backends import Backend, find_backend
from cachegap.models.milp.formulations import (
    Formulation,
    add_capacity,
    dot,
    groups_of,
    set_objective,
    total_of,
)
from cachegap.models.milp.program import OBJECTIVE_SCALE
from cachegap.models.milp.solving import Solve
from cachegap.models.network.instance import Network, entries
from cachegap.models.network.room import overfull, sizes_and_capacities
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits

_MOST_WAYS = 1_500_000  # request-cache pairs; Pyomo takes about two kilobytes for each


@Traits(problems=("network",), exact=True, backend="highs")
def milp(network: Network, settings: Settings, *, backend: str = "highs") -> Solution:
    return _Solve(network, settings, find_backend(backend)).run()


def _ways_to_serve(network: Network) -> tuple[Ints, Ints, Ints, Floats]:
    """Return request, item, cache and gain arrays for all ways that a cache can serve a request."""
    (group, item, demand), saving = entries(network.demand), network.saving
    links = np.diff(saving.indptr)[group].astype(np.int64)
    if (ways := int(links.sum())) > _MOST_WAYS:
        raise Unsupported(
            f"{ways:,} ways to serve a request, and this solver takes at most {_MOST_WAYS:,}"
        )
    request = np.arange(len(item)).repeat(links)
    link = np.arange(ways) + (saving.indptr[group] - links.cumsum() + links)[request]
    size, room = sizes_and_capacities(network)
    fits = size[item[request]] <= room[saving.indices[link]]
    request, link = request[fits], link[fits]
    cache = saving.indices[link].astype(np.int64)
    return request, item[request], cache, demand[request] * saving.data[link]


def formulate(network: Network, *, integer_capacity_rows: bool = True) -> Formulation:
    start = time.perf_counter()
    with PauseGC():
        return replace(
            _model(network, integer_capacity_rows), build_seconds=time.perf_counter() - start
        )


def _model(network: Network, integer_capacity_rows: bool) -> Formulation:
    request, item, cache, worth = _ways_to_serve(network)
    pairs, pair = np.unique(item * network.n_caches + cache, return_inverse=True)
    items, caches = np.divmod(pairs, network.n_caches)
    is_shared = np.bincount(request)[request] > 1
    own = np.bincount(pair[~is_shared], worth[~is_shared], len(pairs))
    request, pair, worth = request[is_shared], pair[is_shared], worth[is_shared]

    model = pyo.ConcreteModel(name="cachegap")
    index = list(zip(items.tolist(), caches.tolist(), strict=True))
    model.x = pyo.Var(pyo.Set(initialize=index, dimen=2), domain=pyo.Binary)
    model.serve = pyo.Var(range(len(request)), bounds=(0, 1))
    model.carry = pyo.VarList(domain=pyo.NonNegativeIntegers)
    model.once, model.capacity, model.link = (pyo.ConstraintList() for _ in range(3))
    x, serve = np.array(list(model.x.values()), dtype=object), list(model.serve.values())
    largest = max(own.max(initial=0.0), worth.max(initial=0.0))
    scale = OBJECTIVE_SCALE / float(largest) if largest > 0 else 1.0
    form = Formulation(model, list(x), items, caches, scale, integer_capacity_rows)
    for way, j in zip(serve, pair.tolist(), strict=True):
        model.link.add(dot([1, -1], [way, x[j]]) <= 0)
    for members in groups_of(request) if serve else ():
        model.once.add(total_of(serve[n] for n in members) <= 1)
    size, room = sizes_and_capacities(network)
    for members in groups_of(caches) if index else ():
        add_capacity(form, size[items[members]], x[members], room[caches[members[0]]])
    set_objective(form, [*own, *worth], [*x, *serve])
    return form


class _Solve(Solve):
    def __init__(self, network: Network, settings: Settings, backend: Backend) -> None:
        super().__init__(settings, backend)
        self._network, self._ways = network, _ways_to_serve(network)
        self._best = np.zeros((network.n_items, network.n_caches), dtype=bool)
        self._worth = self._gains(~self._best)
        self._rounding = 1e-14 * float(self._worth.sum())

    def _gains(self, holds: Bools) -> Floats:
        """Return each request's gain under the items-by-caches placement `holds`."""
        (request, item, cache, worth), gains = self._ways, np.zeros(self._network.demand.nnz)
        np.maximum.at(gains, request, worth * holds[item, cache])
        return gains

    def _formulate(self) -> Formulation:
        return formulate(self._network)

    def _offer(self, form: Formulation, chosen: Bools) -> Bools | None:
        network, holds = self._network, np.zeros_like(self._best)
        holds[form.layer[chosen], form.cluster[chosen]] = True
        if (full := overfull(network, holds)).any():
            return np.asarray(chosen & (form.cluster == full.argmax()))
        self._keep(holds, float(self._gains(holds).sum()))
        return None
