"""Commands that change a result folder without solving, and the summary that they print."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import cachegap
from cachegap.cli import options


def conclude(results: "cachegap.Results", *, report: bool, advice: str = "") -> None:
    """Print the leaderboards, the report's path if `report`, and any failures with `advice`.

    Exit with 1 if a requested run failed, or a checked placement beats a bound that it claimed.
    """
    from cachegap.reports.comparison import brief
    from cachegap.results import scored_runs

    scored = scored_runs(results)
    print(f"\n{brief.leaderboards(scored)}")
    if report:
        print(f"\nReport: {scored.folder / 'report.html'}")
    failed, contradictions = scored.failures_in_requested_runs()
    texts = (
        brief.failure_text(scored, failed, contradictions),
        advice if failed else "",
        brief.other_failures_note(scored, len(failed), len(contradictions)),
    )
    for text in filter(None, texts):
        print(text, file=sys.stderr)
    if failed or contradictions:
        raise Exit(1)


def remove(
    folder: options.Folder,
    solver: Annotated[
        list[str] | None, Option(metavar="LABEL", help="A solver to remove. Repeatable.")
    ] = None,
    instance: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="An instance to remove. Repeatable. If you also give --solver, only that "
            "solver's runs on this instance are removed.",
        ),
    ] = None,
    report: options.Report = True,
) -> None:
    """Remove solvers or instances from the results. Their runs stay stored."""
    conclude(
        cachegap.remove(folder, solver=solver or (), instance=instance or (), report=report),
        report=report,
    )


def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR", help="Result folders.")],
    out: options.Out,
    report: options.Report = True,
) -> None:
    """Combine several result folders into one, without solving."""
    conclude(cachegap.merge(*folders, out=out, report=report), report=report)


def import_(
    folder: options.Folder,
    answers: Annotated[
        Path,
        Argument(
            metavar="ANSWERS", help="A folder of answer files, each named after an instance of DIR."
        ),
    ],
    solver: Annotated[str, Option(metavar="LABEL", help="The name for them in the results.")],
    report: options.Report = True,
) -> None:
    """Check answer files and add them to a result folder as untimed runs."""
    conclude(cachegap.import_answers(folder, answers, solver, report=report), report=report)


COMMANDS = (remove, merge, import_)
