"""The public functions on existing result folders. Each imports what it needs when called."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cachegap.bench.gate.findings import Comparison
    from cachegap.results import Results


def change_and_report(
    folder: Path, change: Callable[[], set[str] | None], *, report: bool
) -> "Results":
    """Call `change` to modify a folder, rewrite its report if `report`, and return its results.

    `change` returns the keys of the runs that the command asked for, or None.
    """
    from cachegap.results import Results, scored_runs

    if report:
        from cachegap.reports import files
        from cachegap.reports.comparison import report as comparison

        files.require_no_user_files(folder, comparison.file_names())
    asked = change()
    scored = scored_runs(results := Results(folder))
    scored.asked = asked or set()
    if report:
        comparison.write_report(scored)
    return results


def report(folder: str | Path) -> Path:
    """Rebuild the report of the result folder `folder`, and return the HTML file's path."""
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
    """Remove solvers or instances from a folder's current results, and return the new `Results`.

    The removed runs stay stored, so a later `run` restores them without solving.

    Args:
        folder: The result folder.
        solver: The labels of one or more solvers to remove.
        instance: The names of one or more instances to remove. If you give `solver` too, only the
            runs of those solvers on these instances are removed.
        report: Whether to write the report again.
    """
    from cachegap.bench.folders import removing

    solvers, instances = (
        [names] if isinstance(names, str) else list(names) for names in (solver, instance)
    )
    return change_and_report(
        Path(folder), lambda: removing.remove(Path(folder), solvers, instances), report=report
    )


def merge(*folders: str | Path, out: str | Path, report: bool = True) -> "Results":
    """Combine several result folders into one without solving, and return its `Results`.

    Args:
        folders: The folders to read. If two hold the same run, the first folder's is kept. If a
            different solver or instance has a name that is taken, it is renamed NAME@FOLDER.
        out: The folder to write. It may hold results already, and may be one of `folders`.
        report: Whether to write the report of `out`.
    """
    from cachegap.bench.folders import merging

    return change_and_report(
        Path(out), lambda: merging.merge(list(map(Path, folders)), Path(out)), report=report
    )


def import_answers(
    folder: str | Path, answers: str | Path, solver: str, *, report: bool = True
) -> "Results":
    """Check answer files, add them to a result folder as untimed runs, and return its `Results`.

    Args:
        folder: The result folder, which has the instances and their optima.
        answers: A folder of answer files, each named after an instance.
        solver: The solver label under which the answers are listed.
        report: Whether to write the report again.
    """
    from cachegap.bench.folders import importing

    return change_and_report(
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
    """Compare results with a baseline, and return a comparison that is false if any regressed.

    The comparison has `passed` and three lists of findings: `regressions`, `notes` (improvements
    and other remarks), and `failing` (every current run that failed, whether or not it did before).

    Args:
        baseline: The earlier results, as a baseline file or a result folder.
        current: The new results, as a baseline file or a result folder.
        gap_tolerance: The rise in gap that is allowed, as a share of the optimal gain.
        time_thresholds: The slow-down factor allowed for each solver label, or for all under "*".
            By default, a slower run is not a regression.
        over_seeds: Whether to judge each solver by its typical gap over all seeds, not run by run.
    """
    from cachegap.bench.gate.baseline import load_baseline
    from cachegap.bench.gate.comparison import compare_baselines

    old, new = load_baseline(Path(baseline)), load_baseline(Path(current))
    return compare_baselines(old, new, gap_tolerance, time_thresholds or {}, over_seeds=over_seeds)


def save_baseline(folder: str | Path, path: str | Path) -> None:
    """Save the results in `folder` as the baseline file `path`, and warn if any run failed."""
    from cachegap.bench.gate import baseline

    baseline.save_baseline(Path(folder), Path(path))
