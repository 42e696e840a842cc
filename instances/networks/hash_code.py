"""The files of "Streaming videos", Google Hash Code 2017: its inputs and its submissions."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from cachegap.instances.files import limits, text
from cachegap.models.arrays import Bools, Ints
from cachegap.models.errors import InputError, Rejected, Unsupported
from cachegap.models.network.instance import Network, entries, from_entries
from cachegap.models.network.validity import require_within_limits

_BITS_PER_MB = 8e6
_NO_WHOLE_NUMBER = re.compile(r"[^0-9 \t\n]|[0-9]{16}")


class _Numbers:
    """The numbers of a file in turn. An error names the line."""

    def __init__(self, path: Path) -> None:
        self._path, self._text = path, text.read_text(path, limits.MOST_HASH_CODE_BYTES)[0]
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
        """`found` is every `step`-th of the numbers last taken, from `offset` on."""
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


def read_input(path: Path) -> Network:
    """Unchecked, and named for its file."""
    with text.within_memory(path):
        return _read(path, _Numbers(path))


def _read(path: Path, numbers: _Numbers) -> Network:
    videos, endpoints, lines, caches, capacity = numbers.take(5, "its first line").tolist()
    if not (videos and endpoints and lines and caches):
        raise numbers.error(0, "there must be at least one video, endpoint, request and cache")
    require_within_limits(f"{path}: line 1", videos, endpoints, caches, lines)
    if not (size := numbers.take(videos, "the sizes of the videos")).all():
        raise numbers.error(5 + int(size.argmin()), f"video {size.argmin()} has a size of 0")
    links = []
    for endpoint in range(endpoints):
        latency, count = numbers.take(2, f"endpoint {endpoint}").tolist()
        cache, near = numbers.take(2 * count, f"the links of endpoint {endpoint}").reshape(-1, 2).T
        numbers.require_under(cache, caches, "cache", 0, 2)
        links.append([np.full(count, endpoint), cache, latency - near])
    video, asker, requests = numbers.take(3 * lines, "the request lines").reshape(-1, 3).T
    numbers.require_under(video, videos, "video", 0, 3)
    numbers.require_under(asker, endpoints, "endpoint", 1, 3)
    numbers.require_end()
    if not 0 < (total := requests.sum(dtype=float)) <= 1e15:
        raise InputError(f"{path}: has {total:,.0f} requests in all, not from 1 to 1e15")

    group, cache, saving = np.concatenate(links, axis=1)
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
        size_bits=size.astype(float) * _BITS_PER_MB,
        capacity_bits=np.full(caches, capacity * _BITS_PER_MB),
        unit="ms",
        hash_code_requests=int(total),
        notes=tuple(notes),
    )


def as_input(network: Network) -> bytes:
    """The same problem, though its latencies may be others: only their differences are kept."""
    if not network.hash_code_requests or np.ptp(network.capacity_bits):
        raise Unsupported("only a Hash Code file with caches of one size can be written as one")
    group, video, share = entries(network.demand)
    capacity = network.capacity_bits[0] // _BITS_PER_MB
    rows = [[network.n_items, network.n_groups, len(share), network.n_caches, capacity]]
    rows.append((network.size_bits / _BITS_PER_MB).tolist())
    for g in range(network.n_groups):
        links = slice(*network.saving.indptr[g : g + 2])
        cache, saving = network.saving.indices[links], network.saving.data[links]
        origin = saving.max(initial=1) + 1
        rows += [[origin, len(cache)], *np.column_stack([cache, origin - saving]).tolist()]
    rows += np.column_stack([video, group, share * network.hash_code_requests]).tolist()
    return "".join(" ".join(str(round(x)) for x in row) + "\n" for row in rows).encode()


def is_submission(content: str) -> bool:
    """Whether it is whole numbers, with a single one on its first line."""
    return bool(re.match(r"\s*\d+[ \t]*(\n|$)", content)) and not _NO_WHOLE_NUMBER.search(content)


def read_submission(network: Network, content: str) -> Bools:
    """The number of caches that are used, and then a line for each: its number and its videos."""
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
