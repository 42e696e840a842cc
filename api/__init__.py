"""cachegap: how far a cache-placement heuristic is from the optimum.

The names in `__all__` are the public API. Every submodule is private, and may change.

PYTEST_DONT_REWRITE keeps pytest, which loads our plugin, from warning that this package was
imported before it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cachegap.bench.store.records import Run
    from cachegap.checking import check
    from cachegap.folders import compare, import_answers, merge, remove, report, save_baseline
    from cachegap.functions import (
        evaluate,
        generate,
        inspect,
        links,
        load_scenario,
        lp_bound,
        paper,
        run,
        solve,
        verify,
        write_model,
    )
    from cachegap.making import make_instance, make_network, network_from_graph
    from cachegap.models.errors import InputError, InputWarning, Rejected, Unsupported
    from cachegap.models.instance import Instance
    from cachegap.models.linear import cluster_charges, layer_values
    from cachegap.models.network.instance import Network
    from cachegap.models.solution import Settings, Solution
    from cachegap.online import draw_requests, replay
    from cachegap.results import Results
    from cachegap.worst import worst_case

__all__ = [
    "InputError",
    "InputWarning",
    "Instance",
    "Network",
    "Rejected",
    "Results",
    "Run",
    "Settings",
    "Solution",
    "Unsupported",
    "check",
    "cluster_charges",
    "compare",
    "draw_requests",
    "evaluate",
    "generate",
    "import_answers",
    "inspect",
    "layer_values",
    "links",
    "load_scenario",
    "lp_bound",
    "make_instance",
    "make_network",
    "merge",
    "network_from_graph",
    "paper",
    "remove",
    "replay",
    "report",
    "run",
    "save_baseline",
    "solve",
    "verify",
    "worst_case",
    "write_model",
]

# Each name is imported on first use, so that `cachegap --help` does not even load NumPy.
_NAMES_BY_MODULE = {
    "bench.store.records": ("Run",),
    "results": ("Results",),
    "folders": ("compare", "import_answers", "merge", "remove", "report", "save_baseline"),
    "making": ("make_instance", "make_network", "network_from_graph"),
    "worst": ("worst_case",),
    "online": ("draw_requests", "replay"),
    "checking": ("check",),
    "models.errors": ("InputError", "InputWarning", "Rejected", "Unsupported"),
    "models.instance": ("Instance",),
    "models.linear": ("cluster_charges", "layer_values"),
    "models.network.instance": ("Network",),
    "models.solution": ("Settings", "Solution"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("cachegap")
    if name not in __all__:
        raise AttributeError(f"module 'cachegap' has no attribute {name!r}")
    home = next((home for home, names in _NAMES_BY_MODULE.items() if name in names), "functions")
    return getattr(import_module(f"cachegap.{home}"), name)


def __dir__() -> list[str]:
    return __all__
