"""Latencies and positions on the way in, and the mean latency on the way out."""

import json
import math
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import cachegap
from cachegap import InputError, InputWarning
from commands import cli
from network_kinds import hash_code_text
from support import FIXTURES, outside, run

CASES = FIXTURES / "network-cases"
DEMAND = "group,video,views,size_mbit\nn,x,6,1\nn,y,1,1\ns,y,3,1\n"
LIST = "group,cache,latency_ms\nn,a,10\nn,b,60\ns,b,0.5\n"
KEYS = 'links = "links.csv"\ncapacity_mbit = 1\n'
PLACES = 'cache_positions = "caches.csv"\ngroup_positions = "users.csv"\ncapacity_mbit = 50\n'


def load(folder, keys, catalogue='file = "demand.csv"', **files):
    for name, text in ({"demand": DEMAND} | files).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    (folder / "s.toml").write_text(
        f'problem = "network"\n[network]\n{keys}\n[catalogue]\n{catalogue}'
    )
    return cachegap.load_scenario(folder / "s.toml")


@pytest.mark.parametrize(
    ("links", "keys"),
    [
        (LIST, "origin_latency = { n = 100, s = 80 }"),
        (LIST + "s,a,inf\n", "origin_latency = { s = 80, n = 100 }"),
        ("cache;user;RTT (ms);origin RTT (ms)\na;n;10;100\nb;n;60;\nb;s;0,5;80\n", ""),
        ("group,cache,delay,origin\nn,a,10,\nn,b,60,\ns,b,.5,80\n", "origin_latency = 100"),
        (
            "group,cache,t,far\nn,a,10,100\nn,b,60,100\ns,b,.5,80\n",
            'columns = { latency = "t", origin_latency = "far" }',
        ),
        (",b,a\ns,0.5,\nn,60,10\n", "origin_latency = { n = 100, s = 80 }"),
        ("Measured in May\n\ngroup\ta\torigin\tb\nn\t10\t100\t60\ns\tInf\t80\t0.5\n", ""),
        ('"a" "b"\n"n" 10 60\n"s" NA 0.5\n', "origin_latency = { n = 100, s = 80 }"),
        ("cache,n,s\na,10,-\nb,60,0.5\norigin,100,80\n", ""),
        ("group,cache,saving\nn,a,90\nn,b,40\ns,b,79.5\n", "origin_latency = { n = 100, s = 80 }"),
        ("Cache latency\n,a,b\nn,10,60\ns,,0.5\n", "origin_latency = { n = 100, s = 80 }"),
        ("gain,a,b\nn,90,40\ns,,79.5\n", "origin_latency = { n = 100, s = 80 }"),
        ("saving,a,b\nn,90,40\ns,0,79.5\n", "origin_latency = { n = 100, s = 80 }"),
    ],
)
def test_every_form_of_a_table_of_latencies(tmp_path, links, keys):
    with warnings.catch_warnings(action="error"):
        network = load(tmp_path, KEYS + keys, links=links)
    assert network.saving.toarray().tolist() == [[90, 40], [0, 79.5]]
    assert network.origin_latency.tolist() == [100, 80]
    latency = cachegap.check(network, [[1, 0], [0, 1]]).latency
    assert latency == pytest.approx((6 * 10 + 1 * 60 + 3 * 0.5) / 10)


