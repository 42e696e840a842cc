"""Networks from arrays, Hash Code files, tables and seeds, and what is refused."""

import json
import pickle
import re
import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import cachegap
from cachegap import InputError, InputWarning, Rejected
from cachegap.bench.store.codec import content_hash
from cachegap.instances.drawing.random_numbers import Stream
from cachegap.instances.networks import geometric, hash_code
from commands import cli
from network_kinds import hash_code_text
from support import run

ARRAYS = {
    "demand": [[5, 3, 0], [1, 0, 1]],
    "saving": [[9, 0], [4, 7]],
    "size_bits": [2, 1, 1],
    "capacity_bits": 2,
}
LINKS = "group,cache,saving\nn,a,9\ns,a,4\ns,b,7\n"
DEMAND = "video,group,views,size_mbit\nx,n,5,2\ny,n,3,1\nx,s,1,2\nz,s,1,1\n"
OWN = '[network]\nlinks = "links.csv"\ncapacity_mbit = 2\n[catalogue]\nfile = "demand.csv"\n'
HASH_CODE = "3 2 5 2 2\n2 1 1\n10 1\n0 1\n20 2\n0 16\n1 13\n0 0 2\n1 0 3\n0 1 1\n2 1 1\n0 0 3\n"


def load(folder, keys=OWN, changes=None, **files):
    for name, text in ({"links": LINKS, "demand": DEMAND} | files).items():
        (folder / f"{name}.csv").write_text(text)
    (folder / "s.toml").write_text(f'problem = "network"\n{keys}')
    return cachegap.load_scenario(folder / "s.toml", changes)


def assert_is_ours(network, bits=1e6):
    assert network.demand.toarray() == pytest.approx(np.array(ARRAYS["demand"]) / 10)
    assert network.saving.toarray().tolist() == ARRAYS["saving"]
    assert (network.size_bits / bits).tolist() == ARRAYS["size_bits"]
    assert (network.capacity_bits / bits).tolist() == [2, 2]


@pytest.mark.parametrize("form", [np.array, sparse.coo_array, sparse.csc_matrix, pd.DataFrame])
def test_arrays_in_any_form(form):
    given = ARRAYS | {key: form(ARRAYS[key]) for key in ("demand", "saving")}
    given["size_bits"] = size = np.array([2.0, 1.0, 1.0])
    assert_is_ours(network := cachegap.make_network(**given), 1)
    size[0] = 5  # the caller's array is still their own
    assert_is_ours(pickle.loads(pickle.dumps(network)), 1)
    assert network.name == cachegap.make_network(**ARRAYS).name
    assert network.name != cachegap.make_network(**ARRAYS | {"capacity_bits": 3}).name


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand": [1, 2, 3]}, r"demand: must be a matrix .* not one of shape \(3,\)"),
        ({"demand": [[1, 2], [3]]}, "demand: must be a matrix"),
        ({"demand": [[1, np.nan, 1], [1, 1, 1]]}, r"demand\[0, 1\]: must be from 0"),
        ({"demand": np.zeros((2, 3))}, "nothing is requested"),
        ({"saving": [[1, 1], [1, -2]]}, r"saving\[1, 1\]: .* not -2"),
        ({"saving": [[1, 1]]}, "saving: has 1 rows, but demand has 2"),
        ({"saving": sparse.coo_array((2, 20_000))}, "20,000 caches, over the limit"),
        ({"demand": sparse.coo_array((10**12, 3))}, "groups, over the limit"),
        ({"demand": sparse.coo_array((2, 10**12))}, "items, over the limit"),
        ({"size_bits": [1, 0, 1]}, r"size_bits\[1\]"),
        ({"size_bits": [1, 1]}, r"size_bits: has shape \(2,\)"),
        ({"capacity_bits": "2"}, "capacity_bits: must be a list"),
        (
            {
                key: pd.DataFrame(ARRAYS[key], ids)
                for key, ids in [("demand", [*"ns"]), ("saving", [*"sw"])]
            },
            "saving: no group is called 'w'",
        ),
        ({"unit": ""}, "unit: must be some text"),
        ({"group_xy": [[0, 0], [1, 1]]}, "give both"),
    ],
)
def test_bad_arrays(change, message):
    with pytest.raises(InputError, match=f"make_network: .*{message}"):
        cachegap.make_network(**ARRAYS | change)


