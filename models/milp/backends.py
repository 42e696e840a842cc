"""The MILP solvers that `backend=` selects: how each is run, and how far its bound is trusted."""

import re
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module, metadata
from importlib.util import find_spec

from cachegap.models.errors import InputError, require_extra
from cachegap.models.milp.program import RELATIVE_GAP, TOLERANCE

_PYOMO = "cachegap.models.milp.pyomo_solvers"


@dataclass(frozen=True)
class Backend:
    name: str
    # With a Python package, our module named after the back end calls it and records incumbents.
    # Otherwise Pyomo runs the back end, records no incumbents, and can overrun the time limit.
    package: str | None = None
    # The tolerances for `program.widened`. If `gap` is None, the back end's bound is ignored.
    gap: float | None = RELATIVE_GAP
    least: float = TOLERANCE
    whole_seconds: bool = False  # its time limit is in whole seconds, and may be rounded up

    @property
    def driver(self) -> str:
        return _PYOMO if self.package is None else f"cachegap.models.milp.{self.name}"


_TESTED = [
    Backend("highs", "highspy"),
    Backend("scip", "pyscipopt"),
    Backend("gurobi", "gurobipy"),
    Backend("cplex", "cplex"),
    Backend("cbc"),
    # GLPK prunes at 1e-7, and no option changes that.
    Backend("glpk", gap=1e-6, least=1e-6, whole_seconds=True),
]


def backend_named(name: str) -> Backend:
    """Return the description of the named MILP solver, ignoring Pyomo affixes like `_persistent`.
    An unknown name gets a back end whose bound is not trusted."""
    plain = re.sub(r"^appsi_|_(direct|persistent)(_v2)?$", "", name)
    return next((known for known in _TESTED if known.name == plain), Backend(name, gap=None))


@cache
def find_backend(name: str) -> Backend:
    """Return how to run the named MILP solver here, or raise `InputError` if it is missing."""
    backend = backend_named(name)
    if backend.name == "scip":
        require_extra("scip", "pyscipopt")
    if backend.package is not None:
        if find_spec(backend.package) is not None:
            return backend
        backend = replace(backend, package=None, gap=None)  # its executable may be installed
    if import_module(_PYOMO).find(backend.name) is None:
        raise InputError(f"backend: Pyomo finds no solver {name!r} on this machine")
    return backend


@cache
def installed_version(name: str) -> dict[str, str]:
    """Return {name: version} for the installed package or executable that runs this back end."""
    backend = find_backend(name)
    if backend.package is not None:
        return {backend.package: metadata.version(backend.package)}
    parts = import_module(_PYOMO).find(backend.name).version()
    return {backend.name: ".".join(map(str, parts or ["unknown"]))}
