"""An instance of the fixed or the joint problem, as numbers in SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from cachegap.models.arrays import Floats, Ints, ReadOnlyArrays, Texts

ProblemName = Literal["fixed", "joint"]

MBIT = 1e6
FIT_TOLERANCE = 1e-9  # a load fits when it is at most capacity * (1 + this)


def round_to_whole_bits(size_bits: Floats) -> Floats:
    """Round sizes that are within floating-point error of a whole number, and keep the others."""
    whole = np.round(size_bits)
    return np.where(np.abs(size_bits - whole) <= 1e-14 * whole, whole, size_bits)


@dataclass(frozen=True)
class Tier:
    """The rate and power parameters of one kind of base station: small cells or the macro cell."""

    reference_bit_s: float  # R_ref, the rate at the SIR threshold
    transmit_w: float  # P, the transmit power
    amplifier: float  # zeta, the power amplifier's factor on P
    fixed_w: float  # P_fix, the fixed power of a cell that is on


@dataclass(frozen=True)
class Economics:
    small: Tier
    macro: Tier
    macro_rate_bit_s: float  # R_m0
    caching_w_per_bit: float  # c_ca
    backhaul_w_per_bit: float  # c_bh
    revenue_per_bit: float  # k_r
    energy_per_joule: float  # k_c
    misses_once: bool  # count a miss once in all, and not once per cluster as the paper does


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance(ReadOnlyArrays):
    """An instance of the fixed or the joint problem: video layers to cache in clusters of cells.

    Create one with `make_instance` or `load_scenario`. The arrays are read-only, and indices count
    from 0. A placement that respects `size_bits` and `capacity_bits` is feasible in either problem.

    Attributes:
        name: The instance's name in results.
        family: The name of the family of instances that this one belongs to.
        problem: "fixed" if the sizes of layers and caches are given, "joint" if solvers choose.
        video: For each layer, its video, as an index into `video_bits` and `video_ids`.
        layer: For each layer, its number within its video, from 1.
        demand: For each layer, the probability p_i that a request needs it.
        size_bits: For each layer, its size C_i or, in the joint problem, its minimum size.
        video_bits: For each video, its size C_f, which limits its layers in the joint problem.
        video_ids: For each video, its id in the input table. None if videos are known by rank.
        cells: For each cluster, its number of cells S_k. They all cache the same layers.
        rate_bit_s: For each cluster, its service rate R_k.
        capacity_bits: For each cluster, the capacity of each cell. In the joint problem, this is an
            equal split of `total_bits`, which a solver may change.
        total_bits: The capacity M of all cells together.
        economics: The prices and power parameters from which ECE is computed.
        notes: Remarks on how the input was adjusted when it was read.
    """

    name: str
    family: str
    problem: ProblemName
    video: Ints
    layer: Ints
    demand: Floats
    size_bits: Floats
    video_bits: Floats
    video_ids: Texts | None
    cells: Ints
    rate_bit_s: Floats
    capacity_bits: Floats
    total_bits: float
    economics: Economics
    notes: tuple[str, ...] = ()
    # The labels of the layers and of the clusters in the pandas objects that it was built from.
    _labels: Mapping[str, Sequence[str]] = field(default_factory=dict, repr=False)

    @property
    def n_layers(self) -> int:
        """The number of layers of all videos together."""
        return len(self.demand)

    @property
    def n_clusters(self) -> int:
        """The number of clusters K."""
        return len(self.cells)

    def video_id(self, video: int) -> str | int:
        """Return the id that files use for the video at index `video`: by default, `video` + 1."""
        return video + 1 if self.video_ids is None else str(self.video_ids[video])
