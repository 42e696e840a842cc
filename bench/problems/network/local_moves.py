"""The single changes that would raise the gain of a placement on a network.

A move adds a copy to a cache that has space for it, or moves a copy there. A swap replaces one item
in a cache by another, or exchanges two copies between their caches.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from cachegap.models.arrays import Floats, Ints
from cachegap.models.instance import FIT_TOLERANCE, round_to_whole_bits
from cachegap.models.network.checker import loads
from cachegap.models.network.instance import Network, count_ways, entries
from cachegap.models.protocols import AnyScore, tolerance

# A count is left out if it needs more steps than this. An explanation may take 20 times as many.
_MOST_STEPS = 20_000_000
_CHUNK = 1_000_000


class Change(NamedTuple):
    """A change that puts `item` into `cache`. A -1 stands for no item or no cache."""

    gain: float
    item: int
    cache: int
    source: int  # the cache that the item's copy is taken from
    evicted: int  # the item that leaves `cache`; it goes to `source` if there is one


def count_moves(network: Network, score: AnyScore) -> dict[str, int | None]:
    """Count the moves and the swaps that would raise the gain, or give None if that is slow."""
    moves = swaps = None
    if (state := _state(network, score, _MOST_STEPS)) is not None:
        moves, swaps = (
            sum(int(np.count_nonzero(changes[0])) for changes in found)
            for found in (state.moves(), state.swaps())
        )
    return {"improving_moves": moves, "improving_swaps": swaps}


def best_changes(network: Network, score: AnyScore, most: int) -> list[Change] | None:
    """Return the changes that gain most, or None if that is slow. No two of them bring in the same
    item or evict the same copy."""
    if (state := _state(network, score, 20 * _MOST_STEPS)) is None:
        return None
    found = []
    for gains, *parts in chain(state.moves(), state.swaps()):
        for _ in range(most if gains.size else 0):
            row, column = at = np.unravel_index(gains.argmax(), gains.shape)
            if not gains[at]:
                break
            where = (int(np.broadcast_to(part, gains.shape)[at]) for part in parts)
            found.append(Change(float(gains[at]), *where))
            gains[row] = 0
            gains[:, column] *= found[-1].evicted < 0
    best: list[Change] = []
    for new in sorted(found, key=lambda change: -change.gain):
        if len(best) < most and not any(
            old.item == new.item or (old.cache == new.cache and old.evicted == new.evicted >= 0)
            for old in best
        ):
            best.append(new)
    return best


def _state(network: Network, score: AnyScore, most_steps: int) -> "_State | None":
    copies = int(score.solution.holds.sum())
    ways = count_ways(network)
    steps = max(ways, copies * (network.n_items + copies) // 10, copies * network.n_caches)
    return _State(network, score) if steps <= most_steps else None


# A matrix of gains, with a row for each item that is put into a cache and 0 where a change does not
# fit or does not pay. The other fields of `Change` follow, as arrays that broadcast to its shape.
_Changes = tuple[Floats, Any, Any, Any, Any]


class _State:
    """A placement, with the gain of adding, dropping or moving each copy."""

    def __init__(self, network: Network, score: AnyScore) -> None:
        self.holds, self.least = score.solution.holds, tolerance(score.gain, score.empty)
        self.size = round_to_whole_bits(network.size_bits)
        self.spare = network.capacity_bits * (1 + FIT_TOLERANCE) - loads(network, self.holds)
        self.cache, self.item = np.nonzero(self.holds.T)  # of each copy
        self.starts = np.searchsorted(self.cache, np.arange(network.n_caches + 1))
        self.added = np.zeros(self.holds.shape)  # items by caches
        self.dropped = np.zeros(len(self.item))  # the loss, for each copy
        self.moved = np.zeros((len(self.item), network.n_caches))  # copies by caches
        group, item, demand = entries(network.demand)
        links = np.diff(network.saving.indptr).astype(np.int64)[group]
        linked = np.flatnonzero(links)
        cuts = np.flatnonzero(np.diff(links[linked].cumsum() // _CHUNK)) + 1
        for some in np.split(linked, cuts) if len(linked) else ():
            self._add_requests(network, group[some], item[some], demand[some], links[some])
        self.moved += self.added[self.item] - self.dropped[:, None]
        self.moved[self.holds[self.item]] = -np.inf

    def _add_requests(
        self, network: Network, group: Ints, item: Ints, demand: Floats, links: Ints
    ) -> None:
        """Add these requests' part of each gain. `links` counts the caches in reach of each."""
        first, request = links.cumsum() - links, np.arange(len(item)).repeat(links)
        link = np.arange(len(request)) + (network.saving.indptr[group] - first)[request]
        cache, caches = network.saving.indices[link], network.n_caches
        saving, pair = demand[request] * network.saving.data[link], item[request] * caches + cache
        offered = saving * self.holds[item[request], cache]
        best = np.maximum.reduceat(offered, first)
        beyond_best = np.maximum(saving - best[request], 0)
        np.add.at(self.added.reshape(-1), pair, beyond_best)
        server = np.flatnonzero((offered == best[request]) & (offered > 0))
        served, once = np.unique(request[server], return_index=True)
        offered[server := server[once]] = 0
        second, copy = np.maximum.reduceat(offered, first), np.full(len(item), -1)
        order = self.cache * len(self.size) + self.item
        copy[served] = np.searchsorted(
            order, cache[server] * np.int64(len(self.size)) + item[served]
        )
        np.add.at(self.dropped, copy[served], (best - second)[served])
        # Once the copy that serves a request has left, a cache need only beat the second best.
        regained = np.maximum(saving - second[request], 0) - beyond_best
        way = np.flatnonzero(regained)
        np.add.at(self.moved.reshape(-1), copy[request[way]] * caches + cache[way], regained[way])

    def _paying(self, gains: Floats, fits: Any) -> Floats:
        return np.where(fits & (gains > self.least), gains, 0.0)

    def moves(self) -> Iterator[_Changes]:
        items, caches = np.arange(len(self.size))[:, None], np.arange(len(self.spare))
        yield self._paying(self.added, self.size[items] <= self.spare), items, caches, -1, -1
        item, source = self.item[:, None], self.cache[:, None]
        yield self._paying(self.moved, self.size[item] <= self.spare), item, caches, source, -1

    def swaps(self) -> Iterator[_Changes]:
        for k, spare in enumerate(self.spare):
            start, end = self.starts[k : k + 2]
            for low in range(start, end, step := 1 + _CHUNK // (len(self.size) + len(self.item))):
                own = np.arange(low, min(low + step, end))
                out = self.item[own]
                new = np.flatnonzero(self.added[:, k] > self.dropped[own].min())[:, None]
                gains = self.added[new, k] - self.dropped[own]
                yield self._paying(gains, self.size[new] - self.size[out] <= spare), new, k, -1, out
                new, source = self.item[end:, None], self.cache[end:, None]
                gains = self.moved[end:, [k]] + self.moved[own, source]
                growth = self.size[new] - self.size[out]
                fits = (growth <= spare) & (-growth <= self.spare[source])
                yield self._paying(gains, fits), new, k, source, out
