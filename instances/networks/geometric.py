"""Drawing a network as in FemtoCaching: caches and groups of users at random in a disc.

Each quantity has its own random stream, so sweeping one setting leaves the other draws unchanged.
"""

import math
import zlib
from typing import TYPE_CHECKING

import numpy as np

from cachegap.instances.drawing.random_numbers import Stream
from cachegap.instances.networks.keys import NetworkKeys
from cachegap.instances.networks.positions import EARTH_RADIUS_M
from cachegap.models.arrays import Floats, Ints
from cachegap.models.errors import InputError
from cachegap.models.network.instance import from_entries
from cachegap.models.network.validity import MOST, require_within_limits

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BLOCK = 1_000_000  # the most requests that are in memory at once
_SLOTS = 1 << 20


def _stream(keys: NetworkKeys, what: str) -> Stream:
    return Stream(zlib.crc32(what.encode()), keys.seed)


def positions(keys: NetworkKeys, what: str, count: int) -> Floats:
    """Return `count` random (x, y) points, in metres, in the network's disc. `what` names the
    random stream. Rejection sampling is used because sines vary between machines."""
    stream, found = _stream(keys, what), np.zeros((0, 2))
    while len(found) < count:
        points = stream.uniform(-1, 1, (count, 2))
        found = np.concatenate([found, points[(points * points).sum(axis=1) <= 1]])
    return found[:count] * keys.radius_m


def savings(keys: NetworkKeys, group_xy: Floats, cache_xy: Floats, where: str) -> "csr_array":
    """Return the milliseconds that each group saves at each cache. The saving goes linearly from
    `keys.near_ms` at distance 0 to `keys.far_ms` at `keys.reach_m`, and is 0 beyond that. Points
    with three coordinates are on the Earth, and distances between them follow its surface."""
    from scipy.spatial import KDTree

    groups, caches, search = KDTree(group_xy), KDTree(cache_xy), keys.reach_m * (1 + 1e-9)
    require_within_limits(where, 0, 0, 0, links=int(groups.count_neighbors(caches, search)))
    near = groups.sparse_distance_matrix(caches, search, output_type="ndarray")
    offset = group_xy[near["i"]] - cache_xy[near["j"]]
    distance = np.sqrt((offset * offset).sum(axis=1))
    if offset.shape[1] == 3:
        diameter = 2 * EARTH_RADIUS_M
        distance = (diameter * np.arcsin(np.minimum(distance / diameter, 1))).round(6)
    share = distance / keys.reach_m
    saving = np.where(share <= 1, keys.near_ms + (keys.far_ms - keys.near_ms) * share, 0.0)
    return from_entries(near["i"], near["j"], saving, (len(group_xy), len(cache_xy)))


def sizes(keys: NetworkKeys, size_bits: Floats) -> Floats:
    """Return the sizes times random factors of mean 1, in whole kbit, if `size_spread` is set."""
    if not (spread := keys.size_spread):
        return size_bits
    factor = _stream(keys, "sizes").lognormal(-(spread**2) / 2, spread, len(size_bits))
    return np.asarray(np.maximum(np.round(size_bits * factor / 1000), 1) * 1000)


def demand(keys: NetworkKeys, popularity: Floats, groups: int, where: str) -> "csr_array":
    """Return each group's demand for each video: `popularity` itself, or the counts of
    `keys.requests` random requests drawn from it, times any noise from `keys.taste_spread`."""
    shape = groups, len(popularity)
    if keys.requests is None:
        try:
            require_within_limits(where, 0, 0, 0, requests=math.prod(shape))
        except InputError as error:
            raise InputError(f"{error}; set network.requests to draw only some") from None
        group, video = np.indices(shape).reshape(2, -1)
        found = from_entries(group, video, popularity[video], shape)
    else:
        found = _request_counts(_stream(keys, "requests"), keys.requests, popularity, groups, where)
    if keys.taste_spread:
        found.data *= _stream(keys, "tastes").lognormal(0, keys.taste_spread, found.nnz)
    return found


def _request_counts(
    stream: Stream, requests: int, popularity: Floats, groups: int, where: str
) -> "csr_array":
    """Return how many of the random requests each group makes for each video.

    Requests are counted a block at a time. A multinomial draw would be quicker, but it would change
    the network that a seed gives.
    """
    shape, edges = (groups, len(popularity)), popularity.cumsum()

    def video_at(share: Floats) -> Ints:
        return np.asarray(np.searchsorted(edges[:-1], share * edges[-1], side="right"))

    slots = _SLOTS if requests > _SLOTS else 1
    first = video_at(np.arange(slots + 1) / slots)  # most slots lie within one video
    is_dense = math.prod(shape) <= min(requests, MOST["pairs of group and requested item"])
    counts = np.zeros(math.prod(shape) if is_dense else 0)
    found = from_entries(first[:0], first[:0], [], shape)
    for done in range(0, requests, _BLOCK):
        who, what = stream.uniform(0, 1, (min(_BLOCK, requests - done), 2)).T
        group, video = (who * groups).astype(np.int64), first[slot := (what * slots).astype(int)]
        unsure = np.flatnonzero(video != first[slot + 1])
        video[unsure] = video_at(what[unsure])
        if is_dense:
            np.add.at(counts, group * shape[1] + video, 1.0)
        else:
            found = found + from_entries(group, video, np.ones(len(video)), shape)
            require_within_limits(where, 0, 0, 0, requests=found.nnz)
    if not is_dense:
        return found
    return from_entries(*np.divmod(np.arange(len(counts)), shape[1]), counts, shape)
