"""All that the harness knows of a problem. docs/adding-a-problem.md shows how to fill it in."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from cachegap.models.errors import InputWarning, Unsupported
from cachegap.models.protocols import AnyInstance, AnyScore, NoTerms, Terms
from cachegap.models.solution import Solution, answer_warnings

if TYPE_CHECKING:
    from cachegap.models.milp.formulations import Formulation

Own = TypeVar("Own", bound=AnyInstance)  # a problem's own class of instance
REFERENCE = "exact"  # the name that stands for each problem's reference solver


@dataclass(frozen=True)
class Column:
    """A column of results. docs/results.md says what each means."""

    name: str
    type: str  # "text", "whole", "count", "number" or "flag"
    source: str | Callable[[Any], Any]  # an attribute of `columns.Facts`, or a function of them
    after: str = ""  # the column that a problem's own one follows; it comes last if this is empty


@dataclass(frozen=True)
class Record:
    """The best known answer to an instance of a library."""

    fingerprint: str  # changes when the record does
    answer: Callable[[Any], Solution | None]  # with its bound, if it holds for that instance


class Problem(ABC, Generic[Own]):
    """It is sent to workers, so it holds no state, and its module imports nothing slow."""

    name: str  # as in `instance.problem`
    title: str  # in reports
    unit: str  # of the gain
    instance_class: type[Own]
    objective = "gain"  # what reports call the number that a solver maximises
    size_names = "Items", "Caches"  # of the two numbers of `size`
    reference = REFERENCE  # the solver that supplies optima, named as for `--solver`
    chooses_sizes = False  # an answer sets sizes too, which some solvers cannot do
    terms: Callable[..., Terms] = NoTerms  # the class of what `empty` returns
    columns: Sequence[Column] = ()
    scoring_modules: Sequence[str] = ()  # after a change in these, stored answers are scored again
    helpers: Sequence[
        str
    ] = ()  # the public functions that `helper_numbers` calls, and their modules
    solvers: Mapping[str, str] = {}  # for a built-in name, the module:function of its own version
    answer_suffixes: Sequence[str] = ()  # that `import` takes beside the usual ones
    further_defaults: Sequence[str] = ()  # that run too, where no solvers are named

    # Instances

    @abstractmethod
    def size(self, instance: Own) -> tuple[int, int]: ...

    @abstractmethod
    def take_apart(self, instance: Own) -> tuple[dict[str, Any], dict[str, Any]]:
        """Its JSON values and its arrays, to store and hash. Not its name or its family."""

    @abstractmethod
    def put_together(self, **fields: Any) -> Own:
        """The instance, from what `take_apart` gave, with a `name` and a `family`."""

    def own_file(self, instance: Own) -> bytes:
        """The file that it was read from, if programs are given that very file."""
        return b""

    def with_own_file(self, instance: Own, data: bytes) -> Own:
        """A stored instance, or a copy of it, with what `own_file` gave."""
        return instance

    def validated(self, instance: Own) -> Own:
        """An instance that a user has built, once checked. Raises `InputError`."""
        return instance

    def unit_of(self, instance: Own) -> str:
        return self.unit

    def copies(
        self, instance: Own, permutations: int, perturbations: int, noise: float
    ) -> Iterable[tuple[str, Own]]:
        """Copies for stability, each with its `InstanceInfo.variant`, and a name of its own."""
        return ()

    def record(self, signature: str) -> Record | None:
        return None

    # Answers

    @abstractmethod
    def check(self, instance: Own, solution: Solution) -> AnyScore:
        """Score an answer, or raise `Rejected`. It must share no algebra with the solvers."""

    def empty(self, instance: Own) -> Terms:
        """The objective with empty caches, above which the gain is measured."""
        return NoTerms()

    def hit_ratios(self, instance: Own, solution: Solution) -> tuple[float | None, float | None]:
        """The share of requests that caches serve, and the share of bits."""
        return None, None

    def measure(self, instance: Own, score: Any, *, in_full: bool) -> Mapping[str, Any]:
        """Further fields of a `Run`. Those that are slow to find are wanted only `in_full`."""
        return {}

    def churn(self, instance: Own, old: Solution, new: Solution) -> float:
        """The share of the cached bits that differ between two placements."""
        return math.nan

    def loss_steps(self, instance: Own, answer: Solution) -> Iterable[AnyInstance]:
        """If it `chooses_sizes`: the instances whose optima divide an answer's loss into parts."""
        return ()

    # Solvers

    def write_instance(self, instance: Own, path: Path) -> None:
        """Write it for a `cmd:` solver, in the form that the path's suffix names."""
        raise Unsupported(f"the {self.name} problem has no instance files")

    def read_answer(self, instance: Own, path: Path) -> Solution:
        """The unchecked answer, with any doubts in its details, under `ANSWER_WARNINGS`."""
        raise Unsupported(f"the {self.name} problem has no answer files")

    def verify(self, instance: Own, path: Path) -> AnyScore:
        """Score an answer file, with a warning for each doubt about how it was read."""
        answer = self.read_answer(instance, path)
        for doubt in answer_warnings(answer.details):
            warnings.warn(f"{path}: {doubt}", InputWarning, stacklevel=3)
        return self.check(instance, answer)

    def formulate(self, instance: Own, name: str, *, in_digits: bool) -> "Formulation":
        """Build the MILP with this name, for `cachegap bound` and `cachegap model`."""
        raise Unsupported(f"the {self.name} problem has no MILP")

    def solve_quickly(self, instance: Own, seconds: float) -> Solution | None:
        """The reference's answer in this process, for `cachegap solve`, if that is quick."""
        return None

    def small_instances(self) -> Iterable[Own]:
        """A worker solves these before a built-in solver's first run, to spare that its imports."""
        return ()

    def helper_numbers(self) -> Iterable[float]:
        """What the public helpers for users' solvers give on a fixed instance. A solver that
        uses them is run again if these change."""
        return ()
