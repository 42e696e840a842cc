"""Recording which files a run's answer depends on, with a hash of each file's content."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field

from cachegap.bench.dependencies.journal import Entry
from cachegap.bench.dependencies.programs import reachable_code
from cachegap.bench.dependencies.stamps import Status, stamp, status_of
from cachegap.bench.dependencies.watched import Watched
from cachegap.bench.solvers.command import is_code
from cachegap.bench.store.records import ABSENT, OUTPUT, UNKNOWN


@dataclass(frozen=True)
class Used:
    stamps: dict[str, str] = field(default_factory=dict)  # content hashes, by `Place.name`
    written: frozenset[str] = frozenset()  # the paths that the run is known to have written
    statuses: dict[str, Status | None] = field(default_factory=dict)  # of the input files, by path


class Recording:
    """A record of the files that one run uses. They are hashed after the timed part of the run."""

    def __init__(self, watched: Watched) -> None:
        self._watched, place = watched, watched.place
        self._before = {
            name: Entry("read" if name in watched.inputs else "named", path, False, status)
            for name in watched.inputs | watched.named | watched.in_folders
            if (status := status_of(path := place.path(name))) is not None
        }

    def finish(self, journal: Iterable[Entry], start_ns: int) -> Used:
        """Return the content hashes of the run's input files and the paths of its output files.
        `journal` lists the files that it opened, and `start_ns` is its start in file system
        time."""
        place, entries = self._watched.place, list(journal)
        written = frozenset(_written(entries, start_ns))
        programs = {e.path for e in entries if e.use == "run" and is_code(e.path)}
        entries += [
            Entry("named", path, False, status_of(path))
            for path in reachable_code(programs, os.getcwd()) - programs
        ]
        others = written | set(map(place.path, self._watched.sources))
        found = dict(self._before)
        for entry in sorted(entries, key=lambda entry: entry.use != "read"):
            made_by_run = entry.status is not None and entry.status.changed_since(start_ns)
            if (
                not made_by_run
                and entry.path not in others
                and (entry.status or entry.use == "read")
            ):
                name = place.name(entry.path, from_cwd=entry.relative)
                if name not in found or (entry.use == "read" and found[name].use != "read"):
                    found[name] = entry
        stamps = {name: _stamp(entry, written) for name, entry in found.items()}
        statuses = {e.path: e.status for name, e in found.items() if stamps[name] != OUTPUT}
        return Used(stamps, written, statuses)


def _written(entries: list[Entry], start_ns: int) -> set[str]:
    """Return the paths of the run's output files. A file that the run read and left unchanged is
    input, even if the run tried to write it, as `open(path, "x")` does for a missing default."""
    paths = {entry.path for entry in entries if entry.use == "written"}
    return paths - {
        entry.path
        for entry in entries
        if entry.path in paths and entry.use == "read" and _is_untouched(entry, start_ns)
    }


def _is_untouched(entry: Entry, start_ns: int) -> bool:
    now = status_of(entry.path)
    return now is not None and now == entry.status and not now.changed_since(start_ns)


def _stamp(entry: Entry, written: frozenset[str]) -> str:
    if entry.path in written:
        return OUTPUT
    now = ABSENT if entry.status is None else stamp(entry.path)
    if status_of(entry.path) == entry.status:
        return now
    return UNKNOWN if entry.use == "read" else OUTPUT
