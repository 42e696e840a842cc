"""A solver as a worker can load it, and what its answers depend on.

A run is redone when its solver's fingerprint changes. That covers the solver's own source and
options, the libraries that it imports, and only those parts of cachegap that it uses.
"""

import hashlib
import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

from cachegap.bench.solvers import own_code, provenance
from cachegap.bench.solvers.built_in import BUILT_IN
from cachegap.bench.solvers.command import Command
from cachegap.bench.solvers.sources import Source
from cachegap.bench.solvers.toy import toy_instance
from cachegap.bench.solvers.usage import Listings, used_by_sources
from cachegap.models import linear
from cachegap.models.milp.backends import find_backend, installed_version
from cachegap.models.traits import Traits

# The homes of what a user's solver is given and gives back, which no release may break.
_TYPES = {"cachegap.models.instance", "cachegap.models.solution"}
_HELPERS = {"cachegap.layer_values", "cachegap.cluster_charges", linear.__name__}
_SOLVING = {"cachegap.solve", "cachegap.run", "cachegap.lp_bound", "cachegap.functions"}


@dataclass(frozen=True)
class SolverSpec:
    label: str  # its name in results
    argument: str  # what to give --solver; empty for a callable
    target: str  # module:function; empty for a callable
    built_in: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    sources: dict[str, Source] = field(default_factory=dict)
    pickled: bytes = b""  # a callable, on its way to a worker; never stored
    pickled_uses: frozenset[str] = frozenset()
    listings: Listings = field(default_factory=dict)
    version: str = ""  # of the distribution that holds it
    paths: tuple[str, ...] = ()  # for the worker's sys.path
    command: Command | None = None
    labelled: bool = False  # the user chose the label
    # Which solver it is, whatever its version and options: a name, and the file that it is in.
    identity: tuple[str, str] = ("", "")

    @property
    def traits(self) -> Traits | None:
        return own_code.traits(self.built_in) if self.built_in else None

    @property
    def traced(self) -> bool:
        if self.command is not None:
            return False
        return self._backend is None or find_backend(self._backend).package is not None

    @cached_property
    def fingerprint(self) -> str:
        if self.command is not None:
            return self.digest([self.command.words, self.command.files, helpers_hash()])
        return self.digest([self.libraries(), self.our_code, self.helpers])

    @property
    def process(self) -> tuple[str, ...]:
        """Solvers share a worker if this is equal. Two copies of one file may read other data."""
        return self.fingerprint, *self.identity, str(self.command and self.command.folder)

    def digest(self, surroundings: list[object]) -> str:
        """A hash of the solver itself, and of these facts."""
        facts = [self.target, self.options, self.version, *surroundings]
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode())
        for name in sorted(self.sources):
            digest.update(name.encode() + hashlib.sha256(self.sources[name].text).digest())
        digest.update(self.pickled)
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
        return own_code.digest(self._reach)

    @property
    def helpers(self) -> str:
        """A hash of what `layer_values` and `cluster_charges` give, if it uses either."""
        return helpers_hash() if self._uses & _HELPERS else ""

    @property
    def _backend(self) -> str | None:
        default = self.traits and self.traits.backend
        return str(self.options.get("backend", default)) if default else None

    @cached_property
    def _uses(self) -> set[str]:
        return used_by_sources(self.sources, self.target) | self.pickled_uses

    @cached_property
    def _reach(self) -> set[str]:
        """Every name that it leads to, through cachegap's modules."""
        targets = list(BUILT_IN.values()) if self._uses & _SOLVING else [self.target]
        names = {target.partition(":")[0] for target in targets} | self._uses
        if self._backend is not None:
            names.add(find_backend(self._backend).driver)
        return own_code.reach(names - _TYPES - _HELPERS)

    @cached_property
    def _outside(self) -> frozenset[str]:
        """The top-level packages that it imports. Every solver is handed NumPy's arrays."""
        tops = {name.partition(".")[0] for name in self._reach} | {"numpy"}
        own = {name.partition(".")[0] for name in self.sources} | {"cachegap", ""}
        return frozenset(tops - own - sys.stdlib_module_names)


@cache
def helpers_hash() -> str:
    """Of their results and not their source, so that tidying them up redoes no user's runs."""
    toy = toy_instance()
    numbers = [*linear.layer_values(toy).ravel(), *linear.cluster_charges(toy)]
    return hashlib.sha256(" ".join(f"{x:.10g}" for x in numbers).encode()).hexdigest()[:16]
