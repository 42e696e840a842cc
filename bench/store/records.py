"""What a result folder holds. Workers fill these in, and measures read them."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from cachegap.models.clock import deadline
from cachegap.models.protocols import Terms
from cachegap.models.solution import Solution

Status = Literal["optimal", "feasible", "timeout", "memory", "error", "invalid", "unsupported"]
FAILED = ("timeout", "memory", "error", "invalid")
PERIOD = "period"  # the variant that has the demand of one period of a request log
CHANCE = "chance"  # the same, after the log's requests were dealt to the periods at random
SIZED = "sized"  # the variant of a joint instance that is left once an answer has set its sizes
LIBRARY = "the library"  # the solver of a reference run that holds a record of the library
# In place of a file's hash: there was no such file; the run wrote it; what it held is not known.
ABSENT, OUTPUT, UNKNOWN = "absent", "output", "unknown"


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """What became of one solver on one instance.

    `ece` is the objective, and `gain` is that less the objective with empty caches.
    """

    status: Status
    message: str = ""  # why it failed
    late: bool | None = None  # it had not returned at its time limit; None if that was not stored
    ece: float | None = None
    gain: float | None = None
    bound: float | None = None  # on the objective, as the solver claimed it
    breakdown: Any = None  # the terms of `ece`, if its problem has any
    solution: Solution | None = None
    fixed_sizes: bool = False  # a joint instance, solved at Algorithm 2's starting sizes
    size_loss: float | None = None  # joint: what is lost to layers above their floors
    hit_ratio: float | None = None
    byte_hit_ratio: float | None = None
    seconds: float = 0.0  # NaN for an imported answer
    cpu_seconds: float | None = None
    build_seconds: float | None = None
    calibration_seconds: float | None = None
    peak_mb: float | None = None
    trace: list[tuple[float, float]] = field(default_factory=list)  # (seconds, checked gain)
    traced: bool | None = None  # False for a back end that tells nothing of its incumbents
    stability: Mapping[str, int | None] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)  # the solver's own words
    log: str = ""  # the end of what it printed, and the calls that led to an error
    provenance: Mapping[str, Any] = field(default_factory=dict)


def claimed_bound(run: Run) -> float | None:
    """The run's bound, as a gain."""
    if run.bound is None or run.gain is None or run.ece is None:
        return None
    return run.gain + (run.bound - run.ece)


@dataclass(frozen=True)
class InstanceInfo:
    name: str
    family: str
    problem: str
    layers: int  # or what else its problem calls items
    clusters: int
    variant: str  # "", "shuffle", "noise", PERIOD, CHANCE or SIZED
    base: str  # the instance that it is a variant of, or its own name
    hash: str
    signature: str
    empty: Terms
    notes: list[str]
    unit: str = ""  # of the gain, where that is not its problem's usual one


def renamed(info: InstanceInfo, base: str) -> InstanceInfo:
    """An instance, or a variant of it, once that instance has another name."""
    return replace(info, name=base + info.name.removeprefix(info.base), base=base)


@dataclass(frozen=True)
class Setup:
    """All that the runs of one solver on one instance share."""

    argument: str
    fingerprint: str
    time_limit: float
    memory_mb: float
    threads: int
    reference: bool  # run only to find the optimum, and not listed among the results


# The setup of imported answers, which were made under no limits of ours.
IMPORTED = Setup("import", "imported", 0.0, 0.0, 0, False)


@dataclass(frozen=True)
class Identity:
    """Which solver a label stands for, whatever its version and options."""

    name: str
    file: str  # empty for a built-in solver, and a function of a notebook
    relative: str  # that file as seen from the result folder, in case both have moved


@dataclass(frozen=True)
class FileList:
    """Files of a user's solver, each with a hash of what it held at a run.

    The key of such a run is SETUP+USED+BESIDE. The last two name the list of the files that the run
    used, and that of all the files beside the solver.
    """

    home: str  # the solver's folder, from which the files are named
    cwd: str
    files: dict[str, str]
    sources: dict[str, str] = field(default_factory=dict)  # those that the fingerprint covers
    # For the text files among them that had CRLF line ends, their hashes with LF.
    with_lf: dict[str, str] = field(default_factory=dict)

    @property
    def inputs(self) -> dict[str, str]:
        return {name: stamp for name, stamp in self.files.items() if stamp != OUTPUT}

    @property
    def contents(self) -> dict[str, str]:
        """The inputs, with the same hash for copies that differ only in their line ends."""
        return {name: self.with_lf.get(name, stamp) for name, stamp in self.inputs.items()}

    def as_json(self) -> str:
        """Version 0.1.0 knows no `with_lf`, so an empty one is left out."""
        return json.dumps({k: v for k, v in vars(self).items() if v or k != "with_lf"})


def lists_in(key: str) -> tuple[str, str]:
    """The names of a run's two lists of files, or empty ones if it has none."""
    _, used, beside, *_ = *key.split("+"), "", ""
    return used, beside


def conflicts(lists: Iterable[FileList]) -> list[str]:
    """The files that some of these runs saw otherwise than others did."""
    lists = list(lists)
    # A list from version 0.1.0 lacks the hashes with LF, which another list may have.
    with_lf = {used.files[name]: lf for used in lists for name, lf in used.with_lf.items()}
    first: dict[str, str] = {}
    pairs = ((name, with_lf.get(held, held)) for u in lists for name, held in u.inputs.items())
    return sorted({name for name, stamp in pairs if first.setdefault(name, stamp) != stamp})


@dataclass(frozen=True)
class Slot:
    """A place for one run among the folder's current results."""

    instance: str
    solver: str
    seed: int
    key: str
    setup: Setup

    @property
    def version(self) -> tuple[str, str]:
        return self.solver, self.setup.fingerprint

    def is_late(self, run: Run) -> bool:
        if run.late is None:
            return run.seconds > deadline(self.setup.time_limit)
        return run.late

    def is_traced(self, run: Run) -> bool:
        """Whether it could record incumbents. In older runs, only MILPs outside HiGHS could not."""
        if run.traced is None:
            return not re.match(r"milp.*backend\s*=(?![\s\"']*highs\b)", self.setup.argument)
        return run.traced
