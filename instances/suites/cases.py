"""A scenario or a family of any problem, as a case that can be built."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cachegap.instances.drawing import families
from cachegap.instances.files import instance_files
from cachegap.instances.files.settings_file import dotted, validate
from cachegap.instances.scenarios import case as paper
from cachegap.instances.scenarios.keys import Scenario
from cachegap.models.errors import InputError, suggest

if TYPE_CHECKING:
    from cachegap.instances.networks.case import NetworkCase

    AnyCase = paper.Case | NetworkCase

# The code for networks imports SciPy, which is slow, so it is imported only when one is met.
_GEOMETRIC = "geometric"
FAMILIES = [*families.FAMILIES, _GEOMETRIC]
_PROBLEMS = ("fixed", "joint", "network")


def is_random(family: str) -> bool:
    return family == _GEOMETRIC or families.FAMILIES[family].draw is not None


def _is_network(data: Mapping[str, Any], path: Path) -> bool:
    if isinstance(problem := data.get("problem", "fixed"), str) and problem not in _PROBLEMS:
        raise InputError(f"{path}: problem: no problem {problem!r}; {suggest(problem, _PROBLEMS)}")
    if problem != "network" and "network" in data:
        raise InputError(f'{path}: network: these keys need problem = "network"')
    return bool(problem == "network")


def read_case(path: Path, changes: Mapping[str, Any] | None = None) -> "AnyCase":
    if not _is_network(data := paper.scenario_data(path, changes), path):
        return paper.case_from(data, path, dotted(changes or {}))
    from cachegap.instances.networks import case as networks

    return networks.read_case(data, path, dotted(changes or {}))


def scenario_name(path: Path, changes: Mapping[str, Any]) -> str:
    """It checks the keys, and reads no other file."""
    if not _is_network(data := paper.scenario_data(path, changes), path):
        return validate(Scenario, data, path).name or path.stem
    from cachegap.instances.networks.keys import NetworkScenario

    return validate(NetworkScenario, data, path).name or path.stem


def family_name(family: str, changes: Mapping[str, Any], where: str) -> str:
    """It checks the keys, and draws nothing."""
    if family != _GEOMETRIC:
        return families.family_scenario(family, changes, where)[0].family
    from cachegap.instances.networks import case as networks

    return networks.family_scenario(changes, where).family


def generate(family: str, seed: int, changes: Mapping[str, Any], where: str) -> "AnyCase":
    if family != _GEOMETRIC:
        return families.generate(family, seed, changes, where)
    from cachegap.instances.networks import case as networks

    return networks.generate(seed, changes, where)


def write_instance(case: "AnyCase", path: Path) -> None:
    """As a `cmd:` solver gets it."""
    if isinstance(case, paper.Case):
        instance_files.write_instance(case.build(), path)
    else:
        from cachegap.instances.networks import exchange

        exchange.write_instance(case.build(), path)
