"""The MILP solvers behind `backend=`: how each is reached, and how far its word is taken."""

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
    # If it has a Python package, our module of the same name calls that and records incumbents.
    # Otherwise Pyomo runs it, which records none and can overrun the time limit.
    package: str | None = None
    # What its bound is widened by: see `program.widened`. With no gap, it proves nothing.
    gap: float | None = RELATIVE_GAP
    least: float = TOLERANCE
    whole_seconds: bool = False  # it takes no other time limit, so it may round up into the slack

    @property
    def driver(self) -> str:
        """The module that runs it."""
        return _PYOMO if self.package is None else f"cachegap.models.milp.{self.name}"


_TESTED = [
    Backend("highs", "highspy"),
    Backend("scip", "pyscipopt"),
    Backend("gurobi", "gurobipy"),
    Backend("cplex", "cplex"),
    Backend("cbc"),
    # It prunes at 1e-7, and no option changes that.
    Backend("glpk", gap=1e-6, least=1e-6, whole_seconds=True),
]


def backend_named(name: str) -> Backend:
    """Pyomo's several names for one solver, such as `cplex_persistent`, all mean that solver."""
    plain = re.sub(r"^appsi_|_(direct|persistent)(_v2)?$", "", name)
    return next((known for known in _TESTED if known.name == plain), Backend(name, gap=None))


@cache
def find_backend(name: str) -> Backend:
    """The back end as it is installed here, or an `InputError`."""
    backend = backend_named(name)
    if backend.name == "scip":
        require_extra("scip", "pyscipopt")
    if backend.package is not None:
        if find_spec(backend.package) is not None:
            return backend
        backend = replace(backend, package=None, gap=None)  # its program may be there
    if import_module(_PYOMO).find(backend.name) is None:
        raise InputError(f"backend: Pyomo finds no solver {name!r} on this machine")
    return backend


@cache
def installed_version(name: str) -> dict[str, str]:
    """The package or program that a back end's name leads to here, with its version."""
    backend = find_backend(name)
    if backend.package is not None:
        return {backend.package: metadata.version(backend.package)}
    parts = import_module(_PYOMO).find(backend.name).version()
    return {backend.name: ".".join(map(str, parts or ["unknown"]))}