@pytest.mark.parametrize(
    ("links", "keys", "message"),
    [
        (LIST, "", "'latency_ms' is a latency, .* set network.origin_latency"),
        (LIST, "columns = { saving = 3 }", "'latency_ms' is a latency, .* remove network.columns"),
        ("group,cache,t\nn,a,1\n", "", "latencies in network.columns.latency, or one of savings"),
        ("latency,a\nn,1\n", "", "holds latencies; set network.origin_latency"),
        (
            LIST + "s,a,-1\n",
            "origin_latency = 99",
            "line 5, column 'latency_ms': .* leave it empty",
        ),
        (LIST, 'origin_latency = 99\nunit = "s"', "the file's numbers are in ms"),
        (LIST + "n,a,11\n", "origin_latency = 99", "line 5, .* two different latencies"),
        (LIST, "origin_latency = { n = 99 }", "no entry for the group 's'"),
        ("group,cache,rtt,origin\nn,a,1,9\nn,b,1,8\n", "", "line 3, column 'origin': differs"),
        ("group,cache,rtt,origin\nn,a,1,9\n", "", "is needed for the group 's'"),
        ("group,cache,rtt_ms,origin_rtt_s\nn,a,1,9\n", "", "differ in unit"),
        (",a,a\nn,1,2\n", "origin_latency = 99", "line 1: 'a' is there twice"),
        (",a,b\nn,1,2\ns,3,x\n", "origin_latency = 99", "line 3, column 'b': 'x' is not a number"),
        (",a,b\nn,1,#REF!\n", "origin_latency = 99", "line 2, column 'b': '#REF!' is not a number"),
        ("a,b\n1,2\n3,4\n", "origin_latency = 99", "no header names"),
        (",n,s\na,1,2\n", "origin_latency = 99", "write cache in its top left cell"),
        ("group,cache,saving\nn,a,90\ns,a,9\n", "origin_latency = 50", "is less than a saving"),
    ],
)
def test_a_bad_table_of_latencies(tmp_path, links, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, KEYS + keys, links=links)


@pytest.mark.parametrize(
    ("case", "saving", "warning"),
    [
        ("links-wide", [[35, 80], [70, 0]], "read as savings"),
        ("links-merged-xlsx", [[35, 80], [70, 0]], None),
        ("links-blank-negative", [[0, 80], [70, 0]], "1 of the links have a negative saving"),
        ("cache-ids-1-01", [[80, 0, 0], [0, 35, 70]], "look alike"),
    ],
)
def test_tables_of_links_that_were_refused(case, saving, warning):
    told = pytest.warns(InputWarning, match=warning)
    with told if warning else warnings.catch_warnings(action="error"):
        assert cachegap.load_scenario(CASES / case / "s.toml").saving.toarray().tolist() == saving


@pytest.mark.parametrize(
    ("links", "warning"),
    [
        (LIST + "s,a,n/a\n", "there is no latency in line 5"),
        (LIST + "s,origin,99\n", "'origin' was read as a cache"),
        (",a,mean\nn,1,1\ns,2,2\n", "'mean' was read as a name"),
        (",a\nn,1\ns,0\n", "a latency of 0, as from 's' to 'a'"),
    ],
)
def test_a_doubtful_table_of_latencies(tmp_path, links, warning):
    with pytest.warns(InputWarning, match=warning):
        load(tmp_path, KEYS + "origin_latency = 99", links=links)


def test_a_latency_is_never_taken_for_a_saving():
    with pytest.raises(InputError, match="is a latency"):
        cachegap.load_scenario(path := CASES / "latency-as-saving/s.toml")
    with pytest.warns(InputWarning, match="read as a latency"):
        network = cachegap.load_scenario(path, {"network.origin_latency": 100})
    found = cachegap.solve(network, "marginal")
    assert (found.gain, found.latency, network.unit) == (pytest.approx(86), pytest.approx(14), "ms")


