"""Writing an instance to a file that a program in another language can read."""

import json
import re
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from cachegap.instances.files.text import not_ours, replace_file
from cachegap.instances.matlab.writing import as_mat
from cachegap.models.errors import Unsupported
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, layer_values

FORMAT = 1
_MARK = "cachegap instance"  # starts each MAT or JSON file; only such files are overwritten


def write_instance(instance: Instance, path: Path) -> None:
    """Write the instance as a MAT file (.mat), plain numbers (.txt) or JSON (other suffixes)."""
    if path.suffix == ".in":
        raise Unsupported("only a network can be written as a Hash Code file")
    fields = {"name": instance.name, "problem": instance.problem, "total_bits": instance.total_bits}
    fields |= {
        name: array for name, array in vars(instance).items() if isinstance(array, np.ndarray)
    }
    write_fields(
        fields | {"value": layer_values(instance), "charge": cluster_charges(instance)}, path
    )


def write_fields(fields: dict[str, Any], path: Path) -> None:
    if path.exists() and not _is_ours(path):
        raise not_ours(path)
    fields = {"format": FORMAT} | fields
    if path.suffix == ".mat":
        replace_file(path, as_mat(fields, _MARK))
    else:
        replace_file(path, _as_text(fields) if path.suffix == ".txt" else _as_json(fields))


def _is_ours(path: Path) -> bool:
    """Return whether cachegap wrote the file, judged by its marker or a .txt file's line count."""
    with path.open("rb") as file:
        if path.suffix != ".txt":
            return _MARK.encode() in file.read(116)
        counts = re.fullmatch(rb"(\d+) (\d+) (\d+) [01] \S+ \d+\n", file.readline(116))
        return counts is not None and sum(map(int, counts.groups())) == sum(1 for _ in file)


def _as_text(fields: dict[str, Any]) -> bytes:
    """Return an instance as text: a line of counts, then a line per cluster, layer and video."""
    counts = [len(fields[name]) for name in ("demand", "cells", "video_bits")]
    lines = [[*counts, int(fields["problem"] == "joint"), float(fields["total_bits"]), FORMAT]]
    parts = (
        [fields[name] for name in ("capacity_bits", "charge", "cells", "rate_bit_s")],
        [*(fields[name] for name in ("demand", "size_bits", "video", "layer")), *fields["value"].T],
        [fields["video_bits"]],
    )
    rows = (
        row for part in parts for row in zip(*(column.tolist() for column in part), strict=True)
    )
    return "".join(" ".join(map(repr, row)) + "\n" for row in chain(lines, rows)).encode()


def _as_json(fields: dict[str, Any]) -> bytes:
    return json.dumps({"kind": _MARK} | fields, default=lambda array: array.tolist()).encode()
