"""Keeping the stored results of users' solvers consistent with the files that they read.

A run is stored with a hash of each file that it used, and is valid only while all hashes match. An
edit causes a rerun, and undoing the edit restores the old run. Changes to other files in the
solver's folders only cause a warning.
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
    """The check of which stored runs are still valid for a plan, given the solvers' files."""

    def __init__(self, plan: Plan, database: Database) -> None:
        self._plan, self._database = plan, database
        self._lists = database.file_lists()
        self._changed = cache(self._changed_files)
        self.redone_for: dict[tuple[str, str], set[str]] = defaultdict(set)  # the changed files
        self.written: set[str] = set()  # the paths that this command's runs are known to write
        # Each solver's neighbouring files. `absorb_output` updates these after the runs.
        self.beside = {v: neighbours.snapshot(watched) for v, watched in plan.watched.items()}
        self._beside_names = {version: uuid.uuid4().hex[:12] for version in plan.watched}

    def find_runs(self) -> None:
        """Update the plan to reuse each stored run of a user's solver whose files are unchanged.
        Outdated runs with seeds that are not planned are removed from the current results."""
        plan, database = self._plan, self._database
        slots = [slot for slot in plan.slots.values() if slot.version in plan.watched]
        if not slots:
            return
        upgrades.keep_crlf_runs(database, plan, slots)
        stored: dict[str, list[str]] = defaultdict(list)
        for key in database.run_keys():
            if "+" in key:
                stored[key.partition("+")[0]].append(key)
        adopted = self._adopt_old_runs([slot for slot in slots if slot.key not in stored])
        held = {(s.instance, s.solver, s.seed): s for s in database.slots()}
        for slot in slots:
            before = held.pop(at := (slot.instance, slot.solver, slot.seed), None)
            keys = [key for key in stored[slot.key][::-1] if "~" not in key]
            keys = [key for key in keys if lists_in(key)[0] in self._lists]
            keys.sort(key=lambda key: before is None or key != before.key)
            fresh = (key for key in keys if not self._changed(slot.version, *lists_in(key)))
            # No run is stored under a key that ends in +, so such a slot will be run.
            key = adopted.get(slot.key) or next(fresh, f"{slot.key}+")
            if keys and key.endswith("+"):
                self.redone_for[slot.version] |= self._changed(slot.version, *lists_in(keys[0]))
            plan.slots[at] = replace(slot, key=key)
        # Withdraw outdated runs with seeds that are not planned, as after an edit of the source.
        planned = {(slot.instance, slot.version) for slot in slots}
        database.withdraw(
            slot
            for slot in held.values()
            if (slot.instance, slot.version) in planned
            and self._changed(slot.version, *lists_in(slot.key))
        )

    def _changed_files(self, version: tuple[str, str], used: str, beside: str) -> set[str]:
        if used not in self._lists:  # the run was stored by a release without file lists
            return set()
        watched, then = self._plan.watched[version], self._lists[used]
        changed = {
            name
            for name, held in then.inputs.items()
            if _stamps_now(name, watched.place, then) != {held}
        }
        for name in (watched.inputs | watched.in_folders) - then.files.keys():
            if Place(then.home).name(path := watched.place.path(name)) in then.files:
                continue  # the project has moved, but this file has not
            # The file was not watched in that run, which stays valid if the file is unchanged.
            if self._lists[beside].files.get(name) != quick_stamp(path):
                changed.add(name)
        # A watched file that the runs also wrote counts as changed once something else edits it.
        for name in watched.inputs & (then.files.keys() - then.inputs.keys()):
            held = self._lists[beside].files.get(name)
            if held not in (None, quick_stamp(watched.place.path(name))):
                changed.add(name)
        return changed

    def in_use(self, version: tuple[str, str]) -> set[str]:
        """Return the IDs of the stored snapshots of a solver's folders that its planned runs refer
        to. `version` is the solver's label and fingerprint."""
        return {lists_in(s.key)[1] for s in self._plan.slots.values() if s.version == version}

    def with_files(self, slot: Slot, run: Run, used: Used) -> Slot:
        """Store the hashes of the files that a run used and of those beside its solver. Add the IDs
        of both lists to the key of the planned run `slot`, in the plan too, and return it."""
        if (watched := self._plan.watched.get(slot.version)) is None:
            return slot
        self.written |= used.written
        stamps = used.stamps
        if run.status in FAILED:  # a failure over a missing file is left to --retry-failed
            stamps = {name: held for name, held in stamps.items() if held != ABSENT}
        beside = self._beside_names[slot.version]
        if beside not in self._lists:
            self._store_list(beside, self.beside[slot.version])
        key = f"{slot.key.partition('+')[0]}+{self._keep_used(watched, stamps)}+{beside}"
        slot = self._plan.slots[slot.instance, slot.solver, slot.seed] = replace(slot, key=key)
        return slot

    def _keep_used(self, watched: Watched, stamps: dict[str, str]) -> str:
        """Store the hashes of a run's files and of all watched files, and return the list's ID."""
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
            self._store_list(name, used)
        return name

    def _store_list(self, name: str, files: FileList) -> None:
        self._lists[name] = files
        self._database.keep_file_list(name, files)

    def _adopt_old_runs(self, slots: list[Slot]) -> dict[str, str]:
        """Copy the runs that earlier releases stored without file hashes, assuming that they used
        the current files. Return a map from each planned run's key to the key of its copy."""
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
            self._store_list(name := uuid.uuid4().hex[:12], replace(beside, files=files))
            used = self._keep_used(
                watched, {n: stamp(watched.place.path(n)) for n in watched.named}
            )
            adopted |= {slot.key: f"{slot.key}+{used}+{name}" for slot in own}
        self._database.copy_runs({new: earlier[key] for key, new in adopted.items()})
        return adopted


def _stamps_now(name: str, place: Place, then: FileList) -> set[str]:
    """Return a file's current hashes. If the file is outside a project that has moved, both its old
    and its new location are hashed."""
    paths = {place.path(name)}
    if name.startswith("../"):
        paths.add(Place(then.home).path(name))
    return set(map(stamp, paths)) - {ABSENT} or {ABSENT}


def _written_since(moment: datetime, place: Place, names: set[str]) -> Iterator[str]:
    for name in names:
        status = status_of(place.path(name))
        if status is not None and status.modified_ns / 1e9 > moment.timestamp():
            yield name
