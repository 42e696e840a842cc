"""Instances that share a random draw count as one sample in intervals and tests."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cachegap
from cachegap.bench.evaluating import keeping
from cachegap.bench.measures import statistics
from cachegap.bench.measures.samples import find_samples
from cachegap.bench.measures.summary import paired_tests
from cachegap.bench.planning.plan import describe_instance
from cachegap.instances.suites.origins import ORIGINS
from cachegap.instances.suites.suite import open_suite, with_sweeps
from commands import unwrapped
from support import run

SMALL = "set.network = { caches = 3, groups = 8, reach_m = 400.0, cache_share = 0.2 }\n"
DRAWN = f'[[group]]\nfamily = "geometric"\n{SMALL}set.catalogue.videos = 20\n'


def count(instances):
    described = [(describe_instance(each, "", each.name), each) for each in instances]
    origins = {each.name: ORIGINS[each] for _, each in described if each in ORIGINS}
    return len(set(find_samples(described, origins).values()))


def built(path, text, **vary):
    path.write_text(text)
    vary = {key.replace("__", "."): values for key, values in vary.items()}
    return [case.build() for case in with_sweeps(open_suite(path), vary).cases()]


@pytest.mark.parametrize(
    ("suite", "samples"),
    [("network-library", 4), ("network-test", 40), ("networks", 3), ("quick", 10)],
)
def test_the_built_in_suites(suite, samples):
    assert count(instance for instance, _ in keeping.opened(suite).instances) == samples


@pytest.mark.parametrize(
    ("text", "samples"),
    [
        (f"{DRAWN}instances = 4", 4),
        (f"{DRAWN}instances = 4\ngrid.network.radius_m = [300.0, 350.0]", 4),
        (f'{DRAWN}instances = 2\n{DRAWN}name = "b"\nset.family = "b"\nfirst_seed = 2', 2),
        ('[[group]]\nfamily = "unequal"\ninstances = 3\ngrid.catalogue.layers = [2, 3]', 3),
        ('[[group]]\nfamily = "unequal"\n[[group]]\nfamily = "tight"', 2),
        (
            '[[group]]\nfamily = "svc"\n[[group]]\nfamily = "svc"\nset.family = "other"\n'
            "set.catalogue = { videos = 7, zipf = 0.3 }",
            1,
        ),
        (
            '[[group]]\nfamily = "paper"\n[[group]]\nfamily = "paper"\nname = "b"\n'
            "set.clusters = 2",
            1,
        ),
    ],
)
def test_families_share_a_draw_where_they_share_a_seed(tmp_path, text, samples):
    assert count(built(tmp_path / "suite.toml", text)) == samples


def test_a_sweep_is_one_sample_unless_it_varies_the_seed(tmp_path):
    (tmp_path / "at.csv").write_text("x,y\n0,0\n90,10\n35,170\n200,20\n")
    placed = (
        'problem = "network"\n[network]\ncache_positions = "at.csv"\ngroup_positions = "at.csv"'
    )
    path = tmp_path / "town.toml"
    assert count(built(path, placed, network__reach_m=[100, 150, 200])) == 1
    assert count(built(path, placed, network__seed=[1, 2, 3])) == 1  # nothing is drawn
    assert count(built(path, f"{placed}\ntaste_spread = 1", network__seed=[0, 1, 2])) == 3


def network(name, layout, demand, items=20):
    zipf = np.tile(1 / np.arange(1, items + 1), (5, 1))
    noise = 1 if demand is None else np.random.default_rng([demand, 1]).random((items, 5)).T
    saving = np.random.default_rng(layout).random((5, 3))
    sizes = {"size_bits": 1, "capacity_bits": 3}
    return cachegap.make_network(demand=zipf * noise, saving=saving, name=name, **sizes)


@pytest.mark.parametrize(
    ("draws", "samples"),
    [
        ([(n, None) for n in range(4)], 4),  # a Zipf law is no draw
        ([(0, n) for n in range(4)], 4),  # the one layout is a condition of the experiment
        ([(n // 2, n) for n in range(6)], 3),
        ([(n, n // 3, 20 + n) for n in range(6)], 2),
        ([(0, None, 20 + n) for n in range(4)], 1),
        ([(0, 0), (0, 1), (1, 1), (1, 2), (2, 3)], 2),
    ],
)
def test_networks_from_python_are_linked_by_their_content(draws, samples):
    assert count(network(f"n{n}", *draw) for n, draw in enumerate(draws)) == samples


def test_a_draw_is_recognised_under_other_settings():
    def make(seed, name, origin=100, skew=1, tastes=True):
        rng, zipf = np.random.default_rng(seed), 1 / np.arange(1, 21) ** skew
        demand = zipf * rng.lognormal(size=(8, 20 if tastes else 1))
        latency = np.random.default_rng(0).uniform(5, 50, (8, 3))
        sizes = {"size_bits": 1, "capacity_bits": 3, "name": f"{seed}/{name}"}
        return cachegap.make_network(demand=demand, latency=latency, origin_latency=origin, **sizes)

    assert count(make(0, origin, origin=origin) for origin in (100, 120, 140)) == 1
    assert count(make(0, skew, skew=skew) for skew in (0.5, 0.8, 1)) == 1
    for tastes in (True, False):
        assert count(make(n, a, skew=a, tastes=tastes) for n in range(3) for a in (0.5, 1)) == 3


def test_a_graph_is_one_draw_under_either_routing():
    def make(seed, routing):
        graph, rng = nx.cycle_graph(12), np.random.default_rng(seed)
        nx.set_edge_attributes(graph, {edge: rng.uniform(1, 9) for edge in graph.edges}, "ms")
        keys = {"users": range(1, 12), "origins": 0, "size_bits": 1, "capacity_bits": 2}
        made = cachegap.network_from_graph(
            graph, demand=np.ones((11, 5)), weight="ms", routing=routing, **keys
        )
        return replace(made, name=f"{seed}/{routing}")

    assert count(make(seed, routing) for seed in range(3) for routing in ("path", "nearest")) == 3


def test_a_seed_in_the_name_links_instances():
    assert count(network(f"n{n}-s{n % 2}", n, n) for n in range(6)) == 2


def test_copies_of_a_sample_change_neither_the_interval_nor_the_test():
    gaps = np.random.default_rng(0).exponential(0.03, 8)
    names = np.arange(8)
    assert statistics.typical_interval(gaps.repeat(5), names.repeat(5)) == pytest.approx(
        statistics.typical_interval(gaps, names)
    )
    rows = [
        (f"{n}/{k}", s, gap + (s == "b") * gap)
        for n, gap in enumerate(gaps)
        for k in "xyz"
        for s in "ab"
    ]
    cells = pd.DataFrame(rows, columns=["instance", "solver", "gap_best"])
    test = paired_tests(cells, "ab", {name: name[0] for name in cells["instance"]}).iloc[0]
    assert (test["wins"], test["p"]) == (8, 2 / 2**8)


def test_the_interval_is_students_and_is_widened_towards_a_skew():
    even, skewed = np.arange(10.0) + 10, np.array([10.0] * 8 + [11, 19])
    student = [stats.ttest_1samp(values, 0).confidence_interval() for values in (even, skewed)]
    assert statistics.mean_interval(even, range(10)) == pytest.approx(student[0])
    low, high = statistics.mean_interval(skewed, range(10))
    assert (low, high > student[1].high + 1) == (pytest.approx(student[1].low), True)


@pytest.mark.parametrize(
    ("values", "samples"),
    [(np.arange(10.0), "aabbccddee"), (np.arange(11.0), "aaaaaabcdef"), (np.ones(6), "abcdef")],
)
def test_no_interval_from_few_lopsided_or_equal_samples(values, samples):
    assert np.isnan(statistics.mean_interval(values, list(samples))).all()


@pytest.mark.parametrize("sizes", [[1] * 6, [4] * 10, [8, 1, 1, 2] * 3])
def test_the_interval_covers_skewed_gaps_that_share_their_luck(sizes):
    rng, samples = np.random.default_rng(1), np.arange(len(sizes)).repeat(sizes)
    gaps = rng.lognormal(-4, 1, (400, len(sizes)))[:, samples] * rng.uniform(
        0.5, 1.5, (400, sum(sizes))
    )
    low, high = np.transpose([statistics.typical_interval(row, samples) for row in gaps])
    truth = statistics.typical_gap(gaps.ravel())
    assert 0.9 <= ((low <= truth) & (truth <= high)).mean() < 0.995


@pytest.mark.parametrize(("seeds", "has_interval"), [(2, False), (6, True)])
def test_a_folder_and_an_evaluation_count_samples_alike(tmp_path, seeds, has_interval):
    (suite := tmp_path / "suite.toml").write_text(
        f"{DRAWN}instances = {seeds}\ngrid.catalogue.zipf = [0.4, 0.6, 0.8]"
    )
    results = run(tmp_path, suite, solvers=["lfu", "exact"])
    (tmp_path / "results.sqlite").unlink()  # a summary needs no folder, as in earlier releases
    stored = results.summary().set_index("solver").loc["lfu"]
    for row in (stored, cachegap.evaluate("lfu", suite).summary().iloc[0]):
        assert (row["instances"], row["samples"]) == (3 * seeds, seeds)
        assert (row["typical_ci_low"] < row["typical_gap"] < row["typical_ci_high"]) == has_interval
    assert f"{seeds} independent samples" in unwrapped(str(results))
