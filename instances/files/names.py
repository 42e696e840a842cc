"""Names of files for instances, which may be called anything."""

import re


def file_stem(name: str) -> str:
    """A name cut down to what every file system takes."""
    return re.sub(r"[^A-Za-z0-9._-]+", "_", name).strip("._-")[:150] or "instance"


class FileStems:
    """Hands out stems that differ, even where a file system ignores case."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def of(self, name: str) -> str:
        stem = file_stem(name)
        while stem.lower() in self._taken:
            stem += "_"
        self._taken.add(stem.lower())
        return stem
