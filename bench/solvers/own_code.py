"""Reading cachegap's own source without importing it, to find imports, hashes and solver traits."""

import ast
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import cachegap
from cachegap import bench, heuristics, instances, models
from cachegap.bench.problems.registry import all_problems
from cachegap.bench.solvers.built_in import BUILT_IN
from cachegap.bench.solvers.hashes import hash_bytes, with_lf
from cachegap.bench.solvers.sources import imports
from cachegap.models.traits import Traits

_FOLDERS = {
    package.__name__: Path(str(package.__file__)).parent
    for package in (models, heuristics, instances, bench)
}
# A checker change only rescores runs, and rewording an error changes no answer.
_NOT_FINGERPRINTED = {"cachegap.models.checker", "cachegap.models.errors"}


def is_ours(file: Path) -> bool:
    return any(map(file.is_relative_to, [Path(cachegap.__file__).parent, *_FOLDERS.values()]))


@cache
def _text(module: str) -> bytes | None:
    """Return the source of a cachegap module, or None for a package or any other name."""
    parts = module.split(".")
    if (folder := _FOLDERS.get(".".join(parts[:2]))) is None or len(parts) < 3:
        return None
    file = folder.joinpath(*parts[2:]).with_suffix(".py")
    return with_lf(file.read_bytes()) if file.is_file() else None


@cache
def _imports(module: str) -> frozenset[str]:
    return frozenset(imports(ast.parse(_text(module) or ""), ""))


def with_imports(names: Iterable[str]) -> set[str]:
    """Return the module names plus all that the cachegap modules among them import, recursively.
    The checker and `errors` are left out, since they cannot change a solver's answer."""
    found, pending = set(), list(names)
    while pending:
        if (name := pending.pop()) not in found and name not in _NOT_FINGERPRINTED:
            found.add(name)
            pending += _imports(name)
    return found


def digest(names: Iterable[str]) -> str:
    """Return a hash of the source of the cachegap modules in `names`, or "" if there are none."""
    texts = [text for name in sorted(names) if (text := _text(name)) is not None]
    return hash_bytes(b"\0".join(texts)) if texts else ""


@cache
def source_hash() -> str:
    """Return a hash of all cachegap source code that a worker could run."""
    return digest(
        ".".join([package, *file.relative_to(folder).with_suffix("").parts])
        for package, folder in _FOLDERS.items()
        for file in folder.rglob("*.py")
    )


@cache
def checker_hash() -> str:
    """Return a hash of the source code that scores a placement."""
    modules = {module for problem in all_problems() for module in problem.scoring_modules}
    return digest(modules | with_imports(name for module in modules for name in _imports(module)))


@cache
def traits(name: str) -> Traits:
    """Return the properties that a built-in solver declares, such as the problems it supports,
    without importing it. `name` is its name or `module:function`."""
    module, _, function = (target := BUILT_IN.get(name, name)).partition(":")
    for node in ast.parse(_text(module) or "").body:
        if isinstance(node, ast.FunctionDef) and node.name == function:
            for call in node.decorator_list:
                if isinstance(call, ast.Call) and ast.unparse(call.func) == Traits.__name__:
                    return Traits(**{str(k.arg): ast.literal_eval(k.value) for k in call.keywords})
    raise TypeError(f"{target} needs a @Traits(...) decorator")
