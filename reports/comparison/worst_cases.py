"""Each heuristic's worst instance: what it cached, where the loss went, and how to see it again."""

import shlex
from typing import Any

import numpy as np
import pandas as pd

from cachegap.bench.measures.loss_parts import PARTS
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.store.records import IMPORTED, Slot
from cachegap.models.arrays import Ints
from cachegap.models.checker import Breakdown
from cachegap.models.solution import empty_cache
from cachegap.reports import style
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Block, Chart, Command, Section, Table
from cachegap.reports.style import Look
from cachegap.reports.wording import (
    FIXED_SIZES,
    number,
    percent_range,
    points,
    solver_label,
)

_BINS = 200


def worst_cases(scored: ScoredRuns, scenes: list[Scene], heuristics: list[str]) -> list[Section]:
    frame = scored.counted
    runs = frame[
        (frame["variant"] == "") & (frame["loss_low"] > 0) & frame["solver"].isin(heuristics)
    ]
    runs = runs.sort_values(["gap_low", "loss_low"], ascending=False, kind="stable")
    sections: list[Section] = []
    for scene in scenes:
        worst = runs[runs["problem"] == scene.problem].drop_duplicates("solver").to_dict("records")
        for row in sorted(worst, key=lambda row: heuristics.index(row["solver"])):
            sections.append(_worst_case(scored, row, f"worst-{len(sections) + 1}", scene))
    return sections


def split_loss(own: Breakdown, best: Breakdown) -> dict[str, float]:
    """The four parts of ECE(best) - ECE(own)."""
    return {
        "Revenue": best.revenue - own.revenue,
        "Backhaul": own.backhaul - best.backhaul,
        "Storage": own.caching - best.caching,
        "Switched-on cells": own.transmit + own.fixed - best.transmit - best.fixed,
    }


def _worst_case(scored: ScoredRuns, row: dict[Any, Any], name: str, scene: Scene) -> Section:
    slot, optimum = (
        scored.slots[row["instance"], row["solver"], row["seed"]],
        scored.optima[row["instance"]],
    )
    own, own_terms = _placement(scored, slot.instance, slot.solver, slot.seed)
    best, best_terms = empty_cache(len(own)), optimum.empty
    if optimum.best > 0:
        winner = scored.best[slot.instance]
        best, best_terms = _placement(scored, winner.instance, winner.solver, winner.seed)
    label, peer = (
        solver_label(row["solver"], row["fixed_sizes"]),
        "optimal" if optimum.proven else "best known",
    )
    parts = split_loss(own_terms, best_terms)
    rows = [[part, number(loss)] for part, loss in (parts | {"Total": sum(parts.values())}).items()]
    gap = f"a gap of {percent_range(row['gap_low'], row['gap_high'])}"
    blocks: list[Block] = [
        f"On {slot.instance}, seed {slot.seed}: "
        + (
            gap
            if optimum.best > optimum.tolerance
            else "a loss, where no placement is known to gain"
        )
        + f".{_in_parts(row, scene)}",
        _draw(
            name,
            {label: (own, scene.looks[slot.solver]), peer: (best, {"color": "#000000"})},
            row["clusters"],
        ),
        Table(
            name,
            f"The loss of {label} against the {peer} placement. A negative part is a saving.",
            ["Part", "Loss (CNY/s)"],
            rows,
        ),
    ]
    if slot.setup != IMPORTED:
        blocks.append(Command(_to_repeat(scored, slot)))
    return Section(f"{label}, {row['problem']} problem", blocks)


def _to_repeat(scored: ScoredRuns, slot: Slot) -> str:
    if not slot.setup.argument:
        instance = f"cachegap.Results({str(scored.folder)!r}).instance({slot.instance!r})"
        return f"cachegap.solve({instance}, your_function, seed={slot.seed})"
    words = ["cachegap", "solve", f"--instance={slot.instance}", f"--solver={slot.setup.argument}"]
    words += [f"--seed={slot.seed}", f"--time-limit={slot.setup.time_limit:g}"]
    words += [f"--threads={slot.setup.threads}"] * (slot.setup.threads > 1)
    return shlex.join([*words, "--", str(scored.folder)])


def _in_parts(row: dict[Any, Any], scene: Scene) -> str:
    cells = scene.all_cells.set_index(["instance", "solver"])
    cell = cells.loc[[(row["instance"], row["solver"])]].iloc[0]
    if cell[["placement", "gap_best"]].isna().any():
        return ""
    sizes, split, placement = (points(cell[part] / cell["best_gain"]) for part in PARTS)
    return (
        f" That is {sizes} from layer sizes, "
        f"{split} from the split of M and {placement} from placement."
    )


def _placement(scored: ScoredRuns, name: str, solver: str, seed: int) -> tuple[Ints, Breakdown]:
    """Each layer's cluster, from the most requested layer down."""
    instance, run = scored.instance(name), scored.run(name, solver, seed)
    assert run.solution is not None
    assert run.breakdown is not None
    # Among layers that are alike, the cached ones first, so that no difference shows that is none.
    cluster = run.solution.cluster
    return cluster[
        np.lexsort((cluster % (instance.n_clusters + 1), instance.size_bits, -instance.demand))
    ], run.breakdown


def _draw(name: str, placements: dict[str, tuple[Ints, Look]], clusters: int) -> Chart:
    layers = len(next(iter(placements.values()))[0])
    last = max(
        int(np.flatnonzero(cluster >= 0).max(initial=0)) for cluster, _ in placements.values()
    )
    end = min(layers, int(1.1 * last) + 5)
    edges = np.unique(np.linspace(0, end, min(end, _BINS) + 1).astype(int))
    figure, frames = style.new_figure(1.2 + 0.25 * max(clusters, 2)), []
    for axes, (label, (cluster, look)) in zip(
        figure.subplots(1, 2, sharey=True), placements.items(), strict=True
    ):
        for k in range(clusters):
            share = np.add.reduceat(cluster[:end] == k, edges[:-1], dtype=float) / np.diff(edges)
            axes.stairs(
                k + 0.4 - 0.8 * share,
                edges + 0.5,
                baseline=k + 0.4,
                fill=True,
                color=look["color"],
                linewidth=0,
            )
            axes.axhline(k + 0.4, color="#cccccc", linewidth=0.6)
            ranks = {"first_rank": edges[:-1] + 1, "last_rank": edges[1:]}
            frames.append(
                pd.DataFrame({"placement": label, "cluster": k + 1, **ranks, "share": share})
            )
        style.name_rows(axes, [f"Cluster {k + 1}" for k in range(clusters)])
        axes.set(
            title=style.short(label.removesuffix(FIXED_SIZES), 28),
            xlabel="Layer (rank by demand)",
            xlim=(0.5, end + 0.5),
        )
        axes.locator_params(axis="x", nbins=4, integer=True)
        axes.grid(False)
        if cluster.max() < 0:
            axes.text(0.5, 0.5, "nothing is cached", ha="center", transform=axes.transAxes)
    binned = " A bar's height is the share of the layers at those ranks." * (end > _BINS)
    return Chart(name, f"Which layers each cluster caches.{binned}", figure, pd.concat(frames))
