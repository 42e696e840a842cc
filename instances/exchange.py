"""An instance as a file for a program in another language."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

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
    replace_file(path, _as_mat(fields) if path.suffix == ".mat" else _as_json(fields))


def _as_json(fields: dict[str, Any]) -> bytes:
    return json.dumps({"kind": _MARK} | fields, default=lambda array: array.tolist()).encode()


def _as_mat(fields: dict[str, Any]) -> bytes:
    """Numbers are doubles, since MATLAB rounds whatever meets an integer. Lists are columns."""
    from scipy.io import savemat

    plain = {
        name: value
        if isinstance(value, str)
        else np.array(value.tolist(), dtype=object)
        if name == "video_ids"
        else np.asarray(value, dtype=float)
        for name, value in fields.items()
    }
    file: Any = io.BytesIO()
    savemat(file, plain, oned_as="column")
    return f"MATLAB 5.0 MAT-file, {_MARK}".encode().ljust(116) + bytes(file.getvalue()[116:])
