"""The largest instances of the fixed and the joint problem that each built-in solver accepts."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Concatenate

from cachegap.models.errors import Unsupported
from cachegap.models.instance import Instance
from cachegap.models.solution import Solution
from cachegap.models.traits import Rest, guarded


@dataclass(frozen=True)
class SizeLimit:
    """A decorator that makes a solver raise `Unsupported` for an instance that is too large."""

    pairs: int  # the limit on layers times clusters
    _: KW_ONLY
    joint_pairs: int | None = None  # a lower limit for the joint problem, if it has one
    any_equal_sizes: bool = False  # if true, a fixed instance with equal layer sizes has no limit

    def require(self, instance: Instance) -> None:
        pairs = instance.n_layers * instance.n_clusters
        most = (instance.problem == "joint" and self.joint_pairs) or self.pairs
        if pairs > most and not (self.any_equal_sizes and has_equal_sizes(instance)):
            raise Unsupported(
                f"{pairs:,} layer-cluster pairs, and this solver takes at most {most:,}"
            )

    def __call__(
        self, solver: Callable[Concatenate[Instance, Rest], Solution]
    ) -> Callable[Concatenate[Instance, Rest], Solution]:
        return guarded(solver, self.require)


def has_equal_sizes(instance: Instance) -> bool:
    return instance.problem == "fixed" and instance.size_bits.min() == instance.size_bits.max()
