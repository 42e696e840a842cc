"""The report sections on each heuristic's worst run: why it loses, and how to repeat it."""

import shlex
from typing import Any

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.store.records import IMPORTED, Slot
from cachegap.reports.comparison.additions import report_of
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Command, Section
from cachegap.reports.wording import percent_range, solver_label


def worst_cases(scored: ScoredRuns, scenes: list[Scene]) -> list[Section]:
    """Return a folded section for each problem and heuristic, which explains its largest gap."""
    frame, heuristics = scored.counted, scenes[0].roles.heuristics
    runs = frame[
        (frame["variant"] == "") & (frame["loss_low"] > 0) & frame["solver"].isin(heuristics)
    ]
    runs = runs.sort_values(["gap_low", "loss_low"], ascending=False, kind="stable")
    sections: list[Section] = []
    for scene in scenes:
        worst = runs[runs["problem"] == scene.problem].drop_duplicates("solver").to_dict("records")
        for row in sorted(worst, key=lambda row: heuristics.index(row["solver"])):
            sections.append(_worst_case(scored, row, f"worst-{len(sections) + 1}"))
    return sections


def _worst_case(scored: ScoredRuns, row: dict[Any, Any], name: str) -> Section:
    slot = scored.slot(*(run := (row["instance"], row["solver"], row["seed"])))
    gap = percent_range(row["gap_low"], row["gap_high"])
    blocks = report_of(row["problem"]).worst_case(scored, run, name)
    blocks = blocks or [f"On {slot.instance}, with seed {slot.seed}, its gap is {gap}."]
    label = solver_label(row["solver"], row["fixed_sizes"])
    if slot.setup != IMPORTED:
        blocks += ["This command repeats the run:", Command(_repeat_command(scored, slot))]
    return Section(f"Why {label} loses on the instance {slot.instance}", blocks, folded=True)


def _repeat_command(scored: ScoredRuns, slot: Slot) -> str:
    if not slot.setup.argument:
        instance = f"cachegap.Results({str(scored.folder)!r}).instance({slot.instance!r})"
        return f"cachegap.solve({instance}, your_function, seed={slot.seed})"
    words = ["cachegap", "solve", f"--instance={slot.instance}", f"--solver={slot.setup.argument}"]
    words += [f"--seed={slot.seed}", f"--time-limit={slot.setup.time_limit:g}"]
    if slot.setup.threads > 1:
        words.append(f"--threads={slot.setup.threads}")
    return shlex.join([*words, "--", str(scored.folder)])
