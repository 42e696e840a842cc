"""Ill-conditioned instances, and their optima in exact integer arithmetic."""

import itertools
import math
from fractions import Fraction
from functools import partial

import numpy as np

import cachegap
from cachegap.heuristics.lagrangian import lagrangian
from cachegap.models.exact.solver import exact
from cachegap.models.milp.solver import milp, milp_textbook
from support import make

PROVERS = {
    "exact": exact,
    "exact[rounds=0]": partial(exact, rounds=0),
    "lagrangian": lagrangian,
    "milp": milp,
    "milp-textbook": milp_textbook,
}
MOST_STATES = 100_000


def exact_optimum(instance):
    """The checker's score of an optimum, by a dynamic programme over every load that can occur."""
    value, charge = _integer_values(instance)
    size = [_exactly(bits) for bits in instance.size_bits.tolist()]
    cells, clusters = instance.cells.tolist(), range(instance.n_clusters)
    if instance.problem == "fixed":
        rooms = [Fraction(bits * (1 + 1e-9)) for bits in instance.capacity_bits.tolist()]
        loads = [_loads([[bits] for bits in size], room) for room in rooms]
        moves = [[(k, k, bits) for k in clusters] for bits in size]
        paid = sum(np.ix_(*(np.minimum(np.arange(len(loads[k])), 1) * charge[k] for k in clusters)))
        return cachegap.check(instance, _best(loads, moves, value, paid)[1])
    found = []
    for count in range(instance.n_clusters + 1):
        for on in itertools.combinations(clusters, count):
            moves = [[(k, 0, bits * cells[k]) for k in on] for bits in size]
            room = Fraction(instance.total_bits * (1 + 1e-9))
            loads = [_loads([[bits for *_, bits in own] for own in moves], room)]
            found.append(_best(loads, moves, value, sum(charge[k] for k in on)))
    return cachegap.check(instance, max(found)[1])


def _exactly(bits):
    return round(bits) if abs(bits - round(bits)) <= 1e-14 * bits else Fraction(bits)


def _integer_values(instance):
    """From the paper's terms, in units of 2**-60 of all that there is to gain or pay."""
    money, cells = instance.economics, instance.cells.tolist()

    def revenue(tier, rate):
        utility = tier.reference_bit_s * math.log2(1 + rate / tier.reference_bit_s)
        return Fraction(money.revenue_per_bit) * Fraction(utility)

    price, small = Fraction(money.energy_per_joule), money.small
    fetch, store = (
        price * Fraction(w) for w in (money.backhaul_w_per_bit, money.caching_w_per_bit)
    )
    more = [
        revenue(small, rate) - revenue(money.macro, money.macro_rate_bit_s)
        for rate in instance.rate_bit_s
    ]
    value = [
        [
            max(p * (g + fetch * bits) - store * s * bits, 0)
            for g, s in zip(more, cells, strict=True)
        ]
        for p, bits in zip(
            map(Fraction, instance.demand), map(Fraction, instance.size_bits), strict=True
        )
    ]
    charge = [
        price * s * Fraction(small.amplifier * small.transmit_w + small.fixed_w) for s in cells
    ]
    unit = (sum(map(max, value)) + sum(charge)) / 2**60 or 1
    return [[round(v / unit) for v in row] for row in value], [round(a / unit) for a in charge]


def _loads(sizes, room):
    """Each load that takes at most one size from each list, with its place in rising order."""
    loads, room = {0}, math.floor(room) if all(s % 1 == 0 for o in sizes for s in o) else room
    for own in sizes:
        loads |= {load + bits for load in loads for bits in own if load + bits <= room}
        if len(loads) > MOST_STATES:
            raise OverflowError
    return {load: place for place, load in enumerate(sorted(loads))}


