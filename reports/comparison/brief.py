"""A result folder's leaderboards and failed runs, summarised for a terminal or a notebook."""

from collections.abc import Iterator
from html import escape

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.store.records import Run, Slot
from cachegap.reports import terminal
from cachegap.reports.comparison import findings, tables
from cachegap.reports.document import Table
from cachegap.reports.wording import TYPICAL_GAP, count, plain

_MOST_LINES = 20


def _boards(scored: ScoredRuns) -> Iterator[tuple[str, Table]]:
    for problem in scored.board["problem"].unique():
        yield f"The {problem} problem", tables.leaderboard(scored, problem, brief=True)


def _legend(scored: ScoredRuns) -> list[str]:
    """Return sentences that explain the leaderboards' less familiar columns."""
    if scored.board["typical_gap"].isna().all():
        return []
    found = [TYPICAL_GAP, *[tables.AHEAD] * any(len(tests) for tests in scored.tests.values())]
    for problem in scored.board["problem"].unique():
        said = findings.independence(scored, problem) + findings.uneven_gains(scored, problem)
        found += [plain(f"The {problem} problem: {' '.join(said)}")] if said else []
    return found


def leaderboards(scored: ScoredRuns) -> str:
    notes = [plain(f"Note: {caveat}") for caveat in findings.caveats(scored)]
    boards = [f"{title}\n{terminal.as_text(table)}" for title, table in _boards(scored)]
    parts = ["\n".join(notes), *(boards or ["No run has finished."]), "\n".join(_legend(scored))]
    return "\n\n".join(filter(None, parts))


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
    parts = [f"<p>{escape(alert)}</p>" for alert in findings.alerts(scored)]
    for title, table in _boards(scored):
        frame = pd.DataFrame(table.rows, columns=table.header)
        with pd.option_context("display.max_colwidth", None):
            # The classes keep MathJax from reading a $ in a name.
            html = frame.to_html(index=False, classes="tex2jax_ignore mathjax_ignore")
        parts += [f"<p><b>{title}</b></p>", html]
    parts += [f"<p>{escape(sentence)}</p>" for sentence in _legend(scored)]
    if text := failure_text(scored, scored.failed, []):
        parts.append(f"<pre>{escape(text)}</pre>")
    return "\n".join(parts) or "<p>No run has finished.</p>"
