"""Random numbers that do not depend on the NumPy version, so a seed always gives one instance.

NumPy guarantees the raw bits of PCG64, but not the output of its distributions. These methods
reproduce the output of NumPy 2.2 to 2.4 bit for bit.
"""

import math
from functools import cache
from pathlib import Path

import numpy as np

from cachegap.models.arrays import Floats, Ints

Shape = int | tuple[int, ...]


@cache
def _strips() -> tuple[Floats, Floats]:
    """Return two arrays for the ziggurat sampler, which covers the normal curve with horizontal
    strips: each strip's full width, and the width under the curve. Strip 0 includes the tail."""
    width = np.loadtxt(Path(__file__).with_name("ziggurat.txt")).ravel()
    return width, np.concatenate([width[-1:], [0.0], width[1:-1]])


class Stream:
    def __init__(self, *seed: int) -> None:
        self._bits = np.random.PCG64(list(seed))

    def uniform(self, low: float, high: float, shape: Shape) -> Floats:
        return np.asarray(low + (high - low) * ((self._bits.random_raw(shape) >> 11) * 2.0**-53))

    def lognormal(self, mean: float, sigma: float, shape: Shape) -> Floats:
        logs = mean + sigma * self._normal(int(np.prod(shape)))
        # NumPy's own exponential differs in the last bit from one processor to the next.
        return np.fromiter(map(math.exp, logs.tolist()), float, len(logs)).reshape(shape)

    def permutations(self, *lengths: int) -> list[Ints]:
        """Return a random permutation of each length. This must be the stream's last draw. It uses
        Fisher-Yates shuffles, which consume 32 bits at a time."""
        blocks = (self._bits.random_raw(1024).astype("<u8").view("<u4") for _ in iter(int, 1))
        words, orders = (word for block in blocks for word in block.tolist()), []
        for length in lengths:
            order = list(range(length))
            for last in range(length - 1, 0, -1):
                mask = (1 << last.bit_length()) - 1
                while (other := next(words) & mask) > last:
                    pass
                order[last], order[other] = order[other], order[last]
            orders.append(np.array(order))
        return orders

    def _normal(self, count: int) -> Floats:
        """Draw standard normal numbers by the ziggurat method of Marsaglia and Tsang."""
        width, inner = _strips()
        numbers, done = np.empty(count), 0
        while done < count:
            state, words = self._bits.state, self._bits.random_raw(min(count - done, 256))
            strip = (words & 255).astype(int)
            size = ((words >> 9) & (2**52 - 1)) * 2.0**-52 * width[strip]
            plain = int(np.append(size < inner[strip], False).argmin())
            taken = min(plain + 1, len(words))
            numbers[done : done + taken] = np.where(words & 256, -size, size)[:taken]
            done += plain
            if plain == len(words):
                continue
            self._bits.state = state
            self._bits.advance(taken)
            if strip[plain] == 0:
                numbers[done] = self._tail(width[-1]) * (-1 if words[plain] >> 17 & 1 else 1)
                done += 1
            else:
                edges = width[strip[plain]], inner[strip[plain]], size[plain]
                low, high, curve = (math.exp(-0.5 * x * x) for x in edges)
                done += float(self.uniform(low, high, 1)[0]) < curve
        return numbers

    def _tail(self, start: float) -> float:
        while True:
            x, y = (-math.log1p(-u) for u in self.uniform(0, 1, 2).tolist())
            if 2 * y > (x := x * (1 / start)) * x:
                return start + x
