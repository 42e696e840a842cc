"""Numba compilation for the search loops."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(signature: str) -> Callable[[Function], Function]:
    """Compile on import, so off any solver's clock, and cache the result on disk.

    Numba renews a cache only when the function's own file changes, so a compiled function must
    not call one from another file.
    """

    def decorate(function: Function) -> Function:
        def cached() -> Any:
            return numba.njit(signature, cache=True, nogil=True)(function)

        with suppress(Exception):  # whatever unpickling a damaged cache file raises
            return cast(Function, cached())
        with suppress(Exception):  # the same again, or there is nowhere to write a cache
            numba.njit(cache=True)(function).recompile()  # empties the cache's index
            return cast(Function, cached())
        return cast(Function, numba.njit(signature, nogil=True)(function))

    return decorate
