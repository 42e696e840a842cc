"""The records that a result folder holds. Workers fill them in, and measures read them."""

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
CHANCE = "chance"  # a PERIOD variant after the requests were assigned to periods at random
CONTROL = "control"  # the variant whose noise is too small to matter; its runs have no rows
CONTROL_NOISE = 1e-6
SIZED = "sized"  # a joint instance made into a fixed one by using the sizes of an answer
LIBRARY = "the library"  # the solver label of a reference run taken from a library record
# These replace a file's hash if the file was missing, the run wrote it, or its content is unknown.
ABSENT, OUTPUT, UNKNOWN = "absent", "output", "unknown"


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """The checked outcome of one solver on one instance with one seed.

    A field is None if it does not apply or was not measured, such as `gain` in a failed run.

    Attributes:
        status: "optimal" if the placement meets the solver's own bound, and otherwise "feasible".
            A failed run has "timeout", "memory", "error" or "invalid" (the checker rejected the
            answer). "unsupported" means that the solver declined the instance.
        message: What went wrong, if anything did.
        late: Whether the solver had not returned by its time limit, plus a small slack.
        ece: The objective: economical efficiency (ECE) in CNY/s or, for a network, the gain.
        gain: The objective minus its value with empty caches.
        bound: The upper bound on the objective that the solver claimed.
        breakdown: The terms of ECE: `revenue`, `transmit`, `fixed`, `caching` and `backhaul`.
        solution: The checked placement.
        fixed_sizes: Whether a joint instance was solved at preset layer and cache sizes.
        size_loss: In the joint problem, the ECE that is lost to layers above their minimum size.
        hit_ratio: The share of the demand that caches serve.
        byte_hit_ratio: The share of the requested bits that caches serve.
        latency: The mean latency of a request, for a network whose origin's latency is known.
        seconds: The solver's wall time, without imports. It is NaN for an imported answer.
        cpu_seconds: The solver's processor time.
        build_seconds: The part of `seconds` spent on building a model, if the solver reported it.
        calibration_seconds: The time of a fixed workload, which measures the machine's speed.
        peak_mb: The peak resident memory of the run's processes, in MB.
        trace: The pair (seconds, checked gain) for each recorded incumbent and the final answer.
        traced: Whether the solver could report incumbents, which some MILP back ends cannot.
        stability: The counts "blocking_pairs", "improving_moves" and "improving_swaps".
        details: The `Solution.details` that the solver returned.
        log: The end of the solver's output, and the traceback of any error.
        provenance: Where and when the run was made: the machine, versions, commit and options.
    """

    status: Status
    message: str = ""
    late: bool | None = None
    ece: float | None = None
    gain: float | None = None
    bound: float | None = None
    breakdown: Any = None
    solution: Solution | None = None
    fixed_sizes: bool = False
    size_loss: float | None = None
    hit_ratio: float | None = None
    byte_hit_ratio: float | None = None
    latency: float | None = None
    seconds: float = 0.0
    cpu_seconds: float | None = None
    build_seconds: float | None = None
    calibration_seconds: float | None = None
    peak_mb: float | None = None
    trace: list[tuple[float, float]] = field(default_factory=list)
    traced: bool | None = None
    stability: Mapping[str, int | None] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    log: str = ""
    provenance: Mapping[str, Any] = field(default_factory=dict)


def claimed_bound(run: Run) -> float | None:
    """Return the solver's claimed bound minus the objective of empty caches, or None if absent."""
    if run.bound is None or run.gain is None or run.ece is None:
        return None
    return run.gain + (run.bound - run.ece)


def reached_limit(run: Run, time_limit: float) -> bool:
    """Return whether the run used nearly all of its time, so that more might have helped it."""
    return run.seconds >= 0.8 * time_limit > 0


def found_nothing(run: Run, time_limit: float) -> bool:
    """Return whether the run reached its time limit with no better answer than empty caches."""
    is_empty = run.status == "feasible" and run.gain == 0 and not run.hit_ratio
    return is_empty and reached_limit(run, time_limit)


