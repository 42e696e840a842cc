"""`cmd:` solvers: any program that reads an instance file and writes an answer file."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cachegap.bench.solvers.hashes import hash_file, lf_hash
from cachegap.bench.solvers.words import split_words
from cachegap.models.errors import InputError

PREFIX = "cmd:"
OWN_FILE = "instance.in"
INSTANCES = ("instance.mat", "instance.json", "instance.txt", OWN_FILE)
ANSWERS = ("answer.csv", "answer.mat", "answer.json", "answer.txt")
_PLACEHOLDERS = (*INSTANCES, *ANSWERS, "seed", "time_limit")
# Other braces belong to the program, as in MATLAB's c{1}.
PLACEHOLDER = re.compile(r"\{((?:instance|answer)(?:\.\w+)?|seed|time[_-]?limit)\}")
_REDIRECTION = re.compile(r"<\{(instance\.\w+)\}|>\{(answer\.\w+)\}")
_SHELL_OPERATOR = re.compile(r"\d?[<>]+(\{\w+\.\w+\})?|\||&&|2>&1")

# For each language, the suffixes of the files that its programs can run without a build step.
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


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]
    folder: Path  # the working folder
    program: Path
    files: dict[str, str]  # the hash of each file that the command names, the program first
    data: frozenset[str]  # the names in `files` that are not code
    lf_hashes: dict[str, str]  # hashes of the same files that ignore line ends

    @property
    def home(self) -> Path:
        """The file that identifies this solver: the user's program, or else its script."""
        local = os.path.dirname(self.words[0]) and not Path(self.words[0]).is_absolute()
        names = list(self.files)
        return self.program if local or len(names) == 1 else self.folder / names[1]

    @property
    def code(self) -> dict[str, str]:
        """The hash of each code file that the command names, by name. Data files are left out."""
        return {name: digest for name, digest in self.files.items() if name not in self.data}

    @property
    def is_interpreted(self) -> bool:
        return bool(_INTERPRETER.fullmatch(self.program.name))

    def require_on_worker(self) -> None:
        """Raise `InputError` if this Dask worker lacks the command's files or has different code.
        Interpreters may differ."""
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
        words = split_words(text, folder)
    except ValueError as error:
        raise InputError(f"{where}: {str(error).lower()}") from None
    for name in PLACEHOLDER.findall(text):
        if name not in _PLACEHOLDERS:
            raise InputError(
                f"{where}: no placeholder {{{name}}}; there are {_braced(_PLACEHOLDERS)}"
            )
    if sum(f"{{{kind}}}" in text for kind in ANSWERS) != 1:
        raise InputError(
            f"{where}: say where the answer goes, with one of {_braced(ANSWERS)}. "
            "If the program prints it, end the command with > {answer.txt}"
        )
    arguments, _ = without_redirections(words)
    if operator := next(filter(_SHELL_OPERATOR.fullmatch, arguments), None):
        raise InputError(
            f"{where}: no shell runs this, so {operator} does nothing here. Only < before an "
            "instance and > before an answer work; for anything else, use sh -c '...'"
        )
    if not arguments or arguments[0] != words[0]:
        raise InputError(f"{where}: the command must start with its program")
    return _locate(words, folder.resolve(), where)


def without_redirections(words: Iterable[str]) -> tuple[list[str], dict[str, str]]:
    """Split a command's words into its arguments and a map such as `{">": "answer.txt"}`."""
    arguments: list[str] = []
    streams: dict[str, str] = {}
    for word in words:
        is_apart = arguments[-1:] in (["<"], [">"])
        found = _REDIRECTION.fullmatch(arguments[-1] + word if is_apart else word)
        if found is None or found[0][0] in streams:
            arguments.append(word)
        else:
            streams[found[0][0]] = found[1] or found[2]
            arguments = arguments[:-1] if is_apart else arguments
    return arguments, streams


def _braced(names: tuple[str, ...]) -> str:
    return ", ".join(f"{{{name}}}" for name in names)


def find_program(word: str, folder: Path, where: str) -> Path:
    is_path = bool(os.path.dirname(word))
    if (found := shutil.which(folder / word if is_path else word)) is None:
        cause = "is no file that can be run" if is_path or "\\" in word else "is not on the PATH"
        if not is_path and os.path.isfile(folder / word):
            cause += f"; if it is the file here, write ./{word}"
        raise InputError(f"{where}: {word} {cause}")
    return Path(found).absolute()


def _locate(words: tuple[str, ...], folder: Path, where: str) -> Command:
    program = find_program(words[0], folder, where)
    names = [name for name in named_files(words[1:], folder) if name != words[0]]
    paths = {words[0]: program} | {name: folder / name for name in names}
    return Command(
        words,
        folder,
        program,
        files={name: hash_file(path) for name, path in paths.items()},
        data=frozenset(name for name in names if not is_code(folder / name)),
        lf_hashes={name: lf_hash(path) for name, path in paths.items()},
    )


def named_files(words: Iterable[str], folder: Path) -> Iterator[str]:
    for word in words:
        # Also find a file inside a word, as in --weights=w.csv, or a function, as in --eval "ga()".
        parts = [word, word.partition("=")[2], *re.split(r"[\s=,;()'\"]+", word)]
        for name in dict.fromkeys([*parts, *(f"{part}.m" for part in parts)]):
            if os.path.isfile(folder / name):
                yield name


def is_code(file: str | Path) -> bool:
    """Return whether a file is source code, a shared library, a binary or a script. The executable
    bit counts only for names without a suffix, since some file systems set it on every file."""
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
