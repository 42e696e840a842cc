"""The text that `solve`, `verify` and `links` print for the fixed and the joint problem."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from cachegap.bench.problems.paper.hits import layer_sizes
from cachegap.bench.store.records import Run
from cachegap.instances.answers import listed
from cachegap.models.checker import Breakdown
from cachegap.models.instance import MBIT, Instance
from cachegap.models.linear import cluster_charges, layer_values
from cachegap.models.solution import Solution
from cachegap.reports.document import Table, table_of
from cachegap.reports.problems.paper.inspection import inspect_case
from cachegap.reports.problems.text import ProblemText, as_requests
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

    def small_tables(self, instance: Instance, placements: Mapping[str, Solution]) -> list[Table]:
        is_joint, values = instance.problem == "joint", layer_values(instance)
        layers = []
        for i, requests in enumerate(as_requests(instance.demand)):
            video = instance.video[i]
            row = {"Layer": f"{video + 1}.{instance.layer[i]}", "Requests": requests}
            row["Least Mbit" if is_joint else "Mbit"] = f"{instance.size_bits[i] / MBIT:g}"
            row["Video Mbit"] = f"{instance.video_bits[video] / MBIT:g}" * is_joint
            row |= {f"Value in {k + 1}": f"{value:z.3f}" for k, value in enumerate(values[i])}
            for name, placed in placements.items():
                size, k = layer_sizes(instance, placed)[i], placed.cluster[i]
                grown = f" ({size / MBIT:.3g} Mbit)" * bool(size > 1.001 * instance.size_bits[i])
                row[name] = ("-" if k < 0 else str(k + 1)) + grown
            layers.append(row)
        clusters = [
            {"Cluster": str(k + 1), "Cells": str(instance.cells[k]), "Charge": f"{charge:.3f}"}
            | {"Mbit per cell": f"{instance.capacity_bits[k] / MBIT:g}" * (not is_joint)}
            for k, charge in enumerate(cluster_charges(instance))
        ]
        on_layers = (
            "Each layer (video.layer), the CNY/s that it gains in each cluster, and the cluster "
            "that caches it (- is none):"
        )
        shared = f" All cells together have {instance.total_bits / MBIT:g} Mbit." * is_joint
        on_clusters = (
            f"Every cell of a cluster stores the cluster's layers.{shared} A cluster costs its "
            "charge in CNY/s once it is used:"
        )
        return [table_of("", on_layers, layers, ["Layer"]), table_of("", on_clusters, clusters)]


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
