"""What a built-in solver declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from cachegap.models.errors import Unsupported
from cachegap.models.instance import Instance
from cachegap.models.protocols import AnyInstance
from cachegap.models.solution import Solution

Rest = ParamSpec("Rest")
Own = TypeVar("Own", bound=AnyInstance)


@dataclass(frozen=True, kw_only=True)
class Traits:
    """Decorates a solver, which then declines what it cannot take.

    Write the arguments as literals. The harness reads them from the source, since importing a
    solver can take seconds.
    """

    most_pairs: int | None = None  # of layer and cluster; more would not fit in memory or time
    most_joint_pairs: int | None = None  # where that is fewer
    any_equal_sizes: bool = False  # no limit holds for the fixed problem with layers of one size
    problems: tuple[str, ...] = ("fixed", "joint")
    fixed_sizes: bool = False  # it meets a joint instance at Algorithm 2's starting sizes
    chooses_sizes: bool = False  # its answer to a joint instance says how M is split
    exact: bool = False  # it is there to supply the optimum, and is no heuristic
    backend: str | None = None  # the default of its `backend` option, if it has one

    def require(self, instance: AnyInstance) -> None:
        if instance.problem not in self.problems:
            raise Unsupported(f"this solver needs a {' or a '.join(self.problems)} scenario")
        if not isinstance(instance, Instance) or self.most_pairs is None:
            return
        pairs = instance.n_layers * instance.n_clusters
        most = (instance.problem == "joint" and self.most_joint_pairs) or self.most_pairs
        if pairs > most and not (self.any_equal_sizes and has_equal_sizes(instance)):
            raise Unsupported(
                f"{pairs:,} layer-cluster pairs, and this solver takes at most {most:,}"
            )

    def __call__(
        self, solver: Callable[Concatenate[Own, Rest], Solution]
    ) -> Callable[Concatenate[Own, Rest], Solution]:
        @wraps(solver)
        def checked(instance: Own, /, *args: Rest.args, **options: Rest.kwargs) -> Solution:
            self.require(instance)
            return solver(instance, *args, **options)

        vars(checked)["traits"] = self
        return checked


def traits_of(solver: Any) -> Traits:
    found: Traits = solver.traits
    return found


def has_equal_sizes(instance: Instance) -> bool:
    return instance.problem == "fixed" and instance.size_bits.min() == instance.size_bits.max()
