"""Inside a run: note each file that the solver opens, by means of Python's audit hooks.

The notes go to a file at once, so that those of a killed run and of its forks are kept too.
"""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from cachegap.bench.dependencies.stamps import Status, is_users, status_of
from cachegap.bench.solvers.command import named_files

# A file that is only `named` may be input or output. `run` is a program that the solver starts.
Use = Literal["read", "named", "written", "run"]

_EVENTS = {"open", "import", "ctypes.dlopen", "sqlite3.connect", "os.rename", "os.remove"}
_EVENTS |= {"subprocess.Popen", "os.system", "os.exec", "os.posix_spawn"}


class Entry(NamedTuple):
    use: Use
    path: str
    relative: bool  # it was named from the folder in which the run started
    status: Status | None


class Journal:
    def __init__(self, path: str) -> None:
        self._file, self._start = os.open(path, os.O_WRONLY | os.O_APPEND), os.getcwd()
        self._seen: set[tuple[Use, str]] = set()

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in _EVENTS:
                self._hear(event, arguments)

        sys.addaudithook(hook)

    def note_libraries(self) -> None:
        """Compiled code loads libraries without telling Python, but Linux knows them."""
        with suppress(OSError):
            lines = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
            for path in {
                line[line.index("/") :] for line in lines if " r-xp " in line and "/" in line
            }:
                if os.path.isfile(path):
                    self._note("named", path)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        for use, name in _uses(event, arguments):
            if not isinstance(name, str | bytes | os.PathLike):
                continue
            path = os.fsdecode(name)
            if os.path.basename(os.path.dirname(path)) != "__pycache__":
                self._note(use, path)
            elif use == "read" and path.endswith(".pyc") and is_users(path):
                # Bytecode can miss an edit made within a second. Python now reads the source.
                raise FileNotFoundError(path)

    def _note(self, use: Use, name: str) -> None:
        with suppress(OSError, ValueError):
            if (use, path := os.path.abspath(name)) not in self._seen and is_users(path):
                self._seen.add((use, path))
                relative = not os.path.isabs(name) and os.getcwd() == self._start
                entry = Entry(use, path, relative, status_of(path))
                os.write(self._file, json.dumps(entry).encode() + b"\n")


def _uses(event: str, arguments: tuple[Any, ...]) -> Iterator[tuple[Use, object]]:
    first = arguments[0]
    if event == "open":
        if (flags := arguments[2]) & (os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL):
            yield "written", first
        else:
            yield "named" if flags & os.O_RDWR else "read", first
    elif event in ("os.rename", "os.remove"):
        yield from (("written", name) for name in arguments[:2])
    elif event == "import":  # the second argument is the file of a compiled module
        yield "run", arguments[1]
    elif event == "ctypes.dlopen":
        yield "run", first
    elif event == "sqlite3.connect":
        yield "named", first
    else:
        line = arguments[1] if len(arguments) > 1 else []
        given = [first, *(line if isinstance(line, list | tuple) else [line])]
        words = [os.fsdecode(w) for w in given if isinstance(w, str | bytes | os.PathLike)]
        folder = os.fsdecode(arguments[2] or "") if event == "subprocess.Popen" else ""
        for name in named_files(words, Path(folder)):
            yield "run", os.path.join(folder, name)


def read_journal(text: bytes) -> Iterator[Entry]:
    for line in text.splitlines():
        with suppress(ValueError):  # a kill can cut the last line short
            use, path, relative, status = json.loads(line)
            yield Entry(use, path, relative, status and Status(*status))
