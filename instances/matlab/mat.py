"""Reading the variables of a MAT file of version 4 to 7."""

import io
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from cachegap.instances.matlab.variable import Variable
from cachegap.models.errors import InputError

_NUMERIC = re.compile(r"double|single|logical|sparse|u?int\d+")
_UNSUPPORTED = {
    rb"MATLAB 7\.3|\x89HDF": "is in the HDF5 format of -v7.3",
    rb"Octave-1-[LB]": "is in Octave's own binary format",
}
_HEADER_BYTES = 128
_INT32, _COMPRESSED = 5, 15  # types of data element
_SPARSE_CLASS, _OBJECT_CLASS = 5, 17


def is_mat(head: bytes) -> bool:
    marks = rb"MATLAB \d\.\d", *_UNSUPPORTED
    return any(re.match(mark, head) for mark in marks) or _is_version_4(head)


def _is_version_4(head: bytes) -> bool:
    """Return whether `head` is the start of a version 4 MAT file. That version has no signature. It
    starts with a type, two sizes, a flag, a length and a name."""
    name = re.match(rb"[A-Za-z_]\w*\0", head[20:100])
    for order in "<>" if name else "":
        kind, _, _, is_complex, length = struct.unpack(f"{order}5I", head[:20])
        if name and kind <= 1052 and is_complex <= 1 and length == name.end():
            return True
    return False


def read_mat(data: bytes, path: Path) -> dict[str, Variable]:
    for mark, cause in _UNSUPPORTED.items():
        if re.match(mark, data):
            raise InputError(f"{path}: {cause}; save it with -v7")
    with _translating_errors(path):
        listed = list(_list_variables(data))
    if not listed:
        raise InputError(f"{path}: holds no variables")
    return {
        name: Variable(
            kind, tuple(shape), partial(_load, data, name, path) if _NUMERIC.match(kind) else None
        )
        for name, shape, kind in listed
        if not name.startswith("__")
    }


def _list_variables(data: bytes) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """Yield the name, shape and type of each variable.

    SciPy's `whosmat` fails on an object, such as a string or a datetime, which has no shape.
    """
    from scipy.io import matlab, whosmat

    if _is_version_4(data):
        yield from whosmat(_as_file(data))
        return
    for _, file in matlab.varmats_from_mat(_as_file(data)):
        start = _start_of_variable((alone := file.getvalue())[_HEADER_BYTES:])
        if start[16] == _OBJECT_CLASS:
            # The flags are followed by the variable's name, the word MCOS, and its class.
            name, _, kind = re.findall(rb"\x01\0(?:[\1-\4]\0|\0\0.\0\0\0)([\w.]+)", start, re.S)[:3]
            yield name.decode(), (), f"object ({kind.decode()})"
        else:
            yield from whosmat(_as_file(alone))


def _start_of_variable(body: bytes) -> bytes:
    """Return the first bytes of a variable, which describe it, decompressed if necessary."""
    return zlib.decompressobj().decompress(body[8:], 256) if body[0] == _COMPRESSED else body[:256]


def _as_file(data: bytes) -> Any:
    return io.BytesIO(data)


@contextmanager
def _translating_errors(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except MemoryError:
        raise
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise InputError(
            f"{path}: the MAT file is damaged or cut off ({error!s:.60}); save it again, with -v7"
        ) from None


def _load(data: bytes, name: str, path: Path) -> Any:
    from scipy.io import loadmat, matlab

    with _translating_errors(path):
        if not _is_version_4(data):
            alone = dict(matlab.varmats_from_mat(_as_file(data)))[name]
            data = _with_sparse_class(alone.getvalue())
        value = loadmat(_as_file(data), variable_names=[name])[name]
        if not hasattr(value, "toarray"):
            return value
        if value.format == "csc":
            value.check_format()  # SciPy would write wherever a damaged index points
        return value.toarray()


def _with_sparse_class(data: bytes) -> bytes:
    """Return a one-variable MAT file, with a sparse logical matrix correctly marked as sparse.
    Octave marks such a matrix as dense, so SciPy would read its row numbers as its values."""
    header, body = data[:_HEADER_BYTES], data[_HEADER_BYTES:]
    if not header.endswith(b"IM"):  # big-endian, which current Octave does not write
        return data
    is_packed, start = body[0] == _COMPRESSED, _start_of_variable(body)
    # The tag is followed by the flags, two sizes, the name, and then the first list of numbers.
    is_logical, name_is_short = start[17] & 2, start[42] > 0
    numbers = 48 if name_is_short else 48 + -(-start[44] // 8) * 8
    if not is_logical or start[numbers] != _INT32:
        return data
    body = zlib.decompress(body[8:]) if is_packed else body
    return header + body[:16] + bytes([_SPARSE_CLASS]) + body[17:]
