"""Removing rows from a result folder's current results. Their runs stay stored."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from cachegap.bench.problems.interface import REFERENCE
from cachegap.bench.store.folder import writing
from cachegap.models.errors import InputError, suggest


def remove(folder: Path, solvers: Collection[str], instances: Collection[str]) -> None:
    """Remove these solvers' or instances' runs from the folder's current results, but keep them
    stored. If both are given, remove only those solvers' runs on those instances."""
    if not solvers and not instances:
        raise InputError("remove: name a solver or an instance")
    with writing(folder, create=False) as database:
        infos, slots = database.instances(), database.slots()
        listed = [slot for slot in slots if not slot.setup.reference]
        for kind, names, known in (
            ("solver", solvers, list(dict.fromkeys(slot.solver for slot in listed))),
            ("instance", instances, [name for name, info in infos.items() if not info.variant]),
        ):
            if unknown := [name for name in names if name not in known]:
                raise InputError(
                    f"{folder}: no {kind} {unknown[0]!r}; {suggest(unknown[0], known):.600}"
                )
        gone = [
            s
            for s in listed
            if s.solver in solvers and (not instances or infos[s.instance].base in instances)
        ]
        database.withdraw(gone, [] if solvers else instances)
        # The other rows still need their optimum.
        references = [
            replace(slot, solver=REFERENCE, setup=replace(slot.setup, reference=True))
            for slot in gone
            if slot.solver == slot.setup.argument == REFERENCE and slot.seed == 0
        ]
        database.add_slots([], references)
