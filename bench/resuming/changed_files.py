"""Telling the user which stored runs are kept, and which files have changed since those ran."""

import os
import re
import shlex
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cachegap.bench.dependencies import neighbours
from cachegap.bench.dependencies.stamps import is_users, lf_stamp, stamp
from cachegap.bench.dependencies.watched import Place
from cachegap.bench.planning.plan import Plan
from cachegap.bench.resuming.freshness import Freshness
from cachegap.bench.solvers.command import LANGUAGES
from cachegap.bench.store.database import Database
from cachegap.bench.store.records import ABSENT, UNKNOWN, FileList, Identity, Slot, lists_in
from cachegap.models.errors import InputWarning
from cachegap.models.notices import tell

_MOST_NAMES = 10
_DOCUMENTS = ".md", ".pdf", ".png", ".svg", ".tex", ".html"  # listed last in messages

_WHILE_RUNNING = (
    "{files} changed while {solvers} ran, and is taken for output. If it is input, add {redo}"
)
_OUT_OF_DATE = (
    "{files} changed after some runs of {solvers}, so those rows are out of date. "
    "Run them again before you use them"
)
_BESIDE = (
    "{files} changed since the runs of {solvers}, which are kept. If that is input, name it with "
    "--watch, or add {redo}"
)
# Matches the start of a file written by `baseline`, `export` or `compare`.
_OUR_FILE = re.compile(
    rb'\{"format": \d+,\s+"(instances|runs)": \[|instance,solver,seed,status,|<!-- cachegap gate'
    rb'|<\?xml.*\s+<testsuites name="cachegap"|\[\s+\{\s+"name": ".*, \w+ problem: '
)
_PARQUET_FOOTER_BYTES = 200_000
_SOURCES = tuple(suffix for language in LANGUAGES for suffix in language)


def report_kept_runs(plan: Plan, missing: list[Slot], database: Database) -> None:
    """Tell the user how many runs of each solver are reused, and which files were checked."""
    kept = [s for s in set(plan.slots.values()) - set(missing) if s.version in plan.watched]
    lists, runs = database.file_lists() if kept else {}, Counter(s.version for s in kept)
    for version in filter(runs.__contains__, plan.watched):
        watched, label = plan.watched[version], version[0]
        names = {*watched.sources, *watched.inputs}
        for used in {lists_in(slot.key)[0] for slot in kept if slot.version == version}:
            names |= {name for name, digest in lists[used].inputs.items() if digest != ABSENT}
        paths = set(filter(is_users, map(watched.place.path, names)))
        checked = " and ".join(
            filter(None, ["its code" if plan.specs[version].pickled else "", listed(paths)])
        )
        tell(
            f"Kept {runs[version]:,} stored run{'' if runs[version] == 1 else 's'} of {label} "
            f"after checking {checked or 'the installed version'}. "
            f"To run it again anyway, add {_redo([label])}"
        )


def absorb_output(plan: Plan, freshness: Freshness, database: Database) -> dict[str, set[str]]:
    """Update the stored hashes of files that changed in a solver's folders during this command,
    taking them for output. Return, by solver label, those that no run was seen to write."""
    guesses, lists = {}, database.file_lists()
    besides = (
        {lists_in(key)[1] for key in database.run_keys()} & lists.keys() if plan.watched else ()
    )
    for version, watched in plan.watched.items():
        place, before = watched.place, freshness.beside[version]
        now = freshness.beside[version] = neighbours.snapshot(watched)
        moved = neighbours.differences(before, now, place)
        after, in_use = neighbours.stamps_of(moved, place), freshness.in_use(version)
        for name in besides if moved else ():
            if (then := lists[name]).home == before.home or name in in_use:
                same = {
                    file: after[file]
                    for file in moved
                    if then.files.get(file, ABSENT) == before.files.get(file, ABSENT)
                }
                lists[name] = replace(then, files=then.files | same)
                database.keep_file_list(name, lists[name])
        unsure = moved & before.files.keys() - watched.inputs - watched.sources.keys()
        guesses[version[0]] = {place.path(name) for name in unsure} - freshness.written
    database.commit()
    return guesses


