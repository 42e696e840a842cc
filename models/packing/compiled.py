"""Numba compilation for the search loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(signature: str) -> Callable[[Function], Function]:
    """Compile on import, so off any solver's clock, and cache the result on disk.

    Numba renews a cache only when the function's own file changes, so a compiled function must
    not call one from another file.
    """

    def decorate(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(signature, cache=True)(function))
        except (OSError, RuntimeError):  # nowhere to write a cache
            return cast(Function, numba.njit(signature)(function))

    return decorate
