"""The two MILP formulations, in Pyomo. Each maximises a scaled gain, with no constant in it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from cachegap.models.arrays import Floats, Ints
from cachegap.models.highs import OBJECTIVE_SCALE
from cachegap.models.instance import Instance
from cachegap.models.linear import (
    USABLE,
    cluster_charges,
    coefficients,
    layer_values,
    require_size,
    size_unit,
)

MOST_PAIRS = 2_000_000  # Pyomo takes about a kilobyte for each


@dataclass(frozen=True)
class Formulation:
    model: Any  # with x[layer, cluster] and y[cluster], counted from 1
    x: list[Any]
    layer: Ints  # of each x
    cluster: Ints  # of each x
    scale: float  # objective = scale * gain
    unit_bits: float  # the unit of sizes in the model


def tight(instance: Instance) -> Formulation:
    """Only the pairs that pay and fit, with y_k in the capacity row.

    The joint problem needs no size variables: ECE never rises with a size, so layers sit at their
    floors, and the caches pool into one row.
    """
    require_size(instance, MOST_PAIRS)
    joint, cells, size = instance.problem == "joint", instance.cells, instance.size_bits
    room = (instance.total_bits / cells if joint else instance.capacity_bits) * USABLE
    value, charge = layer_values(instance), cluster_charges(instance)
    layer, cluster = np.nonzero((value > 0) & (size[:, None] <= room))
    value, pool = value[layer, cluster], instance.total_bits * USABLE
    form = _start(instance, layer, cluster, max(value.max(initial=0.0), charge.max()))
    model, x, weight = form.model, np.array(form.x, dtype=object), size[layer] / form.unit_bits
    # No load lies between two multiples of a unit that divides every size.
    if step := size_unit(size[layer]):
        room, pool = room // step * step, pool - pool % (step * np.gcd.reduce(cells))
    for k, y in enumerate(model.y.values()):
        here = cluster == k
        most = min(room[k] / form.unit_bits, weight[here].sum())
        model.capacity.add(_dot([*weight[here], -most], [*x[here], y]) <= 0)
    if joint and len(x):
        model.capacity.add(_dot(weight * cells[cluster], x) <= pool / form.unit_bits)
    # A layer that fills a mere sliver of the room would pass, within tolerances, with y_k = 0.
    for j in np.flatnonzero(size[layer] < 1e-7 * np.minimum(room[cluster], size.sum())):
        model.link.add(x[j] <= model.y[cluster[j] + 1])
    _maximise(form, [*value, *-charge], [*x, *model.y.values()])
    return form


def textbook(instance: Instance) -> Formulation:
    """The paper's problem as printed, with x_ik <= y_k for the l0 norm and nothing but scaling."""
    require_size(instance, MOST_PAIRS // (4 if instance.problem == "joint" else 2))
    value, charge = layer_values(instance), cluster_charges(instance)
    layer, cluster = (index.ravel() for index in np.indices(value.shape))
    form = _start(instance, layer, cluster, max(value.max(), charge.max()))
    model, x = form.model, np.array(form.x, dtype=object).reshape(value.shape)
    y = list(model.y.values())
    for i in np.flatnonzero(instance.demand > 0):  # a layer that nobody asks for wakes no cluster
        for k in range(instance.n_clusters):
            model.link.add(_dot([1, -1], [x[i, k], y[k]]) <= 0)
    if instance.problem == "joint":
        worth, variables = _add_sizes(instance, form, x)
    else:
        worth, variables = value.ravel(), form.x
        for k, room in enumerate(instance.capacity_bits * USABLE / form.unit_bits):
            model.capacity.add(_dot(instance.size_bits / form.unit_bits, x[:, k]) <= room)
    _maximise(form, [*worth, *-charge], [*variables, *y])
    return form


FORMULATIONS: dict[str, Callable[[Instance], Formulation]] = {
    "milp": tight,
    "milp-textbook": textbook,
}


def _add_sizes(instance: Instance, form: Formulation, x: Any) -> tuple[Floats, list[Any]]:
    """Sizes as variables: C_i = floor_i + extra_i, and held_ik = C_i x_ik by McCormick."""
    model, unit, terms = form.model, form.unit_bits, coefficients(instance)
    layers, clusters = x.shape
    floor = instance.size_bits / unit
    spare = np.maximum(instance.video_bits / unit - np.bincount(instance.video, floor), 0.0)
    model.extra = pyo.Var(
        range(1, layers + 1), bounds=lambda _, i: (0, spare[instance.video[i - 1]])
    )
    model.held = pyo.Var(model.x.index_set(), domain=pyo.NonNegativeReals)
    model.cache = pyo.Var(model.y.index_set(), domain=pyo.NonNegativeReals)
    model.product, model.video = pyo.ConstraintList(), pyo.ConstraintList()
    extra = np.array(list(model.extra.values()), dtype=object)
    held = np.array(list(model.held.values()), dtype=object).reshape(x.shape)
    for i, k in np.ndindex(layers, clusters):
        low, more = float(floor[i]), float(spare[instance.video[i]])
        both, all_three = [held[i, k], x[i, k]], [held[i, k], x[i, k], extra[i]]
        model.product.add(_dot([-1, low], both) <= 0)
        model.product.add(_dot([1, -low - more], both) <= 0)
        model.product.add(_dot([1, -low, -1], all_three) <= 0)
        model.product.add(_dot([-1, low + more, 1], all_three) <= more)
    for members in _groups(instance.video):
        model.video.add(_total(extra[members]) <= spare[instance.video[members[0]]])
    for k, cache in enumerate(model.cache.values()):
        model.capacity.add(_dot([*[instance.cells[k]] * layers, -1], [*held[:, k], cache]) <= 0)
    model.capacity.add(_total(model.cache.values()) <= instance.total_bits * USABLE / unit)
    fetch = terms.backhaul * instance.demand
    misses = 1 if instance.economics.misses_once else clusters
    worth = [
        np.outer(instance.demand, terms.revenue).ravel(),
        ((fetch[:, None] - terms.storage) * unit).ravel(),
        -misses * fetch * unit,
    ]
    return np.concatenate(worth), [*form.x, *held.ravel(), *extra]


def _start(instance: Instance, layer: Ints, cluster: Ints, largest: float) -> Formulation:
    """The variables, and the rule that a layer lies in one cluster at most."""
    model = pyo.ConcreteModel(name="cachegap")
    pairs = list(zip((layer + 1).tolist(), (cluster + 1).tolist(), strict=True))
    model.x = pyo.Var(pyo.Set(initialize=pairs, dimen=2), domain=pyo.Binary)
    model.y = pyo.Var(range(1, instance.n_clusters + 1), domain=pyo.Binary)
    model.once, model.capacity, model.link = (pyo.ConstraintList() for _ in range(3))
    x = list(model.x.values())
    for members in _groups(layer):
        if len(members) > 1:
            model.once.add(_total(x[j] for j in members) <= 1)
    scale = OBJECTIVE_SCALE / float(largest) if largest > 0 else 1.0
    return Formulation(model, x, layer, cluster, scale, float(np.median(instance.size_bits)))


def _maximise(form: Formulation, worth: list[float], variables: list[Any]) -> None:
    scaled = form.scale * np.array(worth)
    form.model.gain = pyo.Objective(expr=_dot(scaled, variables), sense=pyo.maximize)


def _groups(label: Ints) -> list[Ints]:
    order = np.argsort(label, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(label[order])) + 1)


def _dot(weights: Iterable[float], variables: Iterable[Any]) -> Any:
    """Built directly, since Pyomo's operators are several times slower."""
    pairs = zip(weights, variables, strict=True)
    return LinearExpression([MonomialTermExpression((float(w), v)) for w, v in pairs])


def _total(variables: Iterable[Any]) -> Any:
    return LinearExpression(list(variables))
