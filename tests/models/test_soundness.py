"""No solver bounds below the optimum, however ill-conditioned the instance."""

import itertools
from collections import Counter
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

import cachegap
from cachegap import Settings, check
from cachegap.models.exact.solver import exact
from cachegap.models.milp.integer_rows import DIGIT_BITS, digits
from cachegap.models.milp.solver import milp, milp_textbook
from hard.kinds import thirteen_digits
from oracle import KINDS, PROVERS, draw, exact_optimum
from support import (
    BACKENDS,
    FIXTURES,
    assert_proves,
    brute_force,
    is_installed,
    make,
    random_instance,
    read_rows,
    slack,
)

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

NEAR_TIES = FIXTURES / "near-ties"


@pytest.mark.parametrize("name", PROVERS)
@pytest.mark.parametrize(
    "row", read_rows(NEAR_TIES / "optima.csv"), ids=lambda row: row["scenario"]
)
def test_near_ties_that_once_had_false_proofs(name, row):
    instance = cachegap.load_scenario(NEAR_TIES / row["scenario"])
    score = check(instance, solution := PROVERS[name](instance, Settings()))
    assert score.ece == pytest.approx(float(row["optimal_ece"]), abs=1e-8, rel=0)
    assert_proves(instance, solution, score)


@pytest.mark.parametrize("name", PROVERS)
def test_rooms_that_agree_to_thirteen_digits_are_not_the_same(name):
    instance = cachegap.load_scenario(FIXTURES / "thirteen-digits" / "thirteen-digits.toml")
    score = check(instance, solution := PROVERS[name](instance, Settings()))
    assert solution.gain_bound >= 0.1931842048 - 1e-10
    if "milp" not in name:
        assert score.gain == pytest.approx(0.1931842048, abs=1e-10, rel=0)
        assert_proves(instance, solution, score)


def test_loads_that_meet_a_room_to_the_last_digit():
    """The order of a sum then decides what fits, so only the checker can say."""
    for seed in range(150):
        instance = thirteen_digits(seed, shift=0.0)
        solution = PROVERS["exact"](instance, Settings(time_limit=0.05))
        check(instance, solution)
        choices = np.array(
            [*itertools.product(range(-1, instance.n_clusters), repeat=instance.n_layers)]
        )
        for k, room in enumerate(instance.capacity_bits):
            choices = choices[(choices == k) @ instance.size_bits <= room * (1 + 1.001e-9)]
        value = np.pad(cachegap.layer_values(instance), [(0, 0), (0, 1)])
        gains = value[np.arange(instance.n_layers), choices].sum(axis=1)
        for choice in choices[gains > solution.gain_bound + 1e-9]:
            with pytest.raises(cachegap.Rejected):
                check(instance, choice)


