"""A solver as a worker can load it, and what its answers depend on.

A solver's fingerprint covers its own source and options, the libraries that it imports, and only
those parts of cachegap that it uses. `bench/dependencies/` finds the other files that a run reads.
"""

import hashlib
import json
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, time
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cachegap.bench.problems.interface import Problem
from cachegap.bench.problems.registry import all_problems
from cachegap.bench.solvers import own_code, preloading, provenance, state
from cachegap.bench.solvers.built_in import BUILT_IN
from cachegap.bench.solvers.command import OWN_FILE, Command
from cachegap.bench.solvers.hashes import hash_bytes, with_lf
from cachegap.bench.solvers.sources import Source
from cachegap.bench.solvers.usage import Pickled, names_in, used_by_sources
from cachegap.models.milp.backends import find_backend, installed_version
from cachegap.models.solution import Solution
from cachegap.models.traits import Traits

_SOLVING = {"cachegap.solve", "cachegap.run", "cachegap.lp_bound", "cachegap.functions"}
_MOST_OPTION_CHARACTERS = 2000


@dataclass(frozen=True)
class SolverSpec:
    label: str  # its name in results
    argument: str  # what to give --solver; empty for a callable
    target: str  # module:function; empty for a callable
    built_in: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    sources: dict[str, Source] = field(default_factory=dict)
    pickled: Pickled | None = None  # a callable
    keywords: str = ""  # of a callable that is a `functools.partial`, as JSON
    changed: Mapping[state.Key, str] = field(default_factory=dict)  # as `state.changes` gives
    changed_values: bytes = b""
    distribution: str = ""  # that holds it
    version: str = ""  # of that
    paths: tuple[str, ...] = ()  # for the worker's sys.path
    command: Command | None = None
    labelled: bool = False  # the user chose the label
    # Which solver it is, whatever its version and options: a name, and the file that it is in.
    identity: tuple[str, str] = ("", "")

    @property
    def traits(self) -> Traits | None:
        return own_code.traits(self.target) if self.built_in else None

    def for_problem(self, problem: Problem[Any]) -> "SolverSpec":
        """A built-in name may stand for other code on each problem."""
        target = problem.solvers.get(self.built_in)
        return (
            self
            if target is None
            else self._versions.setdefault(target, replace(self, target=target))
        )

    @cached_property
    def _versions(self) -> dict[str, "SolverSpec"]:
        """By target. They are kept, so that each works out its fingerprint once."""
        return {}

    @property
    def traced(self) -> bool:
        if self.command is not None:
            return False
        return self._backend is None or find_backend(self._backend).package is not None

    @property
    def reads_own_file(self) -> bool:
        """Whether it is a program that is given the very file from which an instance was read."""
        return self.command is not None and bool(self.command.placeholders((OWN_FILE,)))

    @cached_property
    def is_random(self) -> bool:
        """As far as its code tells. For a built-in solver, see `built_in.RANDOM`."""
        if self.command is not None:
            return any("{seed}" in word for word in self.command.words)
        names = self.pickled.modules if self.pickled else self.sources
        words = names_in(self.sources[name] for name in names if name in self.sources)
        if self.pickled is not None:
            words |= self.pickled.words | {name.partition(".")[0] for name in self.pickled.uses}
        return not words.isdisjoint({"random", "seed", "default_rng"})

    @cached_property
    def options_json(self) -> str:
        return self.keywords or as_json(self.options)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that its answers depend on. Line ends make no difference."""
        if self.command is not None:
            code = {name: self.command.lf_hashes[name] for name in self.command.code}
            return self.digest([self.command.words, code, helpers_hash()])
        sources = {name: replace(s, text=with_lf(s.text)) for name, s in self.sources.items()}
        return replace(self, sources=sources).digest(self.surroundings)

    @cached_property
    def surroundings(self) -> list[object]:
        """What a Python solver's answers depend on, besides its source and options."""
        return [self.libraries(), self.our_code, self.helpers, *sorted(self.changed.items())]

    @cached_property
    def preloaded(self) -> tuple[str, ...]:
        if self.command is not None:
            return ("import scipy.io",) if ".mat}" in " ".join(self.command.words) else ()
        return preloading.statements(self.sources, self.target, self.pickled)

    @property
    def process(self) -> tuple[object, ...]:
        """Solvers share a worker if this is equal. A worker holds none of the user's code, but it
        has the working folder and the environment that it started with."""
        if self.built_in:
            return (self.fingerprint,)
        return self.preloaded, self.paths, os.getcwd(), frozenset(os.environ.items())

    def digest(self, surroundings: list[object]) -> str:
        """A hash of the solver itself, and of these facts."""
        options = repr(self.options) if _loses_types_in_json(self.options) else self.options
        facts = [self.target, options, self.version, *surroundings]
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode())
        for name in sorted(self.sources):
            digest.update(name.encode() + hashlib.sha256(self.sources[name].text).digest())
        digest.update(self.pickled.data if self.pickled else b"")
        return digest.hexdigest()[:16]

    def libraries(self) -> dict[str, str]:
        """The versions that it would run with on this machine."""
        if self.command is not None:
            return {}
        backend = {} if self._backend is None else installed_version(self._backend)
        python = "{}.{}".format(*sys.version_info)
        return {"python": python, **backend, **provenance.library_versions(self._outside)}

    @property
    def our_code(self) -> str:
        """A hash of the part of cachegap's source that it runs; empty for most users' solvers."""
        return own_code.digest(self._imported)

    @property
    def helpers(self) -> str:
        """A hash of what `layer_values` and `cluster_charges` give, if it uses either."""
        return helpers_hash() if self._uses & _helpers() else ""

    @property
    def _backend(self) -> str | None:
        default = self.traits and self.traits.backend
        return str(self.options.get("backend", default)) if default else None

    @cached_property
    def _uses(self) -> set[str]:
        return used_by_sources(self.sources, self.target).union(
            self.pickled.uses if self.pickled else ()
        )

    @cached_property
    def _imported(self) -> set[str]:
        """Every name that the solver imports, directly or through cachegap's modules."""
        targets = [self.target]
        if self._uses & _SOLVING:
            targets = [*BUILT_IN.values(), *(t for p in all_problems() for t in p.solvers.values())]
        names = {target.partition(":")[0] for target in targets} | self._uses
        if self._backend is not None:
            names.add(find_backend(self._backend).driver)
        # The modules that define a solver's arguments and result stay compatible, so need no hash.
        types = {p.instance_class.__module__ for p in all_problems()} | {Solution.__module__}
        return own_code.with_imports(names - types - _helpers())

    @cached_property
    def _outside(self) -> frozenset[str]:
        """The top-level packages that it imports. Every solver is handed NumPy's arrays."""
        tops = {name.partition(".")[0] for name in self._imported} | {"numpy"}
        own = {name.partition(".")[0] for name in self.sources} | {"cachegap", ""}
        return frozenset(tops - own - sys.stdlib_module_names)


