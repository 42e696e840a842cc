"""Reading an answer file of any format into a solution, with warnings about doubtful input."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cachegap.instances.answers.arrays import ADD_ONE, from_variables
from cachegap.instances.answers.listed import from_list, is_number
from cachegap.instances.answers.plain import Shape, read_rows
from cachegap.instances.files import limits, text
from cachegap.instances.matlab.mat import is_mat, read_mat
from cachegap.instances.matlab.octave import is_octave_text, read_octave_text
from cachegap.instances.matlab.variable import Variable
from cachegap.models.checker import Score, check, empty_breakdown
from cachegap.models.errors import InputWarning, Rejected
from cachegap.models.instance import Instance
from cachegap.models.protocols import tolerance
from cachegap.models.solution import NOT_CACHED, Solution


@dataclass(frozen=True)
class Answer:
    solution: Solution  # not yet checked for feasibility
    claimed_ece: Any
    doubts: list[str]  # warnings, each worded to follow the file's name


def read_answer(instance: Instance, path: Path) -> Answer:
    """Read an answer file, without checking that its placement is feasible. Raise `InputError` for
    a malformed file, and `Rejected` for a layer that the instance lacks."""
    doubts: list[str] = []
    with text.within_memory(path):
        shape, claim, is_listed = (instance.n_layers, instance.n_clusters), None, False
        variables = read_variables(
            shape, path, lambda content: {"cluster": read_rows(shape, content, path, doubts)}
        )
        if not any(isinstance(value, Variable) for value in variables.values()):
            claim = variables.get("ece")
            is_listed = "placement" in variables or not variables.keys() & {"cluster", "x"}
        solution = (from_list if is_listed else from_variables)(instance, variables, path)
    if doubt := _zero_based_warning(instance, solution, is_listed=is_listed):
        doubts.append(doubt)
    return Answer(solution, claim, doubts)


def check_answer(instance: Instance, path: Path) -> Score:
    """Score an answer file, and warn if its content is doubtful or it claims a wrong ECE."""
    answer = read_answer(instance, path)
    for doubt in answer.doubts:
        warnings.warn(f"{path}: {doubt}", InputWarning, stacklevel=3)
    score, claim = check(instance, answer.solution), answer.claimed_ece
    if is_number(claim) and not math.isclose(claim, score.ece, rel_tol=1e-6, abs_tol=1e-9):
        warnings.warn(
            f"{path}: claims an ECE of {claim}, but has {score.ece}", InputWarning, stacklevel=3
        )
    return score


def read_variables(
    shape: Shape, path: Path, from_text: Callable[[str], dict[str, Any]]
) -> dict[str, Any]:
    """Return the variables of an answer file in MAT, Octave or JSON format. Parse other text with
    `from_text`. `shape` is (layers, clusters), and sets the size limit of a text file."""
    text.require_file(path, limits.MOST_TABLE_BYTES)
    with path.open("rb") as file:
        if is_mat(file.read(128)):
            return read_mat(path.read_bytes(), path)
    most = limits.most_answer_bytes(*shape)
    content = text.read_text(path, most)[0]
    if is_octave_text(content):
        return read_octave_text(content, path)
    if path.suffix.lower() == ".json" or content.lstrip().startswith(("{", "[")):
        return _json_variables(text.parse_json(content, path))
    return from_text(content)


def _json_variables(data: Any) -> dict[str, Any]:
    if isinstance(data := _as_list(data), list):
        return {"placement" if not data or isinstance(data[0], dict) else "cluster": data}
    return {key: _as_list(value) for key, value in data.items()} if isinstance(data, dict) else {}


def _as_list(value: Any) -> Any:
    """Convert a column in pandas' JSON form, {"0": a, ...}, to a list. Keep other values."""
    if not isinstance(value, dict) or list(value) != [str(n) for n in range(len(value))]:
        return value
    return list(value.values()) if value and all(map(np.isscalar, value.values())) else value


def _zero_based_warning(instance: Instance, solution: Solution, *, is_listed: bool) -> str | None:
    """Return a warning if adding 1 to each cluster number would increase the gain, which suggests
    that the answer counts clusters from 0. Otherwise return None. `is_listed` means that the answer
    lists only its cached layers, so the other layers stay uncached in this test."""
    cluster = np.asarray(solution.cluster)
    if cluster.ndim > 1 or cluster.max() == instance.n_clusters - 1:
        return None
    shifted = np.where(is_listed & (cluster == NOT_CACHED), NOT_CACHED, cluster + 1)
    as_read = _gain_or_minus_inf(instance, solution)
    from_zero = _gain_or_minus_inf(instance, replace(solution, cluster=shifted))
    if from_zero == -math.inf or from_zero - as_read <= tolerance(
        from_zero, empty_breakdown(instance)
    ):
        return None
    now = "is infeasible" if as_read == -math.inf else f"gains {as_read:.6g}"
    return (
        f"leaves the last cluster unused and {now}, but would gain {from_zero:.6g} if it counted "
        f"from 0; files count from 1, so {ADD_ONE}"
    )


def _gain_or_minus_inf(instance: Instance, solution: Solution) -> float:
    try:
        return check(instance, solution).gain
    except Rejected:
        return -math.inf
