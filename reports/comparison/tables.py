"""The tables of the comparison report, such as the leaderboard and the significance tests."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.statistics import SIGNIFICANCE, shifted_geometric_mean
from cachegap.reports.comparison import findings
from cachegap.reports.comparison.scene import Row, Scene
from cachegap.reports.document import Table, table_of
from cachegap.reports.wording import (
    NONE,
    count,
    duration,
    is_missing,
    number,
    number_range,
    percent_range,
    rounded,
)

_MOST_RUNS = 200
_COUNTS = {
    "Failed": "failures",
    "No placement": "no_placement",
    "Late": "late",
    "Unsupported": "unsupported",
}
IN_BRIEF = "Solver", "Gap", "Worst", "Loss", "Latency", "Time", *_COUNTS, "Instances"


def leaderboard(scored: ScoredRuns, scene: Scene, columns: Collection[str] = ()) -> Table:
    """Return the solvers in rank order, with those of `columns` that have something to say, or with
    all columns if none are named. `columns` gives headings without their units."""
    board, drawn, rows = scene.board, findings.single_draws(scored), []
    for row in scene.rows:
        latency = row["latency"] if scene.has_one_unit else float("nan")
        cells = {
            "Rank": NONE if is_missing(row["rank"]) else str(row["rank"]),
            "Solver": row["label"] + " (one seed)" * (row["solver"] in drawn),
            "Gap": percent_range(row["typical_low"], row["typical_high"]),
            "95% interval": percent_range(row["typical_ci_low"], row["typical_ci_high"]),
            "Worst": percent_range(row["worst_low"], row["worst_high"]),
            "Pooled gap": percent_range(row["pooled_low"], row["pooled_high"]),
            "Median gap": percent_range(row["median_low"], row["median_high"]),
            "Mean gap": percent_range(row["gap_low"], row["gap_high"]),
            "95% interval of the mean": percent_range(row["ci_low"], row["ci_high"]),
            f"Loss ({scene.unit})": number_range(row["loss_low"], row["loss_high"], 2),
            f"Latency ({scene.unit})": NONE if is_missing(latency) else rounded(latency, 3),
            "Time": duration(row["seconds"]),
            **{name: str(row[column] or NONE) for name, column in _COUNTS.items()},
            "Instances": str(row["instances"]),
            "Primal integral (s)": number(row["primal_integral"], 2),
            "Peak memory (MB)": number(row["peak_mb"], 2),
        }
        rows.append({k: v for k, v in cells.items() if not columns or k.split(" (")[0] in columns})
    unwanted = {
        "Worst": board["with_gap"].max() < 2,
        "Instances": board.loc[board["runs"] > 0, "instances"].nunique() < 2,
        f"Loss ({scene.unit})": "Gap" in columns and board["with_gap"].equals(board["instances"]),
    }
    rows = [{k: v for k, v in row.items() if not unwanted.get(k)} for row in rows]
    return table_of("", "", rows, ("Rank", "Solver"))


def for_latex(scored: ScoredRuns, scene: Scene) -> list[Table]:
    """Return the leaderboard for one column of a journal's page, and in full."""
    caption = " ".join(
        [
            f"The solvers of the {scene.problem} problem, ranked by failures and typical gap.",
            *findings.mixed_settings(scored, scene.problem),
        ]
    )
    brief = leaderboard(scored, scene, ["Rank", "Solver", "Gap", "Worst", "Loss", "Time", "Failed"])
    name, whole = f"{scene.problem}-leaderboard", f"{caption} {findings.uneven_gains(scene)}"
    return [
        replace(brief, name=name, caption=caption, one_column=True),
        replace(leaderboard(scored, scene), name=f"{name}-full", caption=whole.strip()),
    ]


def further_measures(scored: ScoredRuns, scene: Scene) -> Table:
    columns = ["Solver", "Primal integral", "Peak memory"]
    columns += ["Loss"] * scene.board["with_gap"].equals(scene.board["instances"])
    caption = "Loss is the mean shortfall from the optimal gain."
    if scene.board["with_gap"].max() > 1:
        columns += ["Pooled gap", "Median gap", "Mean gap", "95% interval of the mean"]
        caption += " The pooled gap is the total loss divided by the total optimal gain."
    caption += (
        " The primal integral is the area under a run's gap over time, so it rewards early answers."
        f" Memory includes Python and its libraries. {findings.uneven_gains(scene)}"
    ).rstrip()
    table = leaderboard(scored, scene, columns)
    return replace(table, name=f"{scene.problem}-further-measures", caption=caption)


