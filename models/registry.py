"""The registry of problems, which says where each part of cachegap finds its code for a problem.

Each part imports only its own code, and only when it first needs it.
"""

from dataclasses import dataclass
from functools import cache
from pkgutil import resolve_name
from typing import Any

from cachegap.models.errors import InputError, suggest


@dataclass(frozen=True)
class Registration:
    """Where to import one problem's harness, scenario, terminal and report code, as module:name."""

    problem: str  # a `Problem`, for the harness
    scenarios: str = ""  # a `Scenarios`, for scenario files and families
    terminal: str = ""  # a `ProblemText`, for what `solve`, `verify` and `inspect` print
    report: str = ""  # a `ProblemReport`, for the report and for explanations


_PAPERS_OTHER_PARTS = (
    "cachegap.instances.scenarios.scenarios:SCENARIOS",
    "cachegap.reports.problems.paper.terminal:TEXT",
    "cachegap.reports.problems.paper.report:REPORT",
)
PROBLEMS = {
    "fixed": Registration("cachegap.bench.problems.paper.problem:FIXED", *_PAPERS_OTHER_PARTS),
    "joint": Registration("cachegap.bench.problems.paper.problem:JOINT", *_PAPERS_OTHER_PARTS),
    "network": Registration(
        "cachegap.bench.problems.network.problem:NETWORK",
        "cachegap.instances.networks.scenarios:SCENARIOS",
        "cachegap.reports.problems.network.terminal:TEXT",
        "cachegap.reports.problems.network.report:REPORT",
    ),
}
DEFAULT_PROBLEM = "fixed"  # assumed for a file that names no problem and no unit


def registration(problem: str) -> Registration:
    """Return where to import the named problem's code from, or raise `InputError` if unknown."""
    if not isinstance(problem, str) or problem not in PROBLEMS:
        raise InputError(f"problem: no problem {problem!r}; {suggest(str(problem), PROBLEMS)}")
    return PROBLEMS[problem]


@cache
def load_part(address: str) -> Any:
    """Import and return the object that is written as module:name."""
    return resolve_name(address)
