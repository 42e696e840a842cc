"""The text that `solve`, `verify` and `links` print for the fixed and the joint problem."""

from dataclasses import asdict
from typing import Any

from cachegap.bench.problems.paper.hits import layer_sizes
from cachegap.bench.store.records import Run
from cachegap.instances.answers import listed
from cachegap.models.checker import Breakdown
from cachegap.models.instance import MBIT, Instance
from cachegap.models.solution import Solution
from cachegap.reports.document import Table
from cachegap.reports.problems.paper.inspection import inspect_case
from cachegap.reports.problems.text import ProblemText
from cachegap.reports.terminal import as_text

_ALGORITHMS = {"greedy": "Algorithm 1", "alternating": "Algorithm 2"}


class PaperText(ProblemText):
    caveats = {
        "greedy": (
            "greedy is the paper's Algorithm 1 as printed. The option reading=support selects a "
            "second reading that the paper's text allows."
        ),
        "alternating": (
            "alternating is the paper's Algorithm 2. Its gap depends on how the capacity is split "
            "among the clusters, which the paper leaves open."
        ),
    }
    placement_json = staticmethod(listed.describe)
    inspect = staticmethod(inspect_case)

    def published_name(self, argument: str) -> tuple[str, str] | None:
        name = _ALGORITHMS.get(argument.partition("[")[0])
        how = "in a second reading" if "support" in argument else "as printed"
        return (f"the paper's {name}", how) if name else None

    def run_lines(self, run: Run) -> list[str]:
        lines = [
            line + (" (ECE of a local optimum; no bound)" if key == "relaxed" else "")
            for key, line in zip(run.details, super().run_lines(run), strict=True)
        ]
        start = "This solver cannot choose sizes, so it ran with Algorithm 2's starting sizes."
        return [start, *lines] if run.fixed_sizes else lines

    def score_text(
        self, instance: Instance, solution: Solution, terms: Breakdown, gain: float
    ) -> str:
        money = [
            [name, f"{value if name == 'revenue' else -value:.8f}"]
            for name, value in asdict(terms).items()
        ]
        money += [["ECE", f"{terms.ece:.8f}"], ["gain over an empty cache", f"{gain:.8f}"]]
        size = layer_sizes(instance, solution)
        capacity = (
            instance.capacity_bits
            if solution.cluster_bits is None
            else solution.cluster_bits / instance.cells
        )
        rows = []
        for k in range(instance.n_clusters):
            here = solution.cluster == k
            load = f"{size[here].sum() / MBIT:,.2f} of {capacity[k] / MBIT:,.2f}"
            rows.append(
                [
                    str(k + 1),
                    str(instance.cells[k]),
                    f"{here.sum():,}",
                    load,
                    f"{instance.demand[here].sum():.2%}",
                ]
            )
        header = ["Cluster", "Cells", "Layers", "Mbit per cell", "Demand"]
        tables = Table("", "", ["Term", "CNY/s"], money), Table("", "", header, rows)
        return "\n\n".join(map(as_text, tables))


TEXT = PaperText()


def links_text(links: dict[str, Any]) -> str:
    named = [(f"cluster {k}", link) for k, link in enumerate(links["clusters"], 1)] + [
        ("macro", links["macro"])
    ]
    header = ["Link", "STP", "Rate used (Mbit/s)", "Theorem 1", "Definition 1"]
    rates = ("rate_mbit_s", "theorem_mbit_s", "definition_mbit_s")
    rows = [
        [name, f"{link['stp']:.5f}", *(f"{link[key]:.3f}" for key in rates)] for name, link in named
    ]
    if "simulated" in links["macro"]:
        header += ["Simulated STP (99% CI)", "Simulated rate (99% CI)"]
        for row, (_, link) in zip(rows, named, strict=True):
            for key, digits in (("stp", 4), ("rate_mbit_s", 1)):
                found = link["simulated"][key]
                row.append(
                    f"{found['low']:.{digits}f} to {found['high']:.{digits}f}"
                    if found
                    else "too few successes"
                )
    return as_text(Table("", "", header, rows))
