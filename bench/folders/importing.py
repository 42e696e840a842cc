"""Answers that were made elsewhere, checked and added to a result folder as runs with no time."""

import hashlib
import warnings
from dataclasses import replace
from pathlib import Path

from cachegap.bench.planning.plan import run_key
from cachegap.bench.problems.registry import problem_named, problem_of
from cachegap.bench.scoring.execute import scored, unscored_run
from cachegap.bench.solvers import provenance
from cachegap.bench.store.folder import writing
from cachegap.bench.store.records import IMPORTED, Identity, InstanceInfo, Run, Slot
from cachegap.instances.files.names import FileStems
from cachegap.models.errors import InputError, InputWarning, Rejected, suggest
from cachegap.models.protocols import AnyInstance
from cachegap.models.solution import answer_warnings

_SUFFIXES = (".csv", ".txt", ".mat", ".json")


def import_answers(folder: Path, answers: Path, label: str) -> set[str]:
    """Score the placement files in `answers`, store them in the result folder as runs of the solver
    `label`, and return the runs' keys. If any file cannot be read, no run is added."""
    if not isinstance(label, str) or not label.strip():
        raise InputError(f"solver: the label must be some text, not {label!r}")
    with writing(folder, create=False) as database:
        if any(slot.solver == label and slot.setup != IMPORTED for slot in database.slots()):
            raise InputError(f"{folder}: {label!r} is another solver there; choose another label")
        infos = {name: info for name, info in database.instances().items() if not info.variant}
        files, commit, runs = _answer_files(answers, infos, folder), provenance.commit(), {}
        for name, file in files.items():
            run = _run_from_answer(database.instance(infos[name]), file, commit)
            version = replace(IMPORTED, fingerprint=hashlib.sha256(file.read_bytes()).hexdigest())
            runs[Slot(name, label, 0, run_key(infos[name], label, version, 0), IMPORTED)] = run
        for slot, run in runs.items():
            database.add_run(slot, run)
        database.describe([], {label: Identity(IMPORTED.argument, "", "")})
        database.add_slots([], list(runs))
        answered = {slot.instance for slot in database.slots() if slot.solver == label}
    if lacking := [name for name in infos if name not in answered]:
        warnings.warn(
            f"{answers}: has no answer for {len(lacking):,} of {len(infos):,} instances, such as "
            f"{lacking[0]!r}; solvers are ranked on the instances that all of them have",
            InputWarning,
            stacklevel=3,
        )
    return {slot.key for slot in runs}


def _answer_files(answers: Path, infos: dict[str, InstanceInfo], folder: Path) -> dict[str, Path]:
    """Map instance names to the files in `answers` named after them, or raise `InputError`."""
    if not answers.is_dir():
        raise InputError(f"{answers}: must be a folder of answer files")
    stems = FileStems()
    names = {name: name for name in infos} | {stems.of(name): name for name in infos}
    files: dict[str, Path] = {}
    for file in sorted(answers.iterdir()):
        name = names.get(file.stem)
        own = () if name is None else problem_named(infos[name].problem).answer_suffixes
        if file.suffix.lower() not in (*_SUFFIXES, *own) or file.name.startswith("."):
            continue
        if name is None:
            raise InputError(
                f"{file}: {folder} has no instance of that name; {suggest(file.stem, infos):.300}"
            )
        if files.setdefault(name, file) != file:
            raise InputError(f"{file}: {files[name].name} answers the same instance; keep one")
    if not files:
        raise InputError(f"{answers}: has no file that ends in {', '.join(_SUFFIXES)}")
    return files


def _run_from_answer(instance: AnyInstance, file: Path, commit: str) -> Run:
    run = unscored_run(commit)
    try:
        answer = problem_of(instance).read_answer(instance, file)
        for doubt in answer_warnings(answer.details):
            warnings.warn(f"{file}: {doubt}", InputWarning, stacklevel=4)
        return scored(run := replace(run, details=answer.details), instance, answer)
    except Rejected as error:
        return replace(run, message=f"{file.name}: {error}".encode(errors="replace").decode())
