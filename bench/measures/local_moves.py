"""Stability in the paper's sense, and the single moves and swaps that would raise ECE."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.checker import Score, tolerance
from cachegap.models.instance import FIT_TOLERANCE, Instance
from cachegap.models.linear import cluster_charges, layer_values

_MOST_PAIRS = 50_000_000  # layer-cluster pairs for any count, and pairs of layers for swaps
_CHUNK = 1_000_000


def count_moves(instance: Instance, score: Score) -> dict[str, int | None]:
    """Blocking pairs, improving moves and improving swaps; None where there are too many to try.

    Layers keep the sizes of the answer. In a joint problem the caches may be resized.
    """
    if instance.n_layers * instance.n_clusters > _MOST_PAIRS:
        return dict.fromkeys(["blocking_pairs", "improving_moves", "improving_swaps"])
    if score.solution.size_bits is not None:
        instance = replace(instance, size_bits=score.solution.size_bits)
    state = _State(instance, score.solution.cluster, tolerance(score.gain, score.empty))
    return {
        "blocking_pairs": state.blocking_pairs(),
        "improving_moves": state.moves(),
        "improving_swaps": state.swaps(),
    }


class _State:
    """Places are the clusters and, last, "not cached", which is free and has no limit."""

    def __init__(self, instance: Instance, cluster: Ints, least: float) -> None:
        self.places = instance.n_clusters + 1
        self.value = np.pad(layer_values(instance), [(0, 0), (0, 1)])
        self.charge = np.append(cluster_charges(instance), 0.0)
        self.size, self.wanted, self.least = instance.size_bits, (instance.demand > 0) * 1, least
        self.members = [np.flatnonzero(cluster % self.places == a) for a in range(self.places)]
        self.awake = [int(self.wanted[layers].sum()) for layers in self.members]
        load = np.array([self.size[layers].sum() for layers in self.members])
        self.cells = np.append(instance.cells, 0)
        self.pool = instance.total_bits * (1 + FIT_TOLERANCE) - self.cells @ load
        self.spare = np.append(instance.capacity_bits * (1 + FIT_TOLERANCE), np.inf) - load
        self.joint = instance.problem == "joint"

    def blocking_pairs(self) -> int:
        """Definition 2: two layers, each of which prefers the other's cluster."""
        envy = [
            (self.value[i] > self.value[i, a][:, None]).sum(axis=0)
            for a, i in enumerate(self.members[:-1])
        ]
        return sum(int(envy[a][b]) * int(envy[b][a]) for a, b in combinations(range(len(envy)), 2))

    def moves(self) -> int:
        return sum(
            self._improving(a, b, self.value[i, b] - self.value[i, a], self.size[i], self.wanted[i])
            for a, i in enumerate(self.members)
            for b in range(self.places)
            if b != a
        )

    def swaps(self) -> int | None:
        pairs = list(combinations(range(self.places), 2))
        if sum(len(self.members[a]) * len(self.members[b]) for a, b in pairs) > _MOST_PAIRS:
            return None
        count = 0
        for a, b in pairs:
            j, step = self.members[b], max(1, _CHUNK // max(1, len(self.members[b])))
            for start in range(0, len(self.members[a]), step):
                i = self.members[a][start : start + step, None]
                value = self.value[i, b] - self.value[i, a] + (self.value[j, a] - self.value[j, b])
                count += self._improving(
                    a, b, value, self.size[i] - self.size[j], self.wanted[i] - self.wanted[j]
                )
        return count

    def _improving(self, a: int, b: int, value: Floats, bits: Floats, wanted: Ints) -> int:
        """How many changes fit and pay. Each takes `bits` and `wanted` layers from a to b."""
        for place, change in ((a, -wanted), (b, wanted)):
            if self.charge[place] and self.awake[place] <= 1:
                on = self.awake[place] > 0
                value = value - self.charge[place] * ((self.awake[place] + change > 0) * 1 - on)
        if self.joint:
            fits = bits * (self.cells[b] - self.cells[a]) <= self.pool
        else:
            fits = (bits <= self.spare[b]) & (-bits <= self.spare[a])
        return int(np.count_nonzero(fits & (value > self.least)))
