"""Assembly of the comparison report from its sections, and writing it to the result folder."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.statistics import TIME_SHIFT
from cachegap.models.protocols import PROOF_TOLERANCE
from cachegap.models.registry import PROBLEMS
from cachegap.reports import style
from cachegap.reports.comparison import (
    brief,
    drift,
    figures,
    findings,
    large_gaps,
    stability,
    sweeps,
    tables,
)
from cachegap.reports.comparison.additions import reports_of
from cachegap.reports.comparison.instance_table import instances
from cachegap.reports.comparison.overview import first_screen
from cachegap.reports.comparison.scene import Scene, scenes_of, solver_roles
from cachegap.reports.comparison.worst_cases import worst_cases
from cachegap.reports.document import Block, Chart, Command, Document, FirstScreen, Section, Table
from cachegap.reports.publish import publish
from cachegap.reports.wording import TYPICAL_GAP

_PER_PROBLEM_NAMES = (
    "overview|leaderboard(-full)?|within-gap|further-measures|significance|traits|proofs|"
    r"gap-by-family|gap-against-time|time-against-size|performance-profiles|convergence|"
    "stability-(moves|seeds|permutations|noise)"
)
_METHOD: list[Block] = [
    "Each solver ran in a process of its own, and a checker that shares no algebra with the "
    "solvers scored each answer. The gap is the share of the optimal gain that was lost, and "
    "passes 100% when caching does harm. An optimum is proven when a checked placement is within "
    f"{PROOF_TOLERANCE:g} of the gain from a bound that no checked placement beats. Bounds are "
    "solvers' claims; placements are not.",
    f"{TYPICAL_GAP} It does not depend on any instance's prices. The pooled gap is total loss over "
    "total optimal gain, so an instance weighs as much as there is to gain on it. One with nothing "
    "to gain adds its loss, and has no part in the other gaps.",
    "Time is wall time from the instance in memory to the answer, model building included. Its "
    f"mean is geometric, shifted by {TIME_SHIFT * 1000:g} ms. Seeds are averaged first, so the "
    "instance is the unit of every mean. Instances that share a random draw count as one sample in "
    "intervals and tests. A failed run is charged its "
    "time limit, and an empty cache or the worst valid answer on its instance, whichever loses "
    "more. A late run is scored by the best placement that it recorded in time, and charged its "
    "time limit.",
    "Solvers are ranked by fewest failures, then least typical gap, then least time, within one "
    "problem and on the instances that all of them ran.",
    "Limits: intervals and tests speak of instances like these, run with these seeds. "
    "Times hold for the machine below.",
]


def file_names() -> str:
    """Return a regular expression that matches the name of any table or figure of the report."""
    names = [r"gaps|instances|unanswered|late|provenance|worst-\d+"]
    names += [f"({'|'.join(PROBLEMS)})-({_PER_PROBLEM_NAMES})", sweeps.FILE_NAMES, drift.FILE_NAMES]
    return "|".join(filter(None, names + [report.file_names for report in reports_of(PROBLEMS)]))


def write_report(scored: ScoredRuns) -> Path:
    with style.house_style():
        return publish(build_report(scored), scored.folder)


def draw_figures(scored: ScoredRuns) -> dict[str, Figure]:
    with style.house_style():
        blocks = build_report(scored).blocks()
        return {block.name: block.figure for block in blocks if isinstance(block, Chart)}


def _failures(scored: ScoredRuns) -> list[Block]:
    blocks: list[Block] = [table] if (table := tables.unanswered(scored.frame)) else []
    for slot, log in brief.first_logs(scored.failed):
        blocks += [f"The log of {slot.solver} on {slot.instance}, seed {slot.seed}:", Command(log)]
    return blocks


def build_report(scored: ScoredRuns) -> Document:
    frame, title = scored.frame, "Cache placement: distance from the optimum"
    if scored.board.empty:
        first = FirstScreen(["No run has finished in this folder."])
        return Document(title, findings.alerts(scored), first, [Section("Method", _METHOD)])
    roles, scenes = solver_roles(scored), scenes_of(scored)
    additions = reports_of(scene.problem for scene in scenes)
    method = [paragraph for report in additions for paragraph in report.method] + _METHOD

    def each(blocks: Callable[[Scene], list[Block]]) -> list[Section]:
        found = [Section(scene.title, blocks(scene)) for scene in scenes]
        return [section for section in found if section.blocks]

    def leaderboard(scene: Scene) -> list[Block]:
        return [
            tables.leaderboard(scored, scene.problem),
            *([tables.secondary_measures(scene)] if scene.board["runs"].any() else []),
            *tables.significance(scene.problem, scored.tests.get(scene.problem)),
        ]

    def gap_and_time(scene: Scene) -> list[Block]:
        heuristics = scene.ranked.only(roles.heuristics)
        drawn = [figures.gap_by_family(heuristics), figures.within_gap(heuristics)]
        if (timed := scene.ranked.timed).solvers:
            drawn += [
                figures.gap_against_time(timed),
                figures.time_against_size(scene.timed),
                figures.time_to_proof(timed.only(roles.exact)),
                figures.convergence(timed, scored),
            ]
        return [*filter(None, drawn)]

    def proofs(scene: Scene) -> list[Block]:
        return [tables.proofs(exact)] if (exact := scene.ranked.only(roles.exact)).solvers else []

    traits = each(lambda scene: large_gaps.section(scored, scene.only(roles.heuristics)))
    tested = any(isinstance(block, Table) for part in traits for block in part.blocks)
    definitions = [report.feature_definitions for report in additions if report.features]
    notes = dict.fromkeys(f"{i.name}: {note}." for i in scored.infos.values() for note in i.notes)
    swept = sweeps.sections(scored, roles)
    sections = [
        Section("Leaderboard", parts=each(leaderboard)),
        Section("From period to period", parts=drift.sections(scored)),
        *(section for scene in scenes for section in scene.report.sections(scored, scene.rows)),
        Section("Where gaps are large", [*definitions] if tested else [], traits),
        Section("Instances", [instances(scored, pd.concat(s.all_cells for s in scenes), roles)]),
        Section("Failures", _failures(scored)),
        Section("Late runs", [late] if (late := tables.late_runs(frame)) else []),
        Section("Gap and time", parts=each(gap_and_time)),
        Section("Exact solvers", parts=each(proofs), compact=True),
        Section("Stability", parts=each(lambda scene: stability.section(scored, scene.ranked))),
        Section("Worst cases", parts=worst_cases(scored, scenes, roles.heuristics), compact=True),
        Section("Notes on the input", [*list(notes)[:50]]),
        Section("Method", [*method, *findings.from_library(scored), tables.provenance(frame)]),
    ]
    # Up to three sweeps come first, as the main result. More would bury the leaderboard.
    place = 0 if len(swept) <= 3 else [section.title for section in sections].index("Failures")
    sections.insert(place, Section("Sweeps", [sweeps.INTRODUCTION] if swept else [], swept))
    first = first_screen(scored, scenes, roles)
    return Document(
        title, findings.alerts(scored), first, [s for s in sections if s.blocks or s.parts]
    )
