"""Reading scenario files and generating families, for any problem. Both give buildable cases."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, ClassVar, Protocol

from cachegap.instances.files.settings_file import Section, dotted, plain, read_toml, with_keys
from cachegap.models.errors import InputError
from cachegap.models.origin import Origin
from cachegap.models.registry import DEFAULT_PROBLEM, PROBLEMS, load_part, registration


class AnyCase(Protocol):
    """A scenario whose data files have been read. Implementations are frozen dataclasses."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def scenario(self) -> Any:
        """The validated keys, which include `name`, `family` and `problem`."""

    @property
    def origin(self) -> Origin | None: ...

    @property
    def files(self) -> list[Path]:
        """The files that were read, other than the scenario file."""

    @property
    def summaries(self) -> list[str]:
        """A line for each file that says how it was read."""

    def build(self) -> Any:
        """Build and return the problem instance that the scenario and its data describe."""

    def write(self, folder: Path, stem: str) -> Path:
        """Write a scenario file that builds the same instance, and return its path."""


class Scenarios(ABC):
    """The interface for reading one problem's scenario files and generating its families.

    The modules of all problems are imported together, so they must import nothing slow.
    """

    section = ""  # the name of a TOML table that only this problem's scenarios may have
    families: Mapping[str, bool] = {}  # for each family, whether its instances depend on a seed

    @abstractmethod
    def validate(self, data: Mapping[str, Any], path: Path) -> Any:
        """Return a scenario file's validated keys, without reading any other file."""

    @abstractmethod
    def read(self, data: Mapping[str, Any], path: Path, changes: Mapping[str, Any]) -> AnyCase:
        """Validate the settings `data` of the scenario file `path`, and load its data files.
        `changes` are the overrides that `data` already includes."""

    def implied_keys(self, path: Path) -> dict[str, Any] | None:
        """Return the settings of a scenario for `path` if it is a data file that can stand in for a
        scenario file, such as a Hash Code input. Otherwise return None."""
        return None

    def family_scenario(self, family: str, changes: Mapping[str, Any], where: str) -> Any:
        """Return an instance family's validated settings with `changes` applied, without generating
        data. `where` starts any error message."""
        raise NotImplementedError

    def generate(self, family: str, seed: int, changes: Mapping[str, Any], where: str) -> AnyCase:
        """Generate the scenario and data of one instance of `family` from `seed`, with `changes`
        applied to the family's settings. `where` starts any error message."""
        raise NotImplementedError


def _by_problem() -> dict[str, Scenarios]:
    return {name: load_part(p.scenarios) for name, p in PROBLEMS.items() if p.scenarios}


def families() -> dict[str, Scenarios]:
    """Return a map from each family's name to the `Scenarios` object that generates it."""
    return {family: each for each in _by_problem().values() for family in each.families}


def implied_keys(path: Path) -> dict[str, Any] | None:
    """Return the settings of a scenario for `path` if some problem accepts that data file in place
    of a scenario file, such as a Hash Code input. Otherwise return None."""
    return next(filter(None, (each.implied_keys(path) for each in _by_problem().values())), None)


def scenario_data(path: Path, changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Return the keys of a scenario file with these changes, before validation."""
    data = {"name": path.stem} | (implied_keys(path) or read_toml(path))
    if "group" in data:
        raise InputError(f"{path}: this is a suite, and a scenario is needed here")
    return with_keys(data, dotted(changes or {}))


def reader_of(data: Mapping[str, Any], path: Path) -> Scenarios:
    """Return the scenario reader for the problem that the keys in `data` name."""
    problem, readers = data.get("problem", DEFAULT_PROBLEM), _by_problem()
    try:
        if not registration(problem).scenarios:
            raise InputError(f"problem: the {problem} problem has no scenario files")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for other, reader in readers.items():
        if reader is not readers[problem] and reader.section and reader.section in data:
            raise InputError(f'{path}: {reader.section}: these keys need problem = "{other}"')
    return readers[problem]


def read_case(path: Path, changes: Mapping[str, Any] | None = None) -> AnyCase:
    data = scenario_data(path, changes)
    return reader_of(data, path).read(data, path, dotted(changes or {}))


def scenario_name(path: Path, changes: Mapping[str, Any]) -> str:
    """Validate a scenario's keys and return its name, without reading any other file."""
    data = scenario_data(path, changes)
    return str(reader_of(data, path).validate(data, path).name or path.stem)


def origin_of(
    scenario: Section, source: str, changes: Mapping[str, Any], derived: Collection[str] = ()
) -> Origin:
    """Return an `Origin`, which says what file or family (`source`) an instance came from, its
    settings, and which of them `changes` overrode. `derived` names settings that were computed."""
    changes = {key: value for key, value in plain(changes).items() if key != "name"}
    # Use the validated values, so that 500 equals 500.0. Strings, such as a ladder's name, stay.
    words = {key: value for key, value in changes.items() if isinstance(value, str)}
    settings = changes | dotted(scenario.model_dump(exclude={"name"})) | words
    given = {key: value for key, value in settings.items() if key not in derived}
    return Origin(source, given, list(changes), settings)


def with_varied_keys(where: str, origin: Origin | None) -> str:
    """Return `where` with the keys that a sweep has changed, for a warning about that one point."""
    changes = [f"{key} = {value}" for key, value in (origin.point if origin else {}).items()]
    return f"{where}, with {', '.join(changes):.200}" if changes else where