def _best(loads, moves, value, paid):
    """A move is a cluster, the axis of loads that it adds to, and how much."""
    shape, unreached = [len(axis) for axis in loads], -(2**62)
    if math.prod(shape) > MOST_STATES:
        raise OverflowError
    best, stages = np.full(shape, unreached), []
    best.flat[0] = 0
    for own, worth in zip(moves, value, strict=True):
        before, taken = best.copy(), np.full(shape, -1, dtype=np.int8)
        for number, (k, axis, bits) in enumerate(own):
            pairs = [
                (a, loads[axis][x + bits])
                for x, a in loads[axis].items()
                if x + bits in loads[axis]
            ]
            if pairs and worth[k] > 0:
                source, target = map(list, zip(*pairs, strict=True))
                old, new, how = (np.moveaxis(a, axis, 0) for a in (before, best, taken))
                trial = old[source] + worth[k]
                how[target] = np.where(trial > new[target], number, how[target])
                new[target] = np.maximum(trial, new[target])
        stages.append(taken)
    gain = best - paid
    state, cluster = list(np.unravel_index(gain.argmax(), shape)), []
    for own, taken in zip(moves[::-1], stages[::-1], strict=True):
        k, axis, bits = own[number] if (number := taken[tuple(state)]) >= 0 else (-1, 0, 0)
        state[axis] = loads[axis][list(loads[axis])[state[axis]] - bits]
        cluster.append(k)
    return int(gain.max()), cluster[::-1]


def _fits(rng, size, clusters, most):
    """For each cluster, the size of a few layers together."""
    counts = rng.integers(1, most + 1, clusters)
    return np.array([rng.choice(size, count, replace=False).sum() for count in counts])


def _views(rng, layers):
    return np.round(1e7 * (1 + rng.pareto(0.9, layers)))


def near_ties(rng):
    """Constant bitrate: sizes a few bits or bytes apart, in caches that almost fit them."""
    layers, step = rng.integers(12, 36), rng.choice([1, 8, 8, 64])
    base = rng.choice([50e6, 50e6, 4e6, 333_333_336, 2.4e9])
    clusters = rng.integers(2, 5)
    room = base * rng.integers(2, 4, clusters) + step * rng.integers(0, 9, clusters)
    return _views(rng, layers), base + step * rng.integers(0, 6, layers), room, {}


def ladder_ties(rng):
    """The same on two or three bitrates, in simple proportions or in none."""
    layers, step = rng.integers(8, 22), rng.choice([1, 8])
    rungs = rng.choice([[10e6, 25e6, 50e6], [20e6, 40e6, 40e6], rng.integers(1e7, 6e7, 3)])
    size = rng.choice(rungs, layers) + step * rng.integers(-2, 3, layers)
    room = _fits(rng, size, clusters := rng.integers(1, 4), 3)
    return _views(rng, layers), size, room + step * rng.integers(-2, 3, clusters), {}


def exact_fits(rng):
    """Sizes with nothing in common, whole or not, and caches that fit some to the bit, or miss."""
    size = 1e7 * rng.lognormal(0, 0.7, layers := rng.integers(5, 12))
    size = size.round() if rng.random() < 0.7 else size
    room = _fits(rng, size, clusters := rng.integers(1, 4), 4) + rng.choice([-8, -1, 0], clusters)
    return rng.uniform(0.8, 1.2, layers) * size ** rng.integers(2), size, room, {}


def tolerance_edge(rng):
    """Caches so large that the checker's tolerance is a few bits, which some loads need."""
    base, layers = rng.choice([5e8, 1e9, 1e11]), rng.integers(5, 14)
    size = base + round(base * 1e-9 + 0.1) * rng.integers(0, 3, layers)
    return _views(rng, layers), size, base * rng.integers(1, 5, rng.integers(1, 4)), {}


def wide_demand(rng):
    """One video or two with up to 1e13 views, beside some with a few hundred."""
    demand = rng.integers(150, 301, layers := rng.integers(10, 23)).astype(float)
    demand[: rng.integers(1, 3)] = 10.0 ** rng.integers(6, 14)
    size = 1e6 * rng.integers(5, 30, layers)
    return demand, size, 1e6 * rng.integers(30, 70, rng.integers(1, 4)), {}


