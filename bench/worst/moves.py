"""Drawing, changing and simplifying the whole numbers that describe a small instance."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from random import Random
from typing import Any

import numpy as np

from cachegap.bench.problems.space import Numbers, Space


def drawn(space: Space, rng: Random) -> Numbers:
    """Return random numbers, with short axes more often than long ones."""
    share = rng.choice([0.4, 0.6, 1.0])
    lengths = {
        axis: round(rng.triangular(1, max(3, share * most), 2))
        for axis, most in space.longest.items()
    }
    numbers = {}
    for name, (axes, low, high) in space.fields.items():
        shape = [lengths[axis] for axis in axes]
        # Few distinct values give ties, and let an `accept` that asks for equal values be met.
        values = [rng.randint(low, high) for _ in range(rng.choice([1, 2, 20, 20]))]
        values += [0] * len(values) if low == 0 else []
        numbers[name] = np.reshape(rng.choices(values, k=math.prod(shape)), shape)
    return numbers


def changed(space: Space, numbers: Numbers, rng: Random) -> Numbers:
    """Return the numbers after one or a few random changes."""
    if rng.random() < 0.4:
        numbers = changed(space, numbers, rng)
    if rng.random() < 0.12:
        axis, length = rng.choice(list(space.lengths(numbers).items()))
        kept, index = list(range(length)), rng.randrange(length)
        choices = [kept[:index] + kept[index + 1 :], [*kept, index], rng.sample(kept, length)]
        fitting = [each for each in choices if 0 < len(each) <= space.longest[axis]]
        return _with_indices(space, numbers, axis, rng.choice(fitting))
    names = [name for name, field in space.fields.items() if field.low < field.high]
    name = rng.choices(names, [numbers[name].size ** 0.5 for name in names])[0]
    (_, low, high), array = space.fields[name], np.array(numbers[name])
    # A slice sets a whole row or column to one value.
    place = tuple(slice(None) if rng.random() < 0.15 else rng.randrange(n) for n in array.shape)
    other = rng.choice(numbers[rng.choice([name, rng.choice(names)])].ravel().tolist())
    step = rng.choice([-3, -1, -1, 1, 1, 3])
    values: list[Any] = [
        low,
        high,
        rng.randint(low, high),
        other,
        other + step,
        array[place] + step,
    ]
    array[place] = np.clip(rng.choices(values, [2, 1, 2, 2, 1, 5])[0], low, high)
    return {**numbers, name: array}


def with_shorter_axes(space: Space, numbers: Numbers) -> Iterator[Numbers]:
    """Yield the numbers without one or two items, caches or groups. Fewer items may compete for
    space only in smaller caches, so the later ones have less capacity too."""
    full, low = numbers["capacity"], space.fields["capacity"].low
    for removed, capacity in ((1, full), (2, full // 2), (1, full - 1), (1, full * 2 // 3)):
        smaller = {**numbers, "capacity": np.maximum(capacity, low)}
        for axis, length in space.lengths(numbers).items():
            for kept in combinations(range(length), length - removed) if length > removed else ():
                yield _with_indices(space, smaller, axis, kept)


def with_smaller_values(space: Space, numbers: Numbers) -> Iterator[Numbers]:
    """Yield the numbers with whole fields lowered, and then with single entries lowered."""

    def lowered(name: str, divisor: float, where: Any = True) -> dict[str, Any]:
        low, array = space.fields[name].low, numbers[name]
        value = np.where(where, array // divisor if divisor > 1 else array - 1, array)
        return {name: np.maximum(value, low).astype(np.int64)}

    changes = [{name: np.minimum(array, 1) for name, array in numbers.items()}]
    changes += [lowered(name, divisor) for divisor in (np.inf, 5, 3, 2) for name in numbers]
    changes += [lowered("size", d) | lowered("capacity", d) for d in (5, 3, 2, 1)]
    for divisor in (np.inf, 2, 1):
        for name, array in numbers.items():
            changes += [lowered(name, divisor, array == value) for value in np.unique(array)]
            single = np.eye(array.size, dtype=bool).reshape(-1, *array.shape)
            changes += [lowered(name, divisor, where) for where in single]
    seen = {_content(numbers)}
    for change in changes:
        if (key := _content(simpler := {**numbers, **change})) not in seen:
            seen.add(key)
            yield simpler


def _content(numbers: Numbers) -> bytes:
    return b"".join(array.tobytes() for array in numbers.values())


def _with_indices(space: Space, numbers: Numbers, axis: str, indices: Sequence[int]) -> Numbers:
    return {
        name: numbers[name].take(indices, axes.index(axis)) if axis in axes else numbers[name]
        for name, (axes, _, _) in space.fields.items()
    }