def warn_of_changes(
    plan: Plan,
    freshness: Freshness,
    guesses: dict[str, set[str]],
    given: Iterable[Path],
    database: Database,
) -> None:
    """Warn about files that changed during or since the stored runs of the user's solvers.

    `guesses` holds, by solver label, the changed files that were only assumed to be output. `given`
    holds the command's suite and scenario files, which are not solver input.
    """
    if not (lists := database.file_lists()):
        return
    identities = database.identities()
    runs = {(slot.version, *lists_in(slot.key)) for slot in database.slots()}
    stale: dict[str, set[str]] = defaultdict(set)
    beside: dict[str, set[str]] = defaultdict(set)
    for version, used_name, beside_name in runs:
        if (used := lists.get(used_name)) is None:
            continue
        label, watched = version[0], plan.watched.get(version)
        identity = identities.get(label)
        place = watched.place if watched else _place_now(used, identity, database.folder)
        sources = {} if watched else used.sources
        # A missing file is not a change: it may be on the machine that a merged folder came from.
        stale[label] |= {
            path
            for name, digest in (used.contents | sources).items()
            if stamp(path := place.path(name)) not in (digest, ABSENT) and lf_stamp(path) != digest
        }
        if watched is not None:
            then = lists[beside_name]
            unsure = {place.path(name) for name, digest in then.files.items() if digest == UNKNOWN}
            covered = set(map(place.path, used.inputs)) - unsure
            covered |= {*map(place.path, watched.sources), plan.specs[version].identity[1]}
            for name in neighbours.differences(then, freshness.beside[version], place):
                # A source file added since the run is taken to belong to another solver.
                is_new_source = name not in then.files and name.lower().endswith(_SOURCES)
                if place.path(name) not in covered and not is_new_source:
                    beside[label].add(name if name.startswith("$") else place.path(name))
    ours = set(map(os.path.realpath, given))
    guesses = {label: paths - stale[label] for label, paths in guesses.items()}
    _warn(database.folder, _OUT_OF_DATE, stale)
    for text, found in ((_WHILE_RUNNING, guesses), (_BESIDE, beside)):
        others = {
            label: {p for p in paths if os.path.realpath(p) not in ours and not _is_our_output(p)}
            for label, paths in found.items()
        }
        _warn(database.folder, text, others)


def _place_now(used: FileList, identity: Identity | None, folder: Path) -> Place:
    """Return a stored solver's own and working folders, which may have moved with the results."""
    if identity is not None and identity.file:
        file = os.path.abspath(folder.resolve() / identity.relative)
        if os.path.exists(file):
            then, now = Place(os.path.dirname(identity.file)), Place(os.path.dirname(file))
            return Place(now.path(then.name(used.home)), now.path(then.name(used.cwd)))
    return Place(used.home, used.cwd)


def _is_our_output(path: str) -> bool:
    """Return whether cachegap wrote this file, or is writing it, as in `cachegap run > out.txt`."""
    with suppress(OSError), open(path, "rb") as file:
        if (head := file.read(1000)).startswith(b"PAR1"):
            file.seek(max(0, os.path.getsize(path) - _PARQUET_FOOTER_BYTES))
            return b"cachegap_format" in file.read()
        if _OUR_FILE.match(head):
            return True
        return any(os.path.samestat(os.stat(path), os.fstat(stream)) for stream in (1, 2))
    return False


def _warn(folder: Path, text: str, paths: dict[str, set[str]]) -> None:
    labels = defaultdict(list)
    for label in sorted(paths):
        if paths[label]:
            labels[frozenset(paths[label])].append(label)
    for files, solvers in labels.items():
        message = text.format(files=listed(files), solvers=", ".join(solvers), redo=_redo(solvers))
        warnings.warn(f"{folder}: {message}", InputWarning, stacklevel=2)


def _redo(labels: list[str]) -> str:
    return " ".join(f"--redo {shlex.quote(label)}" for label in labels)


def listed(paths: Collection[str]) -> str:
    """Return the first few paths as text for a message, relative to the working folder."""
    names = sorted(
        (path.removeprefix(os.path.join(os.getcwd(), "")) for path in paths),
        key=lambda name: (name.endswith(_DOCUMENTS), name),
    )
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")
