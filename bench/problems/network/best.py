"""The best known placement of a network in a result folder."""

import numpy as np

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.instances.networks.copies import unshuffled
from cachegap.models.arrays import Bools
from cachegap.models.network.instance import Network


def best_holds(scored: ScoredRuns, network: Network) -> Bools:
    """Return a network's best placement in the results, as a boolean matrix of items by caches."""
    if scored.optima[network.name].best <= 0:
        return np.zeros((network.n_items, network.n_caches), dtype=bool)
    winner = scored.best[network.name]
    solution = scored.run(winner.instance, winner.solver, winner.seed).solution
    assert solution is not None
    if winner.instance == network.name:
        return solution.holds
    return unshuffled(solution.holds, scored.instance(winner.instance), network)
