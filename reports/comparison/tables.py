"""The tables of the comparison report, such as the leaderboard and the significance tests."""

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.statistics import SIGNIFICANCE, shifted_geometric_mean
from cachegap.reports.comparison import findings
from cachegap.reports.document import Block, Table, table_of
from cachegap.reports.wording import (
    NONE,
    ONE_DRAW,
    count,
    duration,
    is_missing,
    number,
    number_range,
    percent_range,
    solver_label,
)

if TYPE_CHECKING:  # the terminal's leaderboard needs no Matplotlib
    from cachegap.reports.comparison.scene import Scene

_MOST_FAILURES = 200
_COUNTS = {
    "Proofs": "proofs",
    "Failed": "failures",
    "No placement": "no_placement",
    "Late": "late",
    "Unsupported": "unsupported",
    "Unproven": "unproven",
}


AHEAD = (
    "Ahead of next says whether a paired test tells a solver's gaps from those of the one below it."
)
_IN_ONE_COLUMN = "Rank", "Solver", "Typical gap", "Ahead of next", "Time", "Failed"


def leaderboard(scored: ScoredRuns, problem: str, *, brief: bool = False) -> Table:
    board, drawn = scored.board[scored.board["problem"] == problem], findings.single_draws(scored)
    loss = f"Loss ({scored.unit(problem)})"
    latency = f"Latency ({scored.unit(problem)})"
    units = {info.unit for info in scored.bases if info.problem == problem}
    rows, gapless = [], board["instances"] - board["with_gap"]
    with_loss = gapless.any() if brief else not board["with_gap"].any()
    ahead = _ahead_of_next(scored.tests.get(problem), board)
    for row in board.to_dict("records"):
        label = solver_label(row["solver"], row["fixed_sizes"])
        cells = {
            "Rank": NONE if is_missing(row["rank"]) else str(row["rank"]),
            "Solver": label + ONE_DRAW if row["solver"] in drawn else label,
            "Typical gap": percent_range(row["typical_low"], row["typical_high"]),
            "95% CI": percent_range(row["typical_ci_low"], row["typical_ci_high"]),
            "Ahead of next": ahead.get(row["solver"], NONE),
            "Pooled gap": percent_range(row["pooled_low"], row["pooled_high"]),
            "Median gap": percent_range(row["median_low"], row["median_high"]),
            "Mean gap": percent_range(row["gap_low"], row["gap_high"]),
            "Worst gap": percent_range(row["worst_low"], row["worst_high"]),
            latency: number(row["latency"], 4) if len(units) == 1 else NONE,
            "Time": duration(row["seconds"]),
            "Proofs": f"{row['proofs']:.0f}/{row['runs']:.0f}",
            "Failed": str(row["failures"]),
            "No placement": str(row["no_placement"]),
            "Late": str(row["late"]),
            "Unsupported": str(row["unsupported"]),
            "Instances": str(row["instances"]),
            "Unproven": str(row["unproven"]),
            loss: number_range(row["loss_low"], row["loss_high"]) if with_loss else NONE,
        }
        unwanted = {name for name, column in _COUNTS.items() if not board[column].any()}
        if brief:  # always show Proofs and Failed, since logs are searched for these columns
            unwanted = unwanted - {"Proofs", "Failed"} | {"Rank", "95% CI", "Unproven"}
        rows.append({name: text for name, text in cells.items() if name not in unwanted})
    caption = (
        f"The {problem} problem, ranked by failures and then by the typical gap. {AHEAD} "
        "The pooled gap weighs instances by their gain, and the mean is swayed by those with "
        "little to gain."
    )
    if board["rank"].isna().all() and board["runs"].any():
        caption = (
            f"The {problem} problem has no reference, so its solvers have no gaps and no ranks. "
            "They are listed by their losses against the best placement in this folder."
        )
    elif board["typical_ci_low"].notna().any():
        caption += " The interval is that of the typical gap."
    if board["unproven"].any() and board["with_gap"].any():
        caption += " Gaps are ranges where an optimum is unproven."
    if board["latency"].notna().any() and len(units) == 1:
        caption += " Latency is the mean latency of a request, averaged over the instances."
    if board["proofs"].any():
        caption += " Proofs counts the runs that proved their own answer."
    caption = " ".join(
        [
            *findings.mixed_settings(scored, problem),
            caption,
            *findings.independence(scored, problem),
            *findings.uneven_gains(scored, problem),
        ]
    )
    table = table_of(f"{problem}-leaderboard", caption, rows, ("Rank", "Solver", "Ahead of next"))
    return replace(table, brief=[*_IN_ONE_COLUMN, loss])


