"""Reading a table of links, whose rows give a group, a cache and the saving per request."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cachegap.instances.files.text import within_memory
from cachegap.instances.networks.keys import (
    GROUP_NAMES,
    GroupedCatalogue,
    GroupedColumns,
    NetworkKeys,
)
from cachegap.instances.tables.importer import read_sheet
from cachegap.instances.tables.names import BLANK, fold
from cachegap.instances.tables.numbers import read_numbers
from cachegap.instances.tables.repeats import missing_id_mask, numbered
from cachegap.instances.tables.sheet import Sheet
from cachegap.models.arrays import Floats, Ints
from cachegap.models.errors import InputError

# Caches and savings are read as a catalogue's videos and demand, so messages need rewording.
_REWORDINGS = {
    r"catalogue\.columns\.video": "network.columns.cache",
    r"catalogue\.columns\.(demand|views)": "network.columns.saving",
    r"\{ video = 1, views = 2 \}": "{ group = 1, cache = 2, saving = 3 }",
    r"; (only )?if (each row is one request|none does).*": "",
    r"catalogue\.(?=columns|header|sheet|encoding|decimal)": "network.",
    "column of video ids": "column of caches",
    "column of views or demand": "column of savings",
    "be the video": "be the cache",
    "be the demand": "be the saving",
}


class _LinkSettings(GroupedCatalogue):
    own_names: ClassVar[dict[str, tuple[str, ...]]] = {
        "group": GROUP_NAMES,
        "video": ("(cache|server|helper)(id|name|no|number)?",),
        "demand": ("(latency|delay|time|cost)?(savings?|saved).*",),
    }


@dataclass(frozen=True)
class Links:
    group_ids: list[str]
    cache_ids: list[str]
    group: Ints  # per link
    cache: Ints
    saving: Floats
    summary: str
    notes: list[str]


def read_links(path: Path, keys: NetworkKeys) -> Links:
    named = keys.columns
    off = dict.fromkeys(["layer", "size", "length", "min_mbit"], "")
    settings = _LinkSettings.model_construct(
        columns=GroupedColumns(video=named.cache, demand=named.saving, group=named.group, **off),
        **keys.model_dump(include={"header", "sheet", "encoding", "decimal"}),
    )
    if keys.header is False and not all(type(at) is int for at in vars(named).values()):
        raise InputError(
            f"{path}: with network.header = false, give the columns by position, "
            "as in network.columns = { group = 1, cache = 2, saving = 3 }"
        )
    try:
        with within_memory(path):
            return _links_from_sheet(read_sheet(path, settings), settings)
    except InputError as error:
        cause = _reworded(str(error).removeprefix(f"{path}: "))
        raise InputError(f"{path}: {cause}") from None


def _reworded(message: str) -> str:
    for pattern, words in _REWORDINGS.items():
        message = re.sub(pattern, words, message)
    return message


def _links_from_sheet(sheet: Sheet, settings: GroupedCatalogue) -> Links:
    for role, key in (("group", "group"), ("video", "cache")):
        if role not in sheet.headers:
            raise InputError(f"has no column of {key}s; name it in network.columns.{key}")
    if not len(sheet.lines):
        raise InputError("no rows below the header")
    saving = read_numbers(sheet, settings)["demand"]
    if (wrong := ~((saving >= 0) & (saving <= 1e15))).any():
        cell = sheet.cells["demand"][row := int(wrong.argmax())].as_py()
        raise sheet.error(row, "demand", f"must be a number from 0 to 1e15, not {cell!r:.60}")
    (group_ids, group), (cache_ids, cache) = (_read_ids(sheet, role) for role in ("group", "video"))
    _, first, same = np.unique(group * len(cache_ids) + cache, True, True)
    if (differs := saving != saving[first][same]).any():
        row = int(differs.argmax())
        raise InputError(
            f"{sheet.place([first[same[row]], row])}: group {group_ids[group[row]]!r} and cache "
            f"{cache_ids[cache[row]]!r} have two different savings"
        )
    spelt = {fold(name): name for name in cache_ids}  # a typo in a name would add a whole cache
    if twin := next((name for name in cache_ids if spelt[fold(name)] != name), None):
        sheet.notes.append(f"{twin!r} and {spelt[fold(twin)]!r} look alike, but are two caches")
    roles = {"group": "group", "cache": "video", "saving": "demand"}
    parts = [", ".join(f"{key} = {sheet.headers[role]!r:.60}" for key, role in roles.items())]
    parts += [f"not used: {', '.join(map(repr, sheet.unused)):.300}"] if sheet.unused else []
    parts.append(f"{len(first):,} links, {len(group_ids):,} groups, {len(cache_ids):,} caches")
    summary = f"read {sheet.path} ({sheet.kind}): {'; '.join(parts)}"
    notes = [f"{sheet.path.name}: {_reworded(note)}" for note in sheet.notes]
    return Links(group_ids, cache_ids, group[first], cache[first], saving[first], summary, notes)


def _read_ids(sheet: Sheet, role: str) -> tuple[list[str], Ints]:
    ids, position = numbered(compute.utf8_trim(sheet.cells[role].cast(pa.string()), BLANK))
    if (lost := missing_id_mask(ids, np.zeros(len(ids), dtype=bool))[position]).any():
        row = int(lost.argmax())
        raise sheet.error(row, role, f"{ids[position[row]].as_py()!r} is no name")
    return ids.to_pylist(), position
