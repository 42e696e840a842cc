"""The checker of the network problem: tests each capacity and evaluates the gain.

It works from the definition, one cache at a time, and imports nothing from the solvers.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachegap.models.arrays import Bools, Floats, as_numbers
from cachegap.models.errors import Rejected
from cachegap.models.instance import FIT_TOLERANCE, MBIT, round_to_whole_bits
from cachegap.models.network.instance import Network, id_of
from cachegap.models.protocols import PlainScore, latency_after
from cachegap.models.solution import Solution


@dataclass(frozen=True, eq=False)
class NetworkScore(PlainScore):
    latency: float | None  # the mean latency of a request, or None if the origin's is unknown


def check(network: Network, solution: Solution | ArrayLike) -> NetworkScore:
    """Check a 0/1 matrix of items by caches, and return the placement with its gain. Raise
    `Rejected` if it is malformed or overfills a cache."""
    given = solution if isinstance(solution, Solution) else Solution(solution)
    if given.size_bits is not None or given.cluster_bits is not None:
        raise Rejected("sizes are given in the network problem, and cannot be chosen")
    holds = _as_matrix(network, as_numbers(given.cluster, "the placement"))
    load_bits = loads(network, holds)
    if (over := load_bits > network.capacity_bits * (1 + FIT_TOLERANCE)).any():
        k = over.argmax()
        raise Rejected(
            f"cache {id_of(network.cache_ids, k)} holds {load_bits[k] / MBIT:.12g} Mbit, "
            f"over its capacity of {network.capacity_bits[k] / MBIT:.12g} Mbit"
        )
    gain = float((network.demand.data * saved(network, holds)).sum())
    return NetworkScore(Solution(holds), gain, latency_after(origin_latency(network), gain))


def origin_latency(network: Network) -> float | None:
    """Return the mean latency of a request when all caches are empty, or None if it is unknown."""
    if network.origin_latency is None:
        return None
    return math.fsum((network.demand.sum(axis=1) * network.origin_latency).tolist())


def loads(network: Network, holds: Bools) -> Floats:
    """Return the number of bits that each cache holds under the placement `holds`."""
    size = round_to_whole_bits(network.size_bits)
    return np.array([math.fsum(size[held].tolist()) for held in holds.T])


def saved(network: Network, holds: Bools) -> Floats:
    """Return, for each nonzero (group, item) entry of `network.demand`, what one request saves at
    the best cache that holds the item. It is 0 if no cache in reach holds it."""
    numbered = network.demand.copy()
    numbered.data = np.arange(numbered.nnz, dtype=float)
    by_item, by_cache = numbered.tocsc(), network.saving.tocsc()
    best, offered = np.zeros(numbered.nnz), np.zeros(network.n_groups)
    for k in np.flatnonzero(holds.any(axis=0)).tolist():
        links = slice(*by_cache.indptr[k : k + 2])
        offered[by_cache.indices[links]] = by_cache.data[links]
        asking = by_item[:, np.flatnonzero(holds[:, k])]
        entry = asking.data.astype(np.int64)
        best[entry] = np.maximum(best[entry], offered[asking.indices])
        offered[by_cache.indices[links]] = 0.0
    return best


def hit_ratios(network: Network, solution: Solution) -> tuple[float, float]:
    """Return the share of requests, and the share of requested bits, that caches serve."""
    is_hit, demand = saved(network, solution.holds) > 0, network.demand
    plain, by_size = (
        float(weight[is_hit].sum() / weight.sum())
        for weight in (demand.data, demand.data * network.size_bits[demand.indices])
    )
    return plain, by_size


def hash_code_score(network: Network, holds: Bools) -> int | None:
    """Return Google Hash Code's score, floor(1000 * gain), or None if not a Hash Code network."""
    if not (total := network.hash_code_requests):
        return None
    pairs = np.round(network.demand.data * total).tolist(), saved(network, holds).tolist()
    return 1000 * sum(int(count) * int(ms) for count, ms in zip(*pairs, strict=True)) // total


def _as_matrix(network: Network, given: NDArray[Any]) -> Bools:
    items, caches = network.n_items, network.n_caches
    if given.shape != (items, caches):
        hint = "; transpose it" if given.shape == (caches, items) else ""
        raise Rejected(
            f"the placement has shape {given.shape}, "
            f"not ({items}, {caches}), which is items by caches{hint}"
        )
    holds: Bools = given != 0
    if given.dtype.kind != "b" and (wrong := holds & (given != 1)).any():
        i, k = divmod(int(wrong.argmax()), caches)
        raise Rejected(
            f"the placement has {given[i, k]} for item {id_of(network.item_ids, i)} "
            f"in cache {id_of(network.cache_ids, k)}, not 0 or 1"
        )
    return holds
