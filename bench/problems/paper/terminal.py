"""What `solve`, `verify` and `links` print."""

import math
from dataclasses import asdict
from typing import Any

from cachegap.bench.measures.gaps import Optimum
from cachegap.bench.problems.paper.hits import layer_sizes
from cachegap.bench.store.records import Run
from cachegap.instances.answers import listed
from cachegap.models.checker import Breakdown
from cachegap.models.instance import MBIT, Instance
from cachegap.models.solution import Solution
from cachegap.reports.document import Table
from cachegap.reports.terminal import as_text
from cachegap.reports.wording import duration, percent_range, plain


def score_text(instance: Instance, solution: Solution, terms: Breakdown, gain: float) -> str:
    money = [
        [name, f"{value if name == 'revenue' else -value:.8f}"]
        for name, value in asdict(terms).items()
    ]
    money += [["ECE", f"{terms.ece:.8f}"], ["gain over an empty cache", f"{gain:.8f}"]]
    size = layer_sizes(instance, solution)
    room = (
        instance.capacity_bits
        if solution.cluster_bits is None
        else solution.cluster_bits / instance.cells
    )
    rows = []
    for k in range(instance.n_clusters):
        here = solution.cluster == k
        load = f"{size[here].sum() / MBIT:,.2f} of {room[k] / MBIT:,.2f}"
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


def run_text(instance: Instance, solver: str, run: Run) -> str:
    lines = [plain(f"{solver} on {instance.name}: {run.status} in {duration(run.seconds)}")]
    if run.solution is None or run.breakdown is None or run.gain is None:
        return f"{lines[0]}: {plain(run.message)}"
    if run.late:
        lines.append("Late: this is the best placement that it recorded within its time limit.")
    if run.fixed_sizes:
        lines.append(
            "At fixed sizes: this solver cannot choose them, so it ran at Algorithm 2's start."
        )
    if run.bound is not None:
        lines.append(f"Bound on ECE: {run.bound:.8f}")
    for key, value in run.details.items():
        lines.append(
            plain(f"{key}: {value}")[:300]
            + (" (ECE of a local optimum; no bound)" if key == "relaxed" else "")
        )
    return "\n".join([*lines, "", score_text(instance, run.solution, run.breakdown, run.gain)])


def run_json(instance: Instance, solver: str, run: Run) -> dict[str, Any]:
    return {
        "format": listed.FORMAT,
        "instance": instance.name,
        "solver": solver,
        **{
            key: getattr(run, key)
            for key in (
                "status",
                "ece",
                "gain",
                "bound",
                "seconds",
                "message",
                "fixed_sizes",
                "late",
            )
        },
        "breakdown": run.breakdown and asdict(run.breakdown),
        "details": run.details,
        **(listed.describe(instance, run.solution) if run.solution else {"placement": []}),
    }


def gap_text(run: Run, optimum: Optimum) -> str:
    assert run.gain is not None
    if not math.isfinite(optimum.bound):
        return "Gap: not known. `cachegap run` searches longer for the optimum."
    if optimum.best <= optimum.tolerance:
        gains = "no placement gains" if optimum.proven else "no placement is known to gain"
        return f"Gap: none, since {gains}. The loss is {optimum.loss(run.gain)[0]:.8f} CNY/s."
    gap = percent_range(*optimum.gap(run.gain))
    if optimum.proven:
        return f"Gap: {gap} of the optimal gain, which is {optimum.best:.8f} CNY/s."
    return (
        f"Gap: {gap}. The optimal gain is not proven, "
        f"and lies between {optimum.best:.8f} and {optimum.bound:.8f} CNY/s."
    )


def gap_json(run: Run, optimum: Optimum | None) -> dict[str, float | None]:
    """The gap, as the result columns of the same names give it."""
    low = high = math.nan
    if optimum is not None and run.gain is not None and math.isfinite(optimum.bound):
        low, high = optimum.gap(run.gain)
    gaps = {
        "gap": low if optimum and optimum.proven else math.nan,
        "gap_low": low,
        "gap_high": high,
    }
    return {name: None if math.isnan(gap) else gap for name, gap in gaps.items()}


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
