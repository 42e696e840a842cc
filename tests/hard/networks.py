"""Networks on which `exact` is or was weak, for the gate."""

import numpy as np
from scipy import sparse

import cachegap


def _zipf(rng, groups, items, exponent, spread=0.0):
    return np.arange(1.0, items + 1) ** -exponent * rng.lognormal(0, spread, (groups, items))


def _network(demand, saving, size, capacity):
    return {"demand": demand, "saving": saving, "size_bits": size, "capacity_bits": capacity}


def ring(seed):
    """A few equal caches on a ring. HiGHS proves most of these in two seconds."""
    rng = np.random.default_rng(seed)
    caches, items = rng.integers(4, 7), rng.integers(12, 25)
    capacity = rng.integers(2, {4: 14, 5: 7, 6: 5}[caches])
    apart = abs(np.arange(caches)[:, None] - np.arange(caches))
    saving = caches + 1.0 - np.minimum(apart, caches - apart)
    demand = _zipf(rng, caches, items, rng.choice([0, 0.6]))
    return _network(demand, saving, rng.integers(1, max(3, capacity * 2 // 3 + 1), items), capacity)


def nearly_alike(seed, caches=30, items=120):
    """Every link saves the same, except one."""
    rng = np.random.default_rng(seed)
    size, saving = rng.integers(200, 1000, items) * 8e6, np.full((5, caches), 100.0)
    saving[0, 0] = 101
    return _network(_zipf(rng, 5, items, 0.3, 0.2) * size, saving, size, 1500 * 8e6)


def random_coverage(seed, caches=40, groups=300, items=100):
    """Each group reaches four caches, chosen at random, and each cache holds five items."""
    rng = np.random.default_rng(seed)
    saving = np.zeros((groups, caches))
    for row in saving:
        row[rng.choice(caches, 4, replace=False)] = 1
    return _network(_zipf(rng, groups, items, 0.8), saving, 1, 5)


def large_items(seed, caches=30, groups=100, items=60):
    """A cache holds only two to four items, of unequal sizes."""
    rng = np.random.default_rng(seed)
    apart = np.linalg.norm(rng.random((groups, 1, 2)) - rng.random((caches, 2)), axis=2)
    size = rng.integers(300, 1000, items) * 8e6
    return _network(
        _zipf(rng, groups, items, 0.6, 0.5), 100 * np.maximum(0, 1 - apart / 0.35), size, 1500 * 8e6
    )


def many_caches(seed, caches=10_000, items=200):
    """A long chain of small caches. A group reaches up to three, and asks for about ten items."""
    rng = np.random.default_rng(seed)
    linked, asking = np.arange(caches).repeat(3), np.arange(caches).repeat(10)
    near = (linked + rng.integers(0, 6, len(linked))) % caches
    saving = sparse.coo_array(
        (rng.uniform(10, 33, len(linked)), (linked, near)), shape=(caches, caches)
    )
    popularity = np.arange(1.0, items + 1) ** -0.8
    wanted = rng.choice(items, len(asking), p=popularity / popularity.sum())
    demand = sparse.coo_array(
        (rng.random(len(asking)) + 0.1, (asking, wanted)), shape=(caches, items)
    )
    size = np.ceil(rng.lognormal(0, 0.7, items) * 100) * 8e6
    return _network(demand.tocsr(), saving.tocsr(), size, 3 * size.mean())


def for_the_gate():
    drawn = {
        "ring-s3": ring(3),
        "ring-s14": ring(14),
        "nearly-alike-s1": nearly_alike(1),
        "random-coverage-s1": random_coverage(1),
        "large-items-s2": large_items(2),
        "many-caches-2000-s1": many_caches(1, caches=2000),
    }
    return [cachegap.make_network(name=name, **given) for name, given in drawn.items()]
