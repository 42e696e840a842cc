"""How the networks of `network-train` and `network-test` were drawn. They are frozen.

Each network has a seed of its own, and none was kept or dropped for how a solver does on it. Both
suites have eight networks of each kind, which span the ranges of overlap and of Zipf skew.
"""

import math

import networkx as nx
import numpy as np
import tomli_w

from cachegap.instances.networks import geometric
from cachegap.instances.networks.keys import NetworkKeys
from support import ROOT

FOLDER = ROOT / "instances" / "suites" / "network-library"
FIRST_SEEDS = {"network-train": 1001, "network-test": 2001}
OVERLAPS = [1, 1.5, 2, 2.5, 3, 4, 5, 6]  # the mean number of caches in reach that is aimed at
SKEWS = np.linspace(0.4, 1.2, len(OVERLAPS)).round(2)


def between(rng, low, high):
    """Draw a number whose logarithm is uniform."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def write_rows(name, rows, separator=","):
    (FOLDER / name).write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))
    return name


def reach_for(groups, caches, overlap):
    """Return the whole number of metres at which a group reaches `overlap` caches on average."""
    distances = np.sort(np.linalg.norm(groups[:, None] - caches, axis=2), axis=None)
    return float(math.ceil(distances[round(overlap * len(groups)) - 1]))


def disc(name, rng, overlap, seed):
    caches = round(between(rng, max(4, 2 * overlap), 30))
    own = {"caches": caches, "groups": caches * int(rng.integers(3, 8))}
    points = [geometric.positions(NetworkKeys(seed=seed), *pair) for pair in own.items()]
    return own | {"reach_m": reach_for(*points[::-1], overlap)}


def grid(name, rng, overlap, seed):
    rows, columns = rng.integers(2 if overlap < 3 else 3, 6, 2)
    caches = 100 * np.indices((rows, columns)).reshape(2, -1).T + 50
    groups = rng.integers(0, [100 * rows, 100 * columns], (len(caches) * rng.integers(3, 8), 2))
    return {
        "cache_positions": write_rows(f"{name}-caches.csv", ["xy", *caches]),
        "group_positions": write_rows(f"{name}-groups.csv", ["xy", *groups]),
        "reach_m": reach_for(groups, caches, overlap),
    }


def on_graph(name, rng, graph, origins, users, caches):
    """Give each edge a latency of 1 to 20 ms, and write the graph as a list of edges."""
    edges = [(u, v, round(between(rng, 1, 20), 3)) for u, v in graph.edges]
    return {
        "graph": write_rows(f"{name}.csv", [("source", "target", "delay_ms"), *edges]),
        "weight": "delay_ms",
        "origins": origins,
        "users": users,
        "caches": caches,
    }


def tree(name, rng, overlap, seed):
    """A hierarchy with the origin at its root, users at its leaves, and a cache at all other nodes.
    A request passes about `overlap` caches."""
    graph, level, users = nx.Graph(), [0], []
    for depth in range(math.ceil(overlap)):
        parents, level = level, []
        for parent in parents:
            if depth + 1 > overlap and parent % 2:
                users.append(parent)
                continue
            most = {1: 12, 2: 5, 3: 3}.get(math.ceil(overlap), 2)
            for _ in range(rng.integers(1 + most // 3, most + 1)):
                level.append(max(len(graph), 1))
                graph.add_edge(parent, level[-1])
    return on_graph(name, rng, graph, 0, users + level, sorted(graph)[1:])


def mesh(name, rng, overlap, seed):
    """A ring with shortcuts and two origins, on which a request goes to the nearest copy."""
    nodes = round(between(rng, max(10, 4 * overlap), 40))
    graph = nx.cycle_graph(nodes)
    graph.add_edges_from(rng.permutation(nodes)[: nodes // 4 * 2].reshape(-1, 2).tolist())
    order = rng.permutation(nodes).tolist()
    keys = on_graph(name, rng, graph, order[:2], sorted(order[2:]), [])
    lines = (FOLDER / keys["graph"]).read_text().splitlines()[1:]
    weighted = nx.parse_edgelist(lines, delimiter=",", nodetype=int, data=[("weight", float)])
    far = nx.floyd_warshall_numpy(weighted, order)[2:]
    in_reach = (far[:, None, 2:] < far[:, :2, None]).mean(axis=(0, 1)).cumsum()
    count = max(2, 1 + int(np.abs(in_reach - overlap).argmin()))
    return keys | {"caches": sorted(order[2 : 2 + count]), "routing": "nearest"}


def streaming(name, rng, overlap, videos, skew, share):
    """Write an input in Hash Code's format, whose requests follow a Zipf law."""
    caches = round(between(rng, max(4, 2 * overlap), 30))
    endpoints, sizes = caches * int(rng.integers(1, 4)), rng.integers(1, 101, videos)
    lines = min(15 * endpoints + videos, 1500)
    rows = [[videos, endpoints, lines, caches, max(100, round(share * sizes.sum()))], sizes]
    for _ in range(endpoints):
        count = np.clip(int(overlap + rng.uniform(-0.5, 1.5)), 1, min(caches, 2 * overlap - 1))
        reached = rng.choice(caches, int(count), replace=False)
        rows.append([rng.integers(600, 1500), len(reached)])
        rows += zip(reached, rng.integers(1, 500, len(reached)), strict=True)
    popularity = np.arange(1, videos + 1) ** -skew
    asked = rng.choice(videos, lines, p=popularity / popularity.sum())
    rows += zip(asked, *rng.integers([0, 1], [endpoints, 10_000], (lines, 2)).T, strict=True)
    return {"network": {"file": write_rows(f"{name}.in", rows, " ")}}


LAYOUTS = {"disc": disc, "grid": grid, "tree": tree, "graph": mesh, "streaming": None}


def scenario(family, name, seed, overlap, skew):
    rng = np.random.default_rng(seed)
    videos, share = round(between(rng, 50, 500)), round(between(rng, 0.02, 0.15), 3)
    if family == "streaming":
        return streaming(name, rng, overlap, videos, skew, share)
    keys = {"seed": seed, "cache_share": share}
    keys |= {
        key: spread
        for key, spread in {"size_spread": 0.6, "taste_spread": 0.8}.items()
        if rng.random() < 0.5
    }
    return {
        "network": keys | LAYOUTS[family](name, rng, overlap, seed),
        "catalogue": {"videos": videos, "zipf": skew},
    }


def main():
    for suite, seed in FIRST_SEEDS.items():
        lines = []
        for family in LAYOUTS:
            skews = np.random.default_rng([seed, 0]).permutation(SKEWS).tolist()
            for overlap, skew in zip(OVERLAPS, skews, strict=True):
                if not (path := FOLDER / f"{(name := f'net-{family}-s{seed}')}.toml").exists():
                    keys = {"format": 1, "family": family, "problem": "network"}
                    keys |= scenario(family, name, seed, overlap, skew)
                    path.write_text(tomli_w.dumps(keys))
                lines.append(f'    {{ scenario = "{FOLDER.name}/{path.name}" }},\n')
                seed += 1
        (FOLDER.parent / f"{suite}.toml").write_text(
            "# Frozen networks, each drawn with a seed of its own. Their best placements and\n"
            "# bounds are in network-library/records.json. Change none.\n"
            'format = 1\ntime_limit = 10.0\nsolvers = ["local-search", "marginal", "lfu"]\n'
            f"group = [\n{''.join(lines)}]\n"
        )


if __name__ == "__main__":
    main()
