"""Networks from graphs, against a request-by-request calculation."""

import warnings
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import cachegap
from cachegap import InputError, InputWarning
from cachegap.bench.store.codec import content_hash
from support import outside, run

pytestmark = pytest.mark.filterwarnings("ignore:.*shortest paths tie")
EDGES = [("u", "a", 1.5), ("v", "a", 2.0), ("a", "b", 3.0), ("b", "o", 10.0), ("v", "c", 0.5)]
GIVEN = {"demand": [[3, 1], [2, 4]], "users": ["u", "v"], "origins": "o", "caches": [*"cab"]}
GIVEN |= {"size_bits": 1, "capacity_bits": 1, "weight": "delay_ms"}


def small():
    (graph := nx.Graph()).add_weighted_edges_from(EDGES, "delay_ms")
    return graph


def latency_of_request(graph, user, origin, holders, weight, routing):
    def length(path):
        steps = (graph[u][v].values() for u, v in pairwise(path))
        return sum(min(edge[weight] if weight else 1 for edge in edges) for edges in steps)

    if routing == "nearest":
        distance = nx.single_source_dijkstra_path_length(graph, user, weight=weight or "none")
        return min(distance.get(node, np.inf) for node in [origin, *holders])
    paths = list(nx.all_simple_paths(graph, user, origin)) or [[user]]
    path = min(paths, key=lambda path: (round(length(path), 9), len(path), path))
    return length(path[: 1 + next(n for n, v in enumerate(path) if v in holders or v == origin)])


