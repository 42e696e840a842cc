"""Writing a MAT file of version 5.

SciPy's writer stores text as UTF-8 and gives its length in characters. Octave takes that length
for bytes, and so cuts off every name with an accent. MATLAB itself stores UTF-16, as we do here.
"""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 9, 14, 17, 18  # data types
_CELL_CLASS, _CHAR_CLASS, _DOUBLE_CLASS = 1, 4, 6


def as_mat(variables: Mapping[str, Any], comment: str) -> bytes:
    """Return the bytes of a MAT file that holds `variables`, with lists stored as columns. All
    numbers are stored as doubles, since MATLAB rounds any arithmetic that involves an integer."""
    header = f"MATLAB 5.0 MAT-file, {comment}".encode().ljust(116) + bytes(8) + b"\0\1IM"
    return b"".join([header, *(_variable(name, value) for name, value in variables.items())])


def _variable(name: str, value: Any) -> bytes:
    if isinstance(value, str):
        # Readers disagree on the length of a character that takes two units of UTF-16.
        kind, codec = (
            (_UTF32, "utf-32-le") if max(value, default="") > "\uffff" else (_UTF16, "utf-16-le")
        )
        content = _element(kind, value.encode(codec, errors="replace"))
        return _matrix(name, _CHAR_CLASS, (1, len(value)) if value else (0, 0), content)
    array = np.asarray(value)
    shape = (*array.shape, 1, 1)[:2]
    if array.dtype.kind in "TU":
        return _matrix(name, _CELL_CLASS, shape, b"".join(_variable("", s) for s in array.tolist()))
    content = _element(_DOUBLE, array.astype("<f8").tobytes(order="F"))
    return _matrix(name, _DOUBLE_CLASS, shape, content)


def _matrix(name: str, kind: int, shape: tuple[int, ...], content: bytes) -> bytes:
    flags = _element(_UINT32, struct.pack("<2I", kind, 0))
    sizes = _element(_INT32, struct.pack("<2i", *shape))
    return _element(_MATRIX, flags + sizes + _element(_INT8, name.encode()) + content)


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)
