"""Sending changed module state, as after `mine.STEPS = 3000`, to a worker along with a function.

A worker imports the modules afresh, and first reports hashes of their values. The caller's values
that differ are sent along with each run, and count in the solver's fingerprint.
"""

import ctypes
import hashlib
import inspect
import io
import random
import sys
import threading
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from functools import cached_property, reduce
from importlib import import_module
from multiprocessing.pool import Pool
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from cachegap.bench.solvers.sources import gather_imported, is_installed
from cachegap.models.errors import InputError

Key = tuple[str, ...]  # a module's name, and the attributes that lead to a value

_FILES = io.TextIOWrapper, io.BufferedReader, io.BufferedWriter
# These cannot be pickled, but importing their module in the worker sets them up again.
_RESOURCES = (
    *_FILES,
    *(type(threading.Lock()), type(threading.RLock()), Executor, Pool),
    *(ctypes.CDLL, vars(ctypes)["_CFuncPtr"]),
)
_DESCRIPTORS: dict[type, str] = {
    property: "fget",
    cached_property: "func",
    staticmethod: "__func__",
    classmethod: "__func__",
}
_PLAIN = {int, float, bytes, tuple, list, dict}
_UNSENDABLE = "cannot be sent"


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that does not copy global or unseeded random generators, since a copy would give
    every run the same numbers."""

    def reducer_override(self, thing: Any) -> Any:
        if thing is vars(random)["_inst"]:  # the generator behind `from random import shuffle`
            return getattr, (random, "_inst")
        if thing is vars(np.random.mtrand)["_rand"]:
            return getattr, (np.random.mtrand, "_rand")
        if isinstance(thing, np.random.Generator):
            entropy = getattr(thing.bit_generator.seed_seq, "entropy", None)
            if isinstance(entropy, int) and entropy >= 2**96:  # an unseeded one has 128 bits
                return _new_generator, (type(thing.bit_generator),)
        return super().reducer_override(thing)


def _new_generator(kind: type[np.random.PCG64]) -> np.random.Generator:
    return np.random.Generator(kind())


class _CanonicalPickler(Pickler):
    """A pickler for hashing only, which gives equal values the same bytes in any process."""

    def persistent_id(self, thing: Any) -> Any:
        kind = type(thing)
        if kind in _PLAIN:
            return None
        if kind is str:
            return thing.encode(errors="surrogatepass")
        if kind in (set, frozenset):
            return sorted(map(digest, thing))
        if thing is sys.stdout or thing is sys.stderr:
            return "a console"
        if kind is np.lib.npyio.NpzFile:
            return [thing.fid]
        if issubclass(kind, _RESOURCES):
            file = thing._name if kind is ctypes.CDLL else kind in _FILES and thing.name
            return [kind.__name__, Path(file).name if isinstance(file, str) else ""]
        if kind is not FunctionType and callable(thing) and (inner := _unwrap(thing)):
            return [kind.__name__, inner.__module__, inner.__qualname__]  # e.g. a Numba function
        return None


def digest(value: object) -> str:
    try:
        _CanonicalPickler(file := io.BytesIO()).dump(value)
    except Exception:  # whatever the value's own methods raise
        return _UNSENDABLE
    return hashlib.sha256(file.getbuffer()).hexdigest()[:16]


def _unwrap(thing: Any) -> FunctionType | None:
    """Return the plain function that `thing` is or wraps, or None if there is none."""
    for kind, attribute in _DESCRIPTORS.items():
        thing = getattr(thing, attribute) if isinstance(thing, kind) else thing
    while inspect.getattr_static(thing, "__wrapped__", None) and not isinstance(thing, type):
        thing = thing.__wrapped__
    return thing if isinstance(thing, FunctionType) else None


def _walk_values(key: Key, holder: Any) -> Iterator[tuple[Key, Any, Any]]:
    """Yield (attribute path, owner, value) for each value in `holder`, a module, class or function
    at the path `key`, and in the classes and functions that it defines."""
    for name, value in list(vars(holder).items()):
        inner, defined = (*key, name), _unwrap(value) or value
        is_submodule = isinstance(value, ModuleType) and value.__name__ == ".".join(inner)
        here = (key[0], ".".join(inner[1:]))
        if isinstance(defined, type | FunctionType) and here == (
            defined.__module__,
            defined.__qualname__,
        ):
            yield from _walk_values(inner, value if isinstance(value, FunctionType) else defined)
            for part in ("__code__", "__defaults__", "__kwdefaults__"):
                if isinstance(defined, FunctionType):
                    yield (*inner, part), defined, getattr(defined, part)
        elif name.isidentifier() and not name.startswith(("__", "_abc_")) and not is_submodule:
            yield inner, holder, value


def _values(modules: Iterable[str]) -> dict[Key, tuple[Any, Any]]:
    found = (entry for name in modules for entry in _walk_values((name,), import_module(name)))
    return {key: (holder, value) for key, holder, value in found}


def _code_without_lines(code: CodeType) -> list[object]:
    """Return a function's bytecode, names and constants, without its line numbers."""
    constants = [
        _code_without_lines(c) if isinstance(c, CodeType) else digest(c) for c in code.co_consts
    ]
    return [code.co_code, code.co_names, constants]


