"""Random networks of several kinds, and their optima by enumeration."""

import itertools
import math

import numpy as np
from scipy import sparse

import cachegap


def _shape(rng):
    """Small enough to enumerate: at most 16 pairs of item and cache."""
    caches = int(rng.choice([1, 2, 2, 3, 3, 3, 4, 4]))
    return int(rng.integers(1, 7)), int(rng.integers(2, min(16 // caches, 9) + 1)), caches


def _plain(rng, shape=None):
    groups, items, caches = shape or _shape(rng)
    size = rng.integers(1, 10, items) * 1e6
    return {
        "demand": rng.pareto(1.5, (groups, items)) * (rng.random((groups, items)) < 0.8),
        "saving": rng.uniform(10, 100, (groups, caches)) * (rng.random((groups, caches)) < 0.7),
        "size_bits": size,
        "capacity_bits": rng.uniform(0.1, 0.6, caches) * size.sum(),
    }


def _coverage(rng):
    """Groups between two caches, with one saving and one size: the LP is often fractional."""
    caches, items = int(rng.integers(3, 5)), 4
    pairs = list(itertools.combinations(range(caches), 2))
    saving = np.zeros((len(pairs), caches))
    for g, pair in enumerate(pairs):
        saving[g, pair] = 1.0
    demand = rng.integers(2, 5, (len(pairs), items)) * (np.arange(items) < rng.integers(2, 5))
    room = rng.integers(1, 3, caches)
    return {"demand": demand, "saving": saving, "size_bits": 1.0, "capacity_bits": room}


def _exact_fits(rng, size, caches):
    return np.array([math.fsum(size[rng.random(len(size)) < 0.45]) for _ in range(caches)])


def _near_ties(rng):
    """Sizes that differ by a few bits, and gains that differ in their seventh digit."""
    given = _plain(rng)
    (groups, items), caches = given["demand"].shape, given["saving"].shape[1]
    size = rng.integers(1, 4, items) * 5e7 + rng.integers(0, 4, items) * 8
    return {
        "demand": size * (1 + 1e-7 * rng.integers(0, 5, (groups, items))),
        "saving": (given["saving"] > 0) * (1 + 1e-7 * rng.integers(0, 5, (groups, caches))),
        "size_bits": size,
        "capacity_bits": np.maximum(
            _exact_fits(rng, size, caches) + rng.integers(-1, 2, caches), 0
        ),
    }


def _unreachable(rng):
    """Groups with no cache, caches with no group or no room, and items that fit nowhere."""
    given = _plain(rng)
    groups, caches = given["saving"].shape
    given["saving"] *= (rng.random((groups, 1)) < 0.6) * (rng.random(caches) < 0.8)
    given["capacity_bits"] *= rng.random(caches) < 0.8
    given["size_bits"][0] *= rng.choice([1, 1000])
    return given


def _fractional_sizes(rng):
    """Sizes that are not whole, in caches that some of them fill to the checker's tolerance."""
    given = _plain(rng)
    items, caches = len(given["size_bits"]), len(given["capacity_bits"])
    size = rng.choice([1 / 3, 0.1, 0.7, 2 / 7], items if rng.random() < 0.7 else 1) * np.ones(items)
    room = _exact_fits(rng, size, caches) / rng.choice([1, 1 + 0.9e-9, 1 + 1.1e-9], caches)
    return given | {"size_bits": size, "capacity_bits": room}


def _wide_ranges(rng):
    given = _plain(rng)
    given["demand"] *= 10 ** rng.uniform(-8, 0, given["demand"].shape)
    given["saving"] *= 10 ** rng.uniform(-3, 0, given["saving"].shape) * 10.0 ** rng.integers(-9, 9)
    size = np.ceil(10 ** rng.uniform(0, 10, len(given["size_bits"])))
    room = _exact_fits(rng, size, len(given["capacity_bits"]))
    return given | {"size_bits": size, "capacity_bits": room}


def _alike(rng):
    given = _plain(rng)
    return given | {"saving": given["saving"][:, :1] * np.ones(len(given["capacity_bits"]))}


def _nearly_alike(rng):
    given = _alike(rng)
    return given | {"saving": given["saving"] * rng.uniform(1, 1.01, given["saving"].shape)}


def _one_size_on_the_edge(rng):
    """Caches that a whole number of equal items fill to the last bit of the checker's tolerance."""
    given = (_alike if rng.random() < 0.5 else _plain)(rng)
    items, caches = len(given["size_bits"]), len(given["capacity_bits"])
    size = 1e8 / rng.choice([3, 7, 11])
    room = rng.integers(1, items + 1, caches) * size / (1 + 1e-9)
    return given | {
        "size_bits": size,
        "capacity_bits": room + rng.integers(-1, 2) * np.spacing(room),
    }


def _tiny_shares(rng):
    """Nearly all demand is out of reach, so the gains are close to underflowing."""
    given = (_coverage if rng.random() < 0.3 else _plain)(rng)
    demand, saving = given["demand"] * 10.0 ** -rng.uniform(280, 302), given["saving"]
    return given | {
        "demand": np.vstack([demand, np.ones(demand.shape[1])]),
        "saving": np.vstack([saving, np.zeros(saving.shape[1])]),
    }


KINDS = {
    draw.__name__[1:]: draw
    for draw in (
        _plain,
        _coverage,
        _near_ties,
        _unreachable,
        _fractional_sizes,
        _wide_ranges,
        _alike,
        _nearly_alike,
        _one_size_on_the_edge,
        _tiny_shares,
    )
}


def small(kind, seed):
    given = KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind)]))
    given["demand"][0, 0] += not given["demand"].any()
    return cachegap.make_network(**given)


