"""Finding which modules and which cachegap names a user's solver uses, as dotted names."""

import ast
import dis
import io
import linecache
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import CodeType, FunctionType, ModuleType
from typing import Any

from cachegap.bench.solvers import state
from cachegap.bench.solvers.sources import Source, imports


@dataclass(frozen=True)
class Pickled:
    """A callable solver, pickled for sending to a worker. It is never stored."""

    data: bytes
    main: bytes  # continues the pickle in `data` with the functions and classes from `__main__`
    uses: frozenset[str]
    words: frozenset[str]  # the global and attribute names in the pickled code
    modules: list[str]  # the user's modules, which the worker imports
    # Each function's file and source lines, by its name and first line. A pickle holds no source,
    # and only a notebook's own process can look up its cells.
    listings: dict[tuple[str, int], tuple[str, dict[int, str]]]


def used_by_sources(sources: Mapping[str, Source], target: str) -> set[str]:
    """Return the dotted names that a solver's sources import or take from `cachegap`. A script's
    main block and functions that the solver cannot call, which may plot results, are ignored."""
    home, _, function = target.partition(":")
    names = set()
    for module, source in sources.items():
        body = [node for node in ast.parse(source.text).body if not _is_main_guard(node)]
        tree = ast.Module(_reachable_statements(body, function) if module == home else body, [])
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


def names_in(sources: Iterable[Source]) -> set[str]:
    """Return the name of every variable, attribute and import in the sources."""
    nodes = (node for source in sources for node in ast.walk(ast.parse(source.text)))
    keys = "id", "attr", "name", "module"
    return {
        word for node in nodes for key in keys for word in str(getattr(node, key, "")).split(".")
    }


def _is_main_guard(node: ast.stmt) -> bool:
    guard = isinstance(node, ast.If) and not node.orelse and ast.unparse(node.test)
    return guard == "__name__ == '__main__'"


def _reachable_statements(body: list[ast.stmt], function: str) -> list[ast.stmt]:
    """Return a module's statements, without the functions that `function` can never call."""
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


def pickle_solver(solver: object, home: str) -> Pickled:
    """Pickle a callable, and record the modules and names it uses. `home` is its module's name."""
    listings, in_main = {}, {}
    modules: set[str] = set()
    imported: set[str] = set()
    words: set[str] = set()

    class Watcher(state.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            whole = super().reducer_override(thing)
            if isinstance(thing, CodeType):
                imported.update(imported_by(thing))
                words.update(thing.co_names)
                numbers = {line for *_, line in thing.co_lines() if line}
                lines = {line: linecache.getline(thing.co_filename, line) for line in numbers}
                listings[thing.co_qualname, thing.co_firstlineno] = thing.co_filename, lines
            elif isinstance(thing, ModuleType):
                imported.add(thing.__name__)
            elif isinstance(module := getattr(thing, "__module__", None), str):
                (imported if whole is NotImplemented else modules).add(module)
                if module == "__main__" and isinstance(thing, type | FunctionType):
                    in_main[thing.__qualname__] = thing
            return whole

    (pickler := Watcher(file := io.BytesIO())).dump(solver)
    data, modules = file.getvalue(), modules | imported
    pickler.dump({name: thing for name, thing in in_main.items() if name.isidentifier()})
    if "cachegap" in modules:
        modules |= {f"cachegap.{word}" for word in words}
    uses = frozenset(modules - {"__main__", "cloudpickle.cloudpickle", state.__name__})
    own = state.own_modules(imported, home)
    return Pickled(data, file.getvalue()[len(data) :], uses, frozenset(words), own, listings)


def imported_by(code: CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            yield step.argval
