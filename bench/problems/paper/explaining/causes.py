"""A placement's loss, divided among its causes.

The placement is repaired step by step until it is as good as the best known one. Each step repairs
one kind of fault as well as it can, and the step's checked gain is that cause's part. No step makes
the placement worse, so no part is negative, and all parts of an optimal placement are 0.
"""

from dataclasses import dataclass

import numpy as np

from cachegap.bench.measures.gaps import Optimum
from cachegap.bench.problems.paper.explaining.refilling import refill
from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.checker import check
from cachegap.models.instance import Instance
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.room import capacity_of
from cachegap.models.solution import NOT_CACHED, Solution, empty_cache

SIZES = "layer sizes"
CLUSTERS = "wrong clusters on"
IDLE = "idle room"
ASSIGNMENT = "layers in the wrong cluster"
LAYERS = "wrong layers"


@dataclass(frozen=True)
class Division:
    """The gain that a placement misses against the best known one, split by cause, in CNY/s."""

    parts: dict[str, float]  # by cause
    uncertainty: float  # how much more the steps might have gained, had they had more time
    excess: float  # how far the repaired placement beats the best known one


def divide_loss(
    instance: Instance, own: Solution, best: Ints, optimum: Optimum, seconds: float
) -> Division:
    """Split the gain that `own` misses against `best` by cause, with `seconds` for each search."""
    repair = _Repair(instance, own, best, optimum, seconds)
    if instance.problem == "joint":
        repair.shrink_layers()
    repair.switch_off()
    repair.fill(IDLE)
    repair.switch_on()
    repair.drop_harmful_layers()
    repair.rearrange()
    repair.choose_layers()
    return repair.division()


