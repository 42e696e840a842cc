"""The public functions on result folders that exist. Each imports what it needs when called."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cachegap.bench.gate.findings import Comparison
    from cachegap.results import Results


def updated(folder: Path, change: Callable[[], set[str] | None], *, report: bool) -> "Results":
    """Change a folder, and then its report. `change` returns the keys of any runs it asks for."""
    from cachegap.results import Results, scored_runs

    if report:
        from cachegap.reports import files
        from cachegap.reports.comparison import report as comparison

        files.require_free(folder, comparison.file_names())
    asked = change()
    scored = scored_runs(results := Results(folder))
    scored.asked = asked or set()
    if report:
        comparison.write_report(scored)
    return results


def report(folder: str | Path) -> Path:
    """Rebuild the report of the result folder `folder`, and return the path of its HTML."""
    from cachegap.bench.measures.scored_runs import ScoredRuns
    from cachegap.reports.comparison.report import write_report

    return write_report(ScoredRuns(folder))


def remove(
    folder: str | Path,
    *,
    solver: str | Sequence[str] = (),
    instance: str | Sequence[str] = (),
    report: bool = True,
) -> "Results":
    """Take rows out of a folder's current results. Their runs stay stored, for `run` to find again.

    Args:
        folder: The result folder.
        solver: A label, or several.
        instance: A name, or several. With `solver` too, only that solver's rows on them go.
        report: Whether to write the report again.
    """
    from cachegap.bench.folders import removing

    solvers, instances = (
        [names] if isinstance(names, str) else list(names) for names in (solver, instance)
    )
    return updated(
        Path(folder), lambda: removing.remove(Path(folder), solvers, instances), report=report
    )


def merge(*folders: str | Path, out: str | Path, report: bool = True) -> "Results":
    """Make one result folder from several, with nothing solved again.

    Args:
        folders: The folders to read. Where two have the same run, that of the first stands. A
            different solver or instance under a name that is taken becomes NAME@FOLDER.
        out: The folder to write. It may hold results already, and may be one of `folders`.
        report: Whether to write its report.
    """
    from cachegap.bench.folders import merging

    return updated(
        Path(out), lambda: merging.merge(list(map(Path, folders)), Path(out)), report=report
    )


def import_answers(
    folder: str | Path, answers: str | Path, solver: str, *, report: bool = True
) -> "Results":
    """Check answers that were made elsewhere, and add them to a folder as runs with no time.

    Args:
        folder: The result folder, which has the instances and their optima.
        answers: A folder of answer files, each named after an instance.
        solver: The label for them.
        report: Whether to write the report again.
    """
    from cachegap.bench.folders import importing

    return updated(
        Path(folder),
        lambda: importing.import_answers(Path(folder), Path(answers), solver),
        report=report,
    )


def compare(
    baseline: str | Path,
    current: str | Path,
    *,
    gap_tolerance: float = 1e-6,
    time_thresholds: Mapping[str, float] | None = None,
    over_seeds: bool = False,
) -> "Comparison":
    """The regression gate. The answer has `passed`, `regressions`, `notes` and `failing`, and is
    false if the gate fails.

    Args:
        baseline: A baseline file or a result folder.
        current: Likewise.
        gap_tolerance: The rise in gap that is allowed, as a share of the optimal gain.
        time_thresholds: Gates time too. It maps solvers, or "*" for all, to the slow-down allowed.
        over_seeds: Judges each solver by its typical gap over all seeds, and not run by run.
    """
    from cachegap.bench.gate.baseline import load_baseline
    from cachegap.bench.gate.comparison import compare_baselines

    old, new = load_baseline(Path(baseline)), load_baseline(Path(current))
    return compare_baselines(old, new, gap_tolerance, time_thresholds or {}, over_seeds=over_seeds)


def save_baseline(folder: str | Path, path: str | Path) -> None:
    """Write the baseline file `path` from the result folder `folder`. Failing runs warn."""
    from cachegap.bench.gate import baseline

    baseline.save_baseline(Path(folder), Path(path))
