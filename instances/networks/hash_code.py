"""The files of "Streaming videos", Google Hash Code 2017: its inputs and its submissions."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cachegap.instances.files import limits, text
from cachegap.models.arrays import Bools, Floats, Ints
from cachegap.models.errors import InputError, Rejected, Unsupported
from cachegap.models.network.instance import Network, entries, fits_as_origin_latency, from_entries
from cachegap.models.network.validity import require_within_limits
from cachegap.models.notices import tell

_BITS_PER_MB = 8e6
_NO_WHOLE_NUMBER = re.compile(r"[^0-9 \t\n]|[0-9]{16}")


class _NumberReader:
    """A sequential reader of a file's whole numbers, whose errors give the line number."""

    def __init__(self, data: bytes, path: Path) -> None:
        self._path, self._text = path, text.decode(data, path, None)[0]
        if wrong := _NO_WHOLE_NUMBER.search(self._text):
            at, line = wrong.start(), self._text.count("\n", 0, wrong.start()) + 1
            before, after = (
                re.split(r"\s", self._text[max(at - 20, 0) : at]),
                self._text[at : at + 20],
            )
            word = before[-1] + after[0] + re.split(r"\s", after[1:])[0]
            raise InputError(
                f"{path}: line {line}: {word!r} is no whole number from 0 to 15 digits"
            )
        if not self._text.strip():
            raise InputError(f"{path}: the file is empty")
        self._all, self._next = np.fromstring(self._text, dtype=np.int64, sep=" "), 0

    def take(self, count: int, what: str) -> Ints:
        if self._next + count > len(self._all):
            raise self.error(len(self._all) - 1, f"the file ends within {what}")
        self._start, self._next = self._next, self._next + count
        return self._all[self._start : self._next]

    def require_under(self, found: Ints, count: int, what: str, offset: int, step: int) -> None:
        """Raise `InputError` if an index in `found` is `count` or more. To locate its line, `found`
        must be the slice `[offset::step]` of the numbers last taken."""
        if (found >= count).any():
            n = int((found >= count).argmax())
            cause = f"there is no {what} {found[n]}: the first line has {count:,}, counted from 0"
            raise self.error(self._start + offset + step * n, cause)

    def require_end(self) -> None:
        if more := len(self._all) - self._next:
            cause = f"{more:,} numbers follow the request lines that the first line announces"
            raise self.error(self._next, cause)

    def error(self, place: int, cause: str) -> InputError:
        at = next(islice(re.finditer(r"\d+", self._text), place, None)).start()
        return InputError(f"{self._path}: line {self._text.count(chr(10), 0, at) + 1}: {cause}")


class _Input(NamedTuple):
    """The numbers of a Hash Code input file as written, with nothing merged or left out."""

    caches: int
    capacity_mb: int
    size_mb: Ints
    endpoints: list[tuple[int, Ints]]  # the latency to the origin, and rows of cache and latency
    requests: Ints  # rows of video, endpoint and count

    @property
    def origin_latency(self) -> Floats:
        return np.array([latency for latency, _ in self.endpoints], dtype=float)

    def as_file(self) -> bytes:
        counts = len(self.size_mb), len(self.endpoints), len(self.requests), self.caches
        rows = [[*counts, self.capacity_mb], self.size_mb.tolist()]
        for latency, links in self.endpoints:
            rows += [[latency, len(links)], *links.tolist()]
        rows += self.requests.tolist()
        return "".join(" ".join(str(round(x)) for x in row) + "\n" for row in rows).encode()


def read_input(path: Path) -> Network:
    """Read a Google Hash Code input file as a network, named after the file and not validated."""
    text.require_file(path, limits.MOST_HASH_CODE_BYTES)
    with text.within_memory(path):
        data = path.read_bytes()
        return replace(_as_network(_parse(data, path), path), _hash_code_file=data)


