"""The libraries that a worker imports once, ahead of the runs that are forked from it.

This only saves time, and must change no answer. So it is limited to libraries that draw no random
numbers and start no threads on import, and to imports that come before any other statement, which
could set an environment variable for them.
"""

import ast
import sys
from collections.abc import Iterator, Mapping

from cachegap.bench.solvers.sources import Source, imports
from cachegap.bench.solvers.usage import Pickled

_SAFE = {"cachegap", "cvxpy", "matplotlib", "networkx", "numba", "numpy", "pandas", "pyomo"}
_SAFE |= {"scipy", "sklearn"}


def statements(
    sources: Mapping[str, Source], target: str, pickled: Pickled | None
) -> tuple[str, ...]:
    """Import statements. A callable's libraries are imported already where it comes from, and the
    worker inherits the environment variables from there."""
    safe = _SAFE - sources.keys()
    allowed = safe | (sys.stdlib_module_names - sources.keys())
    homes = pickled.modules if pickled else [target.partition(":")[0]]
    found = [
        ast.unparse(node)
        for home in homes
        if home in sources and (pickled or "." not in home)  # its package would run before it
        for node, tops in _leading_imports(sources[home], allowed)
        if tops & safe
    ]
    used = [name for name in (pickled.uses if pickled else []) if name in sys.modules]
    return (*found, *(f"import {name}" for name in sorted(used) if name.split(".")[0] in safe))


def _leading_imports(source: Source, allowed: set[str]) -> Iterator[tuple[ast.stmt, set[str]]]:
    """The imports at the top of a file, each with the top-level packages that it names."""
    module = ast.parse(source.text)
    for node in module.body[ast.get_docstring(module) is not None :]:
        tops = {name.partition(".")[0] for name in imports(node, "relative")}
        if not isinstance(node, ast.Import | ast.ImportFrom) or not tops <= allowed:
            return
        yield node, tops
