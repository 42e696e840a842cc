"""Putting a network's answer into the network's order, by its labels."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cachegap.models.arrays import Bools, Ints, as_numbers
from cachegap.models.errors import Rejected
from cachegap.models.labels import (
    Axis,
    aligned,
    as_id,
    is_reordering,
    labelled,
    likeness,
    locate,
    some,
)
from cachegap.models.network.instance import Network

_ITEM = "(item|video|file|content|object|movie)(id|name)?"
_CACHE = "(cache|server|helper|node)(id|name)?"
_FLAG = "holds?|held|x|(is)?(cached|stored|placed)|value|placement|0"


def axes_of(network: Network) -> tuple[Axis, Axis]:
    """Return the network's items and its caches, which are the rows and columns of an answer."""
    items, caches = (
        None if ids is None else list(map(str, ids))
        for ids in (network.item_ids, network.cache_ids)
    )
    # Where a network has no ids, its shuffled copy has the original numbers. A solver may still
    # number the rows and columns by position.
    is_copy = "~shuffle" in network.name
    return (
        Axis("item", network.n_items, items, is_copy and is_reordering(items)),
        Axis("cache", network.n_caches, caches, is_copy and is_reordering(caches)),
    )


def copy_columns(header: Sequence[str], axes: Sequence[Axis]) -> list[int] | None:
    """Return which columns hold the item, the cache and any 0/1 flag, if the header is that of a
    table with a row for each copy. Otherwise return None."""
    item, cache, flag = (
        [j for j, name in enumerate(header) if re.fullmatch(pattern, likeness(name))]
        for pattern in (_ITEM, _CACHE, _FLAG)
    )
    if len(item) != 1 or len(cache) != 1 or header[cache[0]] in (axes[1].ids or ()):
        return None
    used = item + cache + flag[:1]
    others = [name for j, name in enumerate(header) if name and j not in used]
    if others := [name for name in others if not re.match("size|index$|unnamed", likeness(name))]:
        raise Rejected(
            f"the column {some(others)} is not understood in a list of copies; if it says with 0 "
            "or 1 whether the cache holds the item, call it holds, and otherwise remove it"
        )
    return used


def positions(names: list[str], axis: Axis) -> Ints:
    """Return the position of each name on the axis, or raise `Rejected` if one matches no id."""
    found = np.array(locate(names, axis), dtype=np.int64)
    if strays := dict.fromkeys(names[n] for n in np.flatnonzero(found < 0)):
        known = some(axis.ids) if axis.ids else f"numbered from 0 to {axis.count - 1}"
        raise Rejected(f"no {axis.what} is called {some(strays)}; the {axis.what}s are {known}")
    return found


def from_copies(items: list[str], caches: list[str], flags: Any, axes: Sequence[Axis]) -> Bools:
    """Return the matrix of items by caches in which these caches hold these items."""
    places = positions(items, axes[0]), positions(caches, axes[1])
    holds = np.zeros([axis.count for axis in axes], dtype=bool)
    np.logical_or.at(holds, places, np.asarray(flags, dtype=bool))
    return holds


def in_network_order(network: Network, answer: Any, doubts: list[str]) -> Any:
    """Return the matrix of items by caches that a DataFrame describes, or raise `Rejected`."""
    axes = axes_of(network)
    columns = copy_columns([*map(as_id, getattr(answer, "columns", ()))], axes)
    if columns is None:
        return aligned(labelled(answer), axes, doubts)
    items, caches, *flag = (answer.iloc[:, j] for j in columns)
    flags = as_numbers(labelled(flag[0]).values, "the placement") if flag else 1
    if not np.isin(flags, (0, 1)).all():
        raise Rejected(f"the placement's column {flag[0].name!r} must hold only 0 and 1")
    return from_copies([*map(as_id, items)], [*map(as_id, caches)], flags, axes)
