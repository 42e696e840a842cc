"""The folders in which Numba caches the `cache=True` functions of users' solvers.

Numba compiles global values into the code, but recompiles only when the function's file changes. So
each version of a solver gets an empty cache, and a new one when a file that it read changes.
"""

import os
import shutil
import sys
import tempfile
import threading
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from cachegap.bench.dependencies.stamps import Status, status_of
from cachegap.bench.solvers.spec import SolverSpec

# This variable keeps the original NUMBA_CACHE_DIR, for built-in solvers that a user's solver calls.
USUAL_NUMBA_CACHE = "CACHEGAP_USUAL_NUMBA_CACHE"
_NUMBA_CACHE = "NUMBA_CACHE_DIR"


class NumbaCaches:
    def __init__(self) -> None:
        self._root = os.path.join(tempfile.gettempdir(), f"cachegap-numba-{uuid.uuid4().hex}")
        self._folders: dict[object, str] = {}
        self._inputs: dict[object, dict[str, Status | None]] = defaultdict(dict)
        self._lock = threading.Lock()

    def folder(self, spec: SolverSpec) -> str:
        """Return the solver's Numba cache folder, which is a new one whenever its inputs change."""
        with self._lock:
            inputs = self._inputs[key := _version(spec)]
            if key not in self._folders or any(status_of(p) != then for p, then in inputs.items()):
                self._folders[key] = self.new_folder()
                inputs.clear()
            return self._folders[key]

    def new_folder(self) -> str:
        return os.path.join(self._root, uuid.uuid4().hex[:12])

    def note(self, spec: SolverSpec, inputs: Mapping[str, Status | None]) -> None:
        """Remember the status of the files that a run read, so that `folder` can detect changes."""
        with self._lock:
            key = _version(spec)
            self._inputs[key] = {**inputs, **self._inputs[key]}

    def clear(self) -> None:
        shutil.rmtree(self._root, ignore_errors=True)


def switch_to(folder: str) -> None:
    """Make Numba use this cache folder for all functions that are defined after this call."""
    usual = os.environ.get(USUAL_NUMBA_CACHE, os.environ.get(_NUMBA_CACHE, ""))
    _set_variables({USUAL_NUMBA_CACHE: usual, _NUMBA_CACHE: folder})


@contextmanager
def using(folder: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in (USUAL_NUMBA_CACHE, _NUMBA_CACHE)}
    switch_to(folder)
    try:
        yield
    finally:
        _set_variables(before)


def _set_variables(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    if "numba" in sys.modules:
        sys.modules["numba"].config.reload_config()


def _version(spec: SolverSpec) -> object:
    return spec.fingerprint, spec.identity, hash(spec.process)
