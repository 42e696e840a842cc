"""The two MILP formulations, in Pyomo. Each minimises a scaled loss: the gain, negated."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy import sparse

from cachegap.models.arrays import Floats, Ints
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, coefficients, layer_values, miss_count
from cachegap.models.milp.integer_rows import digit_rows, row_scale
from cachegap.models.milp.program import OBJECTIVE_SCALE, Program
from cachegap.models.room import capacity_of


@dataclass(frozen=True)
class Formulation:
    model: Any  # with the lists `carry` and `capacity`, and the objective `loss`
    x: list[Any]
    layer: Ints  # per x variable: its layer, or in a network its item
    cluster: Ints  # per x variable: its cluster, or in a network its cache
    scale: float  # objective = -scale * gain
    integer_capacity_rows: (
        bool  # capacity rows use small whole numbers, which branch and bound needs
    )
    build_seconds: float = 0.0


def formulate(instance: Instance, name: str, *, integer_capacity_rows: bool = True) -> Formulation:
    start = time.perf_counter()
    with PauseGC():
        form = _FORMULATIONS[name](instance, integer_capacity_rows)
    return replace(form, build_seconds=time.perf_counter() - start)


def to_program(form: Formulation) -> tuple[Program, Ints]:
    """Return the model in matrix form, and the column of each variable in `form.x` (-1 if none)."""
    standard = LinearStandardFormCompiler().write(form.model)
    columns = list(standard.columns)
    bounds = np.array([column.bounds for column in columns], dtype=float).reshape(-1, 2)
    program = Program(
        objective=-standard.c.toarray().ravel(),
        matrix=sparse.csc_array(standard.A, dtype=float),
        limit=np.array(standard.rhs, dtype=float),
        lower=bounds[:, 0].copy(),
        upper=bounds[:, 1].copy(),
        integer=np.array([column.is_integer() for column in columns], dtype=bool),
        has_carries=len(form.model.carry) > 0,
    )
    position = {id(column): j for j, column in enumerate(columns)}
    return program, np.array([position.get(id(x), -1) for x in form.x])


def _tight(instance: Instance, integer_capacity_rows: bool) -> Formulation:
    """Build the tight MILP, which has variables only for profitable layer-cluster pairs that fit,
    and multiplies each cluster's capacity by its on/off variable. Layers keep their minimum sizes
    in the joint problem too, since net profit (ECE) never rises with a size."""
    value, charge = layer_values(instance), cluster_charges(instance)
    capacity = capacity_of(instance)
    layer, cluster = np.nonzero((value > 0) & capacity.fits(instance.size_bits))
    value = value[layer, cluster]
    form = _base_model(
        instance, layer, cluster, max(value.max(initial=0.0), charge.max()), integer_capacity_rows
    )
    model, x = form.model, np.array(form.x, dtype=object)
    size, capacity = capacity.in_units(instance.size_bits[layer])
    alone = capacity.largest
    for k, y in enumerate(model.y.values()):
        add_capacity(form, size[cluster == k], x[cluster == k], alone[k], y)
    if instance.problem == "joint":
        pool = capacity.usable_capacity(np.ones(instance.n_clusters, dtype=bool))[0]
        add_capacity(form, size * capacity.copies[cluster], x, pool)
    # Without x <= y, a tiny layer could be cached with y_k = 0 within the solver's tolerances.
    for j in np.flatnonzero(size < 2e-5 * np.minimum(alone[cluster], size.sum())):
        model.link.add(dot([1, -1], [x[j], model.y[cluster[j] + 1]]) <= 0)
    set_objective(form, [*value, *-charge], [*x, *model.y.values()])
    return form


def _textbook(instance: Instance, integer_capacity_rows: bool) -> Formulation:
    """Build the paper's MILP as printed, with no preprocessing. A cluster is switched on (y_k) by
    any requested layer that it caches (x_ik <= y_k)."""
    value, charge = layer_values(instance), cluster_charges(instance)
    capacity = capacity_of(instance)
    layer, cluster = (index.ravel() for index in np.indices(value.shape))
    form = _base_model(
        instance, layer, cluster, max(value.max(), charge.max()), integer_capacity_rows
    )
    model, x = form.model, np.array(form.x, dtype=object).reshape(value.shape)
    y = list(model.y.values())
    for i in np.flatnonzero(instance.demand > 0):  # an unrequested layer turns no cluster on
        for k in range(instance.n_clusters):
            model.link.add(dot([1, -1], [x[i, k], y[k]]) <= 0)
    size = instance.size_bits
    if integer_capacity_rows:
        size, capacity = capacity.in_units(size)
    room = capacity.room
    if instance.problem == "joint":
        worth, sizes = _add_sizes(instance, form, x)
        add_capacity(form, np.outer(size, capacity.copies).ravel(), x.ravel(), room[0])
    else:
        worth, sizes = np.zeros(0), []
        for k in range(instance.n_clusters):
            add_capacity(form, size, x[:, k], room[k])
    set_objective(form, [*value.ravel(), *worth, *-charge], [*form.x, *sizes, *y])
    return form


_FORMULATIONS = {"milp": _tight, "milp-textbook": _textbook}


def add_capacity(form: Formulation, size: Floats, x: Any, room: float, y: Any = None) -> None:
    """Add constraints to the model that keep the total `size` of the chosen binaries `x` within
    `room`, or within `room * y` if the cluster's on/off variable `y` is given."""

    def add(weights: Floats | Ints, variables: list[Any], limit: float) -> None:
        scale = row_scale(weights)
        if y is not None:
            weights, variables, limit = np.append(weights, -limit), [*variables, y], 0
        if weights.any():
            form.model.capacity.add(dot(weights * scale, variables) <= limit * scale)

    if len(x) and not form.integer_capacity_rows:
        add(size, list(x), min(room, size.sum()))
    elif len(x):
        rows, carries = digit_rows(size, room)
        variables = list(x)
        for most in carries:
            variables.append(form.model.carry.add())
            variables[-1].setub(most)
        for row in rows:
            add(row.weight, [variables[j] for j in row.column.tolist()], row.limit)


