"""The results in plain sentences."""

from typing import Any

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.reports.wording import (
    count,
    duration,
    is_missing,
    number_range,
    percent_range,
    solver_label,
)

_MOST_ALERTS = 5


def alerts(scored: ScoredRuns) -> list[str]:
    """What a reader must know before trusting any figure."""
    found = [f"Contradiction: {text}." for text in scored.contradictions[:_MOST_ALERTS]]
    if (more := len(scored.contradictions) - _MOST_ALERTS) > 0:
        found.append(f"And {count(more, 'more contradiction')}.")
    if scored.failures:
        found.append(
            f"{count(len(scored.failures), 'run')} failed. Each is "
            f"charged an empty cache and its time limit."
        )
    if scored.pending:
        total = len(scored.pending) + len(scored.done)
        found.append(
            f"Partial results: {len(scored.pending):,} of {count(total, 'planned run')} not done."
        )
    return found + caveats(scored)


def caveats(scored: ScoredRuns) -> list[str]:
    """Why a leaderboard may not compare like with like. The terminal shows these too."""
    frame, found = scored.frame, []
    for problem in sorted(set(frame["problem"])):
        found += mixtures(frame, problem)
    late = [(slot.solver, run) for slot, run in scored.done if slot.is_late(run)]
    if in_time := [solver for solver, run in late if run.late]:
        found.append(
            f"{count(len(in_time), 'run')} of {_few(in_time)} had not returned at the time limit. "
            "A late run is scored by the best placement that it recorded in time."
        )
    if kept := [solver for solver, run in late if run.late is None and run.gain is not None]:
        found.append(
            f"{count(len(kept), 'late run')} of {_few(kept)} came from an earlier release, which "
            "scored the late answer. Run the same command again to score at the limit."
        )
    return found


def mixtures(frame: pd.DataFrame, problem: str) -> list[str]:
    runs = frame[(frame["problem"] == problem) & (frame["variant"] == "")]
    kinds = {
        "time limits": [f"{limit:g} s" for limit in sorted(set(runs["time_limit"]))],
        "thread counts": [str(threads) for threads in sorted(set(runs["threads"]))],
        "CPUs": sorted(set(runs["cpu"])),
    }
    mixed = [f"{kind} ({_few(values)})" for kind, values in kinds.items() if len(values) > 1]
    versions = runs.groupby("solver")["solver_hash"].nunique()
    mixed += [f"{n} versions of {solver}" for solver, n in versions.items() if n > 1]
    lead = f"The leaderboard of the {problem} problem mixes"
    return [f"{lead} {'; '.join(mixed)}."] if mixed else []


def _few(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    more = len(names) - _MOST_ALERTS
    return ", ".join(names[:_MOST_ALERTS]) + f" and {more:,} more" * (more > 0)


def answer(scored: ScoredRuns, problem: str, board: pd.DataFrame) -> list[str]:
    """Which solver to use, how many optima are proven, and then a sentence for each solver."""
    optima = [
        scored.optima[i.name]
        for i in scored.infos.values()
        if i.problem == problem and not i.variant
    ]
    proven, idle = sum(o.proven for o in optima), sum(o.best <= o.tolerance for o in optima)
    state = f"The optimum is proven on {proven:,} of {count(len(optima), 'instance')}."
    if proven < len(optima):
        state += " Gaps on the others are ranges, from the best placement to the best bound."
    if idle:
        state += f" On {idle:,} no placement is known to gain, so no gap is defined."
    if (board["gap_low"] > 1).any():
        state += " A loss above 100% is worse than caching nothing."
    rows = board.to_dict("records")
    return [_advice(rows), state, *map(_about, rows)]


def _name(row: dict[Any, Any]) -> str:
    return solver_label(row["solver"], row["fixed_sizes"])


def _advice(rows: list[dict[Any, Any]]) -> str:
    ranked = [row for row in rows if not is_missing(row["rank"])]
    sound = [row for row in ranked if not row["failures"]]
    if not sound:
        return "No solver can be recommended: none answered all its runs."
    first = sound[0]
    if len(ranked) == 1:
        return f"Only {_name(first)} can be ranked, so there is nothing to choose between."
    ground = count(first["instances"], "instance")
    tied = [
        r for r in sound[1:] if abs(r["loss_low"] - first["loss_low"]) <= 1e-9 * first["loss_low"]
    ]
    reason = f"is the fastest of the {len(tied) + 1} that lose least" if tied else "loses least"
    among = " of the solvers that never failed," * (len(sound) < len(ranked))
    advice = f"Use {_name(first)}: on {ground},{among} it {reason}."
    quick = [r for r in sound if r["gap_high"] <= 0.01 and 2 * r["seconds"] < first["seconds"]]
    if quick:
        fastest = min(quick, key=lambda row: row["seconds"])
        advice += (
            f" {_name(fastest)} stays within 1% on average, "
            f"{first['seconds'] / fastest['seconds']:.0f} times as fast."
        )
    return advice


def _about(row: dict[Any, Any]) -> str:
    if not row["runs"]:
        return f"{_name(row)} supports none of these instances."
    if row["failures"] >= row["runs"]:
        return f"{_name(row)} failed {count(row['failures'], 'run')}."
    if is_missing(row["gap_low"]):
        loss = f"loses {number_range(row['loss_low'], row['loss_high'])} CNY/s"
    elif row["gap_high"] == 0:
        loss = "loses none of the gain"
    else:
        loss = f"loses {percent_range(row['gap_low'], row['gap_high'])} of the gain on average"
    failed = f", with {count(row['failures'], 'failed run')}" if row["failures"] else ""
    failed += f", late in {count(row['late'], 'run')}" if row["late"] else ""
    apart = f" (unranked: only {count(row['instances'], 'instance')})" * is_missing(row["rank"])
    return f"{_name(row)} {loss}, in {duration(row['seconds'])}{failed}{apart}."
