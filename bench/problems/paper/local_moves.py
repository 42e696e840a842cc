"""Stability in the paper's sense, and the single moves and swaps that would raise ECE."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.checker import Score
from cachegap.models.instance import FIT_TOLERANCE, Instance
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.protocols import tolerance

COUNTS = "blocking_pairs", "improving_moves", "improving_swaps"
_MOST_PAIRS = 50_000_000  # the limit on layer-cluster pairs, and on layer pairs for swaps
_CHUNK = 1_000_000


@dataclass(frozen=True)
class Change:
    """A move of `layer` between clusters, and its gain. In a swap, `other` moves the other way."""

    gain: float  # in CNY/s
    layer: int
    other: int | None
    source: int  # a cluster, or -1 for none
    target: int


class _Changes(NamedTuple):
    """The gains of moving each of `layers` from cluster a to b, or of swapping it with `others`."""

    a: int
    b: int
    layers: Ints
    others: Ints | None
    gains: Floats  # 0 for a change that does not fit, or does not pay


def count_moves(instance: Instance, score: Score) -> dict[str, int | None]:
    """Count the blocking pairs, and the single-layer moves and swaps that would raise the gain.

    A blocking pair is two layers that are each worth more in the other's cluster. A count is None
    if there are too many candidates. Layers keep their sizes, but joint caches may be resized.
    """
    if (state := _state(instance, score)) is None:
        return dict.fromkeys(COUNTS)
    return {
        "blocking_pairs": state.blocking_pairs(),
        "improving_moves": _count(state.moves()),
        "improving_swaps": _count(state.swaps()) if state.can_swap else None,
    }


def best_changes(
    instance: Instance, score: Score, most: int
) -> tuple[list[Change] | None, list[Change] | None]:
    """Return the `most` best (layer moves, layer swaps) that gain, each None if too many to try."""
    if (state := _state(instance, score)) is None:
        return None, None
    return _best(state, state.moves(), most), (
        _best(state, state.swaps(), most) if state.can_swap else None
    )


def _state(instance: Instance, score: Score) -> "_State | None":
    if instance.n_layers * instance.n_clusters > _MOST_PAIRS:
        return None
    if score.solution.size_bits is not None:
        instance = replace(instance, size_bits=score.solution.size_bits)
    return _State(instance, score.solution.cluster, tolerance(score.gain, score.empty))


def _count(found: Iterator[_Changes]) -> int:
    return sum(int(np.count_nonzero(changes.gains)) for changes in found)


def _best(state: "_State", found: Iterator[_Changes], most: int) -> list[Change]:
    """Return the `most` changes with the highest gains, with at most one for each layer."""
    best: dict[int, Change] = {}
    for a, b, layers, others, gains in found:
        if not gains.size:
            continue
        source, target = (-1 if place == state.places - 1 else place for place in (a, b))
        gains = gains.reshape(len(layers), -1)
        top = gains.max(axis=1)
        for row in np.argsort(-top, kind="stable")[:most].tolist():
            layer = int(layers[row])
            if top[row] > (best[layer].gain if layer in best else 0.0):
                other = None if others is None else int(others[gains[row].argmax()])
                best[layer] = Change(float(top[row]), layer, other, source, target)
    return heapq.nlargest(most, best.values(), key=lambda change: change.gain)


class _State:
    """A placement whose moves and swaps can be listed. "Not cached" counts as the last cluster."""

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
        """Count the pairs of cached layers that are each worth more in the other's cluster."""
        envy = [
            (self.value[i] > self.value[i, a][:, None]).sum(axis=0)
            for a, i in enumerate(self.members[:-1])
        ]
        return sum(int(envy[a][b]) * int(envy[b][a]) for a, b in combinations(range(len(envy)), 2))

    def moves(self) -> Iterator[_Changes]:
        for a, i in enumerate(self.members):
            for b in (b for b in range(self.places) if b != a):
                value = self.value[i, b] - self.value[i, a]
                yield _Changes(
                    a, b, i, None, self._gains(a, b, value, self.size[i], self.wanted[i])
                )

    @property
    def can_swap(self) -> bool:
        return sum(len(a) * len(b) for a, b in combinations(self.members, 2)) <= _MOST_PAIRS

    def swaps(self) -> Iterator[_Changes]:
        for a, b in combinations(range(self.places), 2):
            j, step = self.members[b], max(1, _CHUNK // max(1, len(self.members[b])))
            for start in range(0, len(self.members[a]), step):
                i = self.members[a][start : start + step, None]
                value = self.value[i, b] - self.value[i, a] + (self.value[j, a] - self.value[j, b])
                bits, wanted = self.size[i] - self.size[j], self.wanted[i] - self.wanted[j]
                yield _Changes(a, b, i.ravel(), j, self._gains(a, b, value, bits, wanted))

    def _gains(self, a: int, b: int, value: Floats, bits: Floats, wanted: Ints) -> Floats:
        """Return each move's or swap's gain from cluster a to b, or 0 unless it fits and pays.

        A change adds `value` before cluster charges, and shifts `bits` and `wanted` requested
        layers.
        """
        for place, change in ((a, -wanted), (b, wanted)):
            if self.charge[place] and self.awake[place] <= 1:
                on = self.awake[place] > 0
                value = value - self.charge[place] * ((self.awake[place] + change > 0) * 1 - on)
        if self.joint:
            fits = bits * (self.cells[b] - self.cells[a]) <= self.pool
        else:
            fits = (bits <= self.spare[b]) & (-bits <= self.spare[a])
        return np.where(fits & (value > self.least), value, 0.0)
