"""The comparison's tables."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.store.records import FAILED
from cachegap.reports.document import Table
from cachegap.reports.wording import (
    NONE,
    duration,
    is_missing,
    number,
    number_range,
    percent,
    percent_range,
    solver_label,
)

_MOST_FAILURES = 200


def leaderboard(
    problem: str, board: pd.DataFrame, caveats: Sequence[str] = (), *, brief: bool = False
) -> Table:
    rows = []
    for row in board.to_dict("records"):
        cells = {
            "Rank": NONE if is_missing(row["rank"]) else str(row["rank"]),
            "Solver": solver_label(row["solver"], row["fixed_sizes"]),
            "Mean gap": percent_range(row["gap_low"], row["gap_high"]),
            "95% CI": percent_range(row["ci_low"], row["ci_high"]),
            "Worst gap": percent_range(row["worst_low"], row["worst_high"]),
            "Time": duration(row["seconds"]),
            "Proofs": f"{row['proofs']:.0f}/{row['runs']:.0f}",
            "Failed": str(row["failures"]),
            "Late": str(row["late"]),
            "Unsupported": str(row["unsupported"]),
            "Instances": str(row["instances"]),
            "Unproven": str(row["unproven"]),
        }
        for rare in ("Late", "Unsupported"):
            if not board[rare.lower()].any():
                del cells[rare]
        if brief:
            cells = {k: v for k, v in cells.items() if k not in ("Rank", "95% CI", "Unproven")}
            if (board["with_gap"] < board["instances"]).any():
                cells["Loss (CNY/s)"] = number_range(row["loss_low"], row["loss_high"])
        rows.append(cells)
    caption = (
        f"The {problem} problem. Gaps are shares of the optimal gain, and ranges where an optimum "
        "is unproven. Proofs counts the runs that proved their own answer."
    )
    caption = " ".join([*caveats, caption])
    body = [list(cells.values()) for cells in rows]
    return Table(f"{problem}-leaderboard", caption, list(rows[0]), body, 1 if brief else 2)


def secondary_measures(problem: str, board: pd.DataFrame) -> Table:
    joint = problem == "joint"
    rows = [
        [
            solver_label(row["solver"], row["fixed_sizes"]),
            number_range(row["loss_low"], row["loss_high"]),
            *[number(row["size_loss"])] * joint,
            percent(row["gap_of_ece"]),
            number(row["primal_integral"]),
            number(row["peak_mb"]),
        ]
        for row in board.to_dict("records")
    ]
    header = [
        "Solver",
        "Mean loss (CNY/s)",
        *["From larger layers"] * joint,
        "Loss / |ECE|",
        "Primal integral (s)",
        "Peak memory (MB)",
    ]
    caption = (
        f"Further measures, {problem} problem. Memory includes the interpreter and its imports."
    )
    caption += " What larger layers do not explain of a loss comes from placement." * joint
    return Table(f"{problem}-further-measures", caption, header, rows)


def significance(problem: str, tests: pd.DataFrame) -> Table:
    """Of all pairs that were tested, those next to each other in order of gap."""
    neighbours = tests.drop_duplicates("first")
    rows = [
        [
            row["first"],
            row["second"],
            f"{row['wins']}/{row['ties']}/{row['losses']}",
            number(row["p_holm"], 2),
            "yes" if row["p_holm"] < 0.05 else "no",
        ]
        for row in neighbours.to_dict("records")
    ]
    caption = (
        f"Does each solver's gap differ from the next one's? "
        f"Wilcoxon tests on the {problem} problem, "
        f"with Holm's correction for all {len(tests)} pairs."
    )
    header = ["Solver", "Next", "Wins/ties/losses", "Adjusted p", "Significant"]
    return Table(f"{problem}-significance", caption, header, rows, 2)


def instances(scored: ScoredRuns, cells: pd.DataFrame) -> Table:
    frame = scored.frame[scored.frame["variant"] == ""]
    solvers = list(dict.fromkeys(frame["solver"]))
    gaps = {(row["instance"], row["solver"]): row for row in cells.to_dict("records")}
    trouble = (
        frame[frame["gain"].isna()].groupby(["instance", "solver"])["status"].first().to_dict()
    )
    rows, keys = [], []
    for info in (info for info in scored.infos.values() if not info.variant):
        optimum = scored.optima[info.name]
        gain = number_range(optimum.best, optimum.best if optimum.proven else optimum.bound, 6)
        line: list[tuple[str, float | str | None]] = [
            *(
                (text, text)
                for text in (
                    info.name,
                    info.family,
                    info.problem,
                    "proven" if optimum.proven else "open",
                )
            ),
            *((f"{size:,}", size) for size in (info.layers, info.clusters)),
            (gain, optimum.best),
            *(_gap_cell(gaps.get((info.name, s)), trouble.get((info.name, s))) for s in solvers),
        ]
        rows.append([text for text, _ in line])
        keys.append([key for _, key in line])
    header = [
        "Instance",
        "Family",
        "Problem",
        "Optimum",
        "Layers",
        "Clusters",
        "Optimal gain (CNY/s)",
        *solvers,
    ]
    caption = (
        "Each solver's gap on each instance, averaged over seeds. "
        "Where the gap is undefined, the loss in CNY/s."
    )
    return Table("instances", caption, header, rows, 4, keys)


def _gap_cell(cell: dict[Any, Any] | None, trouble: str | None) -> tuple[str, float | None]:
    if trouble or cell is None:
        return trouble or NONE, 1e300 if trouble in FAILED else None
    if is_missing(cell["gap_low"]):
        return f"loss {number_range(cell['loss_low'], cell['loss_high'])}", None
    return percent_range(cell["gap_low"], cell["gap_high"]), cell["gap_low"]


def unanswered(frame: pd.DataFrame) -> Table | None:
    runs = frame[frame["gain"].isna()].sort_values(
        "status", key=lambda s: s == "unsupported", kind="stable"
    )
    if runs.empty:
        return None
    rows = (
        runs[["solver", "instance", "seed", "status", "message"]].head(_MOST_FAILURES).astype(str)
    )
    header = ["Solver", "Instance", "Seed", "Status", "Reason"]
    return Table(
        "unanswered",
        f"Runs without an answer.{_cut_short(runs)}",
        header,
        rows.to_numpy().tolist(),
        5,
    )


def late_runs(frame: pd.DataFrame) -> Table | None:
    runs = frame[frame["late"]]
    if runs.empty:
        return None
    rows = [
        [
            row["solver"],
            row["instance"],
            str(row["seed"]),
            row["status"],
            duration(row["time_limit"]),
            duration(row["seconds"]),
        ]
        for row in runs.head(_MOST_FAILURES).to_dict("records")
    ]
    header = ["Solver", "Instance", "Seed", "Status", "Limit", "Ended after"]
    caption = f"Runs that had not returned at their time limit.{_cut_short(runs)}"
    return Table("late", caption, header, rows, 4)


def _cut_short(runs: pd.DataFrame) -> str:
    return f" The first {_MOST_FAILURES} of {len(runs):,}; export lists all." * (
        len(runs) > _MOST_FAILURES
    )


def provenance(frame: pd.DataFrame) -> Table:
    def values(column: str, unit: str = "") -> str:
        seen = Counter(
            f"{v:g}" if isinstance(v, float) else str(v) for v in frame[column] if v != ""
        )
        return "; ".join(value + unit for value, _ in seen.most_common(6)) or NONE

    rows = [
        ["Runs finished", f"{frame['finished'].min()} to {frame['finished'].max()}"],
        ["Time limit", values("time_limit", " s")],
        ["Memory limit", values("memory_mb", " MB")],
        ["Threads per run", values("threads")],
        ["Processor", values("cpu")],
        ["Platform", values("platform")],
        ["Versions", values("versions")],
        ["Commit of the working directory", values("commit")],
    ]
    return Table("provenance", "Recorded with each run.", ["Item", "Value"], rows, 2)
