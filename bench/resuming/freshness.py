"""Keeping the rows of users' solvers true to their files.

A run is stored with a hash of each file that it used, and counts only while they all match. So an
edit redoes it, and undoing the edit brings it back. Other changes beside a solver are only named.
"""

import os
import uuid
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import cache

from cachegap.bench.dependencies import neighbours
from cachegap.bench.dependencies.recording import Used
from cachegap.bench.dependencies.stamps import lf_stamp, quick_stamp, stamp, status_of
from cachegap.bench.dependencies.watched import Place, Watched
from cachegap.bench.planning.plan import Plan
from cachegap.bench.resuming import upgrades
from cachegap.bench.solvers.hashes import hash_bytes, with_lf
from cachegap.bench.store.database import Database
from cachegap.bench.store.records import (
    ABSENT,
    FAILED,
    OUTPUT,
    UNKNOWN,
    FileList,
    Run,
    Slot,
    lists_in,
)


class Freshness:
    """Decides which stored runs still hold for the runs that one command plans."""

    def __init__(self, plan: Plan, database: Database) -> None:
        self._plan, self._database = plan, database
        self._lists = database.file_lists()
        self._changed = cache(self._changed_files)
        self.redone_for: dict[tuple[str, str], set[str]] = defaultdict(set)  # the changed files
        self.written: set[str] = set()  # the paths that this command's runs are known to write
        # The files beside each solver: before the runs, and after them once `changes` has looked.
        self.beside = {v: neighbours.look(watched) for v, watched in plan.watched.items()}
        self._beside_names = {version: uuid.uuid4().hex[:12] for version in plan.watched}

    def find_runs(self) -> None:
        """Point each slot of a user's solver at its stored run, if one holds for today's files."""
        plan, database = self._plan, self._database
        slots = [slot for slot in plan.slots.values() if slot.version in plan.watched]
        if not slots:
            return
        upgrades.keep_crlf_runs(database, plan, slots)
        stored: dict[str, list[str]] = defaultdict(list)
        for key in database.run_keys():
            if "+" in key:
                stored[key.partition("+")[0]].append(key)
        adopted = self._adopt([slot for slot in slots if slot.key not in stored])
        held = {(s.instance, s.solver, s.seed): s for s in database.slots()}
        for slot in slots:
            before = held.pop(at := (slot.instance, slot.solver, slot.seed), None)
            keys = [key for key in stored[slot.key][::-1] if "~" not in key]
            keys = [key for key in keys if lists_in(key)[0] in self._lists]
            keys.sort(key=lambda key: before is None or key != before.key)
            fresh = (key for key in keys if not self._changed(slot.version, *lists_in(key)))
            # No run is stored under a key that ends in +, so that slot is still to do.
            key = adopted.get(slot.key) or next(fresh, f"{slot.key}+")
            if keys and key.endswith("+"):
                self.redone_for[slot.version] |= self._changed(slot.version, *lists_in(keys[0]))
            plan.slots[at] = replace(slot, key=key)
        # Seeds that this command does not ask for are set aside, as after an edit of the source.
        planned = {(slot.instance, slot.version) for slot in slots}
        database.withdraw(
            slot
            for slot in held.values()
            if (slot.instance, slot.version) in planned
            and self._changed(slot.version, *lists_in(slot.key))
        )

    def _changed_files(self, version: tuple[str, str], used: str, beside: str) -> set[str]:
        if used not in self._lists:  # a run of an earlier release
            return set()
        watched, then = self._plan.watched[version], self._lists[used]
        changed = {
            name
            for name, held in then.inputs.items()
            if _stamps_now(name, watched.place, then) != {held}
        }
        for name in (watched.inputs | watched.in_folders) - then.files.keys():
            if Place(then.home).name(path := watched.place.path(name)) in then.files:
                continue  # it has stayed where it was, and the project has moved
            # The file was not watched at that run. The run still holds if the file is unchanged.
            if self._lists[beside].files.get(name) != quick_stamp(path):
                changed.add(name)
        # A watched file that the runs also wrote counts once somebody else has edited it.
        for name in watched.inputs & (then.files.keys() - then.inputs.keys()):
            held = self._lists[beside].files.get(name)
            if held not in (None, quick_stamp(watched.place.path(name))):
                changed.add(name)
        return changed

    def in_use(self, version: tuple[str, str]) -> set[str]:
        """The names of the lists of files beside this solver that its planned runs have."""
        return {lists_in(s.key)[1] for s in self._plan.slots.values() if s.version == version}

    def with_files(self, slot: Slot, run: Run, used: Used) -> Slot:
        """The slot with the key to store this run under."""
        if (watched := self._plan.watched.get(slot.version)) is None:
            return slot
        self.written |= used.written
        stamps = used.stamps
        if run.status in FAILED:  # a file that it lacked is a case for --retry-failed
            stamps = {name: held for name, held in stamps.items() if held != ABSENT}
        beside = self._beside_names[slot.version]
        if beside not in self._lists:
            self._keep(beside, self.beside[slot.version])
        key = f"{slot.key.partition('+')[0]}+{self._keep_used(watched, stamps)}+{beside}"
        slot = self._plan.slots[slot.instance, slot.solver, slot.seed] = replace(slot, key=key)
        return slot

    def _keep_used(self, watched: Watched, stamps: dict[str, str]) -> str:
        """Store a run's list of files. Those that it did not hash, as on Dask, are hashed now."""
        place = watched.place
        rest = (watched.inputs | watched.in_folders) - stamps.keys()
        stamps = stamps | {name: stamp(place.path(name)) for name in rest}
        sources = {name: hash_bytes(with_lf(text)) for name, text in watched.sources.items()}
        other_ends = {
            name: lf_stamp(path)
            for name, held in sorted(stamps.items())
            if held not in (ABSENT, OUTPUT, UNKNOWN)
            and held == stamp(path := place.path(name)) != lf_stamp(path)
        }
        files = dict(sorted(stamps.items()))
        used = FileList(place.home, place.cwd or os.getcwd(), files, sources, other_ends)
        name = hash_bytes(used.as_json().encode())[:12]
        if name not in self._lists:
            self._keep(name, used)
        return name

    def _keep(self, name: str, files: FileList) -> None:
        self._lists[name] = files
        self._database.keep_file_list(name, files)

    def _adopt(self, slots: list[Slot]) -> dict[str, str]:
        """Runs that an earlier release stored have no lists of files. They are taken to have used
        the files as they are now, and any file that is newer than they are will be named."""
        earlier = upgrades.earlier_runs(self._database, self._plan, slots)
        adopted: dict[str, str] = {}
        by_version = defaultdict(list)
        for slot in slots:
            if slot.key in earlier:
                by_version[slot.version].append(slot)
        for version, own in by_version.items():
            watched, beside = self._plan.watched[version], self.beside[version]
            first = min(self._database.run(earlier[s.key]).provenance["finished"] for s in own)
            names = beside.files.keys() | watched.inputs | watched.named
            newer = _written_since(datetime.fromisoformat(first), watched.place, names)
            files = beside.files | dict.fromkeys(newer, UNKNOWN)
            self._keep(name := uuid.uuid4().hex[:12], replace(beside, files=files))
            used = self._keep_used(
                watched, {n: stamp(watched.place.path(n)) for n in watched.named}
            )
            adopted |= {slot.key: f"{slot.key}+{used}+{name}" for slot in own}
        self._database.copy_runs({new: earlier[key] for key, new in adopted.items()})
        return adopted


def _stamps_now(name: str, place: Place, then: FileList) -> set[str]:
    """After a project has moved, a file outside it may have moved along, or have stayed."""
    paths = {place.path(name)}
    if name.startswith("../"):
        paths.add(Place(then.home).path(name))
    return set(map(stamp, paths)) - {ABSENT} or {ABSENT}


def _written_since(moment: datetime, place: Place, names: set[str]) -> Iterator[str]:
    for name in names:
        status = status_of(place.path(name))
        if status is not None and status.modified_ns / 1e9 > moment.timestamp():
            yield name
