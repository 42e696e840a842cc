"""What the network problem adds to the comparison report."""

from typing import TYPE_CHECKING

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.network.best import best_holds
from cachegap.reports.comparison.additions import ProblemReport
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Block, Chart, fold
from cachegap.reports.problems.network.figures import MOST_DRAWN, draw_map
from cachegap.reports.wording import count

if TYPE_CHECKING:
    from cachegap.reports.problems.network.explanation import NetworkExplanation

_MOST_MAPS = 2


class NetworkReport(ProblemReport):
    file_names = r"network-map-\d+"
    method = (
        "The network problem is that of FemtoCaching (Shanmugam et al., IEEE Transactions on "
        "Information Theory, 2013). Each request is served by the cache in reach that holds its "
        "item and saves most. The gain is the mean saving per request, compared with the origin.",
    )
    axes = {
        "network.cache_share": "Cache size (share of the catalogue)",
        "network.capacity_mbit": "Size of a cache (Mbit)",
        "network.caches": "Caches",
        "network.groups": "Groups of users",
        "network.reach_m": "Reach of a cache (m)",
        "catalogue.zipf": "Zipf skew",
        "catalogue.videos": "Videos",
    }
    move_counts = "improving_moves", "improving_swaps"
    moves_caption = (
        "The figure gives the mean number of single changes that would raise a placement's gain. A "
        "move adds or moves one copy, and a swap replaces an item or exchanges two copies."
    )
    features = {
        "overlap": "overlap of caches",
        "cache_share": "cache share",
        "size_spread": "spread of item sizes",
    }
    feature_definitions = (
        "The overlap is the mean number of caches in reach of a request. The cache share is the "
        "mean capacity divided by the catalogue's size. The spread of sizes is their standard "
        "deviation divided by their mean."
    )

    def feature_values(self, scored: ScoredRuns, instances: list[str]) -> pd.DataFrame:
        rows = [
            [
                network.demand.sum(axis=1) @ (network.saving > 0).sum(axis=1),
                network.capacity_bits.mean() / network.size_bits.sum(),
                network.size_bits.std() / network.size_bits.mean(),
            ]
            for network in scored.instances(instances)
        ]
        return pd.DataFrame(rows, index=instances, columns=list(self.features), dtype=float).round(
            4
        )

    def sections(self, scored: ScoredRuns, scene: Scene) -> list[Block | None]:
        names = [info.name for info in scene.infos]
        names.sort(key=lambda name: scored.optima[name].best <= 0)  # empty caches show nothing
        maps: list[Block] = []
        drawn = set()
        for network in scored.instances(names):
            if network.cache_xy is None or (places := network.cache_xy.tobytes()) in drawn:
                continue
            drawn.add(places)
            best = "optimal" if scored.optima[network.name].proven else "best known"
            what = "saving" if network.origin_latency is None else "latency"
            caption = (
                f"The map shows {network.name}, which has {count(network.n_caches, 'cache')}. Each "
                f"dot is a group of users, coloured by its mean {what} under the {best} placement."
            )
            if network._edge_xy is not None:
                caption += (
                    " Lines are the graph's edges. Any node without coordinates is drawn beside "
                    "its neighbours."
                )
            elif network.saving.nnz <= MOST_DRAWN:
                caption += " Lines join each group to the caches in its reach."
            figure, data = draw_map(network, best_holds(scored, network))
            maps.append(Chart(f"network-map-{len(drawn)}", caption, figure, data))
            if len(drawn) == _MOST_MAPS:
                break
        return [fold("Maps of the networks", *maps)]

    def explain(
        self, scored: ScoredRuns, run: tuple[str, str, int], seconds: float
    ) -> "NetworkExplanation":
        """Break down by cause how far `run` (instance, solver, seed) is from the best known gain.

        No search is needed, so `seconds` is ignored. The import is deferred because Numba is slow.
        """
        from cachegap.reports.problems.network.explanation import NetworkExplanation

        return NetworkExplanation(scored, *run)

    def worst_case(self, scored: ScoredRuns, run: tuple[str, str, int], name: str) -> list[Block]:
        return self.explain(scored, run, 0.0)._blocks(name)


REPORT = NetworkReport()
