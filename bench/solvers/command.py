"""`cmd:` solvers: any program that reads an instance file and writes an answer file."""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cachegap.instances.answers import read_answer
from cachegap.instances.exchange import write_instance
from cachegap.models.checker import Rejected
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance
from cachegap.models.solution import Settings, Solution

PREFIX = "cmd:"
_INSTANCES, _ANSWERS = (
    ("instance.mat", "instance.json"),
    ("answer.csv", "answer.mat", "answer.json"),
)
_PLACEHOLDERS = (*_INSTANCES, *_ANSWERS, "seed", "time_limit")
# Other braces belong to the program, as in MATLAB's c{1}.
_PLACEHOLDER = re.compile(r"\{((?:instance|answer)(?:\.\w+)?|seed|time[_-]?limit)\}")


class ProgramFailed(Exception):
    """It ended with another status than 0."""


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]
    folder: Path  # where it runs
    program: Path
    files: dict[str, str]  # a hash of each file that it names, by that name; the program first

    @property
    def home(self) -> Path:
        """The file that says which solver this is: a program of the user's, or else its script."""
        local = os.sep in self.words[0] and not Path(self.words[0]).is_absolute()
        names = list(self.files)
        return self.program if local or len(names) == 1 else self.folder / names[1]

    def placeholders(self, kinds: tuple[str, ...]) -> list[str]:
        return [kind for kind in kinds if any(f"{{{kind}}}" in word for word in self.words)]


def parse_command(text: str, folder: Path) -> Command:
    where = f"solver {PREFIX}{text}"
    try:
        words = tuple(shlex.split(text))
    except ValueError as error:
        raise InputError(f"{where}: {str(error).lower()}") from None
    for name in _PLACEHOLDER.findall(text):
        if name not in _PLACEHOLDERS:
            raise InputError(
                f"{where}: no placeholder {{{name}}}; there are {_braced(_PLACEHOLDERS)}"
            )
    if sum(f"{{{kind}}}" in text for kind in _ANSWERS) != 1:
        raise InputError(f"{where}: say where the answer goes, with one of {_braced(_ANSWERS)}")
    if operator := next((word for word in words if word in ("<", ">", "|", "&&", "2>&1")), None):
        raise InputError(
            f"{where}: no shell runs this, so {operator} does nothing; use sh -c '...'"
        )
    return _locate(words, folder.resolve(), where)


def _braced(names: tuple[str, ...]) -> str:
    return ", ".join(f"{{{name}}}" for name in names)


def _locate(words: tuple[str, ...], folder: Path, where: str) -> Command:
    if (found := shutil.which(folder / words[0] if os.sep in words[0] else words[0])) is None:
        beside = f"; if it is the file here, write ./{words[0]}" * os.path.isfile(folder / words[0])
        cause = (
            "is no file that can be run" if os.sep in words[0] else f"is not on the PATH{beside}"
        )
        raise InputError(f"{where}: {words[0]} {cause}")
    files = {words[0]: _hash(Path(found))}
    for word in words[1:]:
        # Also a file within a word, as in --weights=w.csv, and the function in --eval "ga(...)".
        parts = [word, word.partition("=")[2], *re.split(r"[\s=,;()'\"]+", word)]
        for name in (*parts, *(f"{part}.m" for part in parts)):
            if name not in files and os.path.isfile(folder / name):
                files[name] = _hash(folder / name)
    return Command(words, folder, Path(found).absolute(), files)


def _hash(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]


class Program:
    """A command in a worker. Only the call is on the clock: not `prepare`, and not `collect`."""

    def __init__(self, command: Command, scratch: Path) -> None:
        self._command = _locate(command.words, command.folder, "on the worker")
        for name, digest in command.files.items():
            if name not in self._command.files or (
                name != command.words[0] and self._command.files[name] != digest
            ):
                raise InputError(
                    f"{command.folder / name}: is missing on the worker, "
                    "or has changed since the runs were planned"
                )
        self._scratch, self._files = scratch, scratch

    def prepare(self, instance: Instance) -> None:
        self._files = Path(tempfile.mkdtemp(dir=self._scratch))
        for kind in self._command.placeholders(_INSTANCES):
            write_instance(instance, self._files / kind)

    def __call__(self, instance: Instance, settings: Settings) -> None:
        values = {kind: str(self._files / kind) for kind in (*_INSTANCES, *_ANSWERS)}
        values |= {"seed": str(settings.seed), "time_limit": f"{settings.time_limit:.10g}"}
        words = [
            _PLACEHOLDER.sub(lambda found: values[found[1]], w) for w in self._command.words[1:]
        ]

        def record() -> None:
            """What its answer file holds at the limit is its score, should it overrun."""
            with suppress(Rejected):
                settings.record(self.collect(instance))

        (timer := threading.Timer(settings.time_limit, record)).start()
        try:
            status = subprocess.call([self._command.program, *words], cwd=self._command.folder)
        finally:
            timer.cancel()
        if status:
            how = (
                f"was killed by signal {-status}"
                if status < 0
                else f"ended with exit status {status}"
            )
            raise ProgramFailed(f"{self._command.words[0]} {how}")

    def collect(self, instance: Instance) -> Solution:
        (kind,) = self._command.placeholders(_ANSWERS)
        if not (path := self._files / kind).is_file():
            raise Rejected(f"the program wrote no {{{kind}}}")
        try:
            return read_answer(instance, path)[0]
        except InputError as error:
            raise Rejected(str(error).replace(str(path), f"{{{kind}}}")) from None

    def tidy(self) -> None:
        shutil.rmtree(self._files, ignore_errors=True)
