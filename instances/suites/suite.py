"""Suite files: groups of scenarios or generated instances, each over a grid of settings."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from cachegap.instances.files.limits import MOST_RUNS
from cachegap.instances.files.names import FileStems
from cachegap.instances.files.settings_file import (
    FORMAT,
    Positive,
    Section,
    dotted,
    plain,
    read_toml,
    validate,
)
from cachegap.instances.scenarios.announcing import announced
from cachegap.instances.suites import cases
from cachegap.instances.suites.cases import AnyCase, families, read_case
from cachegap.instances.suites.origins import point_name
from cachegap.models.errors import InputError, suggest

BUILT_IN = Path(__file__).parent

Repeats = Annotated[int, Field(ge=1, le=MOST_RUNS)]
Extras = Annotated[int, Field(ge=0, le=MOST_RUNS)]


class RunOptions(Section):
    """The options for running a suite. An argument of `run` overrides the option of the same name,
    except that the two `watch` lists are combined."""

    solvers: Annotated[list[str], Field(min_length=1)] | None = None
    seeds: Repeats = 1
    time_limit: Annotated[float, Field(gt=0, le=1e7)] = 60.0
    memory_mb: Positive = 8000.0
    threads: Annotated[int, Field(ge=1, le=1024)] = 1
    permutations: Extras = 0
    perturbations: Extras = 0
    noise: Annotated[float, Field(gt=0, le=10)] = 0.1
    load_limit: Annotated[float, Field(gt=0, le=1e7)] = 120.0
    watch: list[Annotated[str, Field(pattern=r"^[^\x00]+$")]] = []


class Group(Section):
    family: str | None = None
    scenario: Annotated[str, Field(pattern=r"^[^\x00]*$")] | None = None
    name: str | None = None
    instances: Repeats = 1  # for each grid point, with seeds counting up from `first_seed`
    first_seed: Annotated[int, Field(ge=0)] = 1
    set: dict[str, Any] = {}
    grid: dict[str, Any] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.family is None) == (self.scenario is None):
            raise ValueError("give either `family` or `scenario`")
        if self.family is not None and self.family not in (known := families()):
            raise ValueError(f"family: no family {self.family!r}; {suggest(self.family, known)}")
        if self.instances > 1 and not self.is_random:
            raise ValueError("instances: nothing here is random, so every one would be the same")
        for key, values in dotted(self.grid).items():
            if not isinstance(values, list) or not values:
                raise ValueError(f"grid.{key}: must be a list of values, not {values!r}")
        return self

    @property
    def is_random(self) -> bool:
        return self.family is not None and families()[self.family].families[self.family]

    @property
    def size(self) -> int:
        return self.instances * math.prod(map(len, dotted(self.grid).values()))


class _SuiteFile(RunOptions):
    format: int = FORMAT
    group: Annotated[list[Group], Field(min_length=1)]


@dataclass(frozen=True)
class Suite:
    """A suite of instances, or a single scenario treated as a suite. `sweeps` maps settings to
    lists of values to try. Each setting is varied separately, for every group of instances."""

    path: Path
    options: RunOptions
    groups: list[Group]
    sweeps: Mapping[str, list[Any]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        points = sum(map(len, self.sweeps.values())) or 1
        return (sum(group.size for group in self.groups) or 1) * points

    @property
    def scenario_files(self) -> list[Path]:
        names = [group.scenario for group in self.groups if group.scenario]
        return [self.path.parent / name.replace("\\", "/") for name in names]

    def cases(self) -> Iterator[AnyCase]:
        """Validate all settings, then lazily load or generate each instance's scenario and data."""
        alone = not self.groups and not self.sweeps
        makers = [partial(read_case, self.path)] if alone else list(self._case_factories())
        if self.path.parent == BUILT_IN:
            return (make() for make in makers)
        said: set[str] = set()  # a sweep reads its file once for each point
        return (announced(make(), said) for make in makers)

    def _grids(self) -> Iterator[tuple[str, Group, dict[str, Any], str]]:
        """Yield (location for messages, group, grid, name suffix) for each group of instances and
        each swept setting. The grid maps settings to the lists of values to combine."""
        endings = Counter(key.rpartition(".")[2] for key in self.sweeps)
        for number, group in enumerate(self.groups or [Group(scenario=self.path.name)], 1):
            where = f"{self.path}: group[{number}]" if self.groups else "vary"
            for key in self.sweeps or [""]:
                grid = dotted(group.grid) | ({key: self.sweeps[key]} if key else {})
                section, _, ending = key.rpartition(".")
                yield where, group, grid, (f"-{section}" if endings[ending] > 1 else "")

    def _case_factories(self) -> Iterator[Callable[[], AnyCase]]:
        names: set[str] = set()
        for where, group, grid, suffix in self._grids():
            file = self.path.parent / (group.scenario or "").replace("\\", "/")
            for values in itertools.product(*grid.values()):
                point = dict(zip(grid, values, strict=True))
                changes = dotted(group.set) | point
                if group.family is not None:
                    drawing = families()[group.family]
                    stem = drawing.family_scenario(group.family, changes, where).family
                else:
                    stem = self._scenario_name(file, changes, where)
                stem = group.name or stem
                for seed in range(group.first_seed, group.first_seed + group.instances):
                    name = point_name(stem + suffix, point) + (
                        f"-s{seed}" if group.is_random else ""
                    )
                    if name in names:
                        raise InputError(f"{where}: a second instance named {name!r}; set `name`")
                    names.add(name)
                    keys = changes | {"name": name}
                    make = (
                        partial(drawing.generate, group.family, seed, keys, where)
                        if group.family
                        else partial(read_case, file, keys)
                    )
                    yield partial(_make_with_grid_origin, make, stem, list(grid))

    @staticmethod
    def _scenario_name(file: Path, changes: dict[str, Any], where: str) -> str:
        try:
            return cases.scenario_name(file, changes)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None


