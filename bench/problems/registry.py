"""Finding the `Problem` of a name or of an instance."""

from typing import Any

from cachegap.bench.problems.interface import Problem
from cachegap.models.protocols import AnyInstance
from cachegap.models.registry import PROBLEMS, load_part, registration


def problem_named(name: str) -> Problem[Any]:
    problem: Problem[Any] = load_part(registration(name).problem)
    return problem


def problem_of(instance: AnyInstance) -> Problem[Any]:
    return problem_named(instance.problem)


def all_problems() -> list[Problem[Any]]:
    return list(map(problem_named, PROBLEMS))


def validated(instance: AnyInstance) -> AnyInstance:
    found: AnyInstance = problem_of(instance).validated(instance)
    return found