class _Repair:
    """A placement that is repaired in steps, with each step's gain credited to the fault it fixes.

    A cluster that is on pays its charge, even if a step empties it, until a step switches it off.
    So a saved charge is only ever credited to the choice of clusters.
    """

    def __init__(
        self, instance: Instance, own: Solution, best: Ints, optimum: Optimum, seconds: float
    ) -> None:
        self._instance, self._own, self._optimum, self._seconds = instance, own, optimum, seconds
        self._value, self._charge = layer_values(instance), cluster_charges(instance)
        self._best, self._capacity = best, capacity_of(instance)
        self._cluster, self._on = own.cluster, self._in_use(own.cluster)
        self._gain = check(instance, own).gain
        self._loss, self._uncertainty = optimum.loss(self._gain)[0], 0.0
        causes = [CLUSTERS, IDLE, ASSIGNMENT, LAYERS]
        self._parts = dict.fromkeys(
            [SIZES, *causes] if instance.problem == "joint" else causes, 0.0
        )

    def shrink_layers(self) -> None:
        """Shrink the layers to their minimum sizes, and fill the capacity that this frees."""
        assert self._own.size_bits is not None
        self._take(SIZES, self._cluster, self._on)
        excess_bits = self._own.size_bits - self._instance.size_bits
        self.fill(SIZES, self._capacity.load(excess_bits, self._cluster))

    def switch_off(self) -> None:
        """Switch off clusters that the best placement leaves empty, if the gain does not fall."""
        before, wanted = self._cluster, self._on & self._in_use(self._best)
        cached = np.flatnonzero(before >= 0)
        earned = np.bincount(before[cached], self._value[cached, before[cached]], len(wanted))
        kept = wanted | (self._on & (earned >= self._charge))
        if (kept != self._on).any():  # first, those that do not earn their charge
            self._take(CLUSTERS, self._within(kept, before), kept)
        if (wanted != self._on).any():  # try moving the rest's layers to the wanted clusters
            rest = self._within(wanted, self._cluster)
            self._refill(CLUSTERS, rest, rest != self._cluster, wanted)
        if self._instance.problem == "joint":  # other clusters can use the capacity that was freed
            loads = [
                self._capacity.load(self._instance.size_bits, c) for c in (before, self._cluster)
            ]
            self.fill(CLUSTERS, np.maximum(loads[0] - loads[1], 0.0))

    def fill(self, cause: str, most_room: Floats | None = None) -> None:
        """Cache more layers, up to `most_room` bits per constraint, crediting `cause` the gain."""
        self._refill(
            cause, self._cluster, self._cluster == NOT_CACHED, self._on, most_room=most_room
        )

    def switch_on(self) -> None:
        """Switch on the best placement's other clusters, and fill them with uncached layers.

        This is skipped while a cluster outside the best placement is on, as it may be just as good.
        """
        wanted = self._in_use(self._best)
        if self._on.any() and (wanted | ~self._on).all() and (new := wanted & ~self._on).any():
            self._refill(CLUSTERS, self._cluster, self._cluster == NOT_CACHED, new, on=wanted)

    def drop_harmful_layers(self) -> None:
        """Evict the layers that cost more than they earn in every cluster that is on."""
        harmful = self._value[:, self._on].max(axis=1, initial=0.0) <= 0
        self._take(LAYERS, np.where(harmful, NOT_CACHED, self._cluster), self._on)

    def rearrange(self) -> None:
        """Reassign the cached layers among the clusters that are on."""
        self._reassign(ASSIGNMENT, self._cluster >= 0)

    def choose_layers(self) -> None:
        """Refill the clusters in use from scratch, from all layers, if that is no worse."""
        self._reassign(LAYERS, np.ones(len(self._cluster), dtype=bool))

    def division(self) -> Division:
        """Return the missed gain by cause. What no repair recovered is blamed on cluster choice."""
        parts, least = dict(self._parts), self._optimum.tolerance
        parts[CLUSTERS] += max(0.0, self._loss - sum(parts.values()))
        largest = max(parts, key=lambda cause: parts[cause])
        # Rounding errors go to the largest part, so that a cause with no share shows as 0.
        parts = {cause: part if part > least else 0.0 for cause, part in parts.items()}
        parts[largest] += self._loss - sum(parts.values())
        excess = self._gain - self._optimum.best
        return Division(
            parts, min(self._uncertainty, self._loss), excess if excess > least else 0.0
        )

    def _in_use(self, cluster: Ints) -> Bools:
        requested = cluster[(cluster >= 0) & (self._instance.demand > 0)]
        return np.bincount(requested, minlength=self._instance.n_clusters) > 0

    @staticmethod
    def _within(clusters: Bools, cluster: Ints) -> Ints:
        return np.where(np.append(clusters, False)[cluster], cluster, NOT_CACHED)

    def _reassign(self, cause: str, layers: Bools) -> None:
        """Place `layers` anew, as the best placement does and by search, and credit `cause`."""
        self._take(
            cause, self._within(self._on, np.where(layers, self._best, NOT_CACHED)), self._on
        )
        self._refill(cause, empty_cache(len(layers)), layers, self._on)

    def _refill(
        self,
        cause: str,
        start: Ints,
        layers: Bools,
        clusters: Bools,
        *,
        on: Bools | None = None,
        most_room: Floats | None = None,
    ) -> None:
        """Add the best of `layers` to `clusters` in placement `start`, and adopt it if no worse.

        Any rise in gain is credited to `cause`. The clusters in `on` (default: `clusters`) pay
        their fixed charges, and `most_room` limits the bits added under each capacity constraint.
        """
        if self._gain >= self._optimum.best - self._optimum.tolerance:
            return
        found, shortfall = refill(self._instance, start, layers, clusters, self._seconds, most_room)
        gain = self._take(cause, found, clusters if on is None else on)
        most = min(gain + shortfall, self._optimum.best)
        self._uncertainty += max(0.0, most - self._gain)

    def _take(self, cause: str, cluster: Ints, on: Bools) -> float:
        """Adopt the placement `cluster` if it is no worse, and credit the rise in gain to `cause`.

        Return its gain either way. The clusters in `on` pay their fixed charges even if empty.
        """
        idle = on & ~self._in_use(cluster)
        gain = check(self._instance, cluster).gain - float(self._charge[idle].sum())
        if gain >= self._gain:
            left = max(0.0, self._loss - sum(self._parts.values()))
            self._parts[cause] += min(gain - self._gain, left)
            self._cluster, self._on, self._gain = cluster, on, gain
        return gain
