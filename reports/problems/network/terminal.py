"""The text that `solve`, `verify` and `inspect` print for the network problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cachegap.instances.networks import answers
from cachegap.instances.networks.case import NetworkCase
from cachegap.models.instance import MBIT
from cachegap.models.network import checker
from cachegap.models.network.instance import Network, id_of
from cachegap.models.protocols import latency_after
from cachegap.models.solution import Solution
from cachegap.reports.document import Table
from cachegap.reports.inspection import Inspection, Video
from cachegap.reports.problems.text import ProblemText, as_requests
from cachegap.reports.terminal import as_text
from cachegap.reports.wording import count, number, percent

_MOST_CACHES = 30  # the most caches to list


class NetworkText(ProblemText):
    def score_text(self, network: Network, solution: Solution, terms: None, gain: float) -> str:
        holds = solution.holds
        figures = [
            [f"gain ({network.unit})", f"{gain:.10g}"],
            ["hit ratio", f"{checker.hit_ratios(network, solution)[0]:.2%}"],
            ["items cached", f"{holds.any(axis=1).sum():,}"],
            ["copies in all", f"{holds.sum():,}"],
        ]
        if (origin := checker.origin_latency(network)) is not None:
            figures[1:1] = [
                [f"mean latency ({network.unit})", f"{latency_after(origin, gain):.10g}"],
                [f"with empty caches ({network.unit})", f"{origin:.10g}"],
            ]
        if (score := checker.hash_code_score(network, holds)) is not None:
            figures.insert(1, ["Hash Code score", str(score)])
        load, capacity = checker.loads(network, holds) / MBIT, network.capacity_bits / MBIT
        rows = [
            [
                str(id_of(network.cache_ids, k)),
                f"{holds[:, k].sum():,}",
                f"{load[k]:,.2f} of {capacity[k]:,.2f}",
            ]
            for k in range(min(network.n_caches, _MOST_CACHES))
        ]
        tables = (
            Table("", "", ["Measure", "Value"], figures),
            Table("", "", ["Cache", "Items", "Mbit"], rows),
        )
        more = network.n_caches - len(rows)
        return "\n\n".join(map(as_text, tables)) + (
            f"\nand {count(more, 'more cache')}" if more else ""
        )

    def score_json(self, network: Network, solution: Solution) -> dict[str, Any]:
        score = checker.hash_code_score(network, solution.holds)
        latency = checker.check(network, solution).latency
        return {"unit": network.unit, "latency": latency} | (
            {} if score is None else {"hash_code_score": score}
        )

    def placement_json(self, network: Network, solution: Solution) -> dict[str, Any]:
        return {"placement": answers.describe(network, solution.holds)}

    def small_tables(self, network: Network, placements: Mapping[str, Solution]) -> list[Table]:
        groups = [f"Group {g}" for g in range(network.n_groups)]
        requests = as_requests(network.demand.toarray().ravel())
        items = [
            [str(i), f"{size / MBIT:g}", *requests[i :: network.n_items]]
            for i, size in enumerate(network.size_bits)
        ]
        caches = [
            [str(k), f"{capacity / MBIT:g}", *(f"{ms:g}" if ms else "-" for ms in saving)]
            + [
                f"{{{', '.join(map(str, p.holds[:, k].nonzero()[0]))}}}"
                for p in placements.values()
            ]
            for k, (capacity, saving) in enumerate(
                zip(network.capacity_bits, network.saving.toarray().T, strict=True)
            )
        ]
        on_items = "Each item's size, and the number of requests for it from each group of users:"
        on_caches = (
            f"Each cache's capacity, the {network.unit} that it saves a request of each group "
            "(- is out of reach), and the set of items that it holds. The gain is the mean saving "
            "of a request."
        )
        return [
            Table("", on_items, ["Item", "Mbit", *groups], items),
            Table("", on_caches, ["Cache", "Mbit", *groups, *placements], caches),
        ]

    def inspect(self, case: NetworkCase, top: int) -> Inspection:
        network, table = case.build(), case.table
        source, shares = table.source if table else None, network.demand.sum(axis=0)
        requests = float(table.demand.sum()) if table else network.hash_code_requests or None
        counts = {"item": network.n_items, "group": network.n_groups, "cache": network.n_caches}
        whole = ", ".join(
            count(n, what) for what, n in (counts | {"link": network.saving.nnz}).items()
        )
        asked, in_reach = network.demand.sum(axis=1), network.saving.astype(bool)
        links, catalogue = np.diff(in_reach.indptr), network.size_bits.sum()
        totals = [
            f"{network.name}: {whole}",
            f"The catalogue has {catalogue / MBIT:,.8g} Mbit, and the caches hold "
            f"{network.capacity_bits.sum() / MBIT:,.8g} Mbit in all.",
            f"{percent(asked[links > 0].sum())} of the requests reach a cache that saves anything.",
        ]
        if (origin := checker.origin_latency(network)) is not None:
            totals.append(
                f"With empty caches, the mean latency is {number(origin)} {network.unit}."
            )
        return Inspection(
            summary="\n".join([*case.summaries, *totals]),
            file=str(case.files[-1]) if case.files else None,
            columns=source.columns if source else {},
            unused=source.unused if source else [],
            rows=source.rows if source else None,
            videos=network.n_items,
            layers=network.n_items,
            requests=requests,
            top=[
                Video(
                    id_of(network.item_ids, i),
                    requests and float(requests * shares[i]),
                    float(shares[i]),
                    float(network.size_bits[i] / MBIT),
                )
                for i in np.argsort(-shares, kind="stable")[:top]
            ],
            warnings=list(network.notes),
            caches=[
                {
                    "cache": id_of(network.cache_ids, k),
                    "capacity_mbit": float(network.capacity_bits[k] / MBIT),
                    "catalogue_share": float(network.capacity_bits[k] / catalogue),
                    "demand_in_reach": share,
                }
                for k, share in enumerate((asked @ in_reach).tolist())
            ],
            groups=[
                {
                    "group": id_of(network.group_ids, g),
                    "demand_share": float(asked[g]),
                    "caches_in_reach": int(links[g]),
                    "origin_latency": None
                    if (own := network.origin_latency) is None
                    else own[g].item(),
                }
                for g in np.argsort(-asked, kind="stable")
            ],
        )


TEXT = NetworkText()