def test_a_matrix_of_latencies_in_python():
    given = {"demand": [[1, 3], [4, 2]], "size_bits": 1, "capacity_bits": 1}
    with pytest.warns(InputWarning, match="1 of the links are slower"):
        network = cachegap.make_network(
            latency=[[0, np.inf, 70], [np.nan, 20, 5]], origin_latency=[50, 30], **given
        )
    assert network.saving.toarray().tolist() == [[50, 0, 0], [0, 10, 25]]
    assert cachegap.check(network, [[1, 0, 0], [0, 1, 0]]).latency == pytest.approx(31)
    assert (
        cachegap.check(cachegap.make_network(saving=[[1], [1]], **given), [[0], [1]]).latency
        is None
    )
    zeros = np.array([[0, 20], [0, 5]])
    masked = cachegap.make_network(latency=np.ma.masked_equal(zeros, 0), origin_latency=50, **given)
    assert masked.saving.toarray().tolist() == [[0, 30], [0, 45]]
    with pytest.warns(InputWarning, match="a latency of 0"):
        cachegap.make_network(latency=zeros, origin_latency=50, **given)
    for wrong, message in (
        ({"latency": [[1], [1]]}, "needs origin_latency"),
        ({"latency": [[1], [-1]], "origin_latency": 5}, r"latency\[1, 0\]: must be from 0"),
        ({"latency": sparse.eye_array(2), "origin_latency": 5}, "must be dense"),
        ({"latency": [[1], [1]], "origin_latency": [5, 5, 5]}, "is for 3 groups, not for 2"),
        ({"latency": [[1], [1]], "saving": [[1], [1]]}, "give either"),
    ):
        with pytest.raises(InputError, match=message):
            cachegap.make_network(**given, **wrong)


def test_a_sweep_on_a_built_network_reports_latency(tmp_path):
    network = cachegap.make_network(
        demand=[[6, 3, 1]], latency=[[10]], origin_latency=110, size_bits=1e6, capacity_bits=0
    )
    vary = {"network.cache_share": [0.4, 0.7], "network.capacity_mbit": [0, 3]}
    results = run(tmp_path, network, solvers=["lfu"], vary=vary, reference=True, report=True)
    assert results.frame["latency"].tolist() == pytest.approx([50, 20, 110, 10])
    assert results.run(results.frame["instance"][0], "lfu").latency == pytest.approx(50)
    drawn = pd.read_csv(tmp_path / "figures/sweep-network.cache_share-latency.csv")
    assert drawn["latency"].tolist() == pytest.approx([50, 20] * 2)
    assert "Latency (units)" in repr(results)
    with pytest.raises(InputError, match=r"only network.cache_share and network.capacity_mbit"):
        run(tmp_path, network, vary={"catalogue.zipf": [1]})


def test_a_stored_hash_code_network_gains_its_latency_and_keeps_its_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "format-1/0.5.0", tmp_path / "copy"))
    before = cachegap.Results("stored").frame
    assert before["latency"].isna().all()
    sources = "france.toml", "streaming.in", "drawn.toml"
    results = run("stored", *sources, solvers=["lfu"], permutations=1, perturbations=1)
    frame = results.frame.set_index(["instance", "solver"])
    assert sorted(frame["instance_hash"]) == sorted(before["instance_hash"])
    assert set(frame.dropna(subset="latency")["base"]) == {"streaming"}
    for (name, solver), row in frame.query("base == 'streaming'").iterrows():
        score = cachegap.check(results.instance(name), results.run(name, solver).solution)
        assert score.latency == pytest.approx(row["latency"])
    merged = cachegap.merge("stored", out="merged", report=False).frame
    assert merged["latency"].count() == 6


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_hash_code_file_is_recognised_by_its_content(tmp_path, encoding):
    text = "2 2 2 1 5\n5 5\n100 1\n0 20\n300 0\n0 0 3\n1 1 1\n"
    (path := tmp_path / "kittens.in.txt").write_text(text, encoding=encoding)
    assert cachegap.load_scenario(path).name == "kittens"
    (tmp_path / "a.out").write_text("1\n0 0\n")
    printed = json.loads(cli("verify", path, tmp_path / "a.out", "--json").stdout)
    assert printed["latency"] == pytest.approx((3 * 20 + 300) / 4)
    (path := tmp_path / "input").write_text(hash_code_text(1, 6, 3, 9, 3, 2000, (1, 3)))
    assert run(tmp_path / "out", path, solvers=["lfu"]).frame["latency"].notna().all()


