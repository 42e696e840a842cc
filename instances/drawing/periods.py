"""The periods of a request log, as they were and as chance would have made them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cachegap.instances.drawing.random_numbers import Stream
from cachegap.models.arrays import Floats

_MOST_AT_ONCE = 4_000_000  # requests


@dataclass(frozen=True, eq=False)
class Periods:
    requests: Floats  # periods by videos
    popularity: Floats  # each video's share of the whole log

    def factors(self) -> Iterator[Floats]:
        """For each period, a video's share of its requests, over its share of the whole log's."""
        return (row / max(row.sum(), 1) / self.popularity for row in self.requests)

    def dealt(self, stream: Stream) -> "Periods":
        """The same requests, shuffled among periods of the same sizes, which removes all drift.

        A long log is shuffled piece by piece, and each piece is divided in those proportions.
        """
        ends, sizes = self.requests.sum(axis=0).cumsum(), self.requests.sum(axis=1)
        dealt, total = np.zeros(self.requests.shape), int(ends[-1])
        for start in range(0, total, _MOST_AT_ONCE):
            count = min(_MOST_AT_ONCE, total - start)
            video = np.searchsorted(ends, np.arange(start, start + count), side="right")
            video = video[np.argsort(stream.uniform(0, 1, count), kind="stable")]
            cuts = np.round(sizes.cumsum() * count / total).astype(int)
            period = np.arange(len(sizes)).repeat(np.diff(cuts, prepend=0))
            np.add.at(dealt, (period, video), 1.0)
        return Periods(dealt, self.popularity)
