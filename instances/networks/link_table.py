"""Reading a table of links, whose rows give a group, a cache, and a latency or a saving."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.files.text import within_memory
from cachegap.instances.networks import link_matrix
from cachegap.instances.networks.keys import (
    GROUP_NAMES,
    GroupedCatalogue,
    GroupedColumns,
    NetworkKeys,
)
from cachegap.instances.networks.latencies import LATENCY, ORIGIN_LATENCY, SAVING, is_named, unit_in
from cachegap.instances.networks.links import CACHE_NAMES, NEEDS_ORIGIN, Links, cleaned
from cachegap.instances.tables.grid import read_grid
from cachegap.instances.tables.importer import read_sheet
from cachegap.instances.tables.names import BLANK
from cachegap.instances.tables.numbers import read_numbers
from cachegap.instances.tables.repeats import missing_id_mask, numbered
from cachegap.instances.tables.sheet import Sheet, matches
from cachegap.models.arrays import Floats, Ints
from cachegap.models.errors import InputError

# A catalogue's reader takes caches for videos, savings or latencies for demand, and the origin's
# latencies for sizes. So its messages need rewording.
_REWORDINGS = {
    r"catalogue\.columns\.video": "network.columns.cache",
    r"name the column in catalogue\.columns\.demand": (
        "name a column of latencies in network.columns.latency, or one of savings, which are "
        "larger for a better cache, in network.columns.saving"
    ),
    r"catalogue\.columns\.(demand|views)": "network.columns.{value}",
    r"catalogue\.columns\.size": "network.columns.origin_latency",
    r"\{ video = 1, views = 2 \}": "{ group = 1, cache = 2, latency = 3 }, or with saving = 3",
    r"catalogue\.(?=columns|header|sheet|encoding|decimal)": "network.",
    r"; (only )?if (each (row )?is (one|a) request|none does).*": "",
    "column of video ids": "column of caches",
    "column of views or demand": "column of latencies or savings",
    "(be|for) the video": r"\1 the cache",
    "(be|for) the demand": r"\1 the {value}",
    "(be|for) the size": r"\1 the origin's latency",
}


class _LinkSettings(GroupedCatalogue):
    own_names: ClassVar[dict[str, tuple[str, ...]]] = {
        "group": (*GROUP_NAMES, "(user|client)(id|name)?"),
        "video": (CACHE_NAMES,),
        "demand": (SAVING, LATENCY),
        "size": (ORIGIN_LATENCY,),
    }


def read_links(path: Path, keys: NetworkKeys) -> Links:
    named = keys.columns
    role = "saving" if named.latency is None else "latency"
    off = dict.fromkeys(["layer", "length", "min_mbit"], "")
    columns = {"video": named.cache, "demand": getattr(named, role), "group": named.group}
    settings = _LinkSettings.model_construct(
        columns=GroupedColumns(**columns, size=named.origin_latency, **off),
        **keys.model_dump(include={"header", "sheet", "encoding", "decimal"}),
    )
    if keys.header is False and not all(type(at) is int for at in columns.values()):
        raise InputError(
            f"{path}: with network.header = false, give the columns by position, as in "
            "network.columns = { group = 1, cache = 2, latency = 3 }, or with saving = 3"
        )

    def reworded(message: str) -> str:
        for pattern, words in _REWORDINGS.items():
            message = re.sub(pattern, words.replace("{value}", role), message)
        return message

    try:
        with within_memory(path):
            links = _list_or_matrix(path, keys, settings)
    except InputError as error:
        raise InputError(f"{path}: {reworded(str(error).removeprefix(f'{path}: '))}") from None
    return replace(links, notes=[f"{path.name}: {reworded(note)}" for note in links.notes])


def _list_or_matrix(path: Path, keys: NetworkKeys, settings: GroupedCatalogue) -> Links:
    try:
        sheet = read_sheet(path, settings)
        for role, key in (("group", "group"), ("video", "cache")):
            if role not in sheet.headers:
                raise InputError(f"has no column of {key}s; name it in network.columns.{key}")
    except InputError as error:
        top = None
        if not keys.columns.model_fields_set and re.search("header|no column", str(error)):
            with suppress(InputError):  # the file has a format in which only lists are read
                top = link_matrix.header_row(grid := read_grid(path, settings))
        if top is None:
            raise
        return link_matrix.read_matrix(grid, top, keys, settings)
    return _from_list(sheet, keys, settings)


def _from_list(sheet: Sheet, keys: NetworkKeys, settings: GroupedCatalogue) -> Links:
    if not len(sheet.lines):
        raise InputError("no rows below the header")
    are_latencies = _holds_latencies(sheet, keys)
    if "size" in sheet.cells and not (are_latencies or keys.columns.origin_latency):
        del sheet.cells["size"]
        sheet.unused.append(sheet.headers.pop("size"))
    numbers = read_numbers(sheet, settings, infinite=are_latencies)
    numbers["demand"][np.isposinf(numbers["demand"]) & are_latencies] = np.nan  # in a typed column
    (group_ids, group), (cache_ids, cache) = (_read_ids(sheet, role) for role in ("group", "video"))
    units = {unit_in(sheet.headers[role]) for role in numbers if are_latencies} - {None}
    if len(units) > 1:
        raise InputError(
            f"{sheet.headers['demand']!r} and {sheet.headers['size']!r} differ in unit"
        )
    roles = {"group": "group", "video": "cache", "demand": "latency" if are_latencies else "saving"}
    roles |= {"size": "origin latency"} if "size" in numbers else {}
    parts = [", ".join(f"{word} = {sheet.headers[role]!r:.60}" for role, word in roles.items())]
    parts += [f"not used: {', '.join(map(repr, sheet.unused)):.300}"] if sheet.unused else []
    is_empty = np.isnan(numbers["demand"]) & ~matches(
        sheet.cells["demand"].cast(pa.string()).fill_null(""), "(?i)inf"
    )
    if is_empty.any():
        place = sheet.place(np.flatnonzero(is_empty))
        sheet.notes.append(f"there is no {roles['demand']} in {place}, so there is no such link")
    links = Links(
        group_ids=group_ids,
        cache_ids=cache_ids,
        group=group,
        cache=cache,
        value=numbers["demand"],
        are_latencies=are_latencies,
        origin_latency=_by_group(sheet, numbers["size"], group) if "size" in numbers else None,
        unit=min(filter(None, units), default=None),
        summary=f"read {sheet.path} ({sheet.kind}): {'; '.join(parts)}",
        notes=sheet.notes,
    )
    return cleaned(links, lambda row, cause: sheet.error(row, "demand", cause))


def _holds_latencies(sheet: Sheet, keys: NetworkKeys) -> bool:
    """Return whether the table gives latencies, or raise `InputError` if they lack an origin."""
    name, named = sheet.headers["demand"], keys.columns
    if named.latency is None and not is_named(name, LATENCY):
        return False
    cause = f"the column {name!r} is a latency, where less is better, and not a saving"
    if keys.origin_latency is None and "size" not in sheet.cells:
        undo = "" if named.saving is None else "remove network.columns.saving, and "
        raise InputError(f"{cause}; {undo}{NEEDS_ORIGIN}")
    if named.saving is not None:
        sheet.notes.append(f"{cause}, so it was read as a latency")
    return True


def _by_group(sheet: Sheet, latency: Floats, group: Ints) -> Floats:
    """Return each group's origin latency, which any of its rows may give, or NaN if none does."""
    found, rows = np.full(group.max() + 1, np.nan), np.flatnonzero(~np.isnan(latency))[::-1]
    found[group[rows]] = latency[rows]
    if (differs := rows[found[group[rows]] != latency[rows]]).size:
        raise sheet.error(differs[-1], "size", "differs from an earlier row of the same group")
    return found


def _read_ids(sheet: Sheet, role: str) -> tuple[list[str], Ints]:
    ids, position = numbered(compute.utf8_trim(sheet.cells[role].cast(pa.string()), BLANK))
    if (lost := missing_id_mask(ids, np.zeros(len(ids), dtype=bool))[position]).any():
        row = int(lost.argmax())
        raise sheet.error(row, role, f"{ids[position[row]].as_py()!r} is no name")
    return ids.to_pylist(), position
