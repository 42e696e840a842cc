"""Choosing the libraries that a worker imports once, before it forks a process for each run.

Preloading only saves time, and must change no answer. It is therefore limited to libraries that
draw no random numbers and start no threads on import, and to imports that precede all other
statements, since those could set an environment variable that the library reads.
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
    """Return the import statements that a worker can safely execute before it loads the solver.

    A callable's libraries qualify if the caller has imported them, since the worker inherits the
    caller's environment variables.
    """
    safe = _SAFE - sources.keys()
    allowed = safe | (sys.stdlib_module_names - sources.keys())
    homes = pickled.modules if pickled else [target.partition(":")[0]]
    found = [
        ast.unparse(node)
        for home in homes
        if home in sources and (pickled or "." not in home)  # its package's code would run first
        for node, tops in _leading_imports(sources[home], allowed)
        if tops & safe
    ]
    used = [name for name in (pickled.uses if pickled else []) if name in sys.modules]
    return (*found, *(f"import {name}" for name in sorted(used) if name.split(".")[0] in safe))


def _leading_imports(source: Source, allowed: set[str]) -> Iterator[tuple[ast.stmt, set[str]]]:
    """Yield a file's leading imports of `allowed` packages, each with its top-level packages."""
    module = ast.parse(source.text)
    for node in module.body[ast.get_docstring(module) is not None :]:
        tops = {name.partition(".")[0] for name in imports(node, "relative")}
        if not isinstance(node, ast.Import | ast.ImportFrom) or not tops <= allowed:
            return
        yield node, tops
