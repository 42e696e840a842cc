"""What a run was made with: code, libraries and machine."""

import hashlib
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from cachegap import heuristics, models

_LIBRARIES = ("cachegap", "numpy", "scipy", "numba", "pyomo", "highspy", "cvxpy")


@cache
def code_hash() -> str:
    """Of the source of the checker and every built-in solver."""
    digest = hashlib.sha256()
    for package in (models, heuristics):
        for file in sorted(Path(str(package.__file__)).parent.rglob("*.py")):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


@cache
def machine() -> dict[str, str]:
    cpu = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        cpu = next(line.partition(":")[2].strip() for line in lines if "model name" in line)
    return {"cpu": cpu, "platform": platform.platform(), "cachegap_source": code_hash()}


def commit() -> str:
    """The git commit of the working directory, or nothing outside a repository."""
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=10).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return ""
