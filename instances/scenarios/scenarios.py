"""The scenario files and families of the fixed and the joint problem."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cachegap.instances.drawing import families
from cachegap.instances.files.settings_file import validate
from cachegap.instances.scenarios.case import Case, case_from
from cachegap.instances.scenarios.keys import Scenario
from cachegap.instances.suites.cases import Scenarios, reader_of, scenario_data
from cachegap.models.errors import InputError


class PaperScenarios(Scenarios):
    families = {name: family.draw is not None for name, family in families.FAMILIES.items()}

    def validate(self, data: Mapping[str, Any], path: Path) -> Scenario:
        return validate(Scenario, data, path)

    def read(self, data: Mapping[str, Any], path: Path, changes: Mapping[str, Any]) -> Case:
        return case_from(data, path, changes)

    def family_scenario(self, family: str, changes: Mapping[str, Any], where: str) -> Scenario:
        return families.family_scenario(family, changes, where)[0]

    def generate(self, family: str, seed: int, changes: Mapping[str, Any], where: str) -> Case:
        return families.generate(family, seed, changes, where)


SCENARIOS = PaperScenarios()


def read_scenario(path: Path) -> Scenario:
    """Return the validated keys of a fixed or joint scenario file, and refuse any other problem."""
    if reader_of(data := scenario_data(path), path) is not SCENARIOS:
        raise InputError(
            f"{path}: is a {data['problem']} scenario, and this needs a fixed or a joint one"
        )
    return SCENARIOS.validate(data, path)
