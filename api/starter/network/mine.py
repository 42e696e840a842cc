"""An example heuristic. Try it with: cachegap solve scenario.toml --solver mine.py:solve"""

import numpy as np

import cachegap


def solve(network: cachegap.Network, settings: cachegap.Settings) -> cachegap.Solution:
    """Let each cache in turn take the items that save most latency per bit."""
    demand = network.demand.toarray()  # groups by items
    saving = network.saving.toarray()  # groups by caches, and 0 where a cache is out of reach
    saved = np.zeros_like(demand)  # what each group saves on each item so far
    holds = np.zeros((network.n_items, network.n_caches), dtype=bool)
    for k, spare in enumerate(network.capacity_bits):
        gain = (demand * np.maximum(saving[:, [k]] - saved, 0)).sum(axis=0)
        for i in np.argsort(-gain / network.size_bits, kind="stable"):
            if gain[i] > 0 and network.size_bits[i] <= spare:
                holds[i, k] = True
                spare -= network.size_bits[i]
        saved = np.maximum(saved, saving[:, [k]] * holds[:, k])
    return cachegap.Solution(holds=holds)