def wide_sizes(rng):
    """Layers from a byte to a terabit, of which the small ones may be worth the most."""
    size = (10 ** rng.uniform(1, 12, layers := rng.integers(5, 11))).round()
    room = _fits(rng, size, rng.integers(1, 3), 4) * rng.choice([1, 1, 1 - 1e-8, 1.5])
    keys = {"small_cells.rate_mbit_s": [900.0] * len(room), "cache.caching_w_per_bit": 0.0}
    keys["small_cells.fixed_w"] = float(rng.choice([0, 6.8]))
    return rng.uniform(0.5, 1, layers) / size ** rng.choice([0, 0.5, 1]), size, room.round(), keys


def tiny_gains(rng):
    """Layers of nearly one worth, and a fixed charge that `draw` sets to take almost all of it."""
    layers = rng.integers(8, 18)
    size = 1e6 * rng.integers(8, 14, layers)
    demand = (1 + 10.0 ** -rng.integers(2, 9) * rng.random(layers)) / size
    return demand, size, 1e6 * rng.integers(20, 60, rng.integers(1, 4)), {}


def thirteen_digits(rng):
    """Sizes that agree to 13 digits, in fractions of a bit or past 1e13 bits, and caches whose
    tolerance ends between them."""
    layers, clusters = rng.integers(5, 10), rng.integers(2, 4)
    unit, step = (1e7 * (1 + rng.random()), 2e-6) if rng.random() < 0.6 else (2e13, 2.0)
    size = unit * rng.integers(2, 5, layers) + step * rng.integers(0, 3, layers)
    room = unit * rng.integers(4, 8, clusters) + step * (rng.integers(0, 3, clusters) + 0.4)
    keys = {"small_cells.rate_mbit_s": [900.0] * clusters, "small_cells.fixed_w": 0.0}
    keys |= {"cache.backhaul_w_per_bit": 0.0, "cache.caching_w_per_bit": 0.0}
    return rng.integers(2, 9, layers), size, room / (1 + 1e-9), keys


KINDS = {
    kind.__name__: kind
    for kind in (
        near_ties,
        ladder_ties,
        exact_fits,
        tolerance_edge,
        wide_demand,
        wide_sizes,
        tiny_gains,
        thirteen_digits,
    )
}


def draw(kind, seed):
    """An instance of that kind, joint for one seed in four, and its optimum."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    while True:
        demand, size, room, own = KINDS[kind](rng)
        cells = rng.choice([1, 2, 2, 2, 3], len(room)) if seed % 2 else np.full(len(room), 2)
        keys = {
            "small_cells.per_cluster": cells.tolist(),
            "small_cells.radius_m": [10.0 * (k + 1) for k in range(len(room))],
            "small_cells.rate_mbit_s": rng.integers(140, 166, len(room)).astype(float).tolist(),
            "cache.backhaul_w_per_bit": 0.002,
        } | own
        if seed % 4 == 3:
            keys |= {"problem": "joint", "cache.total_mbit": float(room @ cells) / 1e6}
        else:
            keys["cache.per_cell_mbit"] = (room / 1e6).tolist()
        tables = demand, size / 1e6 * (1.5 if seed % 4 == 3 else 1), size / 1e6
        try:
            if kind == "tiny_gains":
                keys |= _just_under_break_even(rng, keys, tables)
            instance = make(keys, *tables)
            return instance, exact_optimum(instance)
        except OverflowError:  # too many loads for the oracle
            continue


def _just_under_break_even(rng, keys, tables):
    """Newton's method, since the optimal gain is convex and piecewise linear in the fixed power."""
    watts, share = 0.0, 10.0 ** -rng.integers(3, 9)
    for _ in range(3):
        instance = make(keys | {"small_cells.fixed_w": watts}, *tables)
        best = exact_optimum(instance)
        if cells_on := instance.cells[np.unique(best.solution.cluster)[1:]].sum():
            step = best.gain / (instance.economics.energy_per_joule * cells_on)
            watts += max(0.0, step - share * (watts + step))
    return {"small_cells.fixed_w": float(watts)}
