"""Where the `cache=True` functions of users' solvers keep their machine code.

Numba builds global values into that code, but renews it only when the function's own file changes.
So each version of a solver gets an empty cache, and another when a file that it read has changed.
"""

import os
import shutil
import tempfile
import threading
import uuid
from collections import defaultdict
from collections.abc import Mapping

from cachegap.bench.dependencies.stamps import Status, status_of
from cachegap.bench.solvers.spec import SolverSpec

# Holds what NUMBA_CACHE_DIR was, for the built-in solvers that a user's solver calls.
USUAL_NUMBA_CACHE = "CACHEGAP_USUAL_NUMBA_CACHE"


class NumbaCaches:
    def __init__(self) -> None:
        self._root = os.path.join(tempfile.gettempdir(), f"cachegap-numba-{uuid.uuid4().hex}")
        self._names: dict[object, str] = {}
        self._inputs: dict[object, dict[str, Status | None]] = defaultdict(dict)
        self._lock = threading.Lock()

    def folder(self, spec: SolverSpec) -> str:
        """Numba's cache folder for this solver: a new one whenever its inputs change."""
        with self._lock:
            inputs = self._inputs[key := _version(spec)]
            if key not in self._names or any(status_of(p) != then for p, then in inputs.items()):
                self._names[key] = uuid.uuid4().hex[:12]
                inputs.clear()
            return os.path.join(self._root, self._names[key])

    def note(self, spec: SolverSpec, inputs: Mapping[str, Status | None]) -> None:
        """Remember the files that a run has read."""
        with self._lock:
            key = _version(spec)
            self._inputs[key] = {**inputs, **self._inputs[key]}

    def clear(self) -> None:
        shutil.rmtree(self._root, ignore_errors=True)


def _version(spec: SolverSpec) -> object:
    return spec.fingerprint, spec.identity, hash(spec.process)