@pytest.mark.parametrize("kind", KINDS)
def test_no_false_bound(kind, seeds):
    """`make thorough` draws as many instances as it has seeds, and prints the counts."""
    solvers = PROVERS | {
        name: partial(milp, backend=name) for name in BACKENDS[1:] if is_installed(name)
    }
    seeds = seeds if len(seeds) > 150 else seeds[: len(seeds) // 10]
    false, proven = [], Counter()
    for seed in seeds:
        instance, optimum = draw(kind, seed)
        for name, solver in solvers.items():
            solution = solver(instance, Settings(time_limit=2))
            gain = check(instance, solution).gain
            assert gain <= optimum.gain + 0.1 * slack(optimum)
            if solution.gain_bound < optimum.gain - 0.05 * slack(optimum):
                false.append((name, seed))
            proven[name] += solution.gain_bound - gain <= slack(optimum)
    print(f"{kind}: {len(seeds)} instances, {len(false)} false bounds, proofs {dict(proven)}")
    assert false == []
    assert min(proven[name] for name in PROVERS) >= len(seeds) / 2


@pytest.mark.parametrize(
    ("kind", "seed", "solver"),
    [
        ("tiny_gains", 870, milp),  # HiGHS's tolerance on reduced costs
        ("wide_demand", 570, partial(milp, backend="scip")),  # SCIP's propagation of the objective
        ("wide_sizes", 619, milp_textbook),  # a floor of 11 bits in the products of sizes
    ],
)
def test_rare_draws_that_need_a_safeguard(kind, seed, solver):
    instance, optimum = draw(kind, seed)
    assert solver(instance, Settings()).gain_bound >= optimum.gain - 0.05 * slack(optimum)


@pytest.mark.parametrize("problem", ["fixed", "joint"])
def test_the_oracle_equals_brute_force(problem):
    for seed in range(40):
        instance = random_instance(seed, problem, most_layers=6)
        best = brute_force(instance)
        assert exact_optimum(instance).gain == pytest.approx(best.gain, abs=slack(best), rel=0)


@pytest.mark.parametrize("name", PROVERS)
@pytest.mark.parametrize(("extra_bits", "cached"), [(1, 2), (2, 1)])
@pytest.mark.parametrize("other", [700.0, 700.00000012345])
def test_the_one_bit_that_the_checker_allows(name, extra_bits, cached, other):
    sizes = [500.0, 500.0 + extra_bits * 1e-6, other]
    instance = make({"cache.per_cell_mbit": [1000.0, 0.0, 0.0]}, [5, 5, 1], sizes)
    best = check(instance, [0, 0, -1] if cached == 2 else [-1, 0, -1])
    assert_proves(instance, PROVERS[name](instance, Settings()), best)


def test_glpk_proves_no_false_optimum_beside_a_hit_video():
    if not is_installed("glpk"):
        pytest.skip("GLPK is not installed")
    for seed in range(10):
        rng = np.random.default_rng(seed)
        demand, size = [1e9, *rng.integers(150, 301, 20)], rng.integers(5, 30, 21)
        instance = make({"cache.per_cell_mbit": [90.0, 0.0, 0.0]}, demand, size)
        best = exact_optimum(instance).gain
        assert best <= milp(instance, Settings(), backend="glpk").gain_bound <= best * (1 + 1e-4)


def test_digits_admit_exactly_the_loads_that_fit():
    rng, depths = np.random.default_rng(0), Counter()
    for _ in range(400):
        base = rng.choice([1, 7, 50_000_000, 333_333_337, 10**13]) * rng.integers(1, 4, 7)
        size = (base + rng.integers(0, rng.choice([2, 50, 10**5, 10**9]), 7)).tolist()
        room = max(0, sum(size[: rng.integers(1, 7)]) + int(rng.integers(-3, 4)))
        rows = digits(np.array(size, dtype=float), float(room))
        depths[len(rows)] += 1
        assert max(max(row.weight.max(), row.base) for row in rows) <= 2**DIGIT_BITS
        for x in itertools.product([0, 1], repeat=7):
            carry, admitted = 0, True
            for row in rows:  # the largest carry that this digit can spare is the best
                carry = min(row.most_carry, row.limit + row.base * carry - int(row.weight @ x))
                admitted &= carry >= 0
            assert admitted == (sum(itertools.compress(size, x)) <= room)
    assert min(depths[1], depths[2], depths[3]) > 10


def test_a_common_part_is_taken_out():
    size = np.array([50_000_008.0, 50_000_000, 25_000_016, 10_000_000])
    first, second = digits(size, 100_000_004)
    assert (first.weight.tolist(), first.limit) == ([10, 10, 5, 2], 20)
    assert (second.weight.tolist(), second.limit) == ([1, 0, 2, 0], 0)


@pytest.mark.parametrize("problem", ["fixed", "joint"])
@pytest.mark.parametrize("parts", [3, 7, 11])
def test_equal_layers_that_fill_a_cache_to_the_last_bit_of_the_tolerance(problem, parts):
    size, layers = 1e8 / parts, 12
    for count, ulps, cells in itertools.product(range(1, layers), (-1, 0, 1), (1, 3)):
        room = count * size / (1 + 1e-9)
        instance = cachegap.make_instance(
            demand=np.ones(layers),
            size_bits=size,
            capacity_bits=[room + ulps * np.spacing(room)],
            cells=cells,
            problem=problem,
        )
        gains = [0.0]
        for cached in range(1, layers + 1):
            with suppress(cachegap.Rejected):
                gains.append(
                    cachegap.check(instance, np.where(np.arange(layers) < cached, 0, -1)).gain
                )
        found = exact(instance, cachegap.Settings(time_limit=0.2))
        assert found.gain_bound >= max(gains) * (1 - 1e-12)
        gain = cachegap.check(instance, found).gain
        assert problem == "joint" or gain == pytest.approx(max(gains))
