"""Tracking the files in a solver's folders, which the solver may read without being observed.

Environment variables that its source names are tracked like files, under the name `$VARIABLE`.
"""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from cachegap.bench.dependencies.stamps import MOST_FILES, files_under, quick_stamp
from cachegap.bench.dependencies.watched import Place, Watched
from cachegap.bench.solvers.hashes import hash_bytes
from cachegap.bench.store.records import ABSENT, FileList

_VARIABLE = re.compile(rb"""(?:environ(?:\.get)?|getenv)\s*[\[(]\s*["'](\w+)""")
_MOST_SOURCE_BYTES = 1_000_000


def snapshot(watched: Watched, is_wanted: Callable[[str], bool] = bool) -> FileList:
    """Return a hash of each file in a solver's folders whose path passes `is_wanted`, and of each
    environment variable that its code names. Large files get their size and time instead."""
    place, texts = watched.place, list(watched.sources.values())
    for name in watched.inputs:
        with suppress(OSError), Path(place.path(name)).open("rb") as file:
            texts.append(file.read(_MOST_SOURCE_BYTES))
    names = [f"${name.decode()}" for text in texts for name in _VARIABLE.findall(text)]
    names += map(place.name, filter(is_wanted, islice(files_under(watched.folders), MOST_FILES)))
    return FileList(place.home, place.cwd, stamps_of(names, place))


def stamps_of(names: Iterable[str], place: Place) -> dict[str, str]:
    return {name: _stamp(name, place) for name in names}


def _stamp(name: str, place: Place) -> str:
    if not re.fullmatch(r"\$\w+", name):
        return quick_stamp(place.path(name))
    value = os.environ.get(name[1:])
    return ABSENT if value is None else hash_bytes(os.fsencode(value))


def differences(before: FileList, now: FileList, place: Place) -> set[str]:
    """Return the names of the files and environment variables that differ between two snapshots.
    New files are left out if `before` reached the limit on the number of files."""
    stamps = stamps_of(before.files.keys() - now.files.keys(), place) | now.files
    names = stamps if len(before.files) < MOST_FILES else before.files
    return {name for name in names if before.files.get(name, ABSENT) != stamps[name]}
