"""The baselines on a network do what their names say."""

import numpy as np
import pytest

import cachegap
from cachegap import Settings, Unsupported, check
from cachegap.heuristics.network.alone import lfu, random_fill
from cachegap.heuristics.network.local_search import local_search
from cachegap.heuristics.network.marginal import marginal
from cachegap.models.milp.network import milp
from hard.networks import many_caches
from network_kinds import KINDS, medium, small


def greedy_by_the_checker(network):
    holds = np.zeros((network.n_items, network.n_caches), dtype=bool)
    while True:
        gain, best, most = check(network, holds).gain, None, 1e-15
        for i, k in np.argwhere(~holds):
            (more := holds.copy())[i, k] = True
            if network.size_bits @ more[:, k] <= network.capacity_bits[k]:
                density = (check(network, more).gain - gain) / network.size_bits[i]
                best, most = (more, density) if density > most else (best, most)
        if best is None:
            return holds
        holds = best


def test_marginal_is_the_greedy_by_the_checkers_own_gains(seeds):
    for seed in seeds[::3]:
        network = small("plain", seed)
        assert (marginal(network, Settings()).holds == greedy_by_the_checker(network)).all(), seed


def test_lfu_takes_what_the_groups_in_reach_ask_for_and_skips_what_does_not_fit():
    network = cachegap.make_network(
        demand=[[5, 4, 1, 0], [0, 2, 0, 9]],
        saving=[[1, 1, 0], [0, 9, 0]],
        size_bits=[2, 2, 1, 1],
        capacity_bits=3,
    )
    assert lfu(network, Settings()).holds.T.tolist() == [[1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 0, 0]]


def test_random_follows_its_seed_and_fills_each_cache():
    network = medium(0)
    first, again, other = (random_fill(network, Settings(seed=n)).holds for n in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()
    free = network.capacity_bits - network.size_bits @ first
    assert (first | (network.size_bits[:, None] > free)).all()


@pytest.mark.parametrize("solve", [marginal, lfu, random_fill])
def test_they_always_fit(solve, seeds):
    for kind in KINDS:
        for seed in seeds[::3]:
            network = small(kind, seed)
            assert check(network, solve(network, Settings())).gain >= 0


def test_milp_declines_what_is_too_large():
    ones = {"demand": np.ones((200, 200)), "saving": np.ones((200, 40))}
    with pytest.raises(Unsupported, match="1,600,000 ways"):
        milp(cachegap.make_network(**ones, size_bits=1, capacity_bits=1), Settings())


def test_marginal_is_the_same_greedy_where_an_item_has_many_copies():
    given = many_caches(1, caches=300, items=12)
    network = cachegap.make_network(**given)
    demand, saving, size = network.demand.toarray(), network.saving.toarray(), network.size_bits
    holds, saved = np.zeros((12, 300), dtype=bool), np.zeros_like(demand)
    density = demand.T @ saving / size[:, None]
    while (fitting := density * (size @ holds + size[:, None] <= network.capacity_bits)).any():
        i, k = np.unravel_index(fitting.argmax(), fitting.shape)
        holds[i, k], saved[:, i] = True, np.maximum(saved[:, i], saving[:, k])
        density[i] = demand[:, i] @ np.maximum(saving - saved[:, [i]], 0) / size[i]
    assert holds.sum(axis=1).max() > 100
    assert check(network, marginal(network, Settings())).gain == check(network, holds).gain


def best_replacement(network, holds):
    """The most that adding one item to a cache gains, with or without evicting another."""
    gains = [check(network, holds).gain]
    for new, k in np.argwhere(~holds):
        for old in [new, *np.flatnonzero(holds[:, k])]:
            (changed := holds.copy())[[old, new], k] = False, True
            if network.size_bits @ changed[:, k] <= network.capacity_bits[k]:
                gains.append(check(network, changed).gain)
    return max(gains) - gains[0]


def test_local_search_improves_on_the_greedy_until_no_replacement_gains():
    improved = 0
    for network in [*map(medium, range(12)), *(small(kind, n) for kind in KINDS for n in range(4))]:
        start, found = (
            check(network, solve(network, Settings())) for solve in (marginal, local_search)
        )
        assert found.gain >= start.gain
        assert best_replacement(network, found.solution.holds) <= 1e-9 * found.gain
        improved += found.gain > start.gain
    assert improved >= 5
