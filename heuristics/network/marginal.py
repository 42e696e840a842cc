"""`marginal` on a network: the greedy of FemtoCaching, by marginal gain per bit."""

import numpy as np

from cachegap.models.network.instance import Network
from cachegap.models.network.room import trimmed
from cachegap.models.network.search.graph import as_graph, as_holds
from cachegap.models.network.search.greedy import fill_greedily
from cachegap.models.solution import Settings, Solution
from cachegap.models.traits import Traits


@Traits(problems=("network",))
def marginal(network: Network, settings: Settings) -> Solution:
    """Keep adding the copy of an item that gains most per bit, until no copy fits and gains. With
    items of one size, this is the algorithm of Shanmugam et al. (2013) as printed."""
    graph = as_graph(network)
    held, saved = np.zeros(len(graph.pair_cache), dtype=bool), np.zeros(len(graph.request_group))
    fill_greedily(graph, graph.room.copy(), held, saved, np.zeros(1, dtype=bool))
    return Solution(trimmed(network, as_holds(graph, held)))
