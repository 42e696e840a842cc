"""The problems by name. Each is imported when it is first needed."""

from pkgutil import resolve_name
from typing import Any

from cachegap.bench.problems.interface import Problem
from cachegap.models.errors import InputError, suggest
from cachegap.models.protocols import AnyInstance

PROBLEMS = {
    "fixed": "cachegap.bench.problems.paper.problem:FIXED",
    "joint": "cachegap.bench.problems.paper.problem:JOINT",
    "network": "cachegap.bench.problems.network.problem:NETWORK",
}
FIRST = "fixed"  # Format 1 began with its unit and its terms, so files do not name those.


def problem_named(name: str) -> Problem[Any]:
    if not isinstance(name, str) or name not in PROBLEMS:
        raise InputError(f"problem: no problem {name!r}; {suggest(str(name), PROBLEMS)}")
    problem: Problem[Any] = resolve_name(PROBLEMS[name])
    return problem


def problem_of(instance: AnyInstance) -> Problem[Any]:
    return problem_named(instance.problem)


def all_problems() -> list[Problem[Any]]:
    return list(map(problem_named, PROBLEMS))


def validated(instance: AnyInstance) -> AnyInstance:
    found: AnyInstance = problem_of(instance).validated(instance)
    return found
