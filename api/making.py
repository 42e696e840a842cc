"""The public functions that build an instance from arrays or from a graph."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from cachegap.models.instance import Instance
from cachegap.models.network.instance import Network


def make_instance(
    *,
    demand: ArrayLike | None = None,
    size_bits: ArrayLike | None = None,
    capacity_bits: ArrayLike | None = None,
    video: ArrayLike | None = None,
    video_bits: ArrayLike | None = None,
    cells: ArrayLike | None = None,
    rate_bit_s: ArrayLike | None = None,
    total_bits: float | None = None,
    problem: str = "fixed",
    name: str | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Instance:
    """Return a validated `Instance` built from arrays. Omitted values are the default scenario's.

    For example, `make_instance(demand=[5, 3, 2], size_bits=50e6, capacity_bits=[60e6, 50e6])`.
    Layers keep their order, and a single number stands for every layer or cluster. Several pandas
    Series are matched by their labels, and take the order of the first.

    Args:
        demand: Requests for each layer, as counts or shares. They are scaled to add up to 1.
        size_bits: Each layer's size or, in the joint problem, its minimum size.
        capacity_bits: For each cluster, the capacity of each cell. The joint problem pools them.
        video: Each layer's video, as a whole number. By default, each layer is a video of its own.
        video_bits: Each video's size. The default is the sum of the sizes of its layers.
        cells: The number of cells in each cluster.
        rate_bit_s: Each cluster's service rate. By default it is computed for the paper's rings of
            cells, which are continued past the third in steps of 10 m.
        total_bits: The total capacity M, split equally among the cells, instead of `capacity_bits`.
        problem: "fixed" if the sizes of layers and caches are given, "joint" if solvers choose.
        name: The instance's name in results. By default it is derived from the content.
        changes: Other keys of the scenario, as in {"cache.backhaul_w_per_bit": 1e-3}.
    """
    from cachegap.instances.scenarios.from_arrays import from_arrays

    given = {"demand": demand, "size_bits": size_bits, "video": video, "video_bits": video_bits}
    given |= {
        "capacity_bits": capacity_bits,
        "cells": cells,
        "rate_bit_s": rate_bit_s,
        "total_bits": total_bits,
    }
    return from_arrays(
        {key: value for key, value in given.items() if value is not None},
        problem,
        name,
        changes or {},
    )


def make_network(
    *,
    demand: Any,
    saving: Any = None,
    latency: Any = None,
    origin_latency: Any = None,
    size_bits: Any,
    capacity_bits: Any,
    name: str | None = None,
    unit: str = "units",
    group_xy: ArrayLike | None = None,
    cache_xy: ArrayLike | None = None,
) -> Network:
    """Return a validated `Network` built from arrays.

    For example, `make_network(demand=[[5, 3], [1, 4]], saving=[[9, 0], [4, 7]], size_bits=1,
    capacity_bits=1)` has two groups, two items and two caches. A placement for a network is a 0/1
    matrix of items by caches.

    The labels of DataFrames, Series and dictionaries become the ids of the groups, items and
    caches, and the arguments are matched by them. Data without labels is matched by position.

    Args:
        demand: A dense or sparse matrix of requests, user groups by items. Its sum is scaled to 1.
        saving: A dense or sparse matrix, user groups by caches, of what a request gains when the
            cache serves it in place of the origin server. It is 0 where a cache is out of reach.
        latency: In place of `saving`, a matrix of latencies, user groups by caches. It is NaN or
            infinity where a cache is out of reach.
        origin_latency: The latency of a request that the origin serves, for each group or for all.
            `latency` needs it. If it is given, results include the mean latency of a request.
        size_bits: Each item's size, or one for all.
        capacity_bits: Each cache's capacity, or one for all.
        name: The network's name in results. By default it is derived from the content.
        unit: The unit of `saving` or `latency`, such as "ms", for reports to show.
        group_xy: A row of x and y in metres for each group, if the report is to draw a map.
        cache_xy: A row of x and y in metres for each cache, for the same map.
    """
    from cachegap.instances.networks.from_arrays import from_arrays

    given = {"demand": demand, "saving": saving, "size_bits": size_bits, "unit": unit}
    given |= {"capacity_bits": capacity_bits, "group_xy": group_xy, "cache_xy": cache_xy}
    return from_arrays(given | {"latency": latency, "origin_latency": origin_latency}, name)


def network_from_graph(
    graph: Any,
    *,
    demand: Any,
    users: Any,
    origins: Any,
    size_bits: Any,
    capacity_bits: Any,
    caches: Any = None,
    weight: str | None = None,
    routing: str = "path",
    name: str | None = None,
    unit: str | None = None,
) -> Network:
    """Return a validated `Network` whose requests are routed on a graph.

    A request's latency is the distance from its user to the node that serves it. With several
    origins, the network has a group for each pair of user and origin, since what a cache saves
    depends on both. Labelled arguments are matched as in `make_network`.

    Args:
        graph: A NetworkX graph, or the path of a GraphML, GML or edge-list file.
        demand: A dense or sparse matrix of requests, users by items.
        users: The node of each row of `demand`.
        origins: The node that holds every item, or a node for each item.
        size_bits: Each item's size, or one for all.
        capacity_bits: Each cache's capacity, or one for all.
        caches: The nodes that have a cache, in the order of a placement's columns. The default is
            every node, in the graph's order.
        weight: The edge attribute that holds latency. Without it, each edge counts 1.
        routing: With "path", the first cache with the item on the shortest path to its origin
            serves a request. With "nearest", the nearest cache with the item does, if it is nearer
            than the origin. A warning says how a path was chosen if shortest paths tie.
        name: The network's name in results. By default it is derived from the content.
        unit: The unit of latency, for reports. The default is "hops" without a weight.
    """
    from cachegap.instances.networks.from_arrays import from_graph

    given = {"demand": demand, "users": users, "origins": origins, "caches": caches, "unit": unit}
    given |= {"size_bits": size_bits, "capacity_bits": capacity_bits}
    return from_graph(graph, given | {"weight": weight, "routing": routing}, name)
