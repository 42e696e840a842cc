import functools
import gc
import itertools
import json
import tracemalloc
import warnings
from datetime import timedelta

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import cachegap
from cachegap.bench.measures.gaps import Optimum
from cachegap.bench.problems.network.replaying import Hindsight
from cachegap.models.protocols import NoTerms
from commands import cli, unwrapped
from support import HOSTILE


def small_case(seed):
    rng = np.random.default_rng(seed)
    groups, items, caches = rng.integers(1, 4), rng.integers(2, 5), rng.integers(1, 3)
    saving = rng.integers(0, 6, (groups, caches))
    saving[0, 0] += 1
    network = cachegap.make_network(
        demand=np.ones((groups, items)),
        saving=saving,
        origin_latency=rng.integers(6, 20, groups),
        size_bits=rng.integers(1, 4, items) / 10,
        capacity_bits=rng.integers(1, 6, caches) / 10,
    )
    requests = {"group": rng.integers(groups, size=30), "item": rng.integers(items, size=30)}
    return network, pd.DataFrame(requests), int(rng.integers(1, 8))


def feasible(network):
    for cells in itertools.product([0, 1], repeat=network.n_items * network.n_caches):
        holds = np.reshape(cells, (network.n_items, -1))
        if (network.size_bits @ holds <= network.capacity_bits + 1e-12).all():
            yield holds


def saving_of(network, holds, requests):
    saving = network.saving.toarray()
    return [max(saving[g] * holds[i]) for g, i in requests[["group", "item"]].to_numpy()]


def evicting(network, requests, period, by_count):
    """Return the placement of LRU or LFU in each period."""
    saving, held = network.saving.toarray(), [[] for _ in network.capacity_bits]
    placements, seen = [], []
    for n, (g, i) in enumerate(requests.to_numpy()):
        if n % period == 0:
            placements.append(np.array([[j in c for c in held] for j in range(network.n_items)]))
        seen.append(i)
        reach = [k for k in np.argsort(-saving[g], kind="stable") if saving[g, k]]
        if holders := [k for k in reach if i in held[k]]:
            held[holders[0]].remove(i)
            held[holders[0]].append(i)
        elif reach and network.size_bits[i] <= (room := network.capacity_bits[reach[0]] + 1e-12):
            cache = held[reach[0]]
            while network.size_bits[[*cache, i]].sum() > room:
                cache.remove(min(cache, key=seen.count) if by_count else cache[0])
            cache.append(i)
    return placements


def repeating(*placements):
    class Repeating:
        def __init__(self, network, settings):
            self._placements = itertools.cycle(placements)

        def update(self, group, item):
            return next(self._placements)

    return Repeating


@pytest.mark.parametrize("capacity", [1, 7, 40])
def test_lru_has_the_hits_of_pythons_own(capacity):
    items = np.random.default_rng(capacity).zipf(1.3, 3000) % 100
    cached = functools.lru_cache(capacity)(int)
    list(map(cached, items.tolist()))
    frame = cachegap.replay(capacity, pd.DataFrame({"item": items}), ["lru"]).frame
    assert round(frame["hit_ratio"].item() * len(items)) == cached.cache_info().hits