def open_suite(source: str | Path) -> Suite:
    """Load a suite from the name of a built-in suite, a suite file or a scenario file."""
    built_in, path = sorted(file.stem for file in BUILT_IN.glob("*.toml")), Path(source)
    if source in built_in:
        path = BUILT_IN / f"{source}.toml"
    elif not path.suffix and not path.is_file():
        raise InputError(
            f"{source}: no such file or built-in suite; {suggest(str(source), built_in)}"
        )
    data = {} if cases.implied_keys(path) else read_toml(path)
    if not data.keys() & {"group", "groups", *RunOptions.model_fields}:
        return Suite(path, RunOptions(), [])
    file = validate(_SuiteFile, data, path)
    suite = Suite(
        path, RunOptions(**file.model_dump(include=set(RunOptions.model_fields))), file.group
    )
    if suite.size > MOST_RUNS:
        raise InputError(f"{path}: {suite.size:,} instances, over the limit of {MOST_RUNS:,} runs")
    return suite


def with_sweeps(suite: Suite, vary: Mapping[str, Any]) -> Suite:
    return replace(suite, sweeps=as_sweeps(vary))


def as_sweeps(vary: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return the distinct values of each key that `run` was asked to vary."""
    sweeps = {}
    for key, values in dotted(plain(vary)).items():
        if not isinstance(values, list) or not values:
            raise InputError(f"vary: {key}: must be a list of values, not {values!r:.60}")
        sweeps[key] = [value for n, value in enumerate(values) if value not in values[:n]]
    return sweeps


def write_suite(
    suite: Suite, folder: Path, kind: str, write_instance: Callable[[Any, Path], None]
) -> list[Path]:
    """Write each instance in format `kind`, and return the paths. "toml" gives a scenario file with
    its table. The others give the input file of a `cmd:` solver."""
    if kind not in ("toml", "mat", "json", "txt"):
        raise InputError(f"format: must be toml, mat, json or txt, not {kind!r}")
    each, paths, stems = suite.cases(), [], FileStems()
    sources = {suite.path, *suite.scenario_files}
    if kind == "toml" and any(source.parent.resolve() == folder.resolve() for source in sources):
        raise InputError(
            f"{folder}: holds the input, which could be overwritten; choose another folder"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for case in each:
        stem = stems.of(case.scenario.name or "")
        if kind == "toml":
            paths.append(case.write(folder, stem))
        else:
            paths.append(folder / f"{stem}.{kind}")
            write_instance(case.build(), paths[-1])
    return paths


def _make_with_grid_origin(make: Callable[[], AnyCase], source: str, keys: list[str]) -> AnyCase:
    case = make()
    assert case.origin is not None
    varied = [key for key in keys if key in case.origin.given]
    return replace(case, origin=replace(case.origin, source=source, varied=varied))