def own_modules(names: Iterable[str], home: str) -> list[str]:
    """Return the user's imported modules among `names`, and those they depend on, recursively. The
    package of the solver's module, `home`, counts as the user's even if it is installed."""
    found, pending = set(), list(names)
    while pending:
        file = getattr(module := sys.modules.get(name := pending.pop()), "__file__", None) or ""
        top = name.partition(".")[0]
        if name in found or top in ("__main__", "cachegap") or not file.endswith(".py"):
            continue
        if top == home.partition(".")[0] or not is_installed(Path(file)):
            found.add(name)
            pending += gather_imported(name)
            for value in vars(module).values():
                owner = value if isinstance(value, type | FunctionType) else type(value)
                if "<" not in owner.__qualname__:  # a lambda or local class is pickled by value
                    pending.append(value.__name__ if owner is ModuleType else str(owner.__module__))
    return sorted(found)


def digests(modules: Iterable[str]) -> dict[Key, str]:
    return {
        key: digest(_code_without_lines(value) if key[-1] == "__code__" else value)
        for key, (_, value) in _values(modules).items()
    }


def changes(
    modules: Collection[str], words: Collection[str], fresh: Mapping[Key, str]
) -> tuple[dict[Key, str], bytes]:
    """Return the hashes and a pickle of the module globals whose hashes differ from `fresh`, which
    holds those of a fresh import. `words` are the names that the solver's pickled code uses.

    Raise `InputError` if a module was edited after import, or a needed value cannot be pickled.
    """
    values, changed, named = _values(modules), {}, set(words)
    for name in modules:
        whole = compile(Path(str(sys.modules[name].__file__)).read_bytes(), name, "exec")
        named.update(*(code.co_names for code in codes_within(whole) if code is not whole))
    for key, now in digests(modules).items():
        module = sys.modules[key[0]]
        if key[-1] == "__code__":
            if now != fresh.get(key) and "@pytest_ar" not in vars(module):  # pytest rewrites code
                raise InputError(
                    f"{module.__file__} has been edited since it was imported; reload it"
                )
        elif now != fresh.get(key) or now == _UNSENDABLE:
            try:
                Pickler(file := io.BytesIO()).dump(values[key][1])
                changed[key] = digest(file.getvalue()) if now == _UNSENDABLE else now
            except Exception as error:  # whatever the value's own methods raise
                if key[-1] in named or key[-1].startswith("__") or now != fresh.get(key):
                    raise InputError(
                        f"{'.'.join(key)} cannot be sent to a worker ({error}); set it up in the "
                        "solver's file, and name the solver as FILE.py:FUNCTION"
                    ) from None
    Pickler(file := io.BytesIO()).dump({key: values[key][1] for key in changed})
    return changed, file.getvalue() if changed else b""


def codes_within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_within(constant)


def restore(state: bytes) -> None:
    """Unpickle the caller's changed module globals, and assign them in this worker's modules."""
    values = cloudpickle.loads(state)
    holders = _values({key[0] for key in values})
    for key, value in values.items():
        module = sys.modules[key[0]]
        holder = holders[key][0] if key in holders else reduce(getattr, key[1:-1], module)
        setattr(holder, key[-1], value)
