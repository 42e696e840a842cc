import math
from functools import cmp_to_key, partial

import numpy as np
import pytest

import cachegap
from cachegap import Settings, Solution, check
from cachegap.bench.planning.plan import make_batches
from cachegap.heuristics import alternating as algorithm_2
from cachegap.heuristics.greedy import greedy, marginal_ece
from cachegap.heuristics.mplp import mplp
from cachegap.heuristics.relaxation import relax
from cachegap.heuristics.rounding import rounding
from cachegap.heuristics.sizes import starting_sizes
from cachegap.models.clock import Clock
from cachegap.models.exact.solver import exact
from support import REFERENCE, family, make, random_instance

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")


def load(name):
    return cachegap.load_scenario(REFERENCE / f"{name}.toml")


def gain(solver, instance):
    return check(instance, solver(instance, Settings())).gain


def test_z_is_the_printed_formula():
    instance = load("tiny")
    x, money = np.random.default_rng(0).choice([0, 0.4, 1], (8, 3)), instance.economics
    z, small, macro = marginal_ece(instance, x), money.small, money.macro
    u_m = macro.reference_bit_s * math.log2(1 + money.macro_rate_bit_s / macro.reference_bit_s)
    for i, k in np.ndindex(x.shape):
        p, size, cells = instance.demand[i], instance.size_bits[i], instance.cells[k]
        u_k = small.reference_bit_s * math.log2(1 + instance.rate_bit_s[k] / small.reference_bit_s)
        power = (p * x[i, k] != 0) * cells * (small.amplifier * small.transmit_w + small.fixed_w)
        power += x[i, k] * size * (money.caching_w_per_bit * cells - p * money.backhaul_w_per_bit)
        power += size * p * money.backhaul_w_per_bit
        revenue = money.revenue_per_bit * p * (x[i, k] * (u_k - u_m) + u_m)
        assert z[i, k] == pytest.approx(revenue - money.energy_per_joule * power, abs=1e-13)


@pytest.mark.parametrize("options", [{}, {"reading": "support"}])
@pytest.mark.parametrize("name", ["tiny", "unequal", "exact-fit", "cheap-backhaul"])
def test_greedy_follows_the_printed_steps(name, options):
    instance = load(name)
    z = marginal_ece(instance, x := relax(instance, Clock(60)).x)

    def rank(first, second):
        (i, k), (j, m) = first, second
        cross = (
            instance.size_bits[i] * instance.demand[j] - instance.size_bits[j] * instance.demand[i]
        )
        videos = instance.video[i] - instance.video[j]
        across = (cross or videos) if videos else instance.layer[i] - instance.layer[j]
        return z[j, m] - z[i, k] or across or k - m

    spare, expected = instance.capacity_bits.copy(), np.full(instance.n_layers, -1)
    for i, k in sorted(np.ndindex(z.shape), key=cmp_to_key(rank)):
        tried = x[i, k] > 0 or not options
        if tried and expected[i] < 0 and spare[k] >= instance.size_bits[i] - 1e-3:
            expected[i] = k
            spare[k] -= instance.size_bits[i]
    assert np.array_equal(greedy(instance, Settings(), **options).cluster, expected)


@pytest.mark.parametrize(
    ("name", "printed", "support"),
    [("equal", 0.46046735, 0.46705450), ("unequal", 0.68007352, 0.92213868)],
)
def test_both_readings_match_a_separate_implementation(name, printed, support):
    solvers = greedy, partial(greedy, reading="printed"), partial(greedy, reading="support")
    gains = [gain(solver, load(name)) for solver in solvers]
    assert gains == pytest.approx([printed, printed, support], abs=1e-8)


def test_alternating_takes_the_reading_and_gives_slack_to_the_nearest():
    instance, solve = load("joint"), algorithm_2.alternating
    first = solve(instance, Settings(), reading="support").details["ece_by_iteration"][0]
    assert first == check(instance, greedy(instance, Settings(), reading="support")).ece
    equal, nearest = solve(instance, Settings()), solve(instance, Settings(), slack="nearest")
    assert equal.cluster_bits == pytest.approx([1e9 / 3] * 3)
    assert nearest.cluster_bits == pytest.approx([472e6, 264e6, 264e6])
    best = gain(exact, instance)
    assert 1 - check(instance, nearest).gain / best == pytest.approx(0.189, abs=5e-4)


