"""Reading links from a matrix, with a row for each group and a column for each cache."""

import re
from itertools import count, repeat

import numpy as np

from cachegap.instances.networks.keys import GROUP_NAMES, NetworkKeys
from cachegap.instances.networks.latencies import LATENCY, ORIGIN_LATENCY, SAVING, is_named, unit_in
from cachegap.instances.networks.links import CACHE_NAMES, NEEDS_ORIGIN, Links, cleaned
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.grid import Grid
from cachegap.instances.tables.names import is_number
from cachegap.instances.tables.numbers import MISSING
from cachegap.models.errors import InputError

_ROLES = "|".join([*GROUP_NAMES, CACHE_NAMES, LATENCY, SAVING, "(user|client|node|station)(id)?"])
_FIGURES = "ms|value|weight|cost|gain|time|dist(ance)?"


def header_row(grid: Grid) -> int | None:
    """Return the index of the row that names a matrix's columns, or None if the table lacks names
    for its rows and columns, or looks like a list of links with unusual column names."""
    width = max(map(len, grid.rows), default=0)
    top = next((n for n, row in enumerate(grid.rows) if len(row) >= max(width - 1, 2)), None)
    if top is None or not (body := grid.rows[top + 1 : top + 100]):
        return None
    corner, *names = _header(grid, top)
    second = {row[1] for row in body if len(row) > 1 and not is_number(row[1])}
    is_list = any(is_named(name, f"{_ROLES}|{_FIGURES}") for name in names)
    is_list |= sum(not re.fullmatch(f"(?i){MISSING}|inf", cell) for cell in second) > 1
    has_names = is_named(corner, f"{_ROLES}|id|name|") or not all(is_number(r[0]) for r in body)
    return top if has_names and not is_list else None


def _header(grid: Grid, top: int) -> list[str]:
    is_short = len(grid.rows[top]) < max(map(len, grid.rows)) and grid.rows[top][0]
    return [""] * bool(is_short) + grid.rows[top]  # R leaves out the name of the first column


def read_matrix(grid: Grid, top: int, keys: NetworkKeys, settings: Catalogue) -> Links:
    header, notes = _header(grid, top), grid.notes
    values = grid.numbers(top + 1, header, range(1, len(header)), settings)
    caches = grid.distinct(header[1:], repeat(top))
    groups = grid.distinct([row[0] for row in grid.rows[top + 1 :]], count(top + 1))
    for n, row in enumerate(grid.rows[top + 1 :], top + 1):
        if wrong := [j for j, cell in enumerate(row) if j and cell[:1] == "#" and cell != "#N/A"]:
            raise grid.error(n, f"{row[wrong[0]]!r} is not a number", header[wrong[0]])
    if is_transposed := is_named(corner := header[0], CACHE_NAMES):
        groups, caches, values = caches, groups, values.T
    origins = [k for k, name in enumerate(caches) if is_named(name, ORIGIN_LATENCY)][:1]
    has_origin = bool(origins) or keys.origin_latency is not None
    are_savings = is_named(corner, f"{SAVING}|.*(gain|benefit|profit|utility|reward).*")
    are_latencies = has_origin and not are_savings
    if not has_origin and is_named(corner, LATENCY):
        raise InputError(f"holds latencies; {NEEDS_ORIGIN}")
    if not has_origin and not are_savings:
        notes.append(
            f"the matrix was read as savings, where more is better. If it holds latencies, "
            f"{NEEDS_ORIGIN}. Otherwise write saving in its top left cell"
        )
    origin = values[:, origins[0]] if origins else None
    kept = [k for k in range(len(caches)) if k not in origins]
    caches, values = [caches[k] for k in kept], values[:, kept]
    zeros = [(groups[g], caches[k]) for g, k in np.argwhere(values == 0) if groups[g] != caches[k]]
    if are_latencies and zeros:
        notes.append(
            f"a latency of 0, as from {zeros[0][0]!r} to {zeros[0][1]!r}, was read as the quickest "
            "possible link; leave the cell empty for a cache out of reach"
        )
    group, cache = np.indices(values.shape).reshape(2, -1)

    def error(n: int, cause: str) -> InputError:
        row, column = (kept[cache[n]], group[n]) if is_transposed else (group[n], kept[cache[n]])
        return grid.error(top + 1 + row, cause, header[1 + column])

    what = "latencies" if are_latencies else "savings"
    links = Links(
        group_ids=groups,
        cache_ids=caches,
        group=group,
        cache=cache,
        value=values.ravel(),
        are_latencies=are_latencies,
        origin_latency=origin,
        unit=unit_in(corner) if are_latencies else None,
        summary=f"read {grid.path}: a matrix of {what}, with a row for each "
        + ("cache" if is_transposed else "group"),
        notes=notes,
    )
    return cleaned(links, error)
