"""The sentences and tables that explain a run's loss on the fixed or the joint problem."""

from typing import Any

import numpy as np
import pandas as pd

from cachegap.bench.problems.paper.explaining.diagnosis import Diagnosis
from cachegap.bench.problems.paper.explaining.differences import loads
from cachegap.bench.problems.paper.local_moves import Change
from cachegap.models.instance import MBIT, Instance
from cachegap.models.solution import Solution
from cachegap.reports.comparison import losses
from cachegap.reports.document import Table
from cachegap.reports.wording import number, percent

MOST_LAYERS = 6


def peer(found: Diagnosis) -> str:
    return "optimum" if found.optimum.proven else "best known"


def headline(found: Diagnosis) -> str:
    return losses.headline(found.slot, found.run, found.optimum, found.loss, "CNY/s")


def caveats(found: Diagnosis) -> list[str]:
    division, notes = found.division, []
    if not found.optimum.is_bounded:
        notes.append(losses.UNBOUNDED)
    if found.loss > 0 and (doubt := division.uncertainty / found.loss) > 0.005:
        notes.append(
            f"Not every step was proven in its time, so about {percent(doubt)} of the loss may "
            "belong to an earlier cause. A longer time limit for `explain` narrows that."
        )
    if division.excess:
        notes.append(
            f"Repairing the placement gave {number(division.excess)} CNY/s more than the best "
            "known placement, so the true loss is larger."
        )
    if found.run.late:
        notes.append("The run was late. This is the best placement that it recorded in time.")
    return notes


def parts_table(found: Diagnosis, name: str = "") -> Table:
    parts = found.division.parts | {"total": found.loss}
    rows = [
        [cause.capitalize(), number(part), percent(part / found.loss if found.loss else None)]
        for cause, part in parts.items()
    ]
    caption = f"The table divides the loss by cause. {losses.ORDER}"
    return Table(name, caption, ["Cause", "Loss (CNY/s)", "Share"], rows).without_empty_columns()


def clusters_frame(found: Diagnosis) -> pd.DataFrame:
    columns: dict[str, Any] = {
        "cluster": np.arange(1, found.instance.n_clusters + 1),
        "cells": found.instance.cells,
    }
    for prefix, solution in (("", found.own), ("best_", Solution(found.best))):
        load = loads(found.instance, solution)
        columns[f"{prefix}layers"] = load.layers
        columns[f"{prefix}used_mbit"] = load.used_bits / MBIT
        columns[f"{prefix}idle_mbit"] = load.idle_bits / MBIT
    return pd.DataFrame(columns)


def layers_frame(found: Diagnosis) -> pd.DataFrame:
    """Return the layers that the run places differently from the best known, largest loss first."""
    instance, lost = found.instance, found.value_lost
    layers = np.flatnonzero((found.own.cluster != found.best) & (found.loss > 0))
    layers = layers[np.argsort(-lost[layers], kind="stable")]
    videos = instance.video[layers]
    return pd.DataFrame(
        {
            "index": layers,
            "video": videos + 1
            if instance.video_ids is None
            else instance.video_ids[videos].tolist(),
            "layer": instance.layer[layers],
            "demand": instance.demand[layers],
            "size_mbit": instance.size_bits[layers] / MBIT,
            "cluster": found.own.cluster[layers] + 1,
            "best_cluster": found.best[layers] + 1,
            "loss": lost[layers],
        }
    )


def top_misplaced_layers(found: Diagnosis) -> tuple[pd.DataFrame, str]:
    """Return (table, heading) for the six misplaced layers that change the run's gain the most."""
    frame = layers_frame(found)
    most = frame.loc[frame["loss"].abs().nlargest(MOST_LAYERS).index].sort_index()
    return most, f"The layers that matter most, of {len(frame):,} that differ"


def changes_frame(found: Diagnosis) -> pd.DataFrame:
    changes = [*(found.moves or []), *(found.swaps or [])]
    rows = [
        ["move" if c.other is None else "swap", describe(found.instance, c), c.gain]
        for c in sorted(changes, key=lambda change: -change.gain)
    ]
    return pd.DataFrame(rows, columns=["kind", "change", "gain"])


def missing_changes_note(found: Diagnosis) -> str:
    """Return a note if no layer move or swap improves the run or there are too many, else ""."""
    if found.moves is None:
        return "There are too many moves and swaps to try."
    if found.swaps is None:
        return (
            "" if found.moves else "No single move would raise the gain. "
        ) + "There are too many swaps to try."
    return "" if found.moves or found.swaps else "No single move or swap would raise the gain."


def layer_name(instance: Instance, i: int) -> str:
    return f"video {instance.video_id(int(instance.video[i]))}, layer {instance.layer[i]}"


def place(cluster: int) -> str:
    """Return "cluster N" for a cluster numbered from 1, or "not cached" for 0."""
    return f"cluster {cluster}" if cluster else "not cached"


def describe(instance: Instance, change: Change) -> str:
    first, source, target = layer_name(instance, change.layer), change.source + 1, change.target + 1
    if change.other is not None:
        second = layer_name(instance, change.other)
        return f"swap {first} ({place(source)}) with {second} ({place(target)})"
    if source and target:
        return f"move {first} from cluster {source} to {target}"
    return f"add {first} to cluster {target}" if target else f"drop {first} from cluster {source}"


def detail_tables(found: Diagnosis) -> list[Table]:
    """Return the tables of cluster loads, misplaced layers and best moves, omitting empty ones."""
    best = peer(found).capitalize()
    header = ["Cluster", "Cells", "Layers", "Used", "Idle", f"{best}: layers", "Used", "Idle"]
    rows = [
        [f"{cell:,.2f}" if "mbit" in str(name) else f"{cell:,}" for name, cell in row.items()]
        for row in clusters_frame(found).to_dict("records")
    ]
    shared = " Idle is the capacity that is left, which all clusters share."
    caption = "Loads are in Mbit for each cell." + (
        shared if found.instance.problem == "joint" else ""
    )
    tables = [Table("", caption, header, rows)]
    layers, heading = top_misplaced_layers(found)
    rows = [
        [
            layer_name(found.instance, row["index"]),
            percent(row["demand"]),
            number(row["size_mbit"]),
            place(row["cluster"]),
            place(row["best_cluster"]),
            number(row["loss"]),
        ]
        for row in layers.to_dict("records")
    ]
    header = ["Layer", "Demand", "Mbit", "This run", best, "Loss (CNY/s)"]
    tables.append(Table("", f"{heading}. A negative loss is a gain.", header, rows, (0, 3, 4)))
    rows = [[row["change"], number(row["gain"])] for row in changes_frame(found).to_dict("records")]
    caption = "Each of these single changes would raise the gain."
    tables.append(Table("", caption, ["Change", "Gain (CNY/s)"], rows))
    return [table for table in tables if table.rows]
