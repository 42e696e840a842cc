"""Numba compilation for the search loops, with the types that their annotations give."""

import inspect
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
from numba import types
from numba.core import caching, event
from numba.extending import is_jitted

from cachegap.models import notices
from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.notices import Compiling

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
    """Compile `function` with Numba at import, outside any solver's time, and cache it on disk.

    An argument may be a number, one of this module's array types, or a named tuple of those. Numba
    renews a cache only when the function's own file changes. So the cache's name includes a hash of
    the other files whose compiled functions it calls. If a constant that the function imports
    changes, edit the function's file too.
    """
    function.__qualname__ += _callee_hash_suffix(function)
    *arguments, result = map(_numba_type, get_type_hints(function, include_extras=True).values())
    signature = result(*arguments)

    def cached() -> Any:
        with event.install_listener("numba:compile", listener := _Announcer()):
            dispatcher = numba.njit(signature, cache=True, nogil=True)(function)
        if listener.has_compiled:
            notices.on_compiling(Compiling.CACHED)
        return dispatcher

    for cache in _read_only_caches(function):
        with suppress(Exception):  # the cache lacks the function, or is damaged
            return cast(Function, _loaded_from(cache, function, signature))
    with suppress(Exception):  # whatever unpickling a damaged cache file raises
        return cast(Function, cached())
    with suppress(Exception):  # the cache is still damaged, or there is nowhere to write one
        numba.njit(cache=True)(function).recompile()  # empties the cache's index
        return cast(Function, cached())
    notices.on_compiling(Compiling.STARTED)
    dispatcher = numba.njit(signature, nogil=True)(function)
    notices.on_compiling(Compiling.NOT_CACHED)
    return cast(Function, dispatcher)


class _Announcer(event.Listener):
    """A Numba listener that announces when compilation starts. A cache hit does not trigger it."""

    has_compiled = False

    def on_start(self, event: object) -> None:
        if not self.has_compiled:
            self.has_compiled = True
            notices.on_compiling(Compiling.STARTED)

    def on_end(self, event: object) -> None: ...


def _read_only_caches(function: Any) -> Iterator[Any]:
    """Yield the function's caches that Numba skips because they are read-only, such as one that was
    filled when a container image was built. Numba has no public way to read them."""
    file, usual = inspect.getfile(function), caching.CompileResultCacheImpl
    for locator in getattr(usual, "_locator_classes", []):
        with suppress(Exception):  # this kind of place does not apply to our files
            folder = Path(locator(function, file).get_cache_path())
            if folder.is_dir() and locator.from_function(function, file) is None:
                reader = type("Locator", (locator,), {"ensure_cache_path": lambda _: None})
                files = type("Files", (usual,), {"_locator_classes": [reader]})
                yield type("Cache", (caching.FunctionCache,), {"_impl_class": files})(function)


def _loaded_from(cache: Any, function: Any, signature: Any) -> Any:
    dispatcher: Any = numba.njit(nogil=True)(function)
    dispatcher.add_overload(found := cache.load_overload(signature, dispatcher.targetctx))
    dispatcher.targetctx.insert_user_function(found.entry_point, found.fndesc, [found.library])
    dispatcher.disable_compile()
    return dispatcher


def _callee_hash_suffix(function: Any) -> str:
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