def significance(scored: ScoredRuns, scene: Scene) -> Table | None:
    """Return a table that tests each solver's gap against the next-ranked one's, if possible."""
    if (tests := scored.tests.get(scene.problem)) is None or not tests["decidable"].any():
        return None
    rows = [
        {
            "Solver": row["first"],
            "Next": row["second"],
            "Wins/ties/losses": f"{row['wins']}/{row['ties']}/{row['losses']}",
            "Adjusted p": number(row["p_holm"], 2),
            "Significantly better": _winner(row),
        }
        for row in tests.drop_duplicates("first").to_dict("records")
    ]
    caption = (
        "Each solver is compared with the next in the ranking by a Wilcoxon signed-rank test on "
        "the independent samples. Holm's correction allows for testing all "
        f"{count(len(tests), 'pair')} of solvers."
    )
    words = "Solver", "Next", "Significantly better"
    return table_of(f"{scene.problem}-significance", caption, rows, words)


def _winner(test: Row) -> str:
    better = str(test["first" if test["first_leads"] else "second"])
    return better if test["p_holm"] < SIGNIFICANCE else "neither"


def proofs(scene: Scene) -> Table | None:
    """Return a table that compares exact solvers by their proofs of optimality."""
    proved = scene.cells.assign(proved=scene.cells["proofs"] == scene.cells["runs"])
    by_all = proved[proved.groupby("instance")["proved"].transform("all")]
    rows = []
    for row in scene.rows:
        rows.append({"Solver": row["label"], "Proofs": f"{row['proofs']:.0f}/{row['runs']:.0f}"})
        if 0 < len(by_all) < len(proved) and len(scene.solvers) > 1:
            seconds = by_all.loc[by_all["solver"] == row["solver"], "seconds"].to_numpy()
            heading = f"Time on the {by_all['instance'].nunique():,} that all prove"
            rows[-1][heading] = duration(shifted_geometric_mean(seconds))
    caption = "The table counts the runs in which an exact solver proved its answer optimal."
    return table_of(f"{scene.problem}-proofs", caption, rows) if rows else None


def _of_runs(name: str, caption: str, runs: pd.DataFrame, more: dict[str, str]) -> Table | None:
    """Return a table that lists runs. `more` maps further headings to columns of `runs`."""
    if len(runs) > _MOST_RUNS:
        caption += f" The table has {_MOST_RUNS} of {len(runs):,}; `cachegap export` lists all."
    columns = {key.capitalize(): key for key in ("solver", "instance", "seed", "status")} | more
    rows = runs[list(columns.values())].head(_MOST_RUNS).astype(str).to_numpy().tolist()
    return Table(name, caption, list(columns), rows, range(len(columns))) if rows else None


def unanswered(frame: pd.DataFrame) -> Table | None:
    runs = frame[frame["gain"].isna()]
    runs = runs.sort_values("status", key=lambda status: status == "unsupported", kind="stable")
    return _of_runs("unanswered", "These runs gave no valid answer.", runs, {"Reason": "message"})


def late_runs(frame: pd.DataFrame) -> Table | None:
    runs = frame[frame["late"]]
    runs = runs.assign(
        **{column: runs[column].map(duration) for column in ("time_limit", "seconds")}
    )
    caption = "These runs had not returned at their time limit."
    return _of_runs("late", caption, runs, {"Limit": "time_limit", "Ended after": "seconds"})


def provenance(frame: pd.DataFrame) -> Table:
    def values(column: str, unit: str = "") -> str:
        seen = Counter(
            f"{v:g}" if isinstance(v, float) else str(v) for v in frame[column].dropna() if v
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
    known = [row for row in rows if row[1] != NONE]
    return Table("provenance", "Each run recorded these facts.", ["Item", "Value"], known, (0, 1))
