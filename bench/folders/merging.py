"""Merging result folders, without destroying any stored run."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

from cachegap.bench.planning.labels import identity_in
from cachegap.bench.resuming import upgrades
from cachegap.bench.solvers.built_in import BUILT_IN
from cachegap.bench.solvers.own_code import checker_hash
from cachegap.bench.store.database import Database
from cachegap.bench.store.folder import reading, writing
from cachegap.bench.store.records import (
    CHANCE,
    IMPORTED,
    PERIOD,
    FileList,
    Slot,
    conflicts,
    lists_in,
    renamed,
)
from cachegap.models.errors import InputError, InputWarning


def merge(folders: Sequence[Path], out: Path) -> None:
    """Merge result folders into `out`, keeping the first run of each solver, instance and seed."""
    if not folders:
        raise InputError("merge: name the folders to merge")
    for folder in folders:
        with reading(folder):
            pass
    with writing(out) as database:
        for folder in folders:
            if folder.resolve() != out.resolve():
                with reading(folder) as other:
                    _merge_database(database, other)
        upgrades.rescore(database)


def _merge_database(database: Database, other: Database) -> None:
    (infos, slots, _), known, mine = other.snapshot(), database.instances(), database.slots()

    def same_instance(name: str, new: str) -> bool:
        if new not in known:
            return True
        files = {database.own_file(new), other.own_file(name)} - {b""}
        return known[new].hash == infos[name].hash and len(files) < 2

    bases = _merged_names(
        other.folder, "instance", [n for n, i in infos.items() if not i.variant], same_instance
    )
    moved = {name: renamed(info, bases[info.base]) for name, info in infos.items()}
    # If noisy copies or periods clash with those already in `database`, keep the existing ones.
    clashes = {(i.base, i.variant) for name, i in moved.items() if not same_instance(name, i.name)}
    clashes |= {(base, CHANCE) for base, variant in clashes if variant == PERIOD}
    moved = {name: i for name, i in moved.items() if (i.base, i.variant) not in clashes}
    slots = [replace(s, instance=moved[s.instance].name) for s in slots if s.instance in moved]
    ours, theirs = _by_label(mine), _by_label(slots)
    lists = database.file_lists() | other.file_lists()
    labels = _merged_names(
        other.folder,
        "solver",
        theirs,
        lambda old, new: _same_solver(ours.get(new, []), theirs[old], lists),
    )
    slots = [s if s.setup.reference else replace(s, solver=labels[s.solver]) for s in slots]

    done = database.finished(checker_hash(), count_failures=True)
    held = {(s.instance, s.solver, s.seed): s for s in mine}

    def is_needed(slot: Slot) -> bool:
        """Return whether the planned run is new, or replaces a reference or unfinished run."""
        if (old := held.get((slot.instance, slot.solver, slot.seed))) is None:
            return True
        return (old.setup.reference, old.key not in done) > (slot.setup.reference, False)

    database.absorb(other)
    for old, new in bases.items():
        if new not in known:
            database.keep_own_file(new, other.own_file(old))
    described = database.origins()
    database.describe(
        [
            (moved[n], origin)
            for n, origin in other.origins().items()
            if n in moved and moved[n].name not in described
        ],
        {
            labels[label]: identity_in(database.folder, identity.name, identity.file)
            for label, identity in other.identities().items()
            if label in labels and labels[label] not in ours
        },
    )
    database.add_slots(
        [i for i in moved.values() if i.name not in known], [*filter(is_needed, slots)]
    )


def _merged_names(
    folder: Path, kind: str, names: Collection[str], fits: Callable[[str, str], bool]
) -> dict[str, str]:
    """Map each solver or instance name in `folder` to its name after a merge. It keeps its name if
    `fits(old, new)` allows that, and otherwise becomes NAME@FOLDER, with a warning."""
    found = {}
    for name in names:
        tagged = (f"{name}@{folder.resolve().name}{n if n > 1 else ''}" for n in count(1))
        found[name] = next(
            new
            for new in chain([name], tagged)
            if fits(name, new) and (new == name or new not in names)
        )
        if found[name] != name:
            warnings.warn(
                f"{folder}: its {kind} {name!r} differs from the one merged before, "
                f"and is listed as {found[name]!r}",
                InputWarning,
                stacklevel=2,
            )
    return found


def _by_label(slots: list[Slot]) -> dict[str, list[Slot]]:
    found = defaultdict(list)
    for slot in slots:
        if not slot.setup.reference:
            found[slot.solver].append(slot)
    return dict(found)


def _same_solver(ours: list[Slot], theirs: list[Slot], lists: dict[str, FileList]) -> bool:
    """Return whether two folders' planned runs come from the same solver. A user's solver must have
    the same code and data in both, since two people's ga.py can have the same path."""
    if not ours:
        return True
    arguments = {slot.setup.argument for slot in (*ours, *theirs)}
    if len(arguments) == 1 and min(arguments).partition("[")[0] in BUILT_IN:
        return True
    if arguments == {IMPORTED.argument}:
        keys = {slot.instance: slot.key for slot in ours}
        return all(keys.get(slot.instance, slot.key) == slot.key for slot in theirs)
    mine, others = (
        [lists[name] for name in {lists_in(slot.key)[0] for slot in slots} & lists.keys()]
        for slots in (ours, theirs)
    )
    if set(conflicts(mine + others)) - {*conflicts(mine)}:
        return False
    return {s.setup.fingerprint for s in theirs} <= {s.setup.fingerprint for s in ours}