@pytest.mark.parametrize("seed", range(25))
def test_all_columns_agree_with_enumeration(seed):
    network, requests, period = small_case(seed)
    parts, every = [requests[n : n + period] for n in range(0, 30, period)], list(feasible(network))
    chosen = [every[n] for n in np.random.default_rng(seed).integers(len(every), size=len(parts))]
    rows = [(t, k, i) for t, holds in enumerate(chosen) for i, k in np.argwhere(holds)]
    table = pd.DataFrame(rows, columns=["period", "cache", "item"]).sample(frac=1, random_state=0)
    typed = [holds.astype([bool, float, np.uint8][t % 3]) for t, holds in enumerate(chosen)]
    policies = {"own": repeating(*typed), "table": table, "lru": "lru", "lfu": "lfu"}
    with warnings.catch_warnings(action="ignore", category=cachegap.InputWarning):
        result = cachegap.replay(network, requests, policies, period, windows=2)

    def best(some):
        return max(sum(saving_of(network, holds, some)) for holds in every) / 30

    half = len(parts) // 2 * period
    fixed, windowed = best(requests), best(requests[:half]) + best(requests[half:])
    placements = [chosen, chosen, *(evicting(network, requests, period, c) for c in (0, 1))]
    for row, used in zip(result.frame.to_dict("records"), placements, strict=True):
        saved = np.concatenate(
            [saving_of(network, *pair) for pair in zip(used, parts, strict=True)]
        )
        added = np.diff(np.array([0 * used[0], *used], dtype=int), axis=0) > 0
        expected = {
            "gain": saved.mean(),
            "hit_ratio": (saved > 0).mean(),
            "latency": (network.origin_latency[requests["group"]] - saved).mean(),
            "loaded_bits": (network.size_bits @ added).sum(),
            "best_fixed_gain": fixed,
            "best_windows_gain": windowed,
            **dict.fromkeys(["regret", "regret_high"], fixed - saved.mean()),
            **dict.fromkeys(["window_regret", "window_regret_high"], windowed - saved.mean()),
        }
        assert {key: row[key] for key in expected} == pytest.approx(expected)
    assert np.mean(saving_of(network, result.best_fixed, requests)) == pytest.approx(fixed)
    assert "cannot tell whether" in unwrapped(str(result))


ABC = pd.DataFrame({"item": list("aaabbbbbb")})


def most_requested(network):
    return np.arange(network.n_items)[:, None] == network.demand.toarray().argmax()


def test_a_solver_is_given_the_previous_period():
    frame = cachegap.replay(1, ABC, ["exact", "marginal", most_requested], 3).frame
    assert frame["hit_ratio"].tolist() == pytest.approx([1 / 3] * 3)
    assert frame["regret"].tolist() == pytest.approx([1 / 3] * 3)


def test_regret_is_negative_where_a_policy_follows_the_requests():
    assert cachegap.replay(1, ABC, ["lru"]).frame["regret"].item() == pytest.approx(-1 / 9)


def test_regret_is_a_range_without_a_proof():
    assert Hindsight(None, Optimum(5.0, 7.0, NoTerms()), []).regret(6.0) == (-1.0, 1.0)


def test_a_policy_is_handed_nothing_of_the_future():
    handed = []

    class Spy:
        def __init__(self, network, settings):
            self.network = network
            handed.append([repr(vars(network)), network.demand.toarray().tolist()])

        def update(self, group, item):
            assert item.base is None
            assert group.base is None
            handed[-1].append(item.tolist())
            item[:] = 0
            return np.array([[0], [1]])

    frames = [cachegap.replay(1, r, [Spy], 3).frame for r in (ABC, ABC[::-1], ABC[2:4])]
    assert handed[0][2:] == [[], [0, 0, 0], [1, 1, 1]]
    assert handed[0][:2] == handed[1][:2] == handed[2][:2]
    assert handed[0][1] == [[0.5, 0.5]]
    assert frames[0]["gain"].item() == pytest.approx(2 / 3)


def test_each_seed_has_a_row():
    class Coin:
        def __init__(self, network, settings, heads=1):
            self.holds = np.array([[settings.seed != heads], [settings.seed == heads]])

        def update(self, group, item):
            return cachegap.Solution(holds=self.holds)

    policies = {"coin": functools.partial(Coin, heads=0), "lru": "lru"}
    frame = cachegap.replay(1, ABC, policies, seeds=2).frame
    assert frame[["policy", "seed"]].values.tolist() == [[p, s] for p in policies for s in (0, 1)]
    assert frame["regret"][:2].tolist() == [0, pytest.approx(1 / 3)]


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (np.ones((2, 1)), "cache 0 holds 2 items, over its capacity of 1"),
        (np.array([[0.5], [0]]), "has 0.5 for item a"),
        (np.array([[np.nan], [0]]), "nan|NaN|finite"),
        (np.zeros((1, 2)), "transpose it"),
        (None, "returned None"),
    ],
)
def test_an_invalid_placement_is_reported_with_its_period(wrong, cause):
    policy = repeating(np.zeros((2, 1)), [[1], [0]], wrong)
    with pytest.raises(
        cachegap.Rejected, match=f"policy mine with seed 0, in period 2: .*({cause})"
    ):
        cachegap.replay(1, ABC, {"mine": policy})


