"""A result folder's leaderboards and failed runs, summarised for a terminal or a notebook."""

from collections.abc import Iterator
from html import escape

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.store.records import Run, Slot
from cachegap.reports import terminal
from cachegap.reports.comparison import findings, tables, verdicts
from cachegap.reports.comparison.scene import scenes_of
from cachegap.reports.document import Table
from cachegap.reports.wording import count, plain

_MOST_LINES = 20


def _parts(scored: ScoredRuns) -> Iterator[str | Table]:
    """Yield the paragraphs and tables that sum up the folder."""
    if scored.board.empty:
        yield "No run has finished."
        return
    for scene in (scenes := scenes_of(scored)):
        yield verdicts.title(scored, scene)
        yield tables.leaderboard(scored, scene, tables.IN_BRIEF)
        yield from filter(None, [verdicts.verdict(scored, scene)])
    yield from verdicts.notes(scenes)


def leaderboards(scored: ScoredRuns) -> str:
    parts = [*_parts(scored), *(f"Note: {caveat}" for caveat in findings.caveats(scored))]
    return "\n\n".join(
        terminal.paragraph(part) if isinstance(part, str) else terminal.as_text(part, narrow=True)
        for part in parts
    )


def first_logs(failed: list[tuple[Slot, Run]]) -> list[tuple[Slot, str]]:
    """Return (planned run, log text) for each solver's first failed run that printed anything."""
    logs: dict[str, tuple[Slot, str]] = {}
    for slot, run in failed:
        if run.log.strip():
            logs.setdefault(
                slot.solver, (slot, "\n".join(map(plain, run.log.strip().splitlines())))
            )
    return list(logs.values())


def failure_text(
    scored: ScoredRuns, failed: list[tuple[Slot, Run]], contradictions: list[str]
) -> str:
    lines = []
    failures = scored.describe_failures(failed)
    for lead, texts in (("failed", failures), ("CONTRADICTION", contradictions)):
        more = [f"and {len(texts) - _MOST_LINES:,} more"] if len(texts) > _MOST_LINES else []
        lines += [plain(f"{lead}: {text}") for text in texts[:_MOST_LINES] + more]
    for slot, log in (logs := first_logs(failed)):
        lines.append(plain(f"The log of {slot.solver} on {slot.instance}, seed {slot.seed}:"))
        lines += [f"    {line}" for line in log.splitlines()]
    if logs:
        slot = logs[0][0]
        where = (
            f"cachegap.Results({str(scored.folder)!r}).run({slot.instance!r}, "
            f"{slot.solver!r}, {slot.seed}).log"
        )
        lines.append(plain(f"Each run keeps the end of what its solver printed, as in {where}"))
    return "\n".join(lines)


def other_failures_note(scored: ScoredRuns, failed: int, contradictions: int) -> str:
    """Return a sentence that counts the failed runs and contradictions of other commands, or "".

    `failed` and `contradictions` are the numbers that the current command has already reported.
    """
    rest = {
        "failed run": len(scored.failed) - failed,
        "contradiction": len(scored.contradictions) - contradictions,
    }
    found = " and ".join(count(amount, noun) for noun, amount in rest.items() if amount)
    return found and f"The folder also holds {found} from other commands; see `cachegap remove`."


def as_text(scored: ScoredRuns) -> str:
    return "\n\n".join(
        filter(
            None, [leaderboards(scored), failure_text(scored, scored.failed, scored.contradictions)]
        )
    )


def as_html(scored: ScoredRuns) -> str:
    parts = []
    for part in (*findings.alerts(scored), *_parts(scored)):
        if isinstance(part, str):
            parts.append(f"<p>{escape(part)}</p>")
            continue
        frame = pd.DataFrame(part.rows, columns=part.header)
        with pd.option_context("display.max_colwidth", None):
            # The classes keep MathJax from reading a $ in a name.
            parts.append(frame.to_html(index=False, classes="tex2jax_ignore mathjax_ignore"))
    if text := failure_text(scored, scored.failed, []):
        parts.append(f"<pre>{escape(text)}</pre>")
    return "\n".join(parts)
