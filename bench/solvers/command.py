"""`cmd:` solvers: any program that reads an instance file and writes an answer file."""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cachegap.instances.answers import read_answer
from cachegap.instances.exchange import write_instance
from cachegap.models.checker import Rejected, check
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
_POLL_SECONDS = 0.005

# For each language, the endings of the files that a program in it can run without building them.
LANGUAGES = [
    (".m", ".p", ".oct", ".mex", ".mexa64", ".mexmaci64", ".mexmaca64", ".mexw64"),
    (".js", ".mjs", ".cjs", ".ts"),
    (".java", ".class", ".jar"),
    (".sh", ".bash"),
    (".bat", ".cmd", ".ps1"),
    (".pl", ".pm"),
    *((suffix,) for suffix in (".py", ".jl", ".r", ".rb", ".lua", ".go")),
]
LIBRARY = re.compile(r"([^.]+).*\.(so(\.\d+)*|dylib|dll|pyd)")
_BINARY = b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe", b"MZ\x90\0", b"MZx\0"
_INTERPRETER = re.compile(
    r"((ba|da|z)?sh|env|python|pypy|octave|matlab|julia|Rscript|java|node|perl|ruby|lua|go)"
    r"(-cli)?[-\d.]*(\.exe)?"
)


class ProgramFailed(Exception):
    """It ended with another status than 0."""


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]
    folder: Path  # where it runs
    program: Path
    files: dict[str, str]  # a hash of each file that it names, by that name; the program first
    data: frozenset[str]  # the names of those that are no code

    @property
    def home(self) -> Path:
        """The file that says which solver this is: a program of the user's, or else its script."""
        local = os.sep in self.words[0] and not Path(self.words[0]).is_absolute()
        names = list(self.files)
        return self.program if local or len(names) == 1 else self.folder / names[1]

    @property
    def code(self) -> dict[str, str]:
        """Those of `files` that are code. Another may be a log, so no fingerprint holds it."""
        return {name: digest for name, digest in self.files.items() if name not in self.data}

    @property
    def is_interpreted(self) -> bool:
        return bool(_INTERPRETER.fullmatch(self.program.name))

    def require_on_worker(self) -> None:
        """On a cluster. Only an interpreter may be another copy than the one that was hashed."""
        if not self.folder.is_dir():
            raise InputError(
                f"{self.folder}: the command runs in this folder, and a worker lacks it"
            )
        there = _locate(self.words, self.folder, "on a worker").files
        for name, digest in list(self.files.items())[self.is_interpreted :]:
            if name not in there or (there[name] != digest and name not in self.data):
                raise InputError(
                    f"{self.program if name == self.words[0] else self.folder / name}: is missing "
                    "or different on a worker, or has changed since the runs were planned"
                )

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


def _find_program(word: str, folder: Path, where: str) -> Path:
    if (found := shutil.which(folder / word if os.sep in word else word)) is None:
        beside = f"; if it is the file here, write ./{word}" * os.path.isfile(folder / word)
        cause = "is no file that can be run" if os.sep in word else f"is not on the PATH{beside}"
        raise InputError(f"{where}: {word} {cause}")
    return Path(found).absolute()


def _locate(words: tuple[str, ...], folder: Path, where: str) -> Command:
    program = _find_program(words[0], folder, where)
    names = [name for name in named_files(words[1:], folder) if name != words[0]]
    files = {words[0]: hash_file(program)} | {name: hash_file(folder / name) for name in names}
    data = frozenset(name for name in names if not is_code(folder / name))
    return Command(words, folder, program, files, data)


def named_files(words: Iterable[str], folder: Path) -> Iterator[str]:
    for word in words:
        # Also a file within a word, as in --weights=w.csv, and the function in --eval "ga(...)".
        parts = [word, word.partition("=")[2], *re.split(r"[\s=,;()'\"]+", word)]
        for name in dict.fromkeys([*parts, *(f"{part}.m" for part in parts)]):
            if os.path.isfile(folder / name):
                yield name


def is_code(file: str | Path) -> bool:
    """A source file, a library, a binary or a script. Some disks call every file executable."""
    if not os.path.isfile(file):
        return False
    name = os.path.basename(file)
    if LIBRARY.fullmatch(name) or any(map(name.lower().endswith, LANGUAGES)):
        return True
    with suppress(OSError), open(file, "rb") as stream:
        return stream.read(4).startswith((b"#!", *_BINARY)) or (
            "." not in name and os.access(file, os.X_OK)
        )
    return False


def hash_file(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]


class Program:
    """A command in a worker. Only the call is on the clock: not `prepare`, and not `collect`."""

    def __init__(self, command: Command, scratch: Path) -> None:
        self._command, self._files = command, scratch
        self._program = _find_program(command.words[0], command.folder, "on the worker")
        (self._answer,) = command.placeholders(_ANSWERS)

    def prepare(self, instance: Instance) -> None:
        for kind in self._command.placeholders(_INSTANCES):
            write_instance(instance, self._files / kind)

    def __call__(self, instance: Instance, settings: Settings) -> None:
        values = {kind: str(self._files / kind) for kind in (*_INSTANCES, *_ANSWERS)}
        values |= {"seed": str(settings.seed), "time_limit": f"{settings.time_limit:.10g}"}
        words = [
            _PLACEHOLDER.sub(lambda found: values[found[1]], w) for w in self._command.words[1:]
        ]
        ended = threading.Event()
        threading.Thread(target=self._follow, args=[instance, settings, ended]).start()
        try:
            status = subprocess.call([self._program, *words], cwd=self._command.folder)
        finally:
            ended.set()
        if status:
            how = (
                f"was killed by signal {-status}"
                if status < 0
                else f"ended with exit status {status}"
            )
            raise ProgramFailed(f"{self._command.words[0]} {how}")

    def _follow(self, instance: Instance, settings: Settings, ended: threading.Event) -> None:
        """Should the program overrun, its score is the last whole answer that it wrote in time.
        At the limit it may be rewriting its file, so the file is read all along."""
        file, copy = self._files / self._answer, self._files / f"seen-{self._answer}"
        limit = time.perf_counter() + settings.time_limit
        seen, last, pause = b"", None, _POLL_SECONDS
        while not ended.wait(pause):
            start = time.perf_counter()
            with suppress(OSError, Rejected):
                if (data := file.read_bytes()) not in (seen, b"") and data == file.read_bytes():
                    copy.write_bytes(seen := data)
                    check(instance, answer := self._read(instance, copy))
                    last = answer
            if last is not None and time.perf_counter() >= limit:
                settings.record(last)
                return
            now = time.perf_counter()
            pause = max(_POLL_SECONDS, min(10 * (now - start), limit - now))

    def collect(self, instance: Instance) -> Solution:
        if not (path := self._files / self._answer).is_file():
            raise Rejected(f"the program wrote no {{{self._answer}}}")
        return self._read(instance, path)

    def _read(self, instance: Instance, path: Path) -> Solution:
        try:
            return read_answer(instance, path)[0]
        except InputError as error:
            raise Rejected(str(error).replace(str(path), f"{{{self._answer}}}")) from None
