"""Finding the scripts, binaries and libraries that an external program may run."""

import os
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from pathlib import Path

from cachegap.bench.dependencies.stamps import MOST_FILES, Status, files_under, is_users, status_of
from cachegap.bench.solvers.command import LANGUAGES, LIBRARY, is_code

_MOST_BYTES = 50_000_000  # how much of a file is searched for file names
# MATLAB and Octave search these folders automatically.
_IMPLICIT_FOLDER = re.compile(r"private|[+@].*")


def reachable_code(programs: Iterable[str], cwd: str) -> set[str]:
    """Return the paths of the programs and of all code that they may run, directly or indirectly.

    This covers nearby files in the same language, and code that a file names, such as a script's
    `./build/ga` or a binary's `libga.so`. Other programs in the same folder are left out.
    """
    found: set[str] = set()
    pending = list(programs)
    trees: dict[str, list[str]] = {}
    while pending:
        if (path := pending.pop()) in found:
            continue
        found.add(path)
        if is_users(path) and (status := status_of(path)) is not None:
            folder = os.path.dirname(path)
            if folder not in trees:
                trees[folder] = list(islice(files_under([folder]), MOST_FILES))
            pending += filter(is_users, _referenced_code(path, status, trees[folder], cwd))
    return found


def _referenced_code(path: str, status: Status, tree: list[str], cwd: str) -> Iterator[str]:
    folder, (words, is_text) = os.path.dirname(path), _words(path, status)
    names = {name for word in words for name in word.split("/")}
    suffix = os.path.splitext(path)[1].lower()
    language = next((suffixes for suffixes in LANGUAGES if suffix in suffixes), ())
    for other in tree:
        *above, name = other.removeprefix(os.path.join(folder, "")).split(os.sep)
        if name.lower().endswith(language):
            if not above or above[0] in names or _IMPLICIT_FOLDER.fullmatch(above[0]):
                yield other
        elif (library := LIBRARY.fullmatch(name)) and (name in names or library[1] in names):
            yield other
    for word in words if is_text else []:
        # A path may follow a variable, as in $HERE/../bin/ga, so try each suffix of the path.
        parts = word.split("/")
        for end in ("/".join(parts[n:]) for n in range(len(parts))):
            for start in {folder, cwd}:
                for name in (end, f"{end}.m"):
                    if is_code(file := os.path.normpath(os.path.join(start, name))):
                        yield file


@lru_cache(maxsize=500)
def _words(path: str, status: Status) -> tuple[frozenset[str], bool]:
    """Return the words in a file that could be file names, and whether the file is text."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MOST_BYTES)
    except OSError:
        return frozenset(), False
    if is_text := b"\0" not in data:
        # A comment that mentions another program does not run it.
        data = re.sub(rb"(?m)^\s*(#|%|//).*", b"", data).replace(b"\\", b"/")
        words = re.findall(rb"[\w./+@\x80-\xff-]+", data) + re.findall(rb'"([^"\n]+)"', data)
    else:
        words = re.findall(rb"[\w./+-]{4,}(?=\0)", data)
    return frozenset(word.decode(errors="replace") for word in set(words)), is_text
