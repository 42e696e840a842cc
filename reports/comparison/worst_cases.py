"""Each heuristic's worst instance: why it loses there, and how to run it again."""

import shlex
from typing import Any

from cachegap.bench.explaining.diagnosis import diagnose
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.store.records import IMPORTED, Slot
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Block, Chart, Command, Section
from cachegap.reports.explanation import facts
from cachegap.reports.explanation.figure import draw
from cachegap.reports.wording import solver_label

_CAPTION = (
    "The causes of the loss, each cluster's load and layers, the layers that matter most, "
    "and the best single moves and swaps."
)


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
            sections.append(_worst_case(scored, row, f"worst-{len(sections) + 1}"))
    return sections


def _worst_case(scored: ScoredRuns, row: dict[Any, Any], name: str) -> Section:
    found = diagnose(scored, row["instance"], row["solver"], row["seed"])
    slot, label = found.slot, solver_label(row["solver"], row["fixed_sizes"])
    opening = f"On {slot.instance}, seed {slot.seed}: {facts.headline(found)}"
    blocks: list[Block] = [
        " ".join([opening, *facts.caveats(found)]),
        Chart(name, _CAPTION, *draw(found)),
        facts.parts_table(found, name).only([0, 1]),  # the figure has the shares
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
    if slot.setup.threads > 1:
        words.append(f"--threads={slot.setup.threads}")
    return shlex.join([*words, "--", str(scored.folder)])
