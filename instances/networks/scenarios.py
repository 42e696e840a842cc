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
        """Return a scenario that just loads `path` if it is a Hash Code input, or else None. That
        is a file whose first line is five whole numbers, or a .in file that is not TOML."""
        if not os.path.isfile(path) or not os.access(path, os.R_OK):
            return None
        with path.open("rb") as file:
            head = file.read(4096).translate(None, b"\0\xef\xbb\xbf\xfe\xff")  # any encoding
        is_named = path.suffix.lower() == ".in" and not re.search(rb"[=#\[]", head)
        if not (is_named or re.match(rb"\s*\d+([ \t]+\d+){4}[ \t]*[\r\n]", head)):
            return None
        name = path.stem if is_named else path.stem.removesuffix(".in") or path.stem
        return {"name": name, "problem": "network", "network": {"file": path.name}}

    def family_scenario(
        self, family: str, changes: Mapping[str, Any], where: str
    ) -> NetworkScenario:
        from cachegap.instances.networks import case

        return case.family_scenario(changes, where)

    def generate(self, family: str, seed: int, changes: Mapping[str, Any], where: str) -> AnyCase:
        from cachegap.instances.networks import case

        return case.generate(seed, changes, where)


SCENARIOS = NetworkScenarios()
