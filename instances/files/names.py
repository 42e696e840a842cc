"""Safe file names for instances, whose own names may contain any character."""

import re


def file_stem(name: str) -> str:
    """Return `name` shortened and reduced to characters that every file system accepts."""
    return re.sub(r"[^A-Za-z0-9._-]+", "_", name).strip("._-")[:150] or "instance"


class FileStems:
    """A source of file name stems that are unique, even on a file system that ignores case."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def of(self, name: str) -> str:
        stem = file_stem(name)
        while stem.lower() in self._taken:
            stem += "_"
        self._taken.add(stem.lower())
        return stem