def test_a_network_that_was_changed_is_checked_again():
    with pytest.raises(InputError, match=r"capacity_bits\[0\]"):
        cachegap.solve(replace(cachegap.make_network(**ARRAYS), capacity_bits=np.array([-1, 1])))


def test_the_checker():
    network = cachegap.make_network(**ARRAYS)
    for holds in (both := [[1, 1], [0, 0], [0, 0]], sparse.csr_array(both)):
        assert cachegap.check(network, holds).gain == pytest.approx(0.5 * 9 + 0.1 * 7)
    for holds, message in [
        ([[1, 0], [1, 0], [0, 0]], "cache 0 holds 3e-06 Mbit, over its capacity"),
        ([[0, 0.5], [0, 0], [0, 0]], "0.5 for item 0 in cache 1"),
        (np.zeros((2, 3)), "transpose it"),
        ([0, 1, -1], r"has shape \(3,\)"),
        (cachegap.Solution(np.zeros((3, 2)), size_bits=np.ones(3)), "cannot be chosen"),
    ]:
        with pytest.raises(Rejected, match=message):
            cachegap.check(network, holds)


@pytest.mark.parametrize("save", [str, lambda t: "\ufeff" + t.replace("\n", " \r\n") + "\r\n"])
def test_a_hash_code_file(tmp_path, save):
    (path := tmp_path / "x.in").write_bytes(save(HASH_CODE).encode())
    assert_is_ours(cachegap.load_scenario(path), 8e6)
    assert_is_ours(network := load(tmp_path, '[network]\nfile = "x.in"'), 8e6)
    (tmp_path / "again.in").write_bytes(hash_code.as_input(network))
    assert content_hash(cachegap.load_scenario(tmp_path / "again.in")) == content_hash(network)
    assert cachegap.load_scenario(path, {"network.cache_share": 0.25}).capacity_bits[1] == 8e6


def test_a_scenario_may_still_end_in_in(tmp_path):
    (tmp_path / "x.in").write_text("format = 1")
    assert cachegap.load_scenario(tmp_path / "x.in").problem == "fixed"


def test_slow_and_repeated_links(tmp_path):
    (path := tmp_path / "x.in").write_text(HASH_CODE.replace("10 1\n0 1", "10 3\n0 5\n0 1\n1 11"))
    with pytest.warns(InputWarning) as said:
        assert_is_ours(cachegap.load_scenario(path), 8e6)
    assert [re.findall("repeat|slower", str(w.message))[-1] for w in said] == ["repeat", "slower"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n0 0 3\n", "\n", "line 11: the file ends within the request lines"),
        ("\n0 0 3\n", "\n0 0 3\n1 1 1\n", "line 13: 3 numbers follow"),
        ("1 13", "2 13", "line 7: there is no cache 2"),
        ("2 1 1\n0", "3 1 1\n0", "line 11: there is no video 3"),
        ("2 1 1\n0", "2 2 1\n0", "line 11: there is no endpoint 2"),
        ("2 1 1\n10", "2 0 1\n10", "line 2: video 1 has a size of 0"),
        ("20 2", "20.5 2", "line 5: '20.5' is no whole number"),
        ("20 2", "-20 2", "line 5: '-20' is no whole number"),
        ("3 2 5 2 2", "3 2 5 99999999999 2", "line 1: 99,999,999,999 caches, over the limit"),
        (HASH_CODE, " \n", "the file is empty"),
    ],
)
def test_a_bad_hash_code_file(tmp_path, old, new, message):
    (path := tmp_path / "x.in").write_text(HASH_CODE.replace(old, new))
    with pytest.raises(InputError, match=f"x.in: {message}"):
        cachegap.load_scenario(path)


@settings(max_examples=60)
@given(st.integers(0, 60), st.sampled_from(["", "0", "1", "7", "99999", "9" * 15, "x"]))
@pytest.mark.filterwarnings("ignore::cachegap.InputWarning")
def test_any_damage_gives_a_network_or_our_error(tmp_path, place, word):
    words = hash_code_text(1, 6, 3, 10, 3, 900, (1, 3)).split()
    words[place % len(words)] = word
    (path := tmp_path / "x.in").write_text(" ".join(words))
    try:
        total = cachegap.load_scenario(path).demand.sum()
    except InputError:
        return
    assert total == pytest.approx(1)


LOG = "time,item_id,region,size_mbit\n" + "".join(
    f"1,{row}\n" * count
    for row, count in {"x,n,2": 5, " y, n ,1": 3, "x,s,": 1, "z,s,1": 1}.items()
)