def with_file(network: Network, data: bytes) -> Network:
    """Return a stored network with its Hash Code file, and with that file's origin latencies."""
    latency, ids = _parse(data, Path(network.name)).origin_latency, network.group_ids
    with suppress(ValueError, IndexError):  # a shuffled copy's ids are the original numbers
        latency = latency if ids is None else latency[list(map(int, ids))]
    fitting = latency if fits_as_origin_latency(network, latency) else None
    return replace(network, _hash_code_file=data, origin_latency=fitting)


def _parse(data: bytes, path: Path) -> _Input:
    numbers = _NumberReader(data, path)
    videos, endpoints, lines, caches, capacity = numbers.take(5, "its first line").tolist()
    if not (videos and endpoints and lines and caches):
        raise numbers.error(0, "there must be at least one video, endpoint, request and cache")
    require_within_limits(f"{path}: line 1", videos, endpoints, caches, lines)
    if not (size := numbers.take(videos, "the sizes of the videos")).all():
        raise numbers.error(5 + int(size.argmin()), f"video {size.argmin()} has a size of 0")
    linked = []
    for endpoint in range(endpoints):
        latency, count = numbers.take(2, f"endpoint {endpoint}").tolist()
        links = numbers.take(2 * count, f"the links of endpoint {endpoint}").reshape(-1, 2)
        numbers.require_under(links[:, 0], caches, "cache", 0, 2)
        linked.append((latency, links))
    requests = numbers.take(3 * lines, "the request lines").reshape(-1, 3)
    numbers.require_under(requests[:, 0], videos, "video", 0, 3)
    numbers.require_under(requests[:, 1], endpoints, "endpoint", 1, 3)
    numbers.require_end()
    return _Input(caches, capacity, size, linked, requests)


def _as_network(given: _Input, path: Path) -> Network:
    (video, asker, requests), caches = given.requests.T, given.caches
    videos, endpoints = len(given.size_mb), len(given.endpoints)
    if not 0 < (total := requests.sum(dtype=float)) <= 1e15:
        raise InputError(f"{path}: has {total:,.0f} requests in all, not from 1 to 1e15")
    savings = [
        [np.full(len(links), endpoint), links[:, 0], latency - links[:, 1]]
        for endpoint, (latency, links) in enumerate(given.endpoints)
    ]
    group, cache, saving = np.concatenate(savings, axis=1)
    order = np.argsort(-saving, kind="stable")
    kept = order[np.unique((group * caches + cache)[order], return_index=True)[1]]
    notes = []
    if repeats := len(order) - len(kept):
        notes.append(f"{path.name}: {repeats:,} links repeat another, so the quickest counts")
    if slow := int((saving[kept] < 0).sum()):
        notes.append(f"{path.name}: {slow:,} links are slower than the origin, and go unused")
    useful = np.maximum(saving[kept], 0.0)
    return Network(
        name=path.stem,
        family="own",
        demand=from_entries(asker, video, requests.astype(float), (endpoints, videos)),
        saving=from_entries(group[kept], cache[kept], useful, (endpoints, caches)),
        size_bits=given.size_mb.astype(float) * _BITS_PER_MB,
        capacity_bits=np.full(caches, given.capacity_mb * _BITS_PER_MB),
        unit="ms",
        origin_latency=given.origin_latency,
        hash_code_requests=int(total),
        notes=tuple(notes),
    )


