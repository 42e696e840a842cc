"""Writing a network to a file for a program in another language."""

import re
from pathlib import Path
from typing import Any

from cachegap.instances.files import instance_files
from cachegap.instances.files.text import not_ours, replace_file
from cachegap.instances.networks import hash_code
from cachegap.models.network.instance import Network, entries


def write_instance(network: Network, path: Path) -> None:
    """Write the network as MATLAB, JSON, Hash Code or text, by suffix, with indices from 0."""
    fields: dict[str, Any] = {"name": network.name, "problem": "network", "unit": network.unit}
    fields |= {"groups": network.n_groups}
    arrays = {key: array for key, array in vars(network).items() if hasattr(array, "flags")}
    fields |= {key: array for key, array in arrays.items() if not key.startswith("_")}
    fields |= zip(["request_group", "request_item", "demand"], entries(network.demand), strict=True)
    fields |= zip(["link_group", "link_cache", "saving"], entries(network.saving), strict=True)
    if path.suffix in (".mat", ".json"):
        instance_files.write_fields(fields, path)
        return
    data = hash_code.as_input(network) if path.suffix == ".in" else _as_text(fields)
    if path.exists() and not (_is_our_text(path) or path.read_bytes() == data):
        raise not_ours(path)
    replace_file(path, data)


def _as_text(fields: dict[str, Any]) -> bytes:
    """Return the text format: a line of counts, then one per item, cache, link and request."""
    parts = [["size_bits"], ["capacity_bits"], ["link_group", "link_cache", "saving"]]
    parts.append(["request_group", "request_item", "demand"])
    items, caches, links, requests = (len(fields[part[0]]) for part in parts)
    head = f"network {items} {caches} {fields['groups']} {links} {requests} {instance_files.FORMAT}"
    rows = (zip(*(fields[key].tolist() for key in part), strict=True) for part in parts)
    return "\n".join(
        [head, *(" ".join(map(repr, row)) for part in rows for row in part), ""]
    ).encode()


def _is_our_text(path: Path) -> bool:
    with path.open("rb") as file:
        return re.fullmatch(rb"network( \d+){6}\n", file.readline(116)) is not None
