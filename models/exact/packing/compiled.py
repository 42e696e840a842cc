"""Numba compilation for the search loops, with the types that their annotations give."""

import inspect
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
from numba import types
from numba.extending import is_jitted

from cachegap.models.arrays import Bools, Floats, Ints

Function = TypeVar("Function", bound=Callable[..., Any])

# The types of array arguments. All are contiguous, except `Slice`.
Vector = Annotated[Floats, types.float64[::1]]
Slice = Annotated[Floats, types.float64[:]]
Matrix = Annotated[Floats, types.float64[:, ::1]]
Indices = Annotated[Ints, types.int64[::1]]
IndexMatrix = Annotated[Ints, types.int64[:, ::1]]
Mask = Annotated[Bools, types.boolean[::1]]
_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean, type(None): types.none}


def compiled(function: Function) -> Function:
    """Compile on import, so off any solver's clock, and cache the result on disk.

    An argument may be a number, one of the arrays above, or a named tuple of those. Numba renews
    a cache only when the function's own file changes. So the cache is named for the other files
    whose compiled functions it calls, and the function must be edited when a constant that it
    imports is.
    """
    function.__qualname__ += _mark_of_callees(function)
    *arguments, result = map(_numba_type, get_type_hints(function, include_extras=True).values())

    def cached() -> Any:
        return numba.njit(result(*arguments), cache=True, nogil=True)(function)

    with suppress(Exception):  # whatever unpickling a damaged cache file raises
        return cast(Function, cached())
    with suppress(Exception):  # the same again, or there is nowhere to write a cache
        numba.njit(cache=True)(function).recompile()  # empties the cache's index
        return cast(Function, cached())
    return cast(Function, numba.njit(result(*arguments), nogil=True)(function))


def _mark_of_callees(function: Any) -> str:
    used = (function.__globals__.get(name) for name in function.__code__.co_names)
    callees = [found.py_func for found in used if is_jitted(found)]
    sources = (
        callee.__qualname__.encode() + Path(inspect.getfile(callee)).read_bytes()
        for callee in callees
        if callee.__module__ != function.__module__ or callee.__qualname__ != callee.__name__
    )
    return f"_{zlib.crc32(text):08x}" if (text := b"".join(sources)) else ""


def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types(list(map(_numba_type, get_args(hint))))
    if hint in _SCALARS:
        return _SCALARS[hint]
    fields = get_type_hints(hint, include_extras=True).values()
    return types.BaseTuple.from_types(list(map(_numba_type, fields)), hint)
