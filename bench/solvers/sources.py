"""The source text of a user's solver, which is hashed for resuming and sent to the workers."""

import ast
import importlib.abc
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from cachegap.models.errors import InputError

# This prefix and a file's stem name its module in fingerprints, and when the stem is unusable.
FILE_MODULE = "cachegap_solver_"
_INSTALLED = {Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")}


@dataclass(frozen=True)
class Source:
    path: str
    text: bytes

    def package(self, module: str) -> str:
        """Return the package that the module's relative imports are resolved against."""
        return module if Path(self.path).name == "__init__.py" else module.rpartition(".")[0]


def is_installed(path: Path) -> bool:
    return "site-packages" in path.parts or any(map(path.is_relative_to, _INSTALLED))


def gather(module: str, file: Path, root: Path) -> dict[str, Source]:
    """Return the sources of a module and of all modules under `root` that it imports, recursively.

    For an installed module, only imports from its own package are followed.
    """
    own = module.partition(".")[0] if is_installed(file) else None
    found: dict[str, Source] = {}
    pending = [(module, file), *_locate(_parents(module)[:-1], root)]
    while pending:
        name, path = pending.pop()
        if name in found:
            continue
        found[name] = Source(str(path), path.read_bytes())
        try:
            tree = ast.parse(found[name].text, str(path))
        except (SyntaxError, ValueError) as error:
            line = f"line {error.lineno}: {error.msg}" if isinstance(error, SyntaxError) else error
            raise InputError(f"{path}: {line}") from None
        package = found[name].package(name)
        names = [n for n in imports(tree, package) if own in (None, n.partition(".")[0])]
        pending += _locate(names, root)
    return found


def gather_imported(module: str) -> dict[str, Source]:
    """Return the sources of an already imported module and of its local imports, recursively."""
    path = Path(str(sys.modules[module].__file__)).absolute()
    depth = min(module.count(".") + (path.stem == "__init__"), len(path.parents) - 1)
    return gather(module, path, path.parents[depth])


def _parents(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[: count + 1]) for count in range(len(parts))]


def imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _parents(alias.name)
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            for alias in node.names:
                yield from _parents(".".join(filter(None, [above, node.module, alias.name])))


def _locate(names: Iterable[str], root: Path) -> Iterator[tuple[str, Path]]:
    for name in names:
        stem = root.joinpath(*name.split("."))
        for path in (stem / "__init__.py", stem.parent / f"{stem.name}.py"):
            if name.partition(".")[0] != "cachegap" and path.is_file():
                yield name, path
                break


class _ShippedLoader(SourceFileLoader):
    """A loader that takes a module's code from a `Source`, and its package data from the disk."""

    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, source.path)
        self._text = source.text

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._text, self.path, "exec", dont_inherit=True)


class ShippedModules(importlib.abc.MetaPathFinder):
    """An import hook that loads modules from saved source text. Creating it installs it."""

    def __init__(self, sources: dict[str, Source]) -> None:
        self._sources = sources
        sys.meta_path.insert(0, self)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (source := self._sources.get(name)) is not None:
            file = Path(source.path)
            inside = [str(file.parent)] if file.name == "__init__.py" else None
            return importlib.util.spec_from_file_location(
                name, file, loader=_ShippedLoader(name, source), submodule_search_locations=inside
            )
        if not any(other.startswith(f"{name}.") for other in self._sources):
            return None
        # The name is a namespace package, whose folder a Dask worker may not have.
        if (spec := PathFinder.find_spec(name, path)) is None or spec.origin is not None:
            below = [s for other, s in self._sources.items() if other.rpartition(".")[0] == name]
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(Path(s.path).parent) for s in below]
        return spec
