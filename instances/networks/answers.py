"""A network's answer files: a table, a MATLAB matrix, a Hash Code submission, or JSON."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cachegap.instances.answers.files import read_variables
from cachegap.instances.files import limits, text
from cachegap.instances.matlab.variable import Variable
from cachegap.instances.networks import hash_code
from cachegap.instances.networks.answer_tables import read_table
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables import grid, packed
from cachegap.models.arrays import Bools, as_numbers
from cachegap.models.errors import InputError, Rejected, require_version
from cachegap.models.labels import Axis, Labelled, aligned, is_transposed, some
from cachegap.models.network.instance import Network, id_of
from cachegap.models.network.labels import axes_of
from cachegap.models.solution import ANSWER_FORMAT


def read_answer(network: Network, path: Path, *, knows_order: bool) -> tuple[Any, list[str]]:
    """Read an answer file, and return its unchecked placement matrix and any warnings. If the
    file lacks labels, a warning says which order was assumed, unless `knows_order` is set."""
    axes, doubts = axes_of(network), list[str]()
    shape = network.n_items, network.n_caches
    with text.within_memory(path):
        data = _read(network, axes, path, doubts, knows_order)
        array = aligned(data, axes, doubts)
    if 1 in shape and array.size == math.prod(shape) == max(array.shape, default=1):
        array = array.reshape(shape)
    if array.shape == shape and not knows_order:
        is_flipped = is_transposed(data, axes) or data.values.shape != shape
        labels = (data.labels[::-1] if is_flipped else data.labels) or (None, None)
        unnamed = [axis for axis, names in zip(axes, labels, strict=True) if names is None]
        doubts += [
            f"does not name the {axis.what}s, so they were taken in the network's order: "
            + some(axis.ids)
            for axis in unnamed
            if axis.ids and axis.count > 1 and not _counts_up(axis)
        ]
    return array, doubts


def _counts_up(axis: Axis) -> bool:
    return any(axis.ids == [str(n + first) for n in range(axis.count)] for first in (0, 1))


def _read(
    network: Network, axes: tuple[Axis, Axis], path: Path, doubts: list[str], knows_order: bool
) -> Labelled:
    shape = network.n_items, network.n_caches
    table = partial(read_table, axes=axes, doubts=doubts, knows_order=knows_order)
    text.require_file(path, limits.MOST_TABLE_BYTES)
    with path.open("rb") as file:
        if file.read(len(packed.ZIP)) == packed.ZIP:
            return table(grid.read_grid(path, Catalogue()))
    found = read_variables(
        shape, path, lambda content: {"holds": _parse_text(network, content, path, doubts)}
    )
    if "placement" in found and not isinstance(found["placement"], Variable):
        require_version(found.get("format", ANSWER_FORMAT), ANSWER_FORMAT, path)
        holds = _matrix_from_copies(network, found["placement"], path)
        return Labelled(holds, tuple(axis.ids for axis in axes))
    names = sorted(found.keys() & {"holds", "x"}) or list(found)
    if not names or (len(names) > 1 and names[0] != "holds"):
        there = ", ".join(names) or "none"
        raise InputError(f"{path}: has no variable named holds or x, only {there:.300}")
    if isinstance(matrix := found[names[0]], grid.Grid):
        return table(matrix)
    if isinstance(matrix, Variable):
        if matrix.load is None:
            raise InputError(f"{path}: variable {names[0]} is of type {matrix.kind}")
        if math.prod(max(size, 1) for size in matrix.shape) > math.prod(shape):
            raise Rejected(f"the answer has shape {matrix.shape}, not {shape}")
        matrix = matrix.load()
    return Labelled(as_numbers(matrix, "the placement"), ())


def _parse_text(network: Network, content: str, path: Path, doubts: list[str]) -> Any:
    """Parse a text answer as a Hash Code submission or a table, adding warnings to `doubts`."""
    # A submission has one number on its first line, but so has the matrix of a single cache.
    words = content.split(maxsplit=network.n_items + 1)
    is_column = network.n_caches == 1 and len(words) == network.n_items and set(words) <= {"0", "1"}
    is_column &= len(content.strip().splitlines()) == len(words)
    if is_column and words == ["1", "0"]:
        doubts.append(
            "was read as a matrix, but could be a Hash Code submission that caches nothing"
        )
    headers = "0", str(id_of(network.cache_ids, 0))
    has_header = network.n_caches == 1 and len(words) == network.n_items + 1 and words[0] in headers
    has_header &= len(content.strip().splitlines()) == len(words)
    if hash_code.is_submission(content) and not (is_column or has_header):
        return hash_code.read_submission(network, content)
    return grid.from_text(content, path)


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
    # Where no id is a number, a number can only be a position.
    positions = {
        key: range(0 if any(map(str.isdecimal, place)) else len(place))
        for key, place in places.items()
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
            if str(name) not in place and name not in positions[key]:
                raise Rejected(f"placement[{number}]: the network has no {key} {name!r:.60}")
            at.append(place.get(str(name), name))
        holds[tuple(at)] = True
    return holds


def describe(network: Network, holds: Bools) -> list[dict[str, str | int]]:
    """Return the placement as a list of {"item", "cache"} entries, as in a JSON answer file."""
    return [
        {"item": id_of(network.item_ids, i), "cache": id_of(network.cache_ids, k)}
        for k, i in np.argwhere(holds.T).tolist()
    ]
