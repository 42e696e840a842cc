"""Which modules a user's solver uses, and which of cachegap's names, as dotted names."""

import ast
import dis
import io
import linecache
from collections.abc import Iterator, Mapping
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from cachegap.bench.solvers.sources import Source, imports

# By a function's name and first line: its file and its lines. A pickle has neither, and only a
# notebook's own process can look up its cells.
Listings = dict[tuple[str, int], tuple[str, dict[int, str]]]


def used_by_sources(sources: Mapping[str, Source], target: str) -> set[str]:
    """A script's own `main`, which may well run cachegap and plot, is no part of its solver."""
    home, _, function = target.partition(":")
    names = set()
    for module, source in sources.items():
        body = [node for node in ast.parse(source.text).body if not _is_main_guard(node)]
        tree = ast.Module(_reached(body, function) if module == home else body, [])
        names |= set(imports(tree, source.package(module)))
        nodes = list(ast.walk(tree))
        ours = {
            n.asname or n.name for n in nodes if isinstance(n, ast.alias) and n.name == "cachegap"
        }
        names |= {
            f"cachegap.{node.attr}"
            for node in nodes
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in ours
        }
    return names


def _is_main_guard(node: ast.stmt) -> bool:
    guard = isinstance(node, ast.If) and not node.orelse and ast.unparse(node.test)
    return guard == "__name__ == '__main__'"


def _reached(body: list[ast.stmt], function: str) -> list[ast.stmt]:
    """Without the plain functions that neither the solver nor the module's own statements name."""
    named, rest = {function.partition(".")[0]}, body
    kept: list[ast.stmt] = []
    while True:
        idle = [
            node
            for node in rest
            if isinstance(node, ast.FunctionDef)
            and not node.decorator_list
            and node.name not in named
        ]
        if not (new := [node for node in rest if node not in idle]):
            return kept if named.isdisjoint({"globals", "eval"}) else body
        named |= {n.id for node in new for n in ast.walk(node) if isinstance(n, ast.Name)}
        kept, rest = [*kept, *new], list(idle)


def pickle_and_uses(solver: object) -> tuple[bytes, set[str], Listings]:
    """A callable as it travels to a worker, the names that turn up in doing so, and its source."""
    listings: Listings = {}
    modules: set[str] = set()
    words: set[str] = set()

    class Watcher(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: Any) -> Any:
            if isinstance(thing, CodeType):
                modules.update(imported_by(thing))
                words.update(thing.co_names)
                numbers = {line for *_, line in thing.co_lines() if line}
                lines = {line: linecache.getline(thing.co_filename, line) for line in numbers}
                listings[thing.co_qualname, thing.co_firstlineno] = thing.co_filename, lines
            elif isinstance(thing, ModuleType):
                modules.add(thing.__name__)
            elif isinstance(home := getattr(thing, "__module__", None), str):
                modules.add(home)
            return super().reducer_override(thing)

    Watcher(file := io.BytesIO()).dump(solver)
    if "cachegap" in modules:
        modules |= {f"cachegap.{word}" for word in words}
    return file.getvalue(), modules - {"__main__", "cloudpickle.cloudpickle"}, listings


def imported_by(code: CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            yield step.argval
