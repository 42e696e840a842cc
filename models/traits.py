"""What a built-in solver declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from cachegap.models.errors import Unsupported
from cachegap.models.protocols import AnyInstance
from cachegap.models.solution import Solution

Rest = ParamSpec("Rest")
Own = TypeVar("Own", bound=AnyInstance)


@dataclass(frozen=True, kw_only=True)
class Traits:
    """A decorator that declares a solver's properties, and rejects problems not in `problems`.

    Write the arguments as literals. The harness reads them from the source, since importing a
    solver can take seconds.
    """

    problems: tuple[str, ...]
    fixed_sizes: bool = False  # it solves a joint instance at Algorithm 2's starting sizes
    chooses_sizes: bool = False  # its answer to a joint instance splits the total capacity
    exact: bool = False  # it is meant to supply the optimum, and is not a heuristic
    backend: str | None = None  # the default of its `backend` option, if it has one

    def require(self, instance: AnyInstance) -> None:
        if instance.problem not in self.problems:
            wanted = " or a ".join(self.problems)
            raise Unsupported(
                f"this solver needs a {wanted} scenario, and has no version for the "
                f"{instance.problem} problem"
            )

    def __call__(
        self, solver: Callable[Concatenate[Own, Rest], Solution]
    ) -> Callable[Concatenate[Own, Rest], Solution]:
        vars(checked := guarded(solver, self.require))["traits"] = self
        return checked


def guarded(
    solver: Callable[Concatenate[Own, Rest], Solution], require: Callable[[Own], None]
) -> Callable[Concatenate[Own, Rest], Solution]:
    """Wrap a solver so that it first calls `require(instance)`, which may raise `Unsupported`."""

    @wraps(solver)
    def checked(instance: Own, /, *args: Rest.args, **options: Rest.kwargs) -> Solution:
        require(instance)
        return solver(instance, *args, **options)

    return checked
