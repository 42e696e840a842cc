"""Seeding, saving and restoring the global random generators of Python, NumPy and Numba."""

import random
import sys
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np

_NUMBA_RUNTIME = "numba._helperlib"


def seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)
    for runtime, generator in _numba_generators():
        runtime.rnd_seed(generator, seed % 2**32)


def global_states() -> list[Any]:
    in_numba = [runtime.rnd_get_state(generator) for runtime, generator in _numba_generators()]
    return [random.getstate(), np.random.get_state(), *in_numba]


def restore_globals(states: list[Any]) -> None:
    in_python, in_numpy, *in_numba = states
    random.setstate(in_python)
    np.random.set_state(in_numpy)
    for (runtime, generator), state in zip(_numba_generators(), in_numba, strict=True):
        runtime.rnd_set_state(generator, state)


def _numba_generators() -> list[tuple[Any, int]]:
    """Return the generators behind `random` and `np.random` in this thread's compiled code."""
    if (runtime := _numba_runtime()) is None:
        return []
    return [(runtime, runtime.rnd_get_py_state_ptr()), (runtime, runtime.rnd_get_np_state_ptr())]


@cache
def _numba_runtime() -> Any:
    """Load the small C library that holds Numba's generators, without importing Numba.

    The generators must be seeded before the solver is imported. Importing Numba then would be slow,
    and would come before the solver could set Numba's environment variables.
    """
    if _NUMBA_RUNTIME in sys.modules:
        return sys.modules[_NUMBA_RUNTIME]
    with suppress(ImportError):
        package = find_spec("numba")
        if package and (
            spec := PathFinder.find_spec(_NUMBA_RUNTIME, package.submodule_search_locations)
        ):
            runtime = module_from_spec(spec)
            sys.modules.pop(_NUMBA_RUNTIME, None)  # Numba imports it in the usual way later
            return runtime
    return None