@pytest.mark.parametrize("solver", ["greedy[reading=suport]", "alternating[slack=1]"])
def test_an_unknown_reading_is_bad_input(solver):
    with pytest.raises(cachegap.InputError, match=r"must be (printed or support|equal or nearest)"):
        cachegap.solve(load("tiny"), solver)


@pytest.mark.parametrize("source", ["quick", "ci", "standard", REFERENCE / "tiny.toml"])
def test_a_default_run_has_both_readings(source):
    (batch,) = make_batches([source], None, {})
    readings = {
        f"{name}{way}" for name in ("greedy", "alternating") for way in ("", "[reading=support]")
    }
    assert readings <= {spec.label for spec in batch.solvers}


def test_greedy_caches_at_a_loss_and_rounding_does_not():
    assert gain(greedy, load("cheap-backhaul")) < 0 == gain(rounding, load("cheap-backhaul"))


def test_rounding_closes_a_cluster_that_does_not_pay():
    instance = load("costly-cells")
    assert set(rounding(instance, Settings()).cluster) == {-1, 0, 1}
    assert gain(rounding, instance) == pytest.approx(gain(exact, instance))


def test_rounding_never_does_harm(seeds):
    assert min(gain(rounding, random_instance(seed, "fixed")) for seed in seeds) >= 0


def test_the_relaxed_value_is_no_bound():
    instance = load("costly-cells")
    optimum = check(instance, exact(instance, Settings()))
    assert relax(instance, Clock(60)).ece - optimum.empty.ece == pytest.approx(0.284, abs=5e-4)
    assert optimum.gain == pytest.approx(0.310, abs=5e-4)


def test_an_lp_that_runs_out_of_time_is_a_timeout():
    with pytest.raises(TimeoutError):
        greedy(family("unequal"), Settings(time_limit=1e-9))


def test_mplp_skips_what_does_not_fit_and_goes_on():
    instance = make({"cache.per_cell_mbit": [10.0, 8.0, 0.0]}, [5, 4, 3, 2, 1], [6, 7, 9, 4, 1])
    assert mplp(instance, Settings()).cluster.tolist() == [0, 1, -1, 0, 1]


def test_starting_sizes_respect_the_floors():
    assert starting_sizes(load("joint"))[:5] == pytest.approx([10e6] * 5)
    assert starting_sizes(load("joint-floors"))[:5] == pytest.approx(
        np.array([14.2, 11.2, 9.2, 8.2, 7.2]) * 1e6
    )


@pytest.mark.parametrize("solver", [greedy, mplp, rounding])
def test_fixed_size_heuristics_keep_the_starting_sizes(solver):
    joint, fixed = load("joint"), load("equal")
    assert check(joint, solver(joint, Settings())).ece == pytest.approx(
        check(fixed, solver(fixed, Settings())).ece
    )


def test_alternating_starts_from_greedy_and_returns_its_best():
    instance = load("joint-floors")
    solution = algorithm_2.alternating(instance, Settings())
    history = solution.details["ece_by_iteration"]
    assert solution.details["outcome"] == "converged"
    assert history[0] == check(instance, greedy(instance, Settings())).ece
    assert check(instance, solution).ece == max(history) > history[0]
    assert solution.size_bits == pytest.approx(instance.size_bits)
    assert solution.cluster_bits.sum() == pytest.approx(instance.total_bits)
    assert (
        algorithm_2.alternating(instance, Settings(), iterations=1).details["outcome"]
        == "iteration limit"
    )


def test_alternating_notices_a_cycle(monkeypatch):
    instance = load("joint")
    turns = iter([Solution(np.where(np.arange(500) == i, 0, -1)) for i in (1, 9, 1, 9)])
    monkeypatch.setattr(algorithm_2, "algorithm_1", lambda *_: next(turns))
    assert algorithm_2.alternating(instance, Settings()).details["outcome"] == "cycled"
