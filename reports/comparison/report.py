"""The comparison report."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from cachegap.bench.measures import stability
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.statistics import TIME_SHIFT
from cachegap.bench.measures.summary import common_ground, paired_tests, per_instance
from cachegap.models.checker import PROOF_TOLERANCE
from cachegap.reports import style
from cachegap.reports.comparison import figures, findings, tables
from cachegap.reports.comparison.figures import Scene
from cachegap.reports.comparison.worst_cases import worst_cases
from cachegap.reports.document import Block, Document, Section
from cachegap.reports.publish import publish
from cachegap.reports.wording import CITATION

TITLES = {"fixed": "Fixed problem: sizes are given", "joint": "Joint problem: sizes are chosen too"}
FILE_NAMES = (  # of every table and figure that the report can have
    r"instances|unanswered|late|provenance|worst-\d+|(fixed|joint)-(leaderboard|further-measures|"
    "significance|gap-by-family|gap-against-time|time-against-size|performance-profiles|"
    "convergence|stability-(moves|seeds|permutations|noise))"
)
_METHOD: list[Block] = [
    f"The model is that of {CITATION}. ECE is the network's "
    f"net profit in CNY/s. Each solver ran in "
    "a process of its own, and a checker that shares no "
    "algebra with the solvers scored each answer.",
    "Gain is ECE above that of an empty cache; in the joint "
    "problem, one with layers at their floors. "
    "The gap is the share of the optimal gain that was "
    "lost, and passes 100% when caching does harm. "
    f"An optimum is proven when a checked placement is "
    f"within {PROOF_TOLERANCE:g} of the gain from a "
    "bound that no checked placement beats. Bounds are solvers' claims; placements are not.",
    "Time is wall time from the instance in memory to the "
    "answer, model building included. Its mean "
    f"is geometric, shifted by {TIME_SHIFT * 1000:g} ms. Seeds "
    f"are averaged first, so the instance is the unit "
    "of every mean, bootstrap interval and test. A failed run "
    "is charged an empty cache and its time limit. A late run is scored by the best placement "
    "that it recorded in time, and charged its time limit.",
    "Solvers are ranked by fewest failures, then least "
    "gap, then least time, within one problem and "
    "on the instances that all of them ran. A solver marked "
    "\u201cfixed sizes\u201d cannot choose sizes: "
    "it ran at Algorithm 2's starting sizes, so its gap "
    "on the joint problem includes larger layers.",
    "Limits: intervals and tests speak of instances like these, and say little below ten of them. "
    "Times hold for the machine below. The paper omits several parameters, so the defaults for "
    "them are cachegap's choices.",
]


def write_report(scored: ScoredRuns) -> Path:
    with style.house_style():
        return publish(build_report(scored), scored.folder)


def build_report(scored: ScoredRuns) -> Document:
    frame, title = scored.frame, "Cache placement: distance from the optimum"
    board = scored.board
    if board.empty:
        lead = [Section("No results", ["No run has finished in this folder."])]
        return Document(title, findings.alerts(scored), lead, [Section("Method", _METHOD)])
    cells, tests, looks = per_instance(frame), paired_tests(frame), style.looks_for(frame["solver"])
    common = common_ground(cells)
    measures = _stability_measures(scored, set(common["instance"]))
    lead, boards, charts, steadiness = [], [], [], []
    for problem, own in ((str(key), rows) for key, rows in board.groupby("problem")):
        heading = TITLES[problem]
        lead.append(Section(heading, [*findings.answer(scored, problem, own)]))
        blocks: list[Block] = [
            tables.leaderboard(problem, own, findings.mixtures(frame, problem)),
            tables.secondary_measures(problem, own),
        ]
        if (tested := tests["problem"] == problem).any():
            blocks.append(tables.significance(problem, tests[tested]))
        boards.append(Section(heading, blocks))
        scene = Scene(
            problem, common[common["problem"] == problem], own.dropna(subset="rank"), looks
        )
        if not scene.cells.empty:
            everything = replace(
                scene, cells=cells[cells["problem"] == problem], board=own[own["runs"] > 0]
            )
            drawn = [
                figures.gap_by_family(scene),
                figures.gap_against_time(scene),
                figures.time_against_size(everything),
                figures.profiles(scene),
                figures.convergence(scene, scored),
            ]
            charts.append(Section(heading, [*filter(None, drawn)]))
            steadiness.append(Section(heading, _stability_blocks(scene, measures)))
    worst, failed = worst_cases(scored, looks), tables.unanswered(frame)
    notes = dict.fromkeys(f"{i.name}: {note}." for i in scored.infos.values() for note in i.notes)
    sections = [
        Section("Leaderboard", parts=boards),
        Section("Failures", [failed] if failed else []),
        Section("Late runs", [late] if (late := tables.late_runs(frame)) else []),
        Section("Gap and time", parts=charts),
        Section("Stability", parts=steadiness),
        Section("Instances", [tables.instances(scored, cells)]),
        Section(
            "Worst cases",
            [] if worst else ["No heuristic's answer fell short of the best known."],
            worst,
            compact=True,
        ),
        Section("Notes on the input", [*list(notes)[:50]]),
        Section("Method", [*_METHOD, tables.provenance(frame)]),
    ]
    return Document(
        title, findings.alerts(scored), lead, [s for s in sections if s.blocks or s.parts]
    )


def _stability_measures(scored: ScoredRuns, common: set[str]) -> dict[str, pd.DataFrame]:
    frame, noise = scored.frame[scored.frame["base"].isin(common)], stability.under_noise(scored)
    by_instance = (
        noise[noise["base"].isin(common)]
        .groupby(["problem", "solver", "base"])[["churn", "regret"]]
        .mean()
    )
    return {
        "moves": stability.local_stability(frame),
        "seeds": stability.spread(frame, "seeds"),
        "permutations": stability.spread(frame, "permutations"),
        "noise": by_instance.groupby(["problem", "solver"]).mean().reset_index(),
    }


def _stability_blocks(scene: Scene, measures: dict[str, pd.DataFrame]) -> list[Block]:
    spread = {
        "gap_range": ("Range of the gap\n(percentage points)", 100.0),
        "time_cv": ("Variation of time\n(% of the mean)", 100.0),
    }
    moves = {
        "blocking_pairs": ("Blocking\npairs", 1.0),
        "improving_moves": ("Improving\nmoves", 1.0),
        "improving_swaps": ("Improving\nswaps", 1.0),
    }
    noise = {
        "churn": ("Churn\n(% of cached bits)", 100.0),
        "regret": ("Regret\n(% of the gain)", 100.0),
    }
    plans = {
        "moves": (
            "",
            moves,
            (
                "Mean counts per placement: the paper's blocking pairs, and "
                "the feasible moves and swaps that would raise ECE."
            ),
        ),
        "seeds": (
            "--seeds",
            spread,
            "Spread over seeds: the mean, over instances, of how much their runs differ.",
        ),
        "permutations": (
            "--permutations",
            spread,
            (
                "Spread over orders of the input: the mean, over "
                "instances, of how much their runs differ."
            ),
        ),
        "noise": (
            "--perturbations",
            noise,
            (
                "Under noise in demand: the bits that move on a re-solve, "
                "and the gain lost by keeping the old placement."
            ),
        ),
    }
    blocks: list[Block] = []
    flags = []
    for key, (flag, columns, caption) in plans.items():
        if chart := figures.side_by_side(
            scene, f"stability-{key}", caption, measures[key], columns
        ):
            blocks.append(chart)
        elif flag:
            flags.append(f"{flag} 3")
    return (
        [*blocks, f"Not all kinds were measured: run again with {' '.join(flags)} for the rest."]
        if flags
        else blocks
    )
