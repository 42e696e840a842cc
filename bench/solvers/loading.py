"""Inside a worker: import a solver, and make it callable as solve(instance, settings)."""

import importlib.util
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, get_args

import numpy as np

from cachegap.bench.solvers.command import Program
from cachegap.bench.solvers.sources import FILE_MODULE, ShippedModules, is_installed
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.solvers.toy import toy_instance
from cachegap.bench.solvers.usage import imported_by
from cachegap.models.checker import check
from cachegap.models.errors import InputError, Unsupported, suggest
from cachegap.models.instance import Instance
from cachegap.models.linear import layer_values
from cachegap.models.solution import Settings, empty_cache

Loaded = Callable[[Instance, Settings], Any]


def load(spec: SolverSpec, scratch: Path) -> Loaded:
    """`scratch` is a folder that lasts as long as this process."""
    if spec.command is not None:
        (program := Program(spec.command, scratch)).prepare(toy_instance())  # for its imports
        return program
    sys.path[:0] = spec.paths
    function = _find(spec, scratch)
    signature = inspect.signature(function)
    named = list(signature.parameters.values())
    takes_settings = len(named) > 1 and (
        named[1].name == "settings"
        or (
            named[1].default is named[1].empty
            and named[1].kind <= named[1].VAR_POSITIONAL
            and named[1].name not in spec.options
        )
    )
    known = [parameter.name for parameter in named[1 + takes_settings :]]
    for key, value in spec.options.items():
        if key not in known and not any(p.kind is p.VAR_KEYWORD for p in named):
            raise InputError(
                f"no option {key!r}: {suggest(key, known) if known else 'it has none'}"
            )
        if spec.built_in:
            _require_type(key, value, signature.parameters[key].annotation)
    try:
        signature.bind(*[None] * (1 + takes_settings), **spec.options)
    except TypeError as error:
        raise InputError(f"it must be callable as solve(instance, settings): {error}") from None
    bound = partial(function, **spec.options)
    solve: Loaded = bound if takes_settings else lambda instance, _: bound(instance)
    if not spec.built_in:
        _import_ahead(function)
    warm_up(spec, solve)
    return solve


def _find(spec: SolverSpec, scratch: Path) -> Any:
    """A solver file is imported under its own name where it can be. The processes that it spawns
    import it again by name, and Numba's cache remembers the name too."""
    sources, (formal, _, attribute) = dict(spec.sources), spec.target.partition(":")
    name = formal
    if formal.startswith(FILE_MODULE):
        stem = Path(sources[formal].path).stem
        if "." in stem or stem in sys.modules or stem in sys.stdlib_module_names:
            (scratch / f"{formal}.py").write_bytes(sources[formal].text)
            sys.path.append(str(scratch))
            os.environ["NUMBA_CACHE_DIR"] = str(scratch)
        else:
            sources[name := stem] = sources.pop(formal)
            # A Numba cache that an earlier release filled still asks for the formal name.
            sys.modules[formal] = ModuleType(formal)
    ShippedModules(sources)
    return pickle.loads(spec.pickled) if spec.pickled else _import(f"{name}:{attribute}")


def _import(target: str) -> Any:
    name, _, attribute = target.partition(":")
    module = importlib.import_module(name)
    function = reduce(lambda at, part: getattr(at, part, None), attribute.split("."), module)  # type: ignore[arg-type, return-value]
    if not callable(function):
        own = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == name
        ]
        raise InputError(
            f"no function {attribute!r}: {suggest(attribute, own) if own else 'the file has none'}"
        )
    return function


def _require_type(key: str, value: object, wanted: Any) -> None:
    if choices := [word for word in get_args(wanted) if isinstance(word, str)]:
        if value not in choices:
            raise InputError(f"option {key}: must be {' or '.join(choices)}, not {value!r}")
    elif isinstance(value, bool) or not isinstance(
        value, int | float if wanted is float else wanted
    ):
        raise InputError(
            f"option {key}: must be {getattr(wanted, '__name__', 'int')}, not {value!r}"
        )
    if isinstance(value, int | float) and not value >= 0:
        raise InputError(f"option {key}: must not be negative")


def _import_ahead(function: Any) -> None:
    """Import the libraries that a solver imports as it runs, or every run would be timed on them.

    This follows the functions and classes that it names, and leaves its own modules for it to run.
    """
    pending, seen = [function], set()
    while pending:
        if id(thing := pending.pop()) in seen:
            continue
        seen.add(id(thing))
        if isinstance(thing, partial):
            pending.append(thing.func)
        elif isinstance(thing, type):
            pending += filter(inspect.isfunction, vars(thing).values())
        elif inspect.isfunction(thing):
            if thing is not function and is_installed(Path(thing.__code__.co_filename)):
                continue
            names = _import_within(thing.__code__)
            used = [thing.__globals__[name] for name in names if name in thing.__globals__]
            modules = [vars(module) for module in used if isinstance(module, ModuleType)]
            pending += [*used, *(held[name] for held in modules for name in names if name in held)]
        elif thing is function:
            pending.append(type(thing))


def _import_within(code: CodeType) -> set[str]:
    """Import the installed modules that this code does, and return all the names that it uses."""
    names = set(code.co_names)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            names |= _import_within(inner)
    for module in imported_by(code):
        with suppress(Exception):  # the solver meets that itself, if it ever gets there
            found = importlib.util.find_spec(module.partition(".")[0])
            if found and is_installed(Path(found.origin or "")):
                __import__(module, fromlist=code.co_names)
    return names


def warm_up(spec: SolverSpec, solve: Loaded) -> None:
    """Spare a run the cost of coming first: the imports that Pyomo and CVXPY put off, and the page
    faults of a new process. A user's solver is not called, since that could change its state."""
    toy = toy_instance()
    if not spec.built_in:
        check(toy, np.minimum(np.argsort(layer_values(toy)[:, 0]), empty_cache(4)))
        return
    for instance in (toy, replace(toy, problem="joint"), replace(toy, size_bits=np.ones(4))):
        with suppress(Unsupported):
            solve(instance, Settings())
