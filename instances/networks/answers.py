"""A network's answer files: the 0/1 matrix, a Hash Code submission, or a JSON list of copies."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from cachegap.instances.answers.files import read_variables
from cachegap.instances.answers.plain import read_rows
from cachegap.instances.files import text
from cachegap.instances.matlab.variable import Variable
from cachegap.instances.networks import hash_code
from cachegap.models.arrays import Bools, as_numbers
from cachegap.models.errors import InputError, Rejected, require_version
from cachegap.models.network.instance import Network, id_of
from cachegap.models.solution import ANSWER_FORMAT


def read_answer(network: Network, path: Path) -> tuple[Any, list[str]]:
    """Read an answer file, and return its unchecked placement matrix and a list of warnings."""
    shape, doubts = (network.n_items, network.n_caches), list[str]()
    with text.within_memory(path):
        found = read_variables(
            shape, path, lambda content: {"holds": _parse_text(network, content, path, doubts)}
        )
        if "placement" in found and not isinstance(found["placement"], Variable):
            require_version(found.get("format", ANSWER_FORMAT), ANSWER_FORMAT, path)
            return _matrix_from_copies(network, found["placement"], path), doubts
        names = sorted(found.keys() & {"holds", "x"}) or list(found)
        if not names or (len(names) > 1 and names[0] != "holds"):
            there = ", ".join(names) or "none"
            raise InputError(f"{path}: has no variable named holds or x, only {there:.300}")
        if isinstance(matrix := found[names[0]], Variable):
            if matrix.load is None:
                raise InputError(f"{path}: variable {names[0]} is of type {matrix.kind}")
            if math.prod(max(size, 1) for size in matrix.shape) > math.prod(shape):
                raise Rejected(f"the answer has shape {matrix.shape}, not {shape}")
            matrix = matrix.load()
        array = as_numbers(matrix, "the placement")
    is_vector = 1 in shape and array.size == math.prod(shape) == max(array.shape, default=1)
    return array.reshape(shape) if is_vector else array, doubts


def _parse_text(network: Network, content: str, path: Path, doubts: list[str]) -> Any:
    """Parse a text answer as a Hash Code submission or a matrix, adding warnings to `doubts`."""
    # A submission has one number on its first line, but so has the matrix of a single cache.
    shape, words = (network.n_items, network.n_caches), content.split(maxsplit=network.n_items + 1)
    is_column = network.n_caches == 1 and len(words) == network.n_items and set(words) <= {"0", "1"}
    is_column &= len(content.strip().splitlines()) == len(words)
    if is_column and words == ["1", "0"]:
        doubts.append(
            "was read as a matrix, but could be a Hash Code submission that caches nothing"
        )
    has_header = network.n_caches == 1 and words[:1] == ["0"] and len(words) > 1
    if hash_code.is_submission(content) and not (is_column or has_header):
        return hash_code.read_submission(network, content)
    names = [] if network.cache_ids is None else network.cache_ids.tolist()
    return read_rows(shape, content, path, doubts, names)


def _matrix_from_copies(network: Network, copies: Any, path: Path) -> Bools:
    if not isinstance(copies, list):
        raise InputError(f'{path}: placement: must be a list of {{"item", "cache"}}')
    holds = np.zeros((network.n_items, network.n_caches), dtype=bool)
    places = {
        key: {str(id_of(ids, n)): n for n in range(count)}
        for key, ids, count in zip(
            ("item", "cache"), (network.item_ids, network.cache_ids), holds.shape, strict=True
        )
    }
    for number, copy in enumerate(copies, 1):
        at = []
        for key, place in places.items():
            name = copy.get(key) if isinstance(copy, dict) else None
            if type(name) not in (str, int):
                raise InputError(
                    f"{path}: placement[{number}].{key}: must be an id or a whole number, "
                    f"not {name!r:.60}"
                )
            if str(name) not in place:
                raise Rejected(f"placement[{number}]: the network has no {key} {name!r:.60}")
            at.append(place[str(name)])
        holds[tuple(at)] = True
    return holds


def describe(network: Network, holds: Bools) -> list[dict[str, str | int]]:
    """Return the placement as a list of {"item", "cache"} entries, as in a JSON answer file."""
    return [
        {"item": id_of(network.item_ids, i), "cache": id_of(network.cache_ids, k)}
        for k, i in np.argwhere(holds.T).tolist()
    ]