def medium(seed):
    """Too large to enumerate, and small enough for a MILP solver."""
    rng = np.random.default_rng(seed)
    given = _plain(rng, (8, 12, 4))
    return cachegap.make_network(**given | ({"size_bits": 5e6} if seed % 2 else {}))


def optimum(network):
    """The best gain of all placements, from the definition."""
    demand, saving = network.demand.toarray(), network.saving.toarray()
    subsets = np.array(list(itertools.product([False, True], repeat=network.n_items)))
    loads = np.array([math.fsum(network.size_bits[subset]) for subset in subsets])
    saved = np.zeros((1, *demand.shape))
    for k, room in enumerate(network.capacity_bits):
        offered = subsets[loads <= room * (1 + 1e-9), None, :] * saving[:, k, None]
        saved = np.maximum(saved[:, None], offered).reshape(-1, *demand.shape)
    return float((saved * demand).sum(axis=(1, 2)).max())


def hash_code_text(seed, videos, endpoints, lines, caches, capacity, links, largest=1000):
    """An input in Hash Code's format, with uniform numbers. `links` is the fewest and the most."""
    rng = np.random.default_rng(seed)
    rows = [[videos, endpoints, lines, caches, capacity], rng.integers(1, largest + 1, videos)]
    for _ in range(endpoints):
        reached = rng.choice(caches, rng.integers(links[0], links[1] + 1), replace=False)
        rows.append([rng.integers(600, 1500), len(reached)])
        rows += zip(reached, rng.integers(1, 500, len(reached)), strict=True)
    rows += rng.integers([0, 0, 1], [videos, endpoints, 10_000], (lines, 3)).tolist()
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def hash_code_score(text, submission):
    """A scorer that shares nothing with cachegap, in Python's whole numbers."""
    numbers = map(int, text.split())
    videos, endpoints, lines, _, capacity = itertools.islice(numbers, 5)
    size, places = list(itertools.islice(numbers, videos)), []
    for _ in range(endpoints):
        origin, count = next(numbers), next(numbers)
        places.append((origin, [(next(numbers), next(numbers)) for _ in range(count)]))
    rows = [list(map(int, line.split())) for line in submission.splitlines()[1:]]
    held = {cache: set(there) for cache, *there in rows}
    assert all(sum(size[video] for video in there) <= capacity for there in held.values())
    saved = total = 0
    for _ in range(lines):
        video, (origin, links), count = next(numbers), places[next(numbers)], next(numbers)
        best = min([origin, *(ms for cache, ms in links if video in held.get(cache, ()))])
        saved, total = saved + count * (origin - best), total + count
    return 1000 * saved // total


def as_submission(holds):
    rows = [[k, *np.flatnonzero(held)] for k, held in enumerate(holds.T) if held.any()]
    return "".join(" ".join(map(str, row)) + "\n" for row in [[len(rows)], *rows])


def exactly_full(seed, items=10_000, caches=100, largest=1000):
    """Alike caches that every group reaches, whose room is exactly the sum of the sizes."""
    rng = np.random.default_rng(seed)
    size = rng.integers(2, largest + 1, items)
    size[: size.sum() % caches] -= 1
    asked = rng.integers([0, 0, 1], [100, items, 10_000], (10 * items, 3))
    demand = sparse.coo_array((asked[:, 2], (asked[:, 0], asked[:, 1])), shape=(100, items))
    room, saving = 8e6 * size.sum() / caches, np.full((100, caches), 500)
    return cachegap.make_network(
        demand=demand, saving=saving, size_bits=8e6 * size, capacity_bits=room
    )
