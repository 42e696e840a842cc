"""Importing a solver file into this process, and reusing it until one of its inputs changes."""

import os
import pickle
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from cachegap.bench.dependencies import neighbours, taps
from cachegap.bench.dependencies.journal import Entry, Journal
from cachegap.bench.dependencies.recording import Recording
from cachegap.bench.dependencies.stamps import is_users, stamp
from cachegap.bench.dependencies.watched import watched_files
from cachegap.bench.solvers import loading
from cachegap.bench.solvers.sources import ShippedModules
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.store.records import OUTPUT
from cachegap.bench.workers import numba_caches
from cachegap.bench.workers.failure import describe
from cachegap.bench.workers.generators import global_states, restore_globals, seed_globals
from cachegap.bench.workers.pool import SHARED
from cachegap.models.errors import InputError


def import_solver(spec: SolverSpec) -> Any:
    """Import and return the solver's function. Raise `InputError` if the import fails."""
    try:
        return loading.import_target(spec.target)
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, InputError) else describe(error, None)
        raise InputError(f"solver {spec.argument}: {cause}") from error


@dataclass
class _Import:
    function: Any = None
    modules: dict[str, ModuleType] = field(default_factory=dict)  # the file and its helpers
    generators: list[Any] | None = None  # random generator states, if the import changed them


class SolverFile:
    """A solver file, imported as a worker would import it, with a record of the files it reads."""

    def __init__(self, spec: SolverSpec) -> None:
        watched = watched_files(spec)
        assert watched is not None
        self.spec, self._watched, self._taps = spec, watched, taps.Taps()
        self._imports: dict[int | None, _Import] = {}  # by seed, or None if valid for any seed
        self._stamps: dict[str, str] = {}  # hashes of the files that the solver read, by name
        self._other_modules: set[str] = set()  # modules first imported by the solver
        self._numba_cache = SHARED.numba_caches.new_folder()
        text = b"\n".join(watched.sources.values())
        self._quoted = set(map(os.fsdecode, re.findall(rb"""(\.?[\w-]+)/?["']""", text)))
        self._outputs: set[str] = set()
        self._neighbour_stamps = neighbours.snapshot(watched, self._may_read).files

    def _may_read(self, path: str) -> bool:
        """Return whether the solver's source has a string that names the type or a folder of
        `path`, which is no output. It may use such a file unseen, by compiled code or a `glob`."""
        *folders, name = self._watched.place.name(path).removesuffix("-wal").split("/")
        words = os.path.splitext(name)[1] or name, *folders
        return path not in self._outputs and not self._quoted.isdisjoint(words)

    def is_current(self) -> bool:
        """Return whether importing the file again would give the same solver."""
        place, sources = self._watched.place, self.spec.sources.values()
        with suppress(OSError):
            return (
                all(Path(source.path).read_bytes() == source.text for source in sources)
                and all(stamp(place.path(name)) == digest for name, digest in self._stamps.items())
                and neighbours.snapshot(self._watched, self._may_read).files
                == self._neighbour_stamps
            )
        return False

    def forget(self) -> None:
        """Discard state that would survive a reimport: joblib's idle processes, which hold the old
        modules, and the user's modules that the solver imported by a computed name or path."""
        loky = sys.modules.get("joblib.externals.loky.reusable_executor")
        if (executor := getattr(loky, "_executor", None)) is not None:
            executor.shutdown()
        for name in self._other_modules:
            file = getattr(sys.modules.get(name), "__file__", None) or ""
            if file.endswith(".py") and is_users(file):
                del sys.modules[name]

    @contextmanager
    def ready(self, seed: int) -> Iterator[Any]:
        """Yield the solver's function, with the global random generators set as in a worker.

        A worker seeds the generators before the import, so a file that seeds or draws from them on
        import is imported once for each seed.
        """
        found = self._imports.get(None) or self._imports.get(seed) or _Import()
        with self._noting_files(), self._own_modules(found):
            seed_globals(seed)
            if found.function is None:
                seeded = global_states()
                with numba_caches.using(self._numba_cache):
                    found.function = import_solver(self.spec)
                if pickle.dumps(states := global_states()) != pickle.dumps(seeded):
                    found.generators = states
                self._imports[None if found.generators is None else seed] = found
            elif found.generators is not None:
                restore_globals(found.generators)
            yield found.function

    @contextmanager
    def _noting_files(self) -> Iterator[None]:
        entries: list[Entry] = []
        recording, start_ns = Recording(self._watched), time.time_ns()
        journal = Journal(entries.append, ignored=self._numba_cache)
        try:
            with self._taps.reporting_to(journal.note_use):
                yield
        finally:
            used, place = recording.finish(entries, start_ns), self._watched.place
            inputs = {name: digest for name, digest in used.stamps.items() if digest != OUTPUT}
            self._stamps = inputs | self._stamps
            self._outputs |= used.written
            for name in map(place.name, used.written):
                self._neighbour_stamps.pop(name, None)

    @contextmanager
    def _own_modules(self, found: _Import) -> Iterator[None]:
        """Put the solver's modules into `sys.modules` for the duration of the block only.

        This lets two solvers each have a helper module of the same name.
        """
        names, paths = self.spec.sources, self.spec.paths
        others = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        known = set(sys.modules)
        sys.modules.update(found.modules)
        sys.path[:0] = paths
        finder = ShippedModules(names)
        try:
            yield
        finally:
            sys.meta_path.remove(finder)
            for path in filter(sys.path.__contains__, paths):
                sys.path.remove(path)
            found.modules = {name: sys.modules.pop(name) for name in names if name in sys.modules}
            if len(sys.modules) != len(known):
                self._other_modules |= sys.modules.keys() - known
            sys.modules.update(others)
