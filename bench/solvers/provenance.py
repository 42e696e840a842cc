"""The provenance of a run: the code, library versions and machine that produced it."""

import platform
import re
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from cachegap.bench.solvers.own_code import source_hash

_LIBRARIES = ("cachegap", "numpy", "scipy", "numba", "pyomo", "highspy", "cvxpy", "pyscipopt")


@cache
def versions() -> dict[str, str]:
    found = {name: _version(name) for name in _LIBRARIES if _version(name)}
    return {"python": platform.python_version(), **found}


@cache
def _distributions(packages: frozenset[str]) -> list[str]:
    """Return the distributions that provide the packages, and the numerical ones they require."""
    others = metadata.packages_distributions() if packages - set(_LIBRARIES) else {}
    found = {name for package in packages for name in others.get(package, [package])}
    for name in found - {"numpy"}:
        with suppress(metadata.PackageNotFoundError):
            needs = [line for line in metadata.requires(name) or [] if "extra ==" not in line]
            found |= {re.split(r"[^\w-]", line)[0].lower() for line in needs} & set(_LIBRARIES)
    if found & {"pyomo", "cvxpy"}:  # both can call HiGHS without declaring it as a requirement
        found.add("highspy")
    return sorted({name.lower() for name in found} - {"cachegap"})


def library_versions(packages: frozenset[str]) -> dict[str, str]:
    """Return the version of each installed library that these top-level packages rely on."""
    found = {name: versions().get(name) or _version(name) for name in _distributions(packages)}
    return {name: version for name, version in found.items() if version}


@cache
def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return ""


@cache
def machine() -> dict[str, str]:
    cpu = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        cpu = next(line.partition(":")[2].strip() for line in lines if "model name" in line)
    return {"cpu": cpu, "platform": platform.platform(), "cachegap_source": source_hash()}


def commit() -> str:
    """Return the git commit of the working directory, or "" outside a repository."""
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=10).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return ""
