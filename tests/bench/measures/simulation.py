"""How often the confidence interval covers, and the paired test errs, when a suite is redrawn.

`make simulation` runs this. It solves a pool of drawn networks, takes the pool as the population,
and draws many suites from it. The samples of each suite are those that cachegap finds.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

import cachegap
from cachegap.bench.measures import statistics
from cachegap.bench.measures.samples import find_samples
from cachegap.bench.measures.summary import paired_tests
from cachegap.bench.planning.plan import describe_instance
from cachegap.heuristics.network.alone import lfu
from cachegap.heuristics.network.local_search import local_search
from cachegap.heuristics.network.marginal import marginal
from cachegap.instances.networks import case
from cachegap.models.network.search.solver import exact

BASE = {"network.caches": 4, "network.groups": 12, "network.reach_m": 300.0, "catalogue.videos": 20}
# The points of one draw: the first alone, then other demand on its layout, or other cache sizes.
POINTS = [
    {"network.cache_share": 0.1},
    {"network.cache_share": 0.1, "catalogue.zipf": 0.5},
    {"network.cache_share": 0.1, "catalogue.zipf": 0.7, "network.taste_spread": 0.5},
    {"network.cache_share": 0.15},
    {"network.cache_share": 0.2},
    {"network.cache_share": 0.3},
]
DESIGNS = {  # for each draw of a suite, in turn, the points that it contributes
    "independent": [[0]],
    "shared layouts": [[0, 1, 2]],
    "sweeps": [[0, 3, 4, 5]],
    "mixed": [[0, 1, 2, 3, 4, 5], [0], [0], [0, 3]],
}
SOLVERS = {"local-search": local_search, "marginal": marginal, "lfu": lfu}
TWINS = ["a", "b"]


def misled(network, seed, twin):
    """The greedy on misjudged demand. The twins are equally good, and a draw shares their luck."""
    factor = np.random.default_rng([seed, ord(twin)]).lognormal(0, 0.4, network.n_items)
    demand = network.demand.copy()
    demand.data *= factor[demand.indices]
    return marginal(replace(network, demand=demand), cachegap.Settings())


def solved_pool(draws):
    """Return each point's case with its network, and a table of the gaps, by seed and point."""
    cases, rows, settings = {}, {}, cachegap.Settings()
    for seed in range(draws):
        for number, point in enumerate(POINTS):
            made = case.generate(seed, BASE | point | {"name": f"{seed}/{number}"}, "pool")
            network = made.build()
            cases[seed, number] = describe_instance(network, "", ""), network, made.origin
            best = cachegap.check(network, exact(network, settings)).gain
            answers = {name: solve(network, settings) for name, solve in SOLVERS.items()}
            answers |= {twin: misled(network, seed, twin) for twin in TWINS}
            rows[network.name] = {
                name: round(1 - cachegap.check(network, answer).gain / best, 9) + 0.0
                for name, answer in answers.items()
            }
    return cases, pd.DataFrame(rows).T


def rates(cases, gaps, design, draws, repeats):
    """Return each solver's coverage among the intervals that are given, the least share of suites
    with an interval, and the share in which the twins differ significantly."""
    rng, seeds = np.random.default_rng(0), 1 + max(seed for seed, _ in cases)
    kinds = [design[n % len(design)] for n in range(draws)]
    everything = [f"{seed}/{n}" for points in kinds for n in points for seed in range(seeds)]
    truth = {
        name: statistics.typical_gap(gaps.loc[everything, name].to_numpy()) for name in SOLVERS
    }
    covered, significant = {name: [] for name in SOLVERS}, 0
    for _ in range(repeats):
        chosen = rng.choice(seeds, draws, replace=False)
        suite = [cases[seed, n] for seed, points in zip(chosen, kinds, strict=True) for n in points]
        samples = find_samples([each[:2] for each in suite], {i.name: o for i, _, o in suite})
        own = gaps.loc[list(samples)]
        for name in SOLVERS:
            low, high = statistics.typical_interval(own[name].to_numpy(), list(samples.values()))
            covered[name] += [] if np.isnan(low) else [low <= truth[name] <= high]
        # Swapping the twins on a whole draw keeps the pool's own luck from favouring one of them.
        swap = dict(zip(chosen, rng.random(draws) < 0.5, strict=True))
        flipped = np.array([[swap[int(name.split("/")[0])]] for name in own.index])
        twins = own[TWINS].mask(flipped.repeat(2, axis=1), own[TWINS[::-1]].to_numpy())
        cells = twins.rename_axis(index="instance", columns="solver").stack().rename("gap_best")
        significant += paired_tests(cells.reset_index(), TWINS, samples)["p_holm"].iloc[0] < 0.05
    found = {name: np.mean(hits) for name, hits in covered.items()}
    given = min(map(len, covered.values())) / repeats
    return found | {"given": given, "significant": significant / repeats}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pool", type=int, default=400, help="the number of layouts")
    parser.add_argument("--repeats", type=int, default=600)
    given = parser.parse_args()
    cases, gaps = solved_pool(given.pool)
    print("Share of the gaps that are 0:", (gaps == 0).mean().round(2).to_dict())
    table = {
        (name, draws): rates(cases, gaps, design, draws, given.repeats)
        for name, design in DESIGNS.items()
        for draws in (6, 10, 30)
    }
    print((100 * pd.DataFrame(table).T).round(1).to_string())


if __name__ == "__main__":
    main()
