"""An instance as a file for a program in another language."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from cachegap.instances.matlab.writing import as_mat
from cachegap.instances.text import replace_file
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, layer_values

FORMAT = 1
KINDS = ("mat", "json")
_MARK = "cachegap instance"  # at the start of each file, so that only our own are overwritten


def write_instance(instance: Instance, path: Path) -> None:
    """As MATLAB or JSON, by the suffix."""
    if path.exists():
        with path.open("rb") as file:
            if _MARK.encode() not in file.read(116):
                raise InputError(
                    f"{path}: is not cachegap's, and would be overwritten; "
                    "move it, or use another folder"
                )
    fields: dict[str, Any] = {
        "format": FORMAT,
        "name": instance.name,
        "problem": instance.problem,
        "total_bits": instance.total_bits,
    }
    fields |= {
        name: array for name, array in vars(instance).items() if isinstance(array, np.ndarray)
    }
    fields |= {"value": layer_values(instance), "charge": cluster_charges(instance)}
    replace_file(path, as_mat(fields, _MARK) if path.suffix == ".mat" else _as_json(fields))


def _as_json(fields: dict[str, Any]) -> bytes:
    return json.dumps({"kind": _MARK} | fields, default=lambda array: array.tolist()).encode()
