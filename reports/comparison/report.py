"""Assembly of the comparison report from its sections, and writing it to the result folder."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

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
    verdicts,
)
from cachegap.reports.comparison.additions import report_of, reports_of
from cachegap.reports.comparison.instance_table import instances
from cachegap.reports.comparison.scene import Scene, scenes_of
from cachegap.reports.comparison.worst_cases import worst_cases
from cachegap.reports.document import Block, Chart, Command, Document, Section, fold, section
from cachegap.reports.publish import publish

_TITLE = "Cache placement: distance from the optimum"
_PER_PROBLEM_NAMES = (
    "overview|leaderboard(-full)?|within-gap|further-measures|significance|traits|proofs|"
    r"gap-by-family|gap-against-time|time-against-size|performance-profiles|convergence|"
    "stability-(moves|seeds|permutations|noise)"
)
_TERMS = "The gain is the improvement over empty caches."
_METHOD = [
    "Each solver ran in a process of its own, and an independent checker scored its placement. An "
    "optimum counts as proven if a solver's upper bound exceeds the gain of a checked placement by "
    f"a relative tolerance of at most {PROOF_TOLERANCE:g}. cachegap cannot check a bound, but it "
    "discards any bound that a checked placement beats.",
    "A solver's gaps are first averaged over its seeds. The typical gap is then the geometric mean "
    "over the instances, with one percentage point added to each gap and subtracted from the "
    "result. Every instance therefore counts equally, and no outlier dominates. Instances that "
    "share random data count as one sample in intervals and tests, and there is no interval with "
    "fewer than six samples.",
    "Time is the wall time from the instance in memory to the answer, including any building of a "
    f"model. The typical time is found in the same way, with {TIME_SHIFT * 1000:g} ms added. "
    "Solvers are ranked by their failures, then by their typical gap and then by time, on the "
    "instances that all of them ran.",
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


def build_report(scored: ScoredRuns) -> Document:
    if scored.board.empty:
        return Document(
            _TITLE, [], findings.alerts(scored), ["No run has finished in this folder."]
        )
    scenes, frame = scenes_of(scored), scored.frame
    roles, additions = scenes[0].roles, reports_of(scene.problem for scene in scenes)

    def each(blocks: Callable[[Scene], Sequence[Block | None]]) -> list[Block | None]:
        """Return these blocks for every problem, under its title if there are several problems."""
        if len(scenes) == 1:
            return list(blocks(scenes[0]))
        return [section(scene.title, *blocks(scene)) for scene in scenes]

    def shown(title: str, charts: list[Block | None]) -> list[Block | None]:
        """Return the charts, but folded under `title` if they show only one instance."""
        return charts if len(scored.bases) > 1 else [fold(title, *charts)]

    swept, lead = sweeps.sections(scored, scenes[0]), figures.gaps(scenes)
    compared: list[Block | None] = [
        figures.within_gap(s.ranked.only(roles.heuristics)) for s in scenes
    ]
    if sweeps.cover_all(scored) and isinstance(first := swept[0].blocks[0], Chart):
        compared = [fold("The distribution of the gaps", lead, *compared)]
        lead, swept[0] = first, replace(swept[0], blocks=swept[0].blocks[1:])
    logs: list[Block] = []
    for slot, log in brief.first_logs(scored.failed):
        logs += [f"The log of {slot.solver} on {slot.instance}, seed {slot.seed}:", Command(log)]
    notes = dict.fromkeys(f"{i.name}: {note}." for i in scored.infos.values() for note in i.notes)
    sections = [
        section(
            "Which runs went wrong?",
            fold("Runs without an answer", tables.unanswered(frame), *logs),
            fold("Late runs", tables.late_runs(frame)),
        ),
        section(
            "How do the solvers compare?",
            *compared,
            *(part for part in swept if part.blocks),
            fold("The gap on each instance", instances(scored, scenes)),
            fold("Paired tests", *each(lambda scene: [tables.significance(scored, scene)])),
            fold("Other measures", *each(lambda scene: [tables.further_measures(scored, scene)])),
        ),
        section(
            "Where do they lose?",
            *(figures.gap_by_family(scene.ranked.only(roles.heuristics)) for scene in scenes),
            *each(lambda scene: large_gaps.section(scored, scene.only(roles.heuristics))),
            *(
                part
                for scene in scenes
                for part in report_of(scene.problem).sections(scored, scene)
            ),
            section("Each heuristic's worst instance", *worst_cases(scored, scenes)),
        ),
        section(
            "How fast are they?",
            *shown("Gap against time", [figures.gap_against_time(s.ranked.timed) for s in scenes]),
            fold("Scaling, convergence and proofs", *each(lambda scene: _speed(scored, scene))),
        ),
        section(
            "How stable are they?",
            *drift.sections(scored, scenes[0].looks),
            *stability.blocks(scored, scenes),
        ),
        section(
            "Method",
            fold(
                "The model, the gap and the ranking",
                *(paragraph for report in additions for paragraph in report.method),
                *_METHOD,
                *findings.from_library(scored),
            ),
            fold("Notes on the input", *list(notes)[:50]),
            fold("The machine and the limits", tables.provenance(frame)),
        ),
    ]
    return Document(
        _TITLE,
        [*filter(None, sections)],
        findings.alerts(scored),
        [_headline(scored, scene) for scene in scenes],
        lead,
        [_summary(scored, scene) for scene in scenes],
        [*verdicts.notes(scenes), _TERMS],
        [table for scene in scenes for table in tables.for_latex(scored, scene)],
    )


def _headline(scored: ScoredRuns, scene: Scene) -> str:
    caveat = report_of(scene.problem).qualification(scored, scene)
    return f"{verdicts.headline(scene)} {caveat}".strip()


def _summary(scored: ScoredRuns, scene: Scene) -> Section:
    """Return a problem's leaderboard and verdict for the first screen."""
    columns, board = [*tables.IN_BRIEF, "95% interval"], scene.board
    can_choose = not any(row["fixed_sizes"] for row in scene.contenders)
    apart = scene.only(set(board.loc[board["fixed_sizes"] & can_choose, "solver"]))
    main = tables.leaderboard(scored, scene.only(set(scene.solvers) - set(apart.solvers)), columns)
    blocks: list[Block | None] = [
        replace(main, name=f"{scene.problem}-overview"),
        " ".join(
            [verdicts.verdict(scored, scene), *report_of(scene.problem).notes(scored, scene)]
        ).strip(),
        fold("Solvers that cannot choose sizes", tables.leaderboard(scored, apart, columns))
        if apart.solvers
        else None,
    ]
    return Section(verdicts.title(scored, scene), [block for block in blocks if block])


def _speed(scored: ScoredRuns, scene: Scene) -> list[Block | None]:
    timed = scene.ranked.timed
    return [
        figures.time_against_size(scene.timed),
        figures.time_to_proof(timed.only(scene.roles.exact)),
        figures.convergence(timed, scored),
        tables.proofs(scene.ranked.only(scene.roles.exact)),
    ]
