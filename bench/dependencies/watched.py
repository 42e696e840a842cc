"""What is known of a solver's files before it runs, and the names under which they are stored."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from cachegap.bench.dependencies.programs import code_behind
from cachegap.bench.dependencies.stamps import files_under, is_users
from cachegap.bench.solvers.command import Command, is_code
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.models.errors import InputError

_FROM_CWD = "./"


@dataclass(frozen=True)
class Place:
    """Files are named from the solver's folder, so that a project can move. One that the solver
    itself names from the working folder starts with ./ and is found from there."""

    home: str
    cwd: str = ""  # empty for that of whichever process does the run

    def name(self, path: str, *, from_cwd: bool = False) -> str:
        try:
            name = os.path.relpath(path, (self.cwd or os.getcwd()) if from_cwd else self.home)
        except ValueError:  # on Windows, no path leads from one drive to another
            return path
        return (_FROM_CWD if from_cwd else "") + name.replace(os.sep, "/")

    def path(self, name: str) -> str:
        start = self.cwd if name.startswith(_FROM_CWD) else self.home
        return os.path.abspath(os.path.join(start, name))


@dataclass(frozen=True)
class Watched:
    place: Place
    folders: tuple[str, ...]  # whose other files count as beside the solver
    inputs: frozenset[str] = frozenset()  # a program's code, and the files given to --watch
    named: frozenset[str] = frozenset()  # by an option or a command; input unless the run writes it
    in_folders: frozenset[str] = frozenset()  # given to --watch; likewise
    sources: Mapping[str, bytes] = field(default_factory=dict)  # which the fingerprint covers


def watched_files(spec: SolverSpec, watch: Iterable[Path] = ()) -> Watched | None:
    """None for a built-in solver, which depends on no file of the user's."""
    if spec.built_in:
        return None
    if (command := spec.command) is not None:
        folders = _folders_of(command)
        place = Place(folders[0], str(command.folder))
        code = [str(command.folder / name) for name in list(command.code)[1:]]
        program = [] if command.is_interpreted else [str(command.program)]
        inputs = code_behind(map(os.path.abspath, program + code), place.cwd)
        named = list(command.data)
    else:
        # A function of a notebook has no file, and a solver of a package may be installed.
        own = [spec.identity[1], *(source.path for source in spec.sources.values())]
        file = next((path for path in own if path and is_users(path)), None)
        place = Place(os.path.dirname(file) if file else os.getcwd())
        folders, inputs = [place.home], set(_built_here(spec))
        named = list(_texts(json.loads(spec.options_json).values()))
        named += [os.path.join(place.home, text) for text in named]
        named = [text for text in named if os.path.isfile(text)]
    in_folders: set[str] = set()
    for path in map(os.path.abspath, watch):
        if os.path.isdir(path):
            in_folders.update(files_under([path]))
        else:
            inputs.add(path)
    return Watched(
        place,
        tuple(folders),
        frozenset(map(place.name, inputs)),
        frozenset(
            place.name(os.path.join(place.cwd, text), from_cwd=not os.path.isabs(text))
            for text in named
        ),
        frozenset(map(place.name, in_folders - inputs)),
        {place.name(source.path): source.text for source in spec.sources.values()},
    )


def require_watchable(paths: Iterable[Path], where: object) -> None:
    for path in paths:
        if not os.path.exists(path):
            raise InputError(f"{where}: watch: {path}: no such file or folder")


def _folders_of(command: Command) -> list[str]:
    """The folder of the program or script, and the working folder if its path is relative."""
    paths = {name: str(command.folder / name) for name in command.code}
    paths[command.words[0]] = "" if command.is_interpreted else str(command.program)
    for name, path in paths.items():
        if is_code(path) and is_users(path):
            folders = [os.path.dirname(os.path.abspath(path)), str(command.folder)]
            return folders[:1] if os.path.isabs(name) else list(dict.fromkeys(folders))
    return [str(command.folder)]


def _texts(values: Iterable[object]) -> Iterator[str]:
    for value in values:
        if isinstance(value, str):
            yield value
        elif isinstance(value, list | dict):
            yield from _texts(value.values() if isinstance(value, dict) else value)


def _built_here(spec: SolverSpec) -> Iterator[str]:
    """A library that pip installed from a folder or a repository is rebuilt under one version
    number. Its RECORD file has a hash of each of its files."""
    for name in [*spec.libraries(), spec.distribution]:
        with suppress(metadata.PackageNotFoundError, ValueError):
            library = metadata.distribution(name)
            if json.loads(library.read_text("direct_url.json") or "{}") and (
                library.read_text("INSTALLER") or ""
            ).strip() in ("pip", "uv"):
                yield from (str(f.locate()) for f in library.files or [] if f.name == "RECORD")
