"""Import a solver, and make it callable as solve(instance, settings)."""

import importlib.util
import inspect
import io
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from pathlib import Path
from types import CodeType, ModuleType, NoneType
from typing import Any, get_args

from cachegap.bench.problems.registry import problem_named
from cachegap.bench.solvers import state
from cachegap.bench.solvers.program import Program
from cachegap.bench.solvers.sources import FILE_MODULE, ShippedModules, is_installed
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.solvers.usage import imported_by
from cachegap.models.errors import InputError, Unsupported, suggest
from cachegap.models.registry import DEFAULT_PROBLEM
from cachegap.models.solution import Settings

Loaded = Callable[[Any, Settings], Any]


# A process that the solver spawns runs this as its main script.
_MAIN_SCRIPT = """from cachegap.bench.solvers.loading import script_names
globals().update(script_names(__file__))
"""


def preload(spec: SolverSpec, libraries: tuple[str, ...]) -> None:
    """Import the solver's libraries and the instances' `libraries`, but none of the user's code."""
    sys.path[:0] = spec.paths
    for statement in (*spec.preloaded, *(f"import {name}" for name in libraries)):
        with suppress(Exception):  # the solver's own import will report the error
            exec(statement, {})


def load(spec: SolverSpec, scratch: Path) -> Loaded:
    """Return the solver as a callable. The folder `scratch` must last as long as this process."""
    if spec.command is not None:
        return Program(spec.command, scratch)
    solve = bind(function := _load_function(spec, scratch), spec)
    if not spec.built_in:
        _import_ahead(function)
    return solve


def bind(function: Any, spec: SolverSpec) -> Loaded:
    """Return `function` as `solve(instance, settings)`, with its options checked and bound."""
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
    return bound if takes_settings else lambda instance, _: bound(instance)


def _load_function(spec: SolverSpec, scratch: Path) -> Any:
    """Import or unpickle the solver's function, and return it. A solver file is imported under its
    own name where possible, since processes that it spawns import it again by name."""
    sources, (formal, _, attribute) = dict(spec.sources), spec.target.partition(":")
    name = formal
    if formal.startswith(FILE_MODULE):
        stem = Path(sources[formal].path).stem
        if "." in stem or stem in sys.modules or stem in sys.stdlib_module_names:
            (scratch / f"{formal}.py").write_bytes(sources[formal].text)
            sys.path.append(str(scratch))
        else:
            sources[name := stem] = sources.pop(formal)
    ShippedModules(sources)
    sys.modules["__main__"] = main = ModuleType("__main__")
    if spec.pickled is None:
        return import_target(f"{name}:{attribute}")
    function, names = _unpickle(data := spec.pickled.data + spec.pickled.main)
    if names:  # process pools look up a script's functions by name, in parent and children
        vars(main).update(names, __file__=str(script := scratch / "main.py"))
        script.write_text(_MAIN_SCRIPT)
        script.with_suffix(".pickle").write_bytes(data)
    if spec.changed_values:
        state.restore(spec.changed_values)
    return function


def _unpickle(data: bytes) -> tuple[Any, dict[str, Any]]:
    unpickler = pickle.Unpickler(io.BytesIO(data))
    return unpickler.load(), unpickler.load()


def script_names(script: str) -> dict[str, Any]:
    return _unpickle(Path(script).with_suffix(".pickle").read_bytes())[1]


def import_target(target: str) -> Any:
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
        kind = next(kind for kind in get_args(wanted) or [wanted] if kind is not NoneType)
        raise InputError(f"option {key}: must be {kind.__name__}, not {value!r}")
    if isinstance(value, int | float) and not value >= 0:
        raise InputError(f"option {key}: must not be negative")


def _import_ahead(function: Any) -> None:
    """Import the libraries that a solver would import while running, so that runs do not time them.

    The search follows the functions and classes that the solver names, and imports no user module.
    """
    pending, seen = [function], set()
    codes: list[CodeType] = []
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
            codes += (within := list(state.codes_within(thing.__code__)))
            names = {name for code in within for name in code.co_names}
            used = [thing.__globals__[name] for name in names if name in thing.__globals__]
            modules = [vars(module) for module in used if isinstance(module, ModuleType)]
            pending += [*used, *(held[name] for held in modules for name in names if name in held)]
        elif thing is function:
            pending.append(type(thing))
    if any("environ" in code.co_names for code in codes):
        return  # the solver may set an environment variable that a library reads on import
    for code in codes:
        for module in imported_by(code):
            with suppress(Exception):  # the solver will hit the error if it reaches the import
                found = importlib.util.find_spec(module.partition(".")[0])
                if found and is_installed(Path(found.origin or "")):
                    __import__(module, fromlist=code.co_names)


def warm_up(spec: SolverSpec, built_in: Loaded | None) -> None:
    """Run the solver `built_in` on small instances, so that no timed run pays for lazy imports or
    page faults. For a user's solver it is None, and only empty placements are scored."""
    for problem in map(problem_named, spec.traits.problems if spec.traits else [DEFAULT_PROBLEM]):
        for instance in problem.small_instances():
            problem.empty(instance)
            if built_in is not None:
                with suppress(Unsupported):
                    built_in(instance, Settings())
