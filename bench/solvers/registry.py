"""Resolving a solver's name or function to a `SolverSpec`, without importing the solver."""

import inspect
import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

from cachegap.bench.problems.interface import REFERENCE, Problem
from cachegap.bench.solvers.built_in import BUILT_IN, DEFAULT
from cachegap.bench.solvers.command import PREFIX, parse_command
from cachegap.bench.solvers.sources import (
    FILE_MODULE,
    Source,
    gather,
    gather_imported,
    is_installed,
)
from cachegap.bench.solvers.spec import SolverSpec, as_json
from cachegap.bench.solvers.usage import pickle_solver
from cachegap.instances.files import option_values
from cachegap.models.errors import InputError, suggest
from cachegap.models.solution import Solver

ENTRY_POINTS = "cachegap.solvers"

Solvers = Iterable[str | Solver] | Mapping[str, str | Solver]


def resolve_all(solvers: Solvers, folder: Path = Path()) -> list[SolverSpec]:
    if isinstance(solvers, Mapping):
        return [_labelled(resolve(solver, folder), name) for name, solver in solvers.items()]
    return [
        resolve(s, folder)
        for s in ([solvers] if isinstance(solvers, str) or callable(solvers) else solvers)
    ]


def version_for(spec: SolverSpec, problem: Problem[Any]) -> SolverSpec:
    """Return the problem's own implementation of a built-in solver, or else `spec` itself."""
    if spec.built_in == REFERENCE != problem.reference:
        own = resolve(problem.reference)
        spec = replace(own, label=spec.label, argument=spec.argument, options=spec.options)
    return spec.for_problem(problem)


def _labelled(spec: SolverSpec, label: str) -> SolverSpec:
    if not isinstance(label, str) or not label.strip():
        raise InputError(
            f"solver {spec.argument or spec.label}: its label must be some text, not {label!r}"
        )
    return replace(spec, label=label, labelled=True)


def resolve(solver: str | Solver, folder: Path = Path()) -> SolverSpec:
    """Return a description from which a worker can load a solver, given as a function or a string.

    A string is a `cmd:` command, or else a built-in name, entry point or `FILE.py:FUNCTION` with
    optional `[key=value]`. It may start with `LABEL=`. Its paths are relative to `folder`.
    """
    if not isinstance(solver, str):
        return _from_callable(solver)
    if (solver := solver.strip()).startswith(PREFIX):
        command = parse_command(solver.removeprefix(PREFIX), folder)
        return SolverSpec(
            solver, solver, "", command=command, identity=(PREFIX, str(command.home.resolve()))
        )
    name, suffix = option_values.without_options(solver)
    file, _, function = name.rpartition(":")
    if (labelled := re.match(r"([^=\[]*)=(.*)", solver, re.DOTALL)) and not os.path.isfile(
        folder / file
    ):
        return _labelled(resolve(labelled[2], folder), labelled[1].strip())
    if not name:
        raise InputError("solver: the name is empty")
    options = options_in(suffix, solver)
    # Some built-in names were added after entry points, so a user's entry point of that name wins.
    if name in DEFAULT or (
        name in BUILT_IN and name not in metadata.entry_points(group=ENTRY_POINTS).names
    ):
        return SolverSpec(
            name + suffix, name + suffix, BUILT_IN[name], name, options, identity=(name, "")
        )
    if file.endswith(".py") and function.isidentifier():
        path = folder / file
        if not path.is_file():
            raise InputError(f"{path}: no such solver file")
        module = FILE_MODULE + re.sub(r"\W", "_", path.stem)
        return SolverSpec(
            label=f"{path.name}:{function}{suffix}",
            argument=f"{path}:{function}{suffix}",
            target=f"{module}:{function}",
            options=options,
            sources=gather(module, path.resolve(), path.resolve().parent),
            paths=(str(path.resolve().parent),),
            identity=(function, str(path.resolve())),
        )
    points = metadata.entry_points(group=ENTRY_POINTS)
    if name in points.names:
        point = points[name]
        return SolverSpec(
            label=name + suffix,
            argument=name + suffix,
            target=f"{point.module}:{point.attr}",
            options=options,
            sources=_package_sources(point.module),
            distribution=point.dist.name if point.dist else "",
            version=point.dist.version if point.dist else "",
            paths=tuple(sys.path),
            identity=(name, ""),
        )
    if ".py" in name:
        raise InputError(f"solver {solver!r}: name the function too, as in mine.py:solve")
    raise InputError(f"no solver {name!r}: {suggest(name, [*BUILT_IN, *sorted(points.names)])}")


def options_in(brackets: str, solver: str) -> dict[str, Any]:
    options = option_values.options(brackets)
    if not all(key.isidentifier() for key in options):
        raise InputError(f"solver {solver!r}: write options as [key=value,key=[a,list]]")
    return options


def _package_sources(module: str) -> dict[str, Source]:
    """Return the sources of an importable module and its local imports, without running them."""
    top, *rest = module.split(".")
    for finder in sys.meta_path:
        if (spec := finder.find_spec(top, None)) is not None and spec.origin:
            origin = Path(spec.origin)
            root = origin.parents[1] if origin.name == "__init__.py" else origin.parent
            stem = root.joinpath(top, *rest)
            for file in (stem / "__init__.py", stem.with_suffix(".py")):
                if file.is_file():
                    return gather(module, file, root)
    return {}


def label_of(solver: Solver) -> str:
    if not callable(solver):
        raise InputError(f"solver: must be a name or a function, not {solver!r}")
    inner, suffix = solver, ""
    if isinstance(solver, partial):
        inner, suffix = solver.func, f"[{','.join(f'{k}={v}' for k, v in solver.keywords.items())}]"
    return getattr(inner, "__name__", type(inner).__name__) + suffix


def _from_callable(solver: Solver) -> SolverSpec:
    label, inner = label_of(solver), solver.func if isinstance(solver, partial) else solver
    home = inspect.getmodule(inner)
    try:
        pickled = pickle_solver(solver, home.__name__ if home else "")
    except Exception as error:  # pickling the objects that it refers to can raise anything
        raise InputError(f"solver {label}: cannot be sent to a worker: {error}") from None
    # A script's or notebook's function is pickled by value. Gather the modules it uses for hashing.
    modules = [home]
    if home is None or home.__name__ == "__main__":
        modules = [inspect.getmodule(used) for used in getattr(inner, "__globals__", {}).values()]
    sources: dict[str, Source] = {}
    for name in sorted({module.__name__ for module in modules if module} - {"__main__"}):
        file = getattr(sys.modules[name], "__file__", None) or ""
        own = file.endswith(".py") and name.partition(".")[0] != "cachegap"
        if own and (sys.modules[name] is home or not is_installed(Path(file))):
            sources |= gather_imported(name)
    place = getattr(home, "__file__", None) or ""
    return SolverSpec(
        label,
        "",
        "",
        sources=sources,
        pickled=pickled,
        keywords=as_json(solver.keywords) if isinstance(solver, partial) else "",
        paths=tuple(sys.path),
        identity=(
            getattr(inner, "__qualname__", type(inner).__qualname__),
            place and os.path.realpath(place),
        ),
    )
