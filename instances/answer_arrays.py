"""Answers as plain numbers, in text or a MATLAB file: a cluster for each layer, or the matrix x."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cachegap.models.arrays import Floats
from cachegap.models.checker import Rejected, as_numbers
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance
from cachegap.models.solution import Solution

_NAMES = ("cluster", "x")
_SIZES = ("size_bits", "cluster_bits")


def from_variables(instance: Instance, variables: Mapping[str, Any], path: Path) -> Solution:
    """The placement is `cluster`, `x`, or the only variable. A joint answer may add its sizes."""
    others = [name for name in variables if name not in _SIZES]
    name = next(
        (name for name in _NAMES if name in variables), others[0] if len(others) == 1 else None
    )
    if name is None:
        raise InputError(
            f"{path}: has no variable named cluster or x, only {', '.join(variables) or 'none'}"
        )
    size_bits, cluster_bits = (
        as_numbers(variables[key], key).ravel() if variables.get(key) is not None else None
        for key in _SIZES
    )
    return Solution(
        _placement(instance, variables[name]), size_bits=size_bits, cluster_bits=cluster_bits
    )


def _placement(instance: Instance, given: Any) -> Floats:
    array = as_numbers(
        given.toarray() if hasattr(given, "toarray") else given, "the placement"
    ).astype(float)
    layers, clusters = instance.n_layers, instance.n_clusters
    if array.shape == (layers, clusters):
        return array
    if array.size != layers or layers not in (*array.shape, 1):
        shape = " by ".join(map(str, array.shape))
        raise Rejected(
            f"the answer has {shape} numbers, not {layers}, "
            f"nor {layers} layers by {clusters} clusters"
        )
    array = array.ravel()
    if (wrong := (array < 0) | (array > clusters) | (array % 1 != 0)).any():
        raise Rejected(
            f"entry {wrong.argmax() + 1} is {array[wrong.argmax()]:g}, "
            f"not a cluster from 1 to {clusters}, or 0 for none"
        )
    return array - 1


def read_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        variables = loadmat(path, appendmat=False)
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise InputError(
            f"{path}: not a MATLAB file that can be read; save it with -v7: {error}"
        ) from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def read_numbers(text: str, path: Path) -> dict[str, Any]:
    """Rows of numbers, perhaps under a header, or the variables in Octave's own text format."""
    variables: dict[str, list[list[float]]] = {}
    name, headed = "cluster", False
    for number, line in enumerate(text.split("\n"), 1):
        if named := re.match(r"# name: (\w+)", line):
            name = named[1]
        if not (line := line.strip().rstrip(",;")) or line[0] in "#%":
            continue
        separator = ";" if ";" in line else "," if "," in line else None
        cells = [cell.strip(' \t"') for cell in line.split(separator)]
        try:
            row = [float(cell.replace(",", ".")) for cell in cells]
        except ValueError:
            if variables or headed:
                raise InputError(
                    f"{path}: line {number}: must be numbers, not {line!r:.60}"
                ) from None
            headed = True
            continue
        rows = variables.setdefault(name, [])
        if rows and len(row) != len(rows[0]):
            raise InputError(
                f"{path}: line {number}: has {len(row)} numbers, and the first row {len(rows[0])}"
            )
        rows.append(row)
    if not variables:
        raise InputError(f"{path}: holds no numbers")
    return variables
