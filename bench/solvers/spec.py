"""`SolverSpec`: the description from which a worker loads a solver, and the solver's fingerprint.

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

_NAMES_THAT_RUN_SOLVERS = {
    "cachegap.solve",
    "cachegap.run",
    "cachegap.lp_bound",
    "cachegap.functions",
}
_MOST_OPTION_CHARACTERS = 2000


@dataclass(frozen=True)
class SolverSpec:
    label: str  # its name in results
    argument: str  # what to give --solver; empty for a callable
    target: str  # module:function; empty for a callable
    built_in: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    sources: dict[str, Source] = field(default_factory=dict)
    pickled: Pickled | None = None  # set only for a callable
    keywords: str = ""  # the keyword arguments of a `functools.partial`, as JSON
    changed: Mapping[state.Key, str] = field(default_factory=dict)  # see `state.changes`
    changed_values: bytes = b""
    distribution: str = ""  # the installed distribution that provides the entry point
    version: str = ""  # the version of `distribution`
    paths: tuple[str, ...] = ()  # for the worker's sys.path
    command: Command | None = None
    labelled: bool = False  # the user chose the label
    # The name and file that identify the solver, regardless of its version and options.
    identity: tuple[str, str] = ("", "")

    @property
    def traits(self) -> Traits | None:
        return own_code.traits(self.target) if self.built_in else None

    def for_problem(self, problem: Problem[Any]) -> "SolverSpec":
        """Return the spec of the problem's own implementation of this built-in, or else `self`."""
        target = problem.solvers.get(self.built_in)
        return (
            self
            if target is None
            else self._versions.setdefault(target, replace(self, target=target))
        )

    @cached_property
    def _versions(self) -> dict[str, "SolverSpec"]:
        """A cache of this solver's problem-specific specs, by `module:function`."""
        return {}

    @property
    def traced(self) -> bool:
        if self.command is not None:
            return False
        return self._backend is None or find_backend(self._backend).package is not None

    @property
    def reads_own_file(self) -> bool:
        """Whether the solver is a program that is given the instance's original file."""
        return self.command is not None and bool(self.command.placeholders((OWN_FILE,)))

    @cached_property
    def is_random(self) -> bool:
        """Whether the solver's code seems to use random numbers. For built-in solvers, see
        `built_in.RANDOM` instead."""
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
        """A hash of the solver's code, options and libraries that ignores line ends."""
        if self.command is not None:
            code = {name: self.command.lf_hashes[name] for name in self.command.code}
            return self.digest([self.command.words, code, helpers_hash()])
        sources = {name: replace(s, text=with_lf(s.text)) for name, s in self.sources.items()}
        return replace(self, sources=sources).digest(self.surroundings)

    @cached_property
    def surroundings(self) -> list[object]:
        """The solver's library versions, and hashes of the cachegap code and globals it uses."""
        return [self.libraries(), self.our_code, self.helpers, *sorted(self.changed.items())]

    @cached_property
    def preloaded(self) -> tuple[str, ...]:
        if self.command is not None:
            return ("import scipy.io",) if ".mat}" in " ".join(self.command.words) else ()
        return preloading.statements(self.sources, self.target, self.pickled)

    @property
    def process(self) -> tuple[object, ...]:
        """A key that is equal for solvers that can share a worker process. A worker holds none of
        the user's code, but keeps the working folder and the environment that it started with."""
        if self.built_in:
            return (self.fingerprint,)
        return self.preloaded, self.paths, os.getcwd(), frozenset(os.environ.items())

    def digest(self, surroundings: list[object]) -> str:
        """Return a hash of the solver's code and options, and of extra facts in `surroundings`."""
        options = repr(self.options) if _loses_types_in_json(self.options) else self.options
        facts = [self.target, options, self.version, *surroundings]
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode())
        for name in sorted(self.sources):
            digest.update(name.encode() + hashlib.sha256(self.sources[name].text).digest())
        digest.update(self.pickled.data if self.pickled else b"")
        return digest.hexdigest()[:16]

    def libraries(self) -> dict[str, str]:
        """Return the versions of Python and of the solver's libraries on this machine."""
        if self.command is not None:
            return {}
        backend = {} if self._backend is None else installed_version(self._backend)
        python = "{}.{}".format(*sys.version_info)
        return {"python": python, **backend, **provenance.library_versions(self._third_party)}

    @property
    def our_code(self) -> str:
        """A hash of the cachegap source that the solver runs; empty for most users' solvers."""
        return own_code.digest(self._imported)

    @property
    def helpers(self) -> str:
        """A hash of what cachegap's helper functions return; empty if the solver calls none."""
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
        if self._uses & _NAMES_THAT_RUN_SOLVERS:
            targets = [*BUILT_IN.values(), *(t for p in all_problems() for t in p.solvers.values())]
        names = {target.partition(":")[0] for target in targets} | self._uses
        if self._backend is not None:
            names.add(find_backend(self._backend).driver)
        # The modules that define a solver's arguments and result stay compatible, so need no hash.
        types = {p.instance_class.__module__ for p in all_problems()} | {Solution.__module__}
        return own_code.with_imports(names - types - _helpers())

    @cached_property
    def _third_party(self) -> frozenset[str]:
        """The third-party packages that the solver imports, and NumPy, which every solver uses."""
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
    """Return options as JSON, replacing a long or unserialisable value by its type and a hash."""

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
    """Return a hash of what the public helpers, such as `layer_values`, return on fixed input.
    Hashing their source instead would invalidate stored runs after any refactoring."""
    numbers = [number for problem in all_problems() for number in problem.helper_numbers()]
    return hash_bytes(" ".join(f"{x:.10g}" for x in numbers).encode())
