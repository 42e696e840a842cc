"""The solvers `milp` and `milp-textbook`, for the fixed and joint problems."""

import numpy as np

from cachegap.models.arrays import Bools
from cachegap.models.errors import InputError, suggest
from cachegap.models.instance import Instance, round_to_whole_bits
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.milp.backends import Backend, find_backend
from cachegap.models.milp.formulations import Formulation, formulate
from cachegap.models.milp.solving import Solve
from cachegap.models.room import capacity_of
from cachegap.models.size_limits import SizeLimit
from cachegap.models.solution import Settings, Solution, empty_cache
from cachegap.models.traits import Traits

# Pyomo takes about a kilobyte for each pair of a layer and a cluster.
_LIMITS = {"milp": SizeLimit(2_000_000), "milp-textbook": SizeLimit(1_000_000, joint_pairs=500_000)}


def formulation_named(instance: Instance, name: str, *, integer_capacity_rows: bool) -> Formulation:
    """Build the MILP of `milp` or `milp-textbook`, or raise if the instance exceeds its size limit.
    `integer_capacity_rows` rewrites capacity constraints with small whole coefficients."""
    if name not in _LIMITS:
        raise InputError(f"no formulation {name!r}: {suggest(name, _LIMITS)}")
    _LIMITS[name].require(instance)
    return formulate(instance, name, integer_capacity_rows=integer_capacity_rows)


@Traits(problems=("fixed", "joint"), exact=True, backend="highs")
@_LIMITS["milp"]
def milp(instance: Instance, settings: Settings, *, backend: str = "highs") -> Solution:
    return _Solve(instance, settings, "milp", find_backend(backend)).run()


@Traits(problems=("fixed", "joint"), exact=True, backend="highs")
@_LIMITS["milp-textbook"]
def milp_textbook(instance: Instance, settings: Settings, *, backend: str = "highs") -> Solution:
    return _Solve(instance, settings, "milp-textbook", find_backend(backend)).run()


class _Solve(Solve):
    """A MILP solve of the fixed or joint problem. The result keeps layers at their minimum sizes,
    which is never worse than the sizes that the textbook model chose."""

    def __init__(self, instance: Instance, settings: Settings, name: str, backend: Backend) -> None:
        super().__init__(settings, backend)
        self._instance, self._name = instance, name
        self._value, self._charge = layer_values(instance), cluster_charges(instance)
        self._capacity = capacity_of(instance)
        fits = self._capacity.fits(instance.size_bits)
        self._best = empty_cache(instance.n_layers)
        self._worth = self._value.max(axis=1, initial=0.0, where=fits)
        self._least_charge = float(self._charge.min())
        self._rounding = 1e-14 * float(self._charge.sum())

    def _formulate(self) -> Formulation:
        return formulate(self._instance, self._name)

    def _offer(self, form: Formulation, chosen: Bools) -> Bools | None:
        instance, capacity = self._instance, self._capacity
        cluster = empty_cache(instance.n_layers)
        cluster[form.layer[chosen]] = form.cluster[chosen]
        full = capacity.load(round_to_whole_bits(instance.size_bits), cluster) > capacity.room
        if full.any():
            return np.asarray(chosen & (capacity.row[form.cluster] == full.argmax()))
        cached = np.flatnonzero(cluster >= 0)
        on = np.unique(cluster[cached[instance.demand[cached] > 0]])
        self._keep(cluster, self._value[cached, cluster[cached]].sum() - self._charge[on].sum())
        return None