@pytest.mark.parametrize(
    ("files", "changes"),
    [
        ({}, {}),
        ({"links": "Saving (ms);Cache ID;Endpoint\n7,0;b;s\n4;a;s\n9;a;n\n9;a;n\n0;b;n\n"}, {}),
        ({"demand": DEMAND.replace("x,s,1,2", "x,s,1,")}, {}),
        ({"demand": LOG}, {"catalogue.rows": "requests"}),
        ({"demand": DEMAND.replace("group", "who")}, {"catalogue.columns.group": "who"}),
        (
            {"links": LINKS.partition("\n")[2]},
            {"network.header": False, "network.columns": {"group": 1, "cache": 2, "saving": 3}},
        ),
        ({}, {"network.capacity_mbit": {"b": 2, "a": 2}}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_users_tables(tmp_path, files, changes):
    assert_is_ours(network := load(tmp_path, OWN, changes, **files))
    names = network.item_ids, network.group_ids, network.cache_ids
    assert ["".join(ids) for ids in names] == ["xyz", "ns", "ab"]


@pytest.mark.parametrize("writer", ["to_parquet", "to_excel", "to_json"])
def test_tables_of_other_kinds_with_numbers_for_names(tmp_path, writer):
    tables = {
        "links": {"group": [2, 10, 10], "cache": [9, 9, 11], "saving": [9.0, 4, 7]},
        "demand": {"video": [1, 2, 1, 10], "group": [2, 2, 10, 10], "views": [5, 3, 1, 1]},
    }
    tables["demand"]["size_mbit"] = [2, 1, 2, 1]
    for name, columns in tables.items():
        how = {"orient": "records"} if writer == "to_json" else {"index": False}
        getattr(pd.DataFrame(columns), writer)(tmp_path / f"{name}.xlsx", **how)
    assert_is_ours(load(tmp_path, OWN.replace(".csv", ".xlsx")))


def test_a_web_servers_log_by_host(tmp_path):
    line = '{} - - [10/Oct/2000:13:55:36 -0700] "GET /{} HTTP/1.0" 200 {}\n'
    rows = [("n", "x", 250_000)] * 5 + [("n", "y", 125_000)] * 3
    text = "".join(line.format(*row) for row in [*rows, ("s", "x", 250_000), ("s", "z", 125_000)])
    assert_is_ours(load(tmp_path, OWN, {"catalogue.columns.group": "host"}, demand=text))


@pytest.mark.parametrize(
    ("files", "changes", "warning", "total"),
    [
        ({"demand": DEMAND + "x,S,10,2\n"}, {}, "1 of the groups, such as 'S', have no link", 20),
        ({"links": LINKS + "w,a,1\n"}, {}, "such as 'w', have links but no demand", 10),
        ({"demand": DEMAND + "z,s,4,1\n"}, {"catalogue.repeated_ids": "merge"}, "added up", 14),
        ({"demand": DEMAND + "z,s,4,1\n"}, {"catalogue.repeated_ids": "largest"}, "largest", 13),
        ({"demand": DEMAND + "z,n,,1\n"}, {}, "skipped 1 row", 10),
        ({"demand": DEMAND + ",n,3,1\n"}, {}, "skipped 3 of the requests", 10),
        ({"demand": DEMAND + "Total,s,2,\nTotal,n,2,9\n"}, {}, "'Total' counts as a video", 14),
        ({"demand": LOG + "1,x,,2\n"}, {"catalogue.rows": "requests"}, "name no group", 10),
        ({"links": LINKS + "n,B,1\n"}, {}, "'B' and 'b' look alike", 10),
        ({}, {"network.capacity_mbit": 0.5}, "no requested item fits", 10),
    ],
)
def test_what_is_doubtful_warns(tmp_path, files, changes, warning, total):
    with pytest.warns(InputWarning, match=warning):
        network = load(tmp_path, OWN, changes, **files)
    assert network.demand.max() == pytest.approx((10 if total == 20 else 5) / total)


@pytest.mark.parametrize(
    ("files", "changes", "message"),
    [
        ({"links": LINKS + "s,b,8\n"}, {}, "links.csv: line 5, .* two different savings"),
        ({"links": LINKS + "s,c,1e99\n"}, {}, "line 5, column 'saving': must be a number from 0"),
        ({"links": LINKS + "s,,1\n"}, {}, "line 5, column 'cache': '' is no name"),
        ({"links": LINKS.replace("saving", "latency")}, {}, "set network.origin_latency"),
        ({"links": LINKS.replace("cache", "x")}, {}, "caches .* network.columns.cache$"),
        ({"links": LINKS.replace("group", "x")}, {}, "name it in network.columns.group"),
        ({"links": LINKS.replace("9", '"1,234"')}, {}, "network.decimal"),
        ({"links": LINKS.upper()}, {}, "no group is in both tables"),
        ({"demand": DEMAND.replace("group", "who")}, {}, "no column of groups among 'who'"),
        ({"demand": DEMAND + "z,s,4,1\n"}, {}, r"'s' asks for 'z' more than once \(lines 5, 6\)"),
        ({"demand": DEMAND + "z,,4,1\n"}, {}, "line 6, column 'group': names no group"),
        ({"demand": "video,layer,group,views,size_mbit\nx,1,n,1,1\n"}, {}, "column of layers"),
        ({}, {"network.links": "no.csv"}, "s.toml: network.links: .*no.csv: no such file"),
        ({}, {"network.capacity_mbit": {"a": 1}}, "no entry for the cache 'b'"),
        ({}, {"network.capacity_mbit": [1, 2]}, "name each cache"),
        ({}, {"network.capacity_mbit": "big"}, "network.capacity_mbit: must be a number"),
        ({}, {"network.cache_share": 0.1}, "give one of capacity_mbit and cache_share"),
        ({}, {"network.reach_m": 5}, "network.reach_m: has no effect"),
        ({}, {"network.reach": 5}, "did you mean 'reach_m'"),
        ({}, {"catalogue.layers": 2}, "catalogue.layers: a network has none"),
        ({}, {"cache.total_mbit": 2}, "cache: unknown key"),
        ({}, {"problem": "netwrok"}, "did you mean 'network'"),
        ({}, {"problem": "fixed"}, 'these keys need problem = "network"'),
    ],
)
def test_what_is_refused(tmp_path, files, changes, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, OWN, changes, **files)


def test_a_drawn_network(tmp_path):
    network = load(tmp_path, "[network]\ncaches = 5\ngroups = 40\n[catalogue]\nvideos = 20")
    distance = np.linalg.norm(network.group_xy[:, None] - network.cache_xy, axis=2)
    assert network.saving.toarray() == pytest.approx((distance <= 150) * (100 - 0.4 * distance))
    assert np.linalg.norm(network.group_xy, axis=1).max() <= 350
    weight = 1 / np.arange(1, 21)
    assert network.demand.toarray() == pytest.approx(
        np.outer(np.ones(40) / 40, weight / weight.sum())
    )
    assert (network.capacity_bits == network.size_bits[0]).all()

    more = cachegap.load_scenario(
        tmp_path / "s.toml", {"network.caches": 9, "network.requests": 90}
    )
    assert np.array_equal(more.cache_xy[:5], network.cache_xy)
    assert 40 < more.demand.nnz <= 90
    other = cachegap.load_scenario(tmp_path / "s.toml", {"network.seed": 2})
    assert not np.array_equal(other.cache_xy, network.cache_xy)
    with pytest.raises(InputError, match=r"over the limit .* set network\.requests"):
        cachegap.load_scenario(tmp_path / "s.toml", {"catalogue.videos": 10**6})


@pytest.mark.parametrize("keys", [OWN, "[network]\nsize_spread = 0.5", '[network]\nfile = "x.in"'])
def test_generate_writes_the_same_network(tmp_path, keys):
    (tmp_path / "x.in").write_text(HASH_CODE)
    network = load(tmp_path, keys)
    for _ in range(2):
        (path,) = cachegap.generate(tmp_path / "s.toml", tmp_path / "out")
    assert content_hash(cachegap.load_scenario(path)) == content_hash(network)
    for kind in ("txt", "txt", "mat", "json"):
        (path,) = cachegap.generate(tmp_path / "s.toml", tmp_path / "out", kind)
    written = json.loads(path.read_text())
    demand = written["demand"], (written["request_group"], written["request_item"])
    assert (sparse.coo_array(demand) != network.demand).nnz == 0
    head, *lines = path.with_suffix(".txt").read_text().splitlines()
    assert sum(int(head.split()[n]) for n in (1, 2, 4, 5)) == len(lines)


def test_the_summary_counts_one_cache_in_the_singular(tmp_path):
    load(tmp_path, links="group,cache,saving\nn,a,9\ns,a,4\n")
    assert re.search(r"2 links, 2 groups, 1 cache\b", cli("inspect", tmp_path / "s.toml").stdout)


def test_inspect_and_the_papers_commands(tmp_path):
    load(tmp_path)
    shown = cli("inspect", tmp_path / "s.toml").stdout
    assert "saving = 'saving'; 3 links, 2 groups, 2 caches" in shown
    assert re.search(r"1 +x +6 +60% +2\n", shown)
    assert "is a network" in cli("links", tmp_path / "s.toml", status=2).stderr
    cli("model", tmp_path / "s.toml", "--out", tmp_path / "m.lp")
    assert "gain = 0.0 + objective" in (tmp_path / "m.lp").read_text()


def test_many_requests_are_counted_in_blocks_and_give_the_released_network(tmp_path, monkeypatch):
    monkeypatch.setattr(geometric, "_BLOCK", 700)
    monkeypatch.setattr(geometric, "_SLOTS", 64)
    popularity = 1 / np.arange(1, 31)
    for groups in (4, 500):  # fewer pairs than requests, and more
        keys = f"[network]\ngroups = {groups}\nrequests = 5000\n[catalogue]\nvideos = 30"
        who, what = Stream(zlib.crc32(b"requests"), 1).uniform(0, 1, (5000, 2)).T
        video = np.searchsorted(popularity.cumsum(), what * popularity.sum(), side="right")
        np.add.at(counts := np.zeros((groups, 30)), ((who * groups).astype(int), video), 1)
        assert (load(tmp_path, keys).demand.toarray() == counts / 5000).all()


def test_inspect_shows_capacities_and_demand(tmp_path):
    load(tmp_path, OWN.replace("= 2", "= { a = 3, b = 1 }"))
    found = cachegap.inspect(tmp_path / "s.toml")
    assert [list(cache.values()) for cache in found.caches] == [
        ["a", 3, 0.75, pytest.approx(1)],
        ["b", 1, 0.25, pytest.approx(0.2)],
    ]
    assert [group["demand_share"] for group in found.groups] == pytest.approx([0.8, 0.2])
    assert "Capacity (Mbit)" in repr(found)


@pytest.mark.parametrize("function", ["layer_values", "cluster_charges", "links"])
def test_a_function_for_the_papers_problem_refuses_a_network(function):
    with pytest.raises(InputError, match=f"{function}.*network"):
        getattr(cachegap, function)(cachegap.make_network(**ARRAYS))


def test_the_starter_runs_and_never_speaks_of_the_papers_problem(tmp_path):
    cli("init", tmp_path, "--problem", "network")
    (tmp_path / "long.csv").write_text("0,0,0,0\n" * 50_000)
    printed = [
        cli(*words.split(), cwd=tmp_path, status=status)
        for words, status in (
            ("run suite.toml --out results --solver mine.py:solve --permutations 1", 0),
            ("explain results", 0),
            ("inspect scenario.toml", 0),
            ("solve scenario.toml --solver mine.py:solve", 0),
            ("solve scenario.toml --solver greedy", 1),
            ("verify scenario.toml long.csv", 1),
        )
    ]
    assert "mean latency (ms)" in printed[3].stdout
    assert (tmp_path / "results/figures/sweep-network.cache_share-latency.pdf").is_file()
    page = re.sub(r"<[^>]*>", " ", (tmp_path / "results/report.html").read_text(encoding="utf-8"))
    text = " ".join([page, *(done.stdout + done.stderr for done in printed)])
    assert re.findall(r".{0,60}(?:\b[Ll]ayers?\b|\b[Cc]lusters?\b|\bECE\b).{0,60}", text) == []


@pytest.mark.parametrize(
    ("keys", "key"),
    [('problem = "network"', "network.capacity_mbit"), ("format = 1", "cache.total_mbit")],
)
def test_a_warning_about_one_point_of_a_sweep_names_it(tmp_path, keys, key):
    (path := tmp_path / "s.toml").write_text(keys)
    with pytest.warns(cachegap.InputWarning) as said:
        run(tmp_path / "out", path, solvers=["lfu"], vary={key: [1, 1000]})
    assert {str(each.message).split(": ")[0] for each in said} == {f"{path}, with {key} = 1.0"}
