"""The files that a solver is known to depend on before it runs, and their names in the store."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from cachegap.bench.dependencies.programs import reachable_code
from cachegap.bench.dependencies.stamps import files_under, is_users
from cachegap.bench.solvers.command import Command, is_code
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.models.errors import InputError

_FROM_CWD = "./"


@dataclass(frozen=True)
class Place:
    """A converter between file paths and the relative names that are stored, so a project can move.

    Names are relative to `home`, the solver's folder, or to `cwd` if they start with `./`.
    """

    home: str
    cwd: str = ""  # empty for the working folder of the process that executes the run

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
    folders: tuple[str, ...]  # the solver's folders, whose other files it might read
    inputs: frozenset[str] = frozenset()  # a program's code, and the files given to --watch
    named: frozenset[str] = frozenset()  # named by an option or command; input unless written
    in_folders: frozenset[str] = frozenset()  # in folders given to --watch; input unless written
    sources: Mapping[str, bytes] = field(default_factory=dict)  # covered by the fingerprint


def watched_files(spec: SolverSpec, watch: Iterable[Path] = ()) -> Watched | None:
    """Return the files that a solver is known to depend on, or None for a built-in solver."""
    if spec.built_in:
        return None
    if (command := spec.command) is not None:
        folders = _folders_of(command)
        place = Place(folders[0], str(command.folder))
        code = [str(command.folder / name) for name in list(command.code)[1:]]
        program = [] if command.is_interpreted else [str(command.program)]
        inputs = reachable_code(map(os.path.abspath, program + code), place.cwd)
        named = list(command.data)
    else:
        # A function defined in a notebook has no file, and an installed solver's is not the user's.
        own = [spec.identity[1], *(source.path for source in spec.sources.values())]
        file = next((path for path in own if path and is_users(path)), None)
        place = Place(os.path.dirname(file) if file else os.getcwd())
        folders, inputs = [place.home], set(_local_build_records(spec))
        named = list(_strings_in(json.loads(spec.options_json).values()))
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
    """Return the folder of a command's program or script, and the working folder too if the command
    names that file by a relative path. If the user owns no such file, return only the latter."""
    paths = {name: str(command.folder / name) for name in command.code}
    paths[command.words[0]] = "" if command.is_interpreted else str(command.program)
    for name, path in paths.items():
        if is_code(path) and is_users(path):
            folders = [os.path.dirname(os.path.abspath(path)), str(command.folder)]
            return folders[:1] if os.path.isabs(name) else list(dict.fromkeys(folders))
    return [str(command.folder)]


def _strings_in(values: Iterable[object]) -> Iterator[str]:
    for value in values:
        if isinstance(value, str):
            yield value
        elif isinstance(value, list | dict):
            yield from _strings_in(value.values() if isinstance(value, dict) else value)


def _local_build_records(spec: SolverSpec) -> Iterator[str]:
    """Yield the RECORD file of each of the solver's libraries that was installed from a folder or
    repository. Such a library can change under one version number, and RECORD hashes its files."""
    for name in [*spec.libraries(), spec.distribution]:
        with suppress(metadata.PackageNotFoundError, ValueError):
            library = metadata.distribution(name)
            if json.loads(library.read_text("direct_url.json") or "{}") and (
                library.read_text("INSTALLER") or ""
            ).strip() in ("pip", "uv"):
                yield from (str(f.locate()) for f in library.files or [] if f.name == "RECORD")
