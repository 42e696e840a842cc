"""Assigning labels, so that different solvers stay distinct in a result folder across commands."""

import json
import os
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from cachegap.bench.measures.options import options_of
from cachegap.bench.solvers.command import PREFIX
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.store.database import Database
from cachegap.bench.store.records import IMPORTED, Identity, Setup, Slot
from cachegap.instances.files.option_values import without_options
from cachegap.models.errors import InputError, InputWarning


def identity_in(folder: Path, name: str, file: str) -> Identity:
    with suppress(ValueError):  # on Windows, no path leads from one drive to another
        return Identity(name, file, file and os.path.relpath(file, folder.resolve()))
    return Identity(name, file, file)


def stored_argument(database: Database, label: str) -> str | None:
    """Return the `--solver` argument behind a stored label, or None if the label has no runs.

    A solver file's path is made absolute if the file is found, but a `cmd:` command is returned as
    typed. Raise `InputError` if the label stands for a Python callable or for imported answers.
    """
    setups = [s.setup for s in database.slots() if s.solver == label and not s.setup.reference]
    if not setups:
        return None
    if not (argument := setups[-1].argument) or setups[-1] == IMPORTED:
        what = "a function that was passed from Python" if not argument else "imported answers"
        raise InputError(
            f"{database.folder}: {label!r} stands for {what}, and cannot be run by name"
        )
    name, options = without_options(argument)
    identity = database.identities().get(label)
    if identity is None or argument.startswith(PREFIX) or not name.rpartition(":")[0]:
        return argument
    files = (database.folder.resolve() / identity.relative, Path(identity.file))
    file = next((os.path.normpath(file) for file in files if file.is_file()), None)
    return argument if file is None else f"{file}:{name.rpartition(':')[2]}{options}"


def first_free(name: str, taken: Iterable[str]) -> str:
    taken = set(taken)
    return next(text for n in count(1) if (text := f"{name} {n}" if n > 1 else name) not in taken)


