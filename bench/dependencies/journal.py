"""The journal in which a run records each of the user's files that the solver opens."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.util import source_from_cache
from pathlib import Path
from typing import NamedTuple

from cachegap.bench.dependencies import taps
from cachegap.bench.dependencies.stamps import Status, is_users, status_of


class Entry(NamedTuple):
    use: taps.Use
    path: str
    relative: bool  # the solver gave the path relative to the run's initial working folder
    status: Status | None


class Journal:
    def __init__(self, keep: Callable[[Entry], object], ignored: str) -> None:
        """Pass each new use of a user's file to `keep`, unless it is in the folder `ignored`."""
        self._keep, self._start = keep, os.getcwd()
        self._seen: set[tuple[taps.Use, str]] = set()
        self._ignored = ignored

    def note_libraries(self) -> None:
        """Record the loaded shared libraries (Linux only), which C code can load unobserved."""
        with suppress(OSError):
            lines = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
            for line in lines:
                if " r-xp " in line and "/" in line:
                    self._note("named", line[line.index("/") :])

    def note_use(self, use: taps.Use, path: str) -> None:
        """Record that the solver read, wrote or ran a file. If it imports a user's .pyc file, raise
        `FileNotFoundError` instead, which makes Python fall back on the source."""
        if (source := _source_of(path)) is None:
            self._note("read" if use == "imported" else use, path)
        elif use == "imported" and is_users(source):
            # A .pyc file can miss an edit made within a second, so make Python read the source.
            raise FileNotFoundError(path)

    def _note(self, use: taps.Use, name: str) -> None:
        with suppress(OSError, ValueError):
            if (use, path := os.path.abspath(name)) in self._seen:
                return
            if is_users(path) and not path.startswith(self._ignored) and not os.path.isdir(path):
                self._seen.add((use, path))
                relative = not os.path.isabs(name) and os.getcwd() == self._start
                self._keep(Entry(use, path, relative, status_of(path)))


def _source_of(path: str) -> str | None:
    """Return the source file of a .pyc file, or None for any other path."""
    with suppress(ValueError):
        return os.path.abspath(source_from_cache(path)) if path.endswith(".pyc") else None
    return None


def writing_to(path: Path) -> Callable[[Entry], object]:
    """Return a function that appends an entry to `path` unbuffered, so that a kill loses none."""
    file = os.open(path, os.O_WRONLY | os.O_APPEND)
    return lambda entry: os.write(file, json.dumps(entry).encode() + b"\n")


def read_journal(text: bytes) -> Iterator[Entry]:
    for line in text.splitlines():
        with suppress(ValueError):  # a kill can cut the last line short
            use, path, relative, status = json.loads(line)
            yield Entry(use, path, relative, status and Status(*status))
