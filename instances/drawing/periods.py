"""Request counts for each period of a log, either as observed or randomly shuffled."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cachegap.instances.drawing.random_numbers import Stream
from cachegap.models.arrays import Floats

_REQUESTS_PER_CHUNK = 4_000_000  # requests shuffled in one chunk


@dataclass(frozen=True, eq=False)
class Periods:
    requests: Floats  # counts, with a row for each period and a column for each video
    popularity: Floats  # each video's share of the whole log

    def factors(self) -> Iterator[Floats]:
        """Yield for each period every video's share of requests, divided by its overall share."""
        return (row / max(row.sum(), 1) / self.popularity for row in self.requests)

    def dealt(self, stream: Stream) -> "Periods":
        """Return the requests shuffled among periods of the same sizes, which removes drift.

        A long log is shuffled in chunks, and each chunk is split in proportion to the period sizes.
        """
        ends, sizes = self.requests.sum(axis=0).cumsum(), self.requests.sum(axis=1)
        dealt, total = np.zeros(self.requests.shape), int(ends[-1])
        for start in range(0, total, _REQUESTS_PER_CHUNK):
            count = min(_REQUESTS_PER_CHUNK, total - start)
            video = np.searchsorted(ends, np.arange(start, start + count), side="right")
            video = video[np.argsort(stream.uniform(0, 1, count), kind="stable")]
            cuts = np.round(sizes.cumsum() * count / total).astype(int)
            period = np.arange(len(sizes)).repeat(np.diff(cuts, prepend=0))
            np.add.at(dealt, (period, video), 1.0)
        return Periods(dealt, self.popularity)
