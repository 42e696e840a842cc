"""From what a user calls a solver to a description that a worker can load. Nothing is imported."""

import inspect
import re
import sys
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

from cachegap.bench.solvers.built_in import BUILT_IN
from cachegap.bench.solvers.sources import Source, gather, is_installed
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.solvers.usage import pickle_and_uses
from cachegap.models.errors import InputError, suggest
from cachegap.models.solution import Solver

ENTRY_POINTS = "cachegap.solvers"

Solvers = Iterable[str | Solver] | Mapping[str, str | Solver]


def resolve_all(solvers: Solvers, folder: Path = Path()) -> list[SolverSpec]:
    if isinstance(solvers, Mapping):
        return [replace(resolve(solver, folder), label=name) for name, solver in solvers.items()]
    specs: dict[str, SolverSpec] = {}
    for solver in [solvers] if isinstance(solvers, str) or callable(solvers) else solvers:
        spec = resolve(solver, folder)
        if spec.label in specs and specs[spec.label].fingerprint != spec.fingerprint:
            if not spec.argument or spec.argument in specs:
                raise InputError(f"two different solvers are named {spec.label!r}; rename one")
            spec = replace(spec, label=spec.argument)
        specs[spec.label] = spec
    return list(specs.values())


def resolve(solver: str | Solver, folder: Path = Path()) -> SolverSpec:
    """A built-in name, entry point or FILE.py:FUNCTION, with any [key=value]; or a callable."""
    if not isinstance(solver, str):
        return _from_callable(solver)
    match = re.fullmatch(r"(.+?)(\[([^\[\]]*)\])?", solver.strip(), re.DOTALL)
    if match is None:
        raise InputError("solver: the name is empty")
    name, suffix, options = match[1], match[2] or "", _options(solver, match[3] or "")
    if name in BUILT_IN:
        return SolverSpec(name + suffix, name + suffix, BUILT_IN[name], name, options)
    file, _, function = name.rpartition(":")
    if file.endswith(".py") and function.isidentifier():
        path = folder / file
        if not path.is_file():
            raise InputError(f"{path}: no such solver file")
        module = "cachegap_solver_" + re.sub(r"\W", "_", path.stem)
        return SolverSpec(
            label=f"{path.name}:{function}{suffix}",
            argument=f"{path}:{function}{suffix}",
            target=f"{module}:{function}",
            options=options,
            sources=gather(module, path.resolve(), path.resolve().parent),
            paths=(str(path.resolve().parent),),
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
            version=point.dist.version if point.dist else "",
            paths=tuple(sys.path),
        )
    if ".py" in name:
        raise InputError(f"solver {solver!r}: name the function too, as in mine.py:solve")
    raise InputError(f"no solver {name!r}: {suggest(name, [*BUILT_IN, *sorted(points.names)])}")


def _options(solver: str, text: str) -> dict[str, Any]:
    options = {}
    for item in filter(str.strip, text.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or not key.isidentifier():
            raise InputError(f"solver {solver!r}: write options as [key=value,key=value]")
        try:
            literal = value.lower() if value in ("True", "False") else value
            options[key] = tomllib.loads(f"value = {literal}")["value"]
        except tomllib.TOMLDecodeError:
            options[key] = value
    return options


def _package_sources(module: str) -> dict[str, Source]:
    """The source behind an importable module, found without running any of it."""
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


def _from_callable(solver: Solver) -> SolverSpec:
    if not callable(solver):
        raise InputError(f"solver: must be a name or a function, not {solver!r}")
    inner, suffix = solver, ""
    if isinstance(solver, partial):
        inner, suffix = solver.func, f"[{','.join(f'{k}={v}' for k, v in solver.keywords.items())}]"
    label = getattr(inner, "__name__", type(inner).__name__) + suffix
    try:
        pickled, uses = pickle_and_uses(solver)
    except Exception as error:  # whatever the objects that it refers to raise
        raise InputError(f"solver {label}: cannot be sent to a worker: {error}") from None
    # A function of a script or notebook travels whole. What it takes from modules is hashed here.
    home = inspect.getmodule(inner)
    modules = [home]
    if home is None or home.__name__ == "__main__":
        modules = [inspect.getmodule(used) for used in getattr(inner, "__globals__", {}).values()]
    sources: dict[str, Source] = {}
    for name in sorted({module.__name__ for module in modules if module} - {"__main__"}):
        file = getattr(sys.modules[name], "__file__", None) or ""
        own = file.endswith(".py") and name.partition(".")[0] != "cachegap"
        if own and (sys.modules[name] is home or not is_installed(Path(file))):
            path = Path(file).absolute()
            root = path.parents[
                min(name.count(".") + (path.stem == "__init__"), len(path.parents) - 1)
            ]
            sources |= gather(name, path, root)
    return SolverSpec(
        label,
        "",
        "",
        sources=sources,
        pickled=pickled,
        pickled_uses=frozenset(uses),
        paths=tuple(sys.path),
    )