SECONDS = np.array([0, 1, 59, 60, 61, 200, 201, 202, 239]) + 1_700_000_000
DATES = pd.to_datetime(SECONDS, unit="s")


@pytest.mark.parametrize(
    ("times", "period"),
    [(SECONDS, "1min"), (SECONDS, 60.0), (DATES, timedelta(minutes=1)), (DATES.astype(str), "60s")],
)
def test_periods_of_time_include_empty_ones(times, period):
    lengths = []

    class Counting(repeating(np.zeros((2, 1)))):
        def update(self, group, item):
            lengths.append(len(item))
            return super().update(group, item)

    with pytest.warns(cachegap.InputWarning, match="so it was sorted"):
        cachegap.replay(1, ABC.assign(time=times)[::-1], [Counting], period)
    assert lengths == [0, 3, 2, 0]


def test_a_plain_period_beside_times_counts_requests_and_says_so():
    with pytest.warns(cachegap.InputWarning, match="write '3s' for seconds"):
        assert "3 periods of 3 requests" in str(
            cachegap.replay(1, ABC.assign(time=SECONDS), period=3)
        )


@pytest.mark.parametrize(
    ("column", "period", "doubt"),
    [
        ({"time": [2, 2, 1, 2, 2, 1, 1, 1, 2]}, 1, "78% of the requests share their time"),
        ({"time": SECONDS * 1000}, "1h", "if they are milliseconds"),
        ({"time": SECONDS / 86400}, "1h", "covers all the requests"),
        ({"size": 3}, 1, "'size' is not used"),
    ],
)
def test_doubtful_requests_get_a_warning(column, period, doubt):
    with pytest.warns(cachegap.InputWarning, match=doubt):
        cachegap.replay(1, ABC.assign(**column), ["lru"], period)


def test_one_cache_takes_a_list_of_requests_and_a_vector():
    frame = cachegap.replay(1, list("abb"), [repeating([0, 1])]).frame
    assert frame["hit_ratio"].item() == pytest.approx(2 / 3)


def test_requests_name_the_users_of_a_graph_with_several_origins():
    network = cachegap.network_from_graph(
        nx.path_graph(4), demand=[[1, 1]], users=[1], origins=[0, 3], size_bits=1, capacity_bits=1
    )
    requests = pd.DataFrame({"group": 1, "item": [0, 1, 1, 1]})
    frame = cachegap.replay(network, requests, ["lru"]).frame
    assert frame[["latency", "best_fixed_gain"]].values.tolist() == [[3 / 4, 6 / 4]]
    drawn = cachegap.draw_requests(network, 200, shifts=5)
    assert set(drawn.itertuples(index=False)) == {("1 to 0", 0), ("1 to 3", 1)}


