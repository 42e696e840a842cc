"""One placement problem, as numbers in SI units."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cachegap.models.arrays import Floats, Ints, ReadOnlyArrays, Texts

ProblemName = Literal["fixed", "joint"]

MBIT = 1e6
FIT_TOLERANCE = 1e-9  # a load fits when it is at most capacity * (1 + this)


def to_the_bit(size_bits: Floats) -> Floats:
    """Undo the error of converting whole sizes from Mbit, so that loads add up exactly."""
    whole = np.round(size_bits)
    return np.where(np.abs(size_bits - whole) <= 1e-14 * whole, whole, size_bits)


@dataclass(frozen=True)
class Tier:
    """What the small cells, or the macro cell, have in common."""

    reference_bit_s: float  # R_ref
    transmit_w: float  # P
    amplifier: float  # zeta
    fixed_w: float  # P_fix


@dataclass(frozen=True)
class Economics:
    small: Tier
    macro: Tier
    macro_rate_bit_s: float  # R_m0
    caching_w_per_bit: float  # c_ca
    backhaul_w_per_bit: float  # c_bh
    revenue_per_bit: float  # k_r
    energy_per_joule: float  # k_c
    misses_once: bool  # the paper counts a miss once per cluster


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance(ReadOnlyArrays):
    """Layers and clusters. The arrays are read-only, and their positions count from 0.

    In a joint instance `size_bits` holds the floors and `capacity_bits` the equal split, so a
    placement that respects those two is feasible in either problem.
    """

    name: str
    family: str
    problem: ProblemName

    video: Ints  # per layer: its video, as a position in `video_ids` and `video_bits`
    layer: Ints  # per layer: its number in the video, from 1
    demand: Floats  # per layer: p
    size_bits: Floats  # per layer: C

    video_bits: Floats  # per video: C_f
    video_ids: Texts | None  # per video: its id in the table; None where the rank serves

    cells: Ints  # per cluster: S_k
    rate_bit_s: Floats  # per cluster: R_k
    capacity_bits: Floats  # per cluster: what each of its cells holds

    total_bits: float  # M
    economics: Economics
    notes: tuple[str, ...] = ()  # what was done to the input on reading

    @property
    def n_layers(self) -> int:
        return len(self.demand)

    @property
    def n_clusters(self) -> int:
        return len(self.cells)

    def video_id(self, video: int) -> str | int:
        """The name by which files refer to a video."""
        return video + 1 if self.video_ids is None else str(self.video_ids[video])
