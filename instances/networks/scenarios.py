"""The scenario files and the family of the network problem.

The other modules in this folder load SciPy, which is slow, so they are imported only when needed.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cachegap.instances.files.settings_file import validate
from cachegap.instances.networks.keys import NetworkScenario
from cachegap.instances.suites.cases import AnyCase, Scenarios


class NetworkScenarios(Scenarios):
    section, families = "network", {"geometric": True}

    def validate(self, data: Mapping[str, Any], path: Path) -> NetworkScenario:
        return validate(NetworkScenario, data, path)

    def read(self, data: Mapping[str, Any], path: Path, changes: Mapping[str, Any]) -> AnyCase:
        from cachegap.instances.networks import case

        return case.read_case(data, path, changes)

    def implied_keys(self, path: Path) -> dict[str, Any] | None:
        """Return a scenario that just loads `path` if it is a Hash Code .in file, or else None."""
        if path.suffix.lower() != ".in" or not os.path.isfile(path):
            return None
        with path.open("rb") as file:
            is_toml = re.search(rb"[=#\[]", file.read(4096))
        return None if is_toml else {"problem": "network", "network": {"file": path.name}}

    def family_scenario(
        self, family: str, changes: Mapping[str, Any], where: str
    ) -> NetworkScenario:
        from cachegap.instances.networks import case

        return case.family_scenario(changes, where)

    def generate(self, family: str, seed: int, changes: Mapping[str, Any], where: str) -> AnyCase:
        from cachegap.instances.networks import case

        return case.generate(seed, changes, where)


SCENARIOS = NetworkScenarios()