@dataclass(frozen=True)
class InstanceInfo:
    name: str
    family: str
    problem: str
    layers: int  # the number of layers, or of items in another problem
    clusters: int
    variant: str  # "", "shuffle", "noise", CONTROL, PERIOD, CHANCE or SIZED
    base: str  # the instance that it is a variant of, or its own name
    hash: str
    signature: str
    empty: Terms
    notes: list[str]
    unit: str = ""  # the unit of the gain, if it differs from the problem's usual unit
    origin_latency: float | None = None  # the mean latency of a request with empty caches


def renamed(info: InstanceInfo, base: str) -> InstanceInfo:
    """Return the metadata of an instance, or a variant of it, with the instance renamed `base`."""
    return replace(info, name=base + info.name.removeprefix(info.base), base=base)


@dataclass(frozen=True)
class Setup:
    """The solver version and limits that all runs of one solver on one instance share."""

    argument: str  # the solver, as `--solver` takes it
    fingerprint: str
    time_limit: float
    memory_mb: float
    threads: int
    reference: bool  # the solver runs only to find the optimum, and is not listed in results


# The setup of imported answers, which were made under no limits of ours.
IMPORTED = Setup("import", "imported", 0.0, 0.0, 0, False)


@dataclass(frozen=True)
class Identity:
    """The name and source file of the solver behind a label, without its version and options."""

    name: str
    file: str  # empty for a built-in solver, and for a function in a notebook
    relative: str  # that file as seen from the result folder, in case both have moved


@dataclass(frozen=True)
class FileList:
    """A list of the files of a user's solver, each with the hash of its content during a run.

    The run's key has the form SETUP+USED+BESIDE. USED names the list of the files that the run
    used, and BESIDE names the list of all the files beside the solver.
    """

    home: str  # the solver's folder, to which the file names are relative
    cwd: str
    files: dict[str, str]
    sources: dict[str, str] = field(default_factory=dict)  # the files that the fingerprint covers
    # For each text file with CRLF line ends, the hash that it would have with LF line ends.
    with_lf: dict[str, str] = field(default_factory=dict)

    @property
    def inputs(self) -> dict[str, str]:
        return {name: stamp for name, stamp in self.files.items() if stamp != OUTPUT}

    @property
    def contents(self) -> dict[str, str]:
        """The hash of each input file, computed as if its line ends were LF."""
        return {name: self.with_lf.get(name, stamp) for name, stamp in self.inputs.items()}

    def as_json(self) -> str:
        """Return the file list as JSON, omitting an empty `with_lf` so that 0.1.0 can read it."""
        return json.dumps({k: v for k, v in vars(self).items() if v or k != "with_lf"})


def lists_in(key: str) -> tuple[str, str]:
    """Return the two file-list ids in a run key SETUP+USED+BESIDE, or empty strings if absent."""
    _, used, beside, *_ = *key.split("+"), "", ""
    return used, beside


def conflicts(lists: Iterable[FileList]) -> list[str]:
    """Return the solver input files whose hashes differ between the lists, ignoring line ends."""
    lists = list(lists)
    # A list from version 0.1.0 lacks the hashes with LF, which another list may have.
    with_lf = {used.files[name]: lf for used in lists for name, lf in used.with_lf.items()}
    first: dict[str, str] = {}
    pairs = ((name, with_lf.get(held, held)) for u in lists for name, held in u.inputs.items())
    return sorted({name for name, stamp in pairs if first.setdefault(name, stamp) != stamp})


@dataclass(frozen=True)
class Slot:
    """A planned run: an instance, solver and seed, and the key that its result is stored under."""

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
        """Return whether the run's solver could report its best placements so far while it ran."""
        if run.traced is None:  # an older run, where only MILP back ends other than HiGHS could not
            return not re.match(r"milp.*backend\s*=(?![\s\"']*highs\b)", self.setup.argument)
        return run.traced