@pytest.mark.parametrize("routing", ["path", "nearest"])
def test_random_placements_on_random_graphs(seeds, routing):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        nodes = rng.permutation(size := int(rng.integers(2, 8))).tolist()
        graph = nx.MultiDiGraph() if seed % 3 == 0 else nx.MultiGraph()
        for u, v in [*pairwise(nodes + nodes[:1]), *rng.choice(nodes, (size // 2, 2)).tolist()]:
            graph.add_edge(u, v, real=rng.uniform(0, 9), tenths=rng.integers(0, 4) / 10)
        weight = [None, "real", "tenths", "tenths"][seed % 4]
        users = rng.choice(nodes, 4).tolist()
        origins = rng.choice(nodes[: 1 + seed % 5], 5).tolist()
        caches = rng.permutation(nodes)[: rng.integers(1, size + 1)].tolist()
        demand = rng.integers(0, 3, (4, 5)) + np.eye(4, 5)
        network = cachegap.network_from_graph(
            graph, demand=demand, users=users, origins=origins, caches=caches, size_bits=1,
            capacity_bits=5, weight=weight, routing=routing,
        )  # fmt: skip
        for share in (0, 0.2, 0.6):
            holds, total = rng.random((5, len(caches))) < share, 0.0
            for (g, i), count in np.ndenumerate(demand):
                holders = [caches[k] for k in np.flatnonzero(holds[i])]
                each = latency_of_request(graph, users[g], origins[i], holders, weight, routing)
                total += count * each
            assert cachegap.check(network, holds).latency == pytest.approx(total / demand.sum())


def test_ties_are_broken_alike_in_any_order_and_are_reported():
    found = set()
    for edges in ([(0, 1), (0, 2), (1, 3), (2, 3)], [(3, 2), (2, 0), (3, 1), (1, 0)]):
        with pytest.warns(InputWarning, match="tie on 1 of 2 routes, such as that from '0' to '3'"):
            network = cachegap.network_from_graph(
                nx.Graph(edges), demand=[[1], [1]], users=[0, 2], origins=3, caches=[1, 2],
                size_bits=1, capacity_bits=1,
            )  # fmt: skip
        assert (network.saving.toarray().tolist(), network.unit) == ([[1, 0], [0, 1]], "hops")
        found.add(content_hash(network))
    assert len(found) == 1


ZOO_GML = """graph [
  node [ id 0 label "u" ] node [ id 1 label "v" ] node [ id 2 label "a" ] node [ id 3 label "b" ]
  node [ id 4 label "c" ] node [ id 5 label "o" Country "\u00d6sterreich" ]
  edge [ source 0 target 2 delay_ms 1.5 ] edge [ source 2 target 0 delay_ms 7 ]
  edge [ source 1 target 2 delay_ms 2 ] edge [ source 2 target 3 delay_ms "3" ]
  edge [ source 3 target 5 delay_ms 10 ] edge [ source 1 target 4 delay_ms 0.5 ]
]"""
WRITERS = {
    "a.graphml": nx.write_graphml,
    "b.graphml.gz": nx.write_graphml,
    "c.xml": lambda graph, path: nx.write_graphml(
        nx.convert_node_labels_to_integers(graph, label_attribute="label"), path
    ),
    "d.gml": nx.write_gml,
    "e.gml": lambda graph, path: path.write_text(ZOO_GML, encoding="utf-8"),
    "f.txt": nx.write_edgelist,
    "g.txt": lambda graph, path: nx.write_edgelist(graph, path, data=["delay_ms"]),
    "h.csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path, sep=";", decimal=","),
    "i.xlsx": lambda graph, path: nx.to_pandas_edgelist(graph).to_excel(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_kind_of_file(tmp_path, name):
    WRITERS[name](small(), tmp_path / name)
    with warnings.catch_warnings(action="error"):
        network = cachegap.network_from_graph(tmp_path / name, **GIVEN)
    assert network.saving.toarray().tolist() == [[0, 13, 10], [0, 13, 10]]
    assert (network.origin_latency.tolist(), network.unit) == ([14.5, 15], "ms")
    assert network.cache_ids.tolist() == [*"cab"]


def test_labelled_arguments():
    graph = nx.relabel_nodes(small(), {"o": (0, 1)})
    network = cachegap.network_from_graph(
        graph,
        demand=pd.DataFrame({"x": [3, 2], "y": [1, 4]}, index=["north", "south"]),
        users={"south": "v", "north": "u"},
        origins=pd.Series({"y": "b", "x": (0, 1)}),
        size_bits={"y": 2, "x": 1},
        capacity_bits={"a": 5, "c": 6},
        caches=["c", "a"],
        weight="delay_ms",
        routing="nearest",
    )
    latency = dict(zip(network.group_ids.tolist(), network.origin_latency.tolist(), strict=True))
    assert latency == {
        "north to b": 4.5,
        "south to b": 5,
        "north to (0, 1)": 14.5,
        "south to (0, 1)": 15,
    }
    assert (network.size_bits.tolist(), network.capacity_bits.tolist()) == ([1, 2], [6, 5])
    holds = pd.DataFrame({"a": [0, 1], "c": [1, 0]}, index=["y", "x"])
    assert cachegap.check(network, holds).latency == pytest.approx((4.5 + 4 + 4 + 2) / 10)
    by_node = GIVEN | {"demand": pd.DataFrame(GIVEN["demand"], index=["u", "v"])[::-1]}
    with pytest.warns(InputWarning, match="name the users in another order"):
        assert cachegap.network_from_graph(small(), **by_node).origin_latency.tolist() == [15, 14.5]


@pytest.mark.parametrize(
    ("edge", "change", "message"),
    [
        (("w", "z", 1), {"users": ["u", "w"]}, "users: .* no path from 'w' to the origin 'o'"),
        (None, {"caches": ["a", "bb"]}, "caches: the graph has no node 'bb'; did you mean 'b'"),
        (None, {"origins": "x"}, "origins: the graph has no node 'x'"),
        (None, {"origins": ["o"] * 3}, "origins: lists 3 nodes, but demand has 2 columns"),
        (None, {"users": {"u", "v"}}, "users: must be a list"),
        (None, {"caches": ["a", "a"]}, "caches: lists 'a' twice"),
        (None, {"weight": "ms"}, "between 'u' and 'a' has no 'ms', only 'delay_ms'"),
        (("a", "o", -1), {}, "between 'a' and 'o': its delay_ms must be a number from 0"),
        (("a", "o", None), {}, "its delay_ms must be a number"),
        (None, {"routing": "shortest"}, 'routing: must be "path" or "nearest"'),
    ],
)
def test_bad_input(edge, change, message):
    (graph := small()).add_weighted_edges_from([edge] if edge else [], "delay_ms")
    with pytest.raises(InputError, match=f"network_from_graph: .*{message}"):
        cachegap.network_from_graph(graph, **GIVEN | change)


def scenario(folder, keys):
    graph = small()
    for n, node in enumerate("uvabo"):
        graph.nodes[node].update(Latitude=48.0 + n, Longitude=2.0 * n % 5)
    nx.write_graphml(graph, folder / "g.graphml")
    (folder / "demand.csv").write_text("group,video,views,size_mbit\nv,y,4,1\nu,x,3,1\nv,x,2,1\n")
    (folder / "s.toml").write_text(f'problem = "network"\n[network]\ngraph = "g.graphml"\n{keys}')
    return folder / "s.toml"


def test_a_scenario_with_zipf_demand_gets_a_map(tmp_path):
    keys = 'users = ["u", "v"]\norigins = ["o", "b"]\ncache_share = 0.25\n[catalogue]\nvideos = 4'
    network = cachegap.load_scenario(path := scenario(tmp_path, keys))
    shares = 1 / np.arange(1, 5) / (1 / np.arange(1, 5)).sum()
    assert cachegap.check(network, np.zeros((4, 6))).latency == pytest.approx(shares @ [3, 2, 3, 2])
    (written,) = cachegap.generate(path, tmp_path / "copy")
    assert content_hash(cachegap.load_scenario(written)) == content_hash(network)
    results = run(tmp_path / "out", path, solvers=["lfu"], permutations=1, report=True)
    assert content_hash(results.instance("s")) == content_hash(network)
    drawn = pd.read_csv(tmp_path / "out/figures/network-map-1.csv")
    assert drawn["item"].value_counts().to_dict() == {"cache": 6, "group": 2}
    assert np.isfinite(drawn[["x_m", "y_m"]]).all(axis=None)


def test_a_scenario_with_a_table_of_demand(tmp_path):
    keys = 'origins = {}\nweight = "delay_ms"\n[catalogue]\nfile = "demand.csv"'
    network = cachegap.load_scenario(scenario(tmp_path, keys.format('{ y = "b", x = "o" }')))
    assert cachegap.check(network, np.zeros((2, 6))).latency == pytest.approx((20 + 43.5 + 30) / 9)
    with pytest.raises(InputError, match="name each item's origin"):
        cachegap.load_scenario(scenario(tmp_path, keys.format('["b", "o"]')))


def test_the_published_topology_of_geant():
    graph = nx.read_graphml(path := outside("topology/Geant2012.graphml"))
    users = [node for node, degree in graph.degree if degree == 1]
    network = cachegap.network_from_graph(
        path,
        demand=np.ones((len(users), 1)),
        users=users,
        origins="NL",
        size_bits=1,
        capacity_bits=1,
    )
    assert network.origin_latency.tolist() == [
        nx.shortest_path_length(graph, u, "0") for u in users
    ]
    assert np.isfinite(network.cache_xy).all()


@pytest.mark.parametrize(
    ("text", "weight", "latency", "said"),
    [
        ("u,+1 a,+2 4\na,+2 u,+1 4\na,+2 o 3\nu,+1 u 1\n", "ms", 8, None),
        ("u, a, 4\na, o, 3\n", "ms", 7, None),
        ("o a\nu v\nv a\n", None, 3, None),
        ("u a 4\na o 3\n", None, 2, "third column is unused"),
        ("from,to,ms\nu,o,10\no,u,2\n", "ms", 2, "listed with different weights"),
        ("3 2\nu a 4\na o 3\n", "ms", None, "line 1: has fewer cells"),
        ("left,right\nu,a\na,o\n", None, None, "line 1: .* if it is a header"),
    ],
)
def test_doubtful_edge_lists(tmp_path, text, weight, latency, said):
    (tmp_path / "g").write_text(text)
    given = GIVEN | {"users": ["u", "u"], "caches": None, "weight": weight}
    told = (
        pytest.warns(InputWarning, match=said) if said else warnings.catch_warnings(action="error")
    )
    with told if latency else pytest.raises(InputError, match=said):
        assert cachegap.network_from_graph(tmp_path / "g", **given).origin_latency[0] == latency


def test_labels_that_look_like_pandas_default_are_never_ignored_in_silence():
    given = {"users": [1, 0], "origins": 3, "size_bits": 1, "capacity_bits": 1}
    for index, latency in ((["0", "1"], [3, 2]), (range(2), [2, 3])):
        demand = pd.DataFrame([[9], [1]], index)
        with pytest.warns(InputWarning, match="labels"):
            network = cachegap.network_from_graph(nx.path_graph(4), demand=demand, **given)
        assert network.origin_latency.tolist() == latency