def test_drawn_requests_keep_the_shape_of_the_demand_and_shift():
    demand = np.outer([3, 1], [50, *[1] * 50])
    network = cachegap.make_network(demand=demand, saving=[[1], [1]], size_bits=1, capacity_bits=1)
    drawn = cachegap.draw_requests(network, 8000, shifts=3, seed=2)
    assert drawn.equals(cachegap.draw_requests(network, 8000, shifts=3, seed=2))
    assert (drawn["group"] == 0).mean() == pytest.approx(0.75, abs=0.02)
    counts = [drawn["item"][n : n + 2000].value_counts() for n in range(0, 8000, 2000)]
    assert [c.max() for c in counts] == pytest.approx([1000] * 4, rel=0.1)
    assert len({c.idxmax() for c in counts}) > 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"requests": ABC.rename(columns={"item": "x"})}, "no column item among 'x'"),
        ({"requests": ABC.assign(views=2)}, "needs one row for each request"),
        ({"requests": ABC.mask(ABC == "b")}, "row 3, column 'item': is empty"),
        ({"requests": ABC.assign(time="1/2/2024")}, "must hold seconds"),
        ({"network": small_case(0)[0]}, "no item is called 'a', 'b'"),
        ({"network": 0.1}, "a whole number of items"),
        ({"policies": ["fifo"]}, "must be a class, FILE.py:CLASS"),
        ({"period": "1h"}, "the requests have no times"),
        ({"period": 0}, "must be a number of requests from 1"),
        ({"windows": 10}, "at most the number of periods, 9"),
        ({"policies": ["greedy"]}, "for the paper's problems only"),
        ({"policies": ["lru", "lru=lfu"]}, "two are called 'lru'"),
        ({"policies": [ABC.assign(period=range(1, 10))]}, "row 8: has the period 9.*from 0"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(cachegap.InputError, match=cause):
        cachegap.replay(**{"network": 1, "requests": ABC} | arguments)


def test_memory_does_not_grow_with_periods_times_items():
    requests = pd.DataFrame({"item": np.arange(10_000) % 5000})
    cachegap.replay(10, requests[:20], ["lru"])
    gc.collect()
    tracemalloc.start()
    cachegap.replay(10, requests, ["lru"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000 * 5000 / 8  # less than a bit for each pair


def test_the_command_reads_a_scenarios_log(tmp_path):
    rows = [
        "09:00,north,a,2",
        "09:30,south,b,1",
        "09:10,north,a,2",
        "09:20,,a,2",
        "09:40,south,-,1",
    ]
    rows += ["09:45,south,b,1", "09:50,north,b,1"]
    lines = ["time,region,video,size_mbit", *(f"2024-05-01 {row}" for row in rows)]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    (tmp_path / "links.csv").write_text("group,cache,saving\nnorth,c,4\nsouth,c,1\n")
    head = 'problem = "network"\n[catalogue]\nfile = "log.csv"\nrows = "requests"\n[network]\n'
    (tmp_path / "one.toml").write_text(head + "capacity_mbit = 2")
    (tmp_path / "two.toml").write_text(head + 'capacity_mbit = 2\nlinks = "links.csv"')

    def gains(*words):
        done = cli("replay", *words, "--policy", "lru", "--json", cwd=tmp_path)
        (row,) = json.loads(done.stdout)["runs"]
        return row["gain"], row["best_fixed_gain"]

    assert gains("one.toml") == pytest.approx((4 / 6, 3 / 6))
    assert gains("two.toml") == pytest.approx((9 / 5, 8 / 5))
    assert gains("two.toml", "--requests", "log.csv", "--period", "40min") == pytest.approx(
        (1, 8 / 5)
    )
    assert gains("log.csv", "--capacity", "2") == pytest.approx((4 / 6, 1))


def test_the_command_writes_a_report(tmp_path):
    (tmp_path / "s.toml").write_text(
        'problem = "network"\n[network]\ncaches = 2\ngroups = 20\norigin_latency = 120\n'
    )
    words = "s.toml", "--draw", "500", "--shifts", "1", "--period", "50", "--windows", "2"
    label = HOSTILE.replace("=", "").replace("[", "")
    more = "--vary", "network.cache_share=0.05,0.2", "--policy", f"{label}=marginal", "--out", "r"
    cli("replay", *words, *more, cwd=tmp_path)
    assert "<img src" not in (tmp_path / "r/report.html").read_text()
    names = {file.stem for file in (tmp_path / "r/figures").iterdir()}
    assert names == {"cumulative-regret", "regret", "hit-ratio", "latency"}
    (tmp_path / "r/results.sqlite").touch()
    assert "is a result folder" in cli("replay", *words, *more, status=2, cwd=tmp_path).stderr


def test_the_notes_name_only_what_the_table_shows():
    text = unwrapped(str(cachegap.replay(1, ABC, ["lru"], period=2, seeds=3)))
    assert "With lru, the caches change" in text
    assert "lfu" not in text
    assert "Std. error" not in text

    def by_seed(network, settings):
        return [[settings.seed == 0], [settings.seed != 0]]

    text = unwrapped(str(cachegap.replay(1, ABC, [by_seed], seeds=3)))
    assert "Std. error is the standard error" in text