def as_input(network: Network) -> bytes:
    """Return the network as a Hash Code input file, reusing the user's own file if possible.

    A program's answer may depend on the order of the request lines, and on repeated lines. So for a
    shuffled copy or a different capacity, only the numbers that must change are changed.
    """
    if not network.hash_code_requests:
        raise Unsupported(
            "{instance.in} needs a network from a Hash Code file, with no noise added"
        )
    if np.ptp(network.capacity_bits):
        raise Unsupported("{instance.in} needs caches of one size, as a Hash Code file has")
    capacity, path = int(network.capacity_bits[0] // _BITS_PER_MB), Path(network.name)
    if data := network._hash_code_file:
        own = _parse(data, path)
        if _describes(own, network):
            is_same = own.capacity_mb == capacity
            return data if is_same else own._replace(capacity_mb=capacity).as_file()
        with suppress(ValueError, IndexError):  # its ids are not those of a shuffled copy
            if _describes(own := _renumbered(own, network), network):
                return own._replace(capacity_mb=capacity).as_file()
    tell(
        f"{network.name} has no Hash Code file of its own, so one was written from its numbers. "
        "That file has one request line for each endpoint and video."
    )
    return _input_from_network(network, capacity).as_file()


def _describes(given: _Input, network: Network) -> bool:
    """Return whether the file has the network's sizes, links and requests."""
    ours = _as_network(given, Path())
    asked = (network.demand * network.hash_code_requests).rint()
    return np.array_equal(ours.size_bits, network.size_bits) and all(
        one.shape == other.shape and not (one - other).count_nonzero()
        for one, other in ((ours.demand, asked), (ours.saving, network.saving))
    )


def _renumbered(given: _Input, copy: Network) -> _Input:
    """Return the input renumbered to match a shuffled copy, whose ids are the original numbers."""
    videos, endpoints, caches = (
        np.array(list(map(int, [] if ids is None else ids)), dtype=np.int64)
        for ids in (copy.item_ids, copy.group_ids, copy.cache_ids)
    )
    new_cache, (video, asker, count) = caches.argsort(), given.requests.T
    return given._replace(
        size_mb=given.size_mb[videos],
        endpoints=[
            (latency, np.column_stack([new_cache[links[:, 0]], links[:, 1]]))
            for latency, links in map(given.endpoints.__getitem__, endpoints)
        ],
        requests=np.column_stack([videos.argsort()[video], endpoints.argsort()[asker], count]),
    )


def _input_from_network(network: Network, capacity_mb: int) -> _Input:
    """Build a Hash Code input from a network, inventing latencies that give the same savings."""
    endpoints = []
    for g in range(network.n_groups):
        links = slice(*network.saving.indptr[g : g + 2])
        cache, saving = network.saving.indices[links], network.saving.data[links]
        origin = saving.max(initial=1) + 1
        endpoints.append((origin, np.column_stack([cache, origin - saving])))
    group, video, share = entries(network.demand)
    requests = np.column_stack([video, group, share * network.hash_code_requests])
    size_mb = np.rint(network.size_bits / _BITS_PER_MB).astype(np.int64)
    return _Input(network.n_caches, capacity_mb, size_mb, endpoints, requests)


def is_submission(content: str) -> bool:
    """Return whether the text looks like a Hash Code answer: whole numbers, one on line 1."""
    return bool(re.match(r"\s*\d+[ \t]*(\n|$)", content)) and not _NO_WHOLE_NUMBER.search(content)


def read_submission(network: Network, content: str) -> Bools:
    """Parse a Hash Code submission into a matrix of items by caches, or raise `Rejected`."""
    rows = [(n, line.split()) for n, line in enumerate(content.split("\n"), 1) if line.strip()]
    if (count := int(rows[0][1][0])) != len(rows) - 1:
        raise Rejected(
            f"as a Hash Code submission it announces {count:,} caches, "
            f"but {len(rows) - 1:,} lines follow"
        )
    holds, seen = np.zeros((network.n_items, network.n_caches), dtype=bool), set()
    for line, words in rows[1:]:
        cache, *videos = map(int, words)
        for what, last, most in (
            ("cache", cache, network.n_caches),
            ("video", max(videos, default=0), network.n_items),
        ):
            if last >= most:
                raise Rejected(f"line {line}: there is no {what} {last}, only 0 to {most - 1}")
        if cache in seen:
            raise Rejected(f"line {line}: cache {cache} is described a second time")
        if len(set(videos)) < len(videos):
            raise Rejected(f"line {line}: cache {cache} lists a video more than once")
        holds[videos, cache] = True
        seen.add(cache)
    return holds
