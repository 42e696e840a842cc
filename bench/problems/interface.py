"""The interface through which the harness uses a problem. See docs/adding-a-problem.md."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from cachegap.bench.problems.space import Space
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError, InputWarning, Unsupported
from cachegap.models.protocols import AnyInstance, AnyScore, NoTerms, Terms
from cachegap.models.solution import Solution, answer_warnings

if TYPE_CHECKING:
    from cachegap.models.milp.formulations import Formulation

Own = TypeVar("Own", bound=AnyInstance)  # a problem's own class of instance
REFERENCE = "exact"  # the name that stands for each problem's reference solver
FIRST_DRAWS = 16  # one seed gives the same first values, whatever the size of the instance


@dataclass(frozen=True)
class Column:
    """A column of the table of runs: its name, type, position, and how to compute its value."""

    name: str
    type: str  # "text", "whole", "count", "number" or "flag"
    source: str | Callable[[Any], Any]  # an attribute of `columns.RowData`, or a function of them
    after: str = ""  # the column that a problem-specific column follows; if empty, it comes last


@dataclass(frozen=True)
class Record:
    """The best known placement and bound that a built-in library stores for one instance."""

    fingerprint: str  # changes when the record does
    answer: Callable[[Any], Solution | None]  # gives placement and bound, if valid for an instance


class Problem(ABC, Generic[Own]):
    """The base class for a problem: how to store its instances, and check and measure answers.

    Workers receive the object, so it must hold no state, and its module must import nothing slow.
    """

    name: str  # as in `instance.problem`
    title: str  # the problem's heading in reports
    unit: str  # the unit of the gain
    instance_class: type[Own]
    objective = "gain"  # what reports call the number that a solver maximises
    size_names = "Items", "Caches"  # labels for the two numbers that `size` returns
    reference = REFERENCE  # the solver that supplies optima, named as for `--solver`
    chooses_sizes = False  # whether an answer also sets sizes, which some solvers cannot do
    terms: Callable[..., Terms] = NoTerms  # the class of what `empty` returns
    columns: Sequence[Column] = ()
    scoring_modules: Sequence[str] = ()  # after a change in these, stored answers are scored again
    libraries: tuple[str, ...] = ()  # slow imports that its instances need, which workers preload
    helpers: Sequence[str] = ()  # the public functions behind `helper_numbers`, and their modules
    solvers: Mapping[str, str] = {}  # module:function of this problem's version of each built-in
    answer_suffixes: Sequence[str] = ()  # extra file suffixes that `cachegap import` accepts
    further_defaults: Sequence[str] = ()  # extra solvers to run if the user names none

    # Instances

    @abstractmethod
    def size(self, instance: Own) -> tuple[int, int]: ...

    @abstractmethod
    def take_apart(self, instance: Own) -> tuple[dict[str, Any], dict[str, Any]]:
        """Split an instance, except its name and family, into (JSON values, arrays) for storage."""

    @abstractmethod
    def put_together(self, **fields: Any) -> Own:
        """Build an instance from its stored JSON values and arrays, `name` and `family`."""

    def own_file(self, instance: Own) -> bytes:
        """Return the original input file, if external solvers get it unchanged, or empty bytes."""
        return b""

    def with_own_file(self, instance: Own, data: bytes) -> Own:
        """Return the instance with `data`, the bytes of its original input file, attached."""
        return instance

    def validated(self, instance: Own) -> Own:
        """Validate and return an instance that a user has built, or raise `InputError`."""
        return instance

    def unit_of(self, instance: Own) -> str:
        return self.unit

    def copies(
        self, instance: Own, permutations: int, perturbations: int, noise: float
    ) -> Iterable[tuple[str, Own]]:
        """Return (kind, copy) pairs: shuffled copies, and copies whose demand has random noise."""
        return ()

    def varied(self, instance: Own, key: str, value: Any) -> Own:
        """Return an instance that was built in Python with one scenario key set, for a sweep."""
        raise InputError(
            f"vary: needs a scenario file or a suite, and {instance.name!r} is an instance"
        )

    def origin_latency(self, instance: Own) -> float | None:
        """Return a request's mean latency with empty caches, if the gain is a saving in latency."""
        return None

    def seed_in(self, settings: Mapping[str, Any]) -> str | None:
        """Return a name for the random stream that a scenario's settings draw from, if any."""
        return settings.get("draw")

    def drawn_data(self, instance: Own) -> Iterable[Floats]:
        """Return the parts of the instance that may have been drawn at random, as flat arrays.
        Instances that have such a part in common count as one sample in intervals and tests."""
        return [abs(array.ravel() * 1.0) for array in self.take_apart(instance)[1].values()]

    def record(self, signature: str) -> Record | None:
        return None

    # Answers

    @abstractmethod
    def check(self, instance: Own, solution: Solution) -> AnyScore:
        """Score an answer, or raise `Rejected`. The check must share no algebra with solvers."""

    def by_labels(self, instance: Own, answer: Solution, doubts: list[str]) -> Solution:
        """Return an answer that holds pandas objects with arrays in the instance's order in their
        place, or raise `Rejected`. Warnings are added to `doubts`."""
        return answer

    def in_order(self, instance: Own, answer: Any, doubts: list[str]) -> Any:
        """Return any answer of a solver, after `by_labels` if some part of it has labels."""
        given = answer if isinstance(answer, Solution) else Solution(answer)
        is_labelled = any(hasattr(part, "iloc") for part in vars(given).values())
        return self.by_labels(instance, given, doubts) if is_labelled else answer

    def empty(self, instance: Own) -> Terms:
        """Return the objective's terms with empty caches, from which the gain is measured."""
        return NoTerms()

    def hit_ratios(self, instance: Own, solution: Solution) -> tuple[float | None, float | None]:
        """Return the shares of requests and of requested bits that the caches serve."""
        return None, None

    def measure(self, instance: Own, score: Any, *, in_full: bool) -> Mapping[str, Any]:
        """Return this problem's extra `Run` fields for an answer, slow ones only if `in_full`."""
        return {}

    def churn(self, instance: Own, old: Solution, new: Solution) -> float:
        """Return the share of the cached bits that differ between two placements."""
        return math.nan

    def loss_steps(self, instance: Own, answer: Solution) -> Iterable[AnyInstance]:
        """Return fixed-size instances whose optima show what the answer's choice of sizes costs."""
        return ()

    # Solvers

    def write_instance(self, instance: Own, path: Path) -> None:
        """Write the instance for a `cmd:` solver, in the format that the path's suffix names."""
        raise Unsupported(f"the {self.name} problem has no instance files")

    def read_answer(self, instance: Own, path: Path) -> Solution:
        """Read an answer file without checking it. Warnings go in `details[ANSWER_WARNINGS]`."""
        raise Unsupported(f"the {self.name} problem has no answer files")

    def read_own_answer(self, instance: Own, path: Path) -> Solution:
        """Read the answer of a program that got the instance from us, and so knows its order."""
        return self.read_answer(instance, path)

    def verify(self, instance: Own, path: Path) -> AnyScore:
        """Score an answer file, with a warning for each doubt about how it was read."""
        answer = self.read_answer(instance, path)
        for doubt in answer_warnings(answer.details):
            warnings.warn(f"{path}: {doubt}", InputWarning, stacklevel=3)
        return self.check(instance, answer)

    def formulate(self, instance: Own, name: str, *, integer_capacity_rows: bool) -> "Formulation":
        """Build the MILP called `name`, with capacities in integers if `integer_capacity_rows`."""
        raise Unsupported(f"the {self.name} problem has no MILP")

    def solve_quickly(self, instance: Own, seconds: float) -> Solution | None:
        """Run the exact solver in this process for `seconds`, or return None if it is too slow."""
        return None

    def small_instances(self) -> Iterable[Own]:
        """Return tiny instances to solve first, so that a solver's imports are not timed."""
        return ()

    def search_space(self, equal_sizes: bool) -> Space:
        """Return the small instances among which `cachegap worst` searches."""
        raise Unsupported(f"the {self.name} problem has no search for worst cases")

    def helper_numbers(self) -> Iterable[float]:
        """Return what the public helpers, such as `layer_values`, give on one constant instance.

        If these numbers change, the runs of any user's solver that uses the helpers are repeated.
        """
        return ()