def _ahead_of_next(tests: pd.DataFrame | None, board: pd.DataFrame) -> dict[str, str]:
    """Map each solver to a verdict, such as "yes", on whether it beats the one ranked below it."""
    failures, found = dict(zip(board["solver"], board["failures"], strict=True)), {}
    for test in [] if tests is None else tests.drop_duplicates("first").to_dict("records"):
        if failures[test["first"]] < failures[test["second"]]:
            found[test["first"]] = "fewer failed"
        elif not test["wins"] + test["losses"]:
            found[test["first"]] = "level"
        elif test["p_holm"] >= SIGNIFICANCE:
            found[test["first"]] = "unclear"
        else:
            found[test["first"]] = "yes" if test["first_leads"] else "no"
    return found


def secondary_measures(scene: "Scene") -> Table:
    own, remark = scene.report.further_measures(scene.rows)
    rows = [
        {
            "Solver": row["label"],
            "95% CI of the mean gap": percent_range(row["ci_low"], row["ci_high"]),
            f"Mean loss ({scene.unit})": number_range(row["loss_low"], row["loss_high"]),
            **more,
            "Primal integral (s)": number(row["primal_integral"]),
            "Peak memory (MB)": number(row["peak_mb"]),
        }
        for row, more in zip(scene.rows, own, strict=True)
    ]
    caption = (
        f"Further measures, {scene.problem} problem. "
        f"Memory includes the interpreter and its imports.{remark}"
    )
    return table_of(f"{scene.problem}-further-measures", caption, rows)


def significance(problem: str, tests: pd.DataFrame | None) -> list[Block]:
    """Return a table that tests each solver's gap against the next-ranked one's, if possible."""
    if tests is None or tests.empty:
        return []
    samples = int(tests.iloc[0][["wins", "ties", "losses"]].sum())
    pairs = count(len(tests), "pair")
    if not tests["decidable"].any() and (tests["ties"] < samples).any():
        differ = int((tests["wins"] + tests["losses"]).max())
        return [
            f"There are too few independent samples for a test to tell these solvers apart. Their "
            f"gaps differ on at most {count(differ, 'sample')}."
        ]
    rows = [
        {
            "Solver": row["first"],
            "Next": row["second"],
            "Wins/ties/losses": f"{row['wins']}/{row['ties']}/{row['losses']}",
            "Adjusted p": number(row["p_holm"], 2) if row["decidable"] else NONE,
            "Significant": _significant(row),
        }
        for row in tests.drop_duplicates("first").to_dict("records")
    ]
    caption = (
        f"Does each solver's gap differ from the next one's? Wilcoxon tests on the {problem} "
        f"problem, with Holm's correction for {pairs}. Wins, ties and losses count independent "
        "samples."
    )
    return [table_of(f"{problem}-significance", caption, rows, ("Solver", "Next"))]


def _significant(test: dict[Any, Any]) -> str:
    if not test["wins"] + test["losses"]:
        return "no: always level"
    if not test["decidable"]:
        return "too few samples differ"
    if test["p_holm"] >= SIGNIFICANCE:
        return "no"
    return "yes" if test["first_leads"] else "yes, in favour of the next"


def proofs(scene: "Scene") -> Table:
    """Return a table that compares exact solvers by proofs of optimality, time and worst gap."""
    proved = scene.cells.assign(proved=scene.cells["proofs"] == scene.cells["runs"])
    by_all = proved[proved.groupby("instance")["proved"].transform("all")]
    apart = not proved["proved"].all() and not by_all.empty and len(scene.solvers) > 1
    rows = []
    for row in sorted(scene.rows, key=lambda row: (-row["proofs"], row["seconds"])):
        seconds = by_all.loc[by_all["solver"] == row["solver"], "seconds"].to_numpy()
        rows.append(
            {
                "Solver": row["label"],
                "Proofs": f"{row['proofs']:.0f}/{row['runs']:.0f}",
                "Time": duration(row["seconds"]),
                "Time where all prove": duration(shifted_geometric_mean(seconds))
                if apart
                else NONE,
                "Worst gap": percent_range(row["worst_low"], row["worst_high"]),
            }
        )
    caption = (
        f"The runs that proved their own answer on the {scene.problem} problem, "
        "and their mean time."
    )
    if apart:
        caption += f" All prove {count(by_all['instance'].nunique(), 'instance')}."
    return table_of(f"{scene.problem}-proofs", caption, rows)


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
        f"Runs without an answer.{_truncation_note(runs)}",
        header,
        rows.to_numpy().tolist(),
        range(5),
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
    caption = f"Runs that had not returned at their time limit.{_truncation_note(runs)}"
    return Table("late", caption, header, rows, range(4))


def _truncation_note(runs: pd.DataFrame) -> str:
    return (
        f" The first {_MOST_FAILURES} of {len(runs):,}; export lists all."
        if len(runs) > _MOST_FAILURES
        else ""
    )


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
    return Table(
        "provenance",
        "Recorded with each run.",
        ["Item", "Value"],
        [row for row in rows if row[1] != NONE],
        (0, 1),
    )