def _loses_types_in_json(value: object) -> bool:
    """Return whether a value holds a tuple, a set or a key that is not text."""
    if isinstance(value, dict):
        return any(not isinstance(k, str) or _loses_types_in_json(v) for k, v in value.items())
    if isinstance(value, list):
        return any(map(_loses_types_in_json, value))
    return isinstance(value, tuple | set)


def as_json(options: Mapping[str, Any]) -> str:
    """A value that JSON cannot hold, or a long one, is given by its type and a hash."""

    def plain(value: Any) -> Any:
        with suppress(TypeError, ValueError):
            if len(text := json.dumps(value, default=simpler)) <= _MOST_OPTION_CHARACTERS:
                return json.loads(text, parse_constant=str)
        return f"<{type(value).__name__} {state.digest(value)}>"

    def simpler(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic) and value.size <= _MOST_OPTION_CHARACTERS:
            return value.tolist()
        if isinstance(value, Path | date | time):
            return str(value)
        raise TypeError

    return json.dumps({key: plain(options[key]) for key in sorted(options)}, ensure_ascii=False)


def _helpers() -> set[str]:
    return {name for problem in all_problems() for name in problem.helpers}


@cache
def helpers_hash() -> str:
    """A hash of the helpers' results. Hashing their source would redo runs after any tidying."""
    numbers = [number for problem in all_problems() for number in problem.helper_numbers()]
    return hash_bytes(" ".join(f"{x:.10g}" for x in numbers).encode())