class Labels:
    """The names under which a result folder lists solvers. They survive code and option changes."""

    def __init__(self, database: Database) -> None:
        self._database, self._stored = database, database.identities()
        self._setups: dict[str, set[Setup]] = defaultdict(set)
        for slot in database.slots():
            if not slot.setup.reference:
                self._setups[slot.solver].add(slot.setup)
        self._planned: dict[str, SolverSpec] = {}

    @property
    def identities(self) -> dict[str, Identity]:
        folder = self._database.folder
        return {label: identity_in(folder, *spec.identity) for label, spec in self._planned.items()}

    def assign(self, spec: SolverSpec) -> SolverSpec:
        """Return the spec with the label that the result folder has for it, or else an unused one.
        A label that the user chose is kept, and another solver's runs under it are relabelled."""
        if spec.labelled:
            label = spec.label
            if (
                label in self._setups
                and label not in self._planned
                and not self._owns_label(spec, label)
            ):
                self._displace(label, spec)
        else:
            label = self._default_label(spec)
        rival = self._planned.setdefault(label, spec)
        if (rival.identity, rival.fingerprint) != (spec.identity, spec.fingerprint):
            raise InputError(
                f"two different solvers are named {label!r}; give each a label of its own"
            )
        return spec if label == spec.label else replace(spec, label=label)

    def separate_other_options(self, planned: Collection[Slot]) -> None:
        """Keep a solver's stored runs with other options from being averaged with `planned` runs.
        They are removed from the results on planned instances, and relabelled on all others."""
        database, asked = self._database, {(slot.instance, slot.solver) for slot in planned}
        bases = {name: info.base for name, info in database.instances().items()}
        by_key = {s.key: self._planned[s.solver] for s in planned if s.solver in self._planned}
        aside: dict[tuple[str, str], list[Slot]] = defaultdict(list)
        for slot in database.slots():
            spec = self._planned.get(slot.solver)
            if spec is None:  # the row may have been relabelled earlier, and be requested again
                again = by_key.get(slot.key.partition("+")[0])
                if (
                    again
                    and slot.solver.startswith(f"{again.label} (")
                    and self._owns_label(again, slot.solver)
                ):
                    database.withdraw([slot])
            elif (slot.instance, slot.solver) not in asked and (
                options := self._other_options(slot, spec)
            ):
                database.withdraw([slot])
                if (bases[slot.instance], slot.solver) not in asked:
                    aside[slot.solver, options].append(slot)
        for (label, options), slots in aside.items():
            spec = self._planned[label]
            new = first_free(
                f"{label} ({options})", (s for s in self._setups if not self._owns_label(spec, s))
            )
            database.keep_slots([replace(slot, solver=new) for slot in slots])
            database.describe([], {new: identity_in(database.folder, *spec.identity)})
            self._warn(
                f"{label!r} had other options there, and those rows are now listed as {new!r}"
            )

    def _other_options(self, slot: Slot, spec: SolverSpec) -> str:
        """Return a stored run's options as text if known to differ from `spec`'s, or else ""."""
        if slot.setup.reference or slot.setup.fingerprint == spec.fingerprint:
            return ""
        if spec.command is not None:
            return slot.setup.argument if slot.setup.argument != spec.argument else ""
        if (text := options_of(slot, self._database.find_run(slot.key))) is None:
            return ""
        if (options := json.loads(text)) == json.loads(spec.options_json):
            return ""
        return ",".join(f"{key}={value}" for key, value in options.items()) or "no options"

    def _default_label(self, spec: SolverSpec) -> str:
        short, file = spec.label, spec.identity[1]
        longer = [spec.argument] if spec.argument.endswith(short) else []
        longer.append(f"{short} ({file or 'other'})")
        for label in dict.fromkeys([*self._planned, *self._setups]):
            if (label.endswith(f"/{short}") or label in (short, *longer)) and self._owns_label(
                spec, label
            ):
                return label
        taken = self._planned.keys() | self._setups.keys()
        label = next(
            (text for text in (short, *longer) if text not in taken), first_free(longer[-1], taken)
        )
        if label != short and short not in self._planned:
            self._warn(f"{short!r} is another solver there, so this one is listed as {label!r}")
        return label

    def _owns_label(self, spec: SolverSpec, label: str) -> bool:
        if label in self._planned:
            return self._planned[label].identity == spec.identity
        mine = identity_in(self._database.folder, *spec.identity)
        unchanged = any(setup.fingerprint == spec.fingerprint for setup in self._setups[label])
        if (known := self._stored.get(label)) is None:
            return unchanged or any(_could_name(spec, s.argument) for s in self._setups[label])
        # A function is pickled by value, so it is the same solver in any script.
        moved = unchanged and (bool(spec.pickled) or not os.path.exists(known.file))
        if spec.command and any(s.argument == spec.argument for s in self._setups[label]):
            # A command is identified by the first file it names, which may be its own new log.
            named = [spec.command.program, *(spec.command.folder / n for n in spec.command.files)]
            moved |= known.file in map(os.path.realpath, named)
        return moved or (
            known.name == mine.name and (known.file == mine.file or known.relative == mine.relative)
        )

    def _displace(self, label: str, spec: SolverSpec) -> None:
        """Free `label` for `spec` by relabelling its previous owner's stored runs, and warn."""
        known, argument = self._stored.get(label), min(s.argument for s in self._setups[label])
        aside = first_free(
            f"{label} ({argument or (known.name if known else 'earlier')})", self._setups
        )
        earlier = [
            old
            for old in self._setups
            if old.startswith(f"{label} (") and self._owns_label(spec, old)
        ]
        for old, new in [(label, aside), *((old, label) for old in earlier[:1])]:
            self._database.rename_solver(old, new)
            self._setups[new] = self._setups.pop(old)
        self._stored = self._database.identities()
        self._warn(f"{label!r} was another solver there, whose rows are now listed as {aside!r}")

    def _warn(self, text: str) -> None:
        warnings.warn(f"{self._database.folder}: {text}", InputWarning, stacklevel=2)


def _could_name(spec: SolverSpec, argument: str) -> bool:
    """Return whether the `--solver` argument of an old stored run could have meant this solver."""
    old = without_options(argument)[0]
    file, _, function = old.rpartition(":")
    if argument == IMPORTED.argument or not file.endswith(".py"):
        return old == without_options(spec.argument)[0]
    name, own = spec.identity
    parts = tuple(part for part in Path(file).parts if part != "..")
    return function == name and (
        os.path.realpath(file) == own or Path(own).parts[-len(parts) :] == parts
    )