def haversine(one, other):
    (a, b), (c, d) = np.radians(one), np.radians(other)
    root = math.sin((c - a) / 2) ** 2 + math.cos(a) * math.cos(c) * math.sin((d - b) / 2) ** 2
    return 2 * 6_371_008.8 * math.asin(math.sqrt(root))


@pytest.mark.parametrize(("centre", "span"), [((-37.8, 145), 0.003), ((60, 180), 9)])
def test_links_follow_from_latitude_and_longitude(tmp_path, centre, span):
    rng, reach = np.random.default_rng(1), span * 5e4
    users, caches = (centre + rng.uniform(-span, span, (count, 2)) for count in (40, 12))
    for points in (users, caches):
        points[:, 1] = (points[:, 1] + 180) % 360 - 180
    ids = [f"s{k:02}" for k in range(12)]
    network = load(
        tmp_path,
        f"{PLACES}reach_m = {reach}",
        "videos = 3",
        users=pd.DataFrame(users, columns=["Latitude", "Longitude"]).to_csv(index=False),
        caches=pd.DataFrame({"lng": caches[:, 1], "SITE_ID": ids, "lat": caches[:, 0]})[
            ::-1
        ].to_csv(),
    )
    apart = np.array([[haversine(user, cache) for cache in caches] for user in users])
    expected = np.where(apart <= reach, 100 - 60 * apart / reach, 0)
    assert network.saving.toarray() == pytest.approx(expected)
    assert 0 < expected.any(axis=1).sum() < 40
    assert network.demand.sum(axis=1) == pytest.approx(np.full(40, 1 / 40))
    on_map = np.linalg.norm(network.group_xy[:, None] - network.cache_xy, axis=2)
    assert np.corrcoef(on_map.ravel(), apart.ravel())[0, 1] > 0.98


def test_positions_with_the_demand_of_each_group(tmp_path):
    network = load(
        tmp_path,
        PLACES + "reach_m = 100\norigin_latency = 120",
        users='group;y;x;note\ns;0;900;"two\nlines"\nn;30,0;40;5" dish\n',
        caches="# x y\n0 0\n",
    )
    assert network.saving.toarray().tolist() == [[70], [0]]
    assert network.group_xy.tolist() == [[40, 30], [900, 0]]
    assert cachegap.check(network, [[1], [1]]).latency == pytest.approx(0.7 * 50 + 0.3 * 120)


@pytest.mark.parametrize(
    ("users", "message"),
    [
        ("1,2\n3,4\n", "needs a header that names the columns x and y"),
        ("group,x,y\nn,1,2\ns,3,\n", "line 3, column 'y': must be a number"),
        ("group,lat,lon\nn,145,-37\n", "line 2, column 'lat': must be a number from -90 to 90"),
        ("group,lat,lon\nn,1,2\n", "must be in the same units"),
        ("group,x,y\nn,1,2\nn,3,4\n", "line 3: 'n' is there twice"),
        ("x,y\n1,2\n", "needs a column named group"),
        ("group,x,y\nn,1,2\n", "has no row for the group 's'"),
    ],
)
def test_a_bad_table_of_positions(tmp_path, users, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, PLACES, users=users, caches="x,y\n0,0\n")


def test_the_published_positions_in_melbourne(tmp_path):
    caches, users = (
        outside(f"eua/{name}.csv").read_text()
        for name in ("site-optus-melbCBD", "users-melbcbd-generated")
    )
    network = load(tmp_path, PLACES + "reach_m = 150", "videos = 2", caches=caches, users=users)
    assert (network.n_caches, network.n_groups) == (125, 816)
    assert network.saving.nnz == pytest.approx(3550, abs=10)
    assert (network.saving.sum(axis=1) == 0).sum() == 9  # one of them is 150.13 m from a station
