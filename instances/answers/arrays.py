"""Reading an answer given as arrays: a cluster number for each layer, or the 0/1 matrix x."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cachegap.instances.matlab.variable import Variable
from cachegap.models.arrays import Floats, as_numbers
from cachegap.models.errors import InputError, Rejected
from cachegap.models.instance import Instance
from cachegap.models.solution import Solution

ADD_ONE = "if its clusters count from 0, as they do in Python, add 1 to each"
_NAMES = ("cluster", "x")
_SIZES = ("size_bits", "cluster_bits")


def from_variables(instance: Instance, variables: Mapping[str, Any], path: Path) -> Solution:
    """Return the solution that an answer file's variables describe. The placement is `cluster` (a
    cluster number per layer), `x` (a 0/1 matrix of layers by clusters), or the only variable. An
    answer to the joint problem may add `size_bits` and `cluster_bits`."""
    others = [name for name in variables if name not in _SIZES]
    name = next(
        (name for name in _NAMES if name in variables), others[0] if len(others) == 1 else None
    )
    if name is None:
        found = ", ".join(variables) or "none"
        raise InputError(f"{path}: has no variable named cluster or x, only {found:.300}")
    arrays = {
        key: _load_if_variable(instance, variables[key], key, path)
        for key in (name, *_SIZES)
        if key == name or variables.get(key) is not None
    }
    size_bits, cluster_bits = (
        as_numbers(arrays[key], key).ravel() if key in arrays else None for key in _SIZES
    )
    return Solution(
        _zero_based_placement(instance, arrays[name]),
        size_bits=size_bits,
        cluster_bits=cluster_bits,
    )


def _load_if_variable(instance: Instance, value: Any, name: str, path: Path) -> Any:
    """Load a MATLAB variable, or return any other value unchanged. The shape is checked first,
    since a tiny file can hold a huge sparse matrix."""
    if not isinstance(value, Variable):
        return value
    if value.load is None:
        raise InputError(f"{path}: variable {name} is of type {value.kind}, and not real numbers")
    if math.prod(max(size, 1) for size in value.shape) > instance.n_layers * instance.n_clusters:
        raise wrong_shape(instance, value.shape, name if name in _SIZES else "the answer")
    return value.load()


def wrong_shape(instance: Instance, shape: tuple[int, ...], what: str = "the answer") -> Rejected:
    layers, size = instance.n_layers, " by ".join(map(str, shape or [1]))
    return Rejected(
        f"{what} has {size} numbers, not {layers}, "
        f"nor {layers} layers by {instance.n_clusters} clusters"
    )


def _zero_based_placement(instance: Instance, given: Any) -> Floats:
    array = as_numbers(given, "the placement")
    layers, clusters = instance.n_layers, instance.n_clusters
    if array.shape == (layers, clusters) and clusters > 1:
        return array.astype(float)
    if array.size != layers or layers not in (*array.shape, 1):
        raise wrong_shape(instance, array.shape)
    if array.dtype == np.bool_ and clusters > 1:
        raise Rejected("the answer says true or false for each layer, and not in which cluster")
    array = array.astype(float).ravel()
    if (wrong := (array < 0) | (array > clusters) | (array % 1 != 0)).any():
        value = array[wrong.argmax()]
        cause = (
            f"entry {wrong.argmax() + 1} is {value:g}, "
            f"not a cluster from 1 to {clusters}, or 0 for none"
        )
        raise Rejected(f"{cause}; {ADD_ONE}" if value == -1 else cause)
    return array - 1