def _add_sizes(instance: Instance, form: Formulation, x: Any) -> tuple[Floats, list[Any]]:
    """Add variable layer sizes to the model. Return the new gain coefficients and their variables.

    A layer's size is its minimum plus a fraction `extra` of its video's `spare` bits. `held` is
    `extra` times the binary `x` that caches the layer, linearised by McCormick's inequalities.
    """
    model, terms, floor = form.model, coefficients(instance), instance.size_bits
    spare = np.maximum(instance.video_bits - np.bincount(instance.video, floor), 0.0)[
        instance.video
    ]
    # The row on minimum sizes decides what fits. This total is slightly loose, so it never does.
    unit = float(np.median(floor))
    total = capacity_of(instance).room[0] / unit * (1 + 1e-4 * form.integer_capacity_rows)
    model.extra = pyo.Var(range(1, instance.n_layers + 1), bounds=(0, 1))
    model.held = pyo.Var(model.x.index_set(), bounds=(0, 1))
    model.cache = pyo.Var(model.y.index_set(), bounds=(0, total))
    model.product, model.video = pyo.ConstraintList(), pyo.ConstraintList()
    extra = np.array(list(model.extra.values()), dtype=object)
    held = np.array(list(model.held.values()), dtype=object).reshape(x.shape)
    for i, k in np.ndindex(x.shape):
        model.product.add(dot([1, -1], [held[i, k], x[i, k]]) <= 0)
        model.product.add(dot([1, -1], [held[i, k], extra[i]]) <= 0)
        model.product.add(dot([-1, 1, 1], [held[i, k], x[i, k], extra[i]]) <= 1)
    for members in groups_of(instance.video):
        model.video.add(total_of(extra[members]) <= 1)
    for k, cache in enumerate(model.cache.values()):
        stored = instance.cells[k] * np.concatenate([floor, spare]) / unit
        model.capacity.add(dot([*stored, -1], [*x[:, k], *held[:, k], cache]) <= 0)
    model.capacity.add(total_of(model.cache.values()) <= total)
    fetch = terms.backhaul * instance.demand
    worth = [
        ((fetch[:, None] - terms.storage) * spare[:, None]).ravel(),
        -miss_count(instance) * fetch * spare,
    ]
    return np.concatenate(worth), [*held.ravel(), *extra]


def _base_model(
    instance: Instance, layer: Ints, cluster: Ints, largest: float, integer_capacity_rows: bool
) -> Formulation:
    """Return a model with a binary x per (layer, cluster) pair, an on/off binary y per cluster, and
    at most one cluster per layer. The objective's scale is set from its `largest` coefficient."""
    model = pyo.ConcreteModel(name="cachegap")
    pairs = list(zip((layer + 1).tolist(), (cluster + 1).tolist(), strict=True))
    model.x = pyo.Var(pyo.Set(initialize=pairs, dimen=2), domain=pyo.Binary)
    model.y = pyo.Var(range(1, instance.n_clusters + 1), domain=pyo.Binary)
    model.carry = pyo.VarList(domain=pyo.NonNegativeIntegers)
    model.once, model.capacity, model.link = (pyo.ConstraintList() for _ in range(3))
    x = list(model.x.values())
    for members in groups_of(layer):
        if len(members) > 1:
            model.once.add(total_of(x[j] for j in members) <= 1)
    scale = OBJECTIVE_SCALE / float(largest) if largest > 0 else 1.0
    return Formulation(model, x, layer, cluster, scale, integer_capacity_rows)


def set_objective(form: Formulation, worth: list[float], variables: list[Any]) -> None:
    form.model.loss = pyo.Objective(expr=dot(-form.scale * np.array(worth), variables))


def groups_of(label: Ints) -> list[Ints]:
    order = np.argsort(label, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(label[order])) + 1)


def dot(weights: Iterable[float], variables: Iterable[Any]) -> Any:
    """Return the weighted sum as a Pyomo expression, without Pyomo's much slower operators."""
    pairs = zip(weights, variables, strict=True)
    return LinearExpression([MonomialTermExpression((float(w), v)) for w, v in pairs])


def total_of(variables: Iterable[Any]) -> Any:
    return LinearExpression(list(variables))
