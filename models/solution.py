"""What a solver is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachegap.models.arrays import Ints

NOT_CACHED = -1


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's proposal. It holds no score, since only the checker scores.

    `cluster` gives each layer's cluster from 0, or -1 for none; the paper's 0/1 matrix x, layers
    by clusters, is accepted too. A joint solution that omits the sizes has its layers at their
    floors, and cluster caches just large enough.
    """

    cluster: NDArray[Any]
    size_bits: NDArray[Any] | None = field(default=None, kw_only=True)  # C, per layer
    cluster_bits: NDArray[Any] | None = field(default=None, kw_only=True)  # M_k, per cluster
    gain_bound: float | None = field(default=None, kw_only=True)  # a claim: no gain is higher
    build_seconds: float | None = field(default=None, kw_only=True)
    details: Mapping[str, Any] = field(default_factory=dict, kw_only=True)  # kept as JSON


def _ignore(incumbent: Solution | ArrayLike) -> None:
    """The default for `Settings.record`."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    time_limit: float = 60.0  # seconds
    seed: int = 0
    threads: int = 1
    record: Callable[[Solution | ArrayLike], None] = _ignore  # call it with each new incumbent


# solve(instance, settings, **options)
Solver = Callable[..., Solution | ArrayLike]


def empty_cache(layers: int) -> Ints:
    return np.full(layers, NOT_CACHED)
