"""Suite files: groups of scenarios or generated instances, each over a grid of settings."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from cachegap.instances.case import Case, file_stem, read_case, read_scenario, write_case
from cachegap.instances.families import FAMILIES, family_scenario, generate
from cachegap.instances.limits import MOST_RUNS
from cachegap.instances.scenario import Positive
from cachegap.instances.settings_file import FORMAT, Section, dotted, read_toml, validate
from cachegap.models.errors import InputError, suggest

BUILT_IN = Path(__file__).parent / "suites"

Repeats = Annotated[int, Field(ge=1, le=MOST_RUNS)]
Extras = Annotated[int, Field(ge=0, le=MOST_RUNS)]


class RunOptions(Section):
    """How a suite is run. An argument of `run` wins over the suite's key of the same name."""

    solvers: Annotated[list[str], Field(min_length=1)] | None = None
    seeds: Repeats = 1
    time_limit: Annotated[float, Field(gt=0, le=1e7)] = 60.0
    memory_mb: Positive = 8000.0
    threads: Annotated[int, Field(ge=1, le=1024)] = 1
    permutations: Extras = 0
    perturbations: Extras = 0
    noise: Annotated[float, Field(gt=0, le=10)] = 0.1


class Group(Section):
    family: str | None = None
    scenario: Annotated[str, Field(pattern=r"^[^\x00]*$")] | None = None
    name: str | None = None
    instances: Repeats = 1  # per point of the grid, from seeds `first_seed` on
    first_seed: Annotated[int, Field(ge=0)] = 1
    set: dict[str, Any] = {}
    grid: dict[str, Any] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.family is None) == (self.scenario is None):
            raise ValueError("give either `family` or `scenario`")
        if self.family is not None and self.family not in FAMILIES:
            raise ValueError(f"family: no family {self.family!r}; {suggest(self.family, FAMILIES)}")
        if self.instances > 1 and not self.is_random:
            raise ValueError("instances: nothing here is random, so every one would be the same")
        for key, values in dotted(self.grid).items():
            if not isinstance(values, list) or not values:
                raise ValueError(f"grid.{key}: must be a list of values, not {values!r}")
        return self

    @property
    def is_random(self) -> bool:
        return self.family is not None and FAMILIES[self.family].draw is not None

    @property
    def size(self) -> int:
        return self.instances * math.prod(map(len, dotted(self.grid).values()))


class _SuiteFile(RunOptions):
    format: int = FORMAT
    group: Annotated[list[Group], Field(min_length=1)]


@dataclass(frozen=True)
class Suite:
    """A suite, or one scenario as a suite of one."""

    path: Path
    options: RunOptions
    groups: list[Group]

    @property
    def size(self) -> int:
        return sum(group.size for group in self.groups) or 1

    def cases(self) -> Iterator[Case]:
        """Each case in turn. All settings are checked before the first table is drawn or read."""
        makers = list(self._makers()) if self.groups else [partial(read_case, self.path)]
        return (make() for make in makers)

    def _makers(self) -> Iterator[Callable[[], Case]]:
        names: set[str] = set()
        for number, group in enumerate(self.groups, 1):
            where, grid = f"{self.path}: group[{number}]", dotted(group.grid)
            file = self.path.parent / (group.scenario or "").replace("\\", "/")
            for values in itertools.product(*grid.values()):
                point = dict(zip(grid, values, strict=True))
                changes = dotted(group.set) | point
                if group.family is not None:
                    stem = family_scenario(group.family, changes, where)[0].family
                else:
                    stem = self._scenario_name(file, changes, where)
                parts = [group.name or stem, *(_label(key, value) for key, value in point.items())]
                for seed in range(group.first_seed, group.first_seed + group.instances):
                    name = "-".join([*parts, f"s{seed}"] if group.is_random else parts)
                    if name in names:
                        raise InputError(f"{where}: a second instance named {name!r}; set `name`")
                    names.add(name)
                    if group.family is not None:
                        yield partial(generate, group.family, seed, changes | {"name": name}, where)
                    else:
                        yield partial(read_case, file, changes | {"name": name})

    @staticmethod
    def _scenario_name(file: Path, changes: dict[str, Any], where: str) -> str:
        try:
            return read_scenario(file, changes).name or file.stem
        except InputError as error:
            raise InputError(f"{where}: {error}") from None


def open_suite(source: str | Path) -> Suite:
    """A built-in suite by name, a suite file, or a scenario file."""
    built_in, path = sorted(file.stem for file in BUILT_IN.glob("*.toml")), Path(source)
    if source in built_in:
        path = BUILT_IN / f"{source}.toml"
    elif not path.suffix and not path.is_file():
        raise InputError(
            f"{source}: no such file or built-in suite; {suggest(str(source), built_in)}"
        )
    data = read_toml(path)
    if not data.keys() & {"group", "groups", *RunOptions.model_fields}:
        return Suite(path, RunOptions(), [])
    file = validate(_SuiteFile, data, path)
    suite = Suite(
        path, RunOptions(**file.model_dump(include=set(RunOptions.model_fields))), file.group
    )
    if suite.size > MOST_RUNS:
        raise InputError(f"{path}: {suite.size:,} instances, over the limit of {MOST_RUNS:,} runs")
    return suite


def write_suite(suite: Suite, folder: Path) -> list[Path]:
    """Write each instance as a scenario file, with its table if it has one."""
    cases, paths, stems = suite.cases(), [], set()
    sources = {suite.path, *(suite.path.parent / g.scenario for g in suite.groups if g.scenario)}
    if any(source.parent.resolve() == folder.resolve() for source in sources):
        raise InputError(
            f"{folder}: holds the input, which could be overwritten; choose another folder"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for case in cases:
        stem = file_stem(case.scenario.name or "")
        while stem.lower() in stems:
            stem += "_"
        stems.add(stem.lower())
        paths.append(write_case(case, folder, stem))
    return paths


def _label(key: str, value: object) -> str:
    parts = value if isinstance(value, list) else [value]
    shown = "_".join(f"{part:.10g}" if isinstance(part, float) else str(part) for part in parts)
    return f"{key.rpartition('.')[2]}{'' if shown[:1].isdigit() else '_'}{shown}"
