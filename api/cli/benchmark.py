"""Commands on suites and result folders."""

import io
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import cachegap
from cachegap.cli import options
from cachegap.cli.folders import conclude
from cachegap.models.errors import InputError
from cachegap.reports.wording import plain

_TIME_THRESHOLD = 1.5
_SUITES = (
    "tour, quick, ci, standard, scale, library, library-train, library-test, hard, "
    "networks, network-train, network-test, network-library, network-hard"
)

Suite = Annotated[
    str,
    Argument(
        metavar="SUITE",
        help=f"One of {_SUITES}; or a suite file.",
    ),
]


def run(
    sources: Annotated[
        list[str] | None,
        Argument(
            metavar="SOURCE",
            help=f"A scenario file, a suite file, or one of the built-in suites: {_SUITES}. The "
            "default is quick.",
        ),
    ] = None,
    *,
    out: options.Out,
    solver: Annotated[
        list[str] | None, Option(metavar="NAME", help=f"Repeatable. {options.SOLVER_HELP}")
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=V1,V2,...",
            help="Sweep a scenario key. Repeat the option for another sweep.",
        ),
    ] = None,
    seeds: Annotated[int | None, Option(metavar="N", help="Run with seeds 0 to N-1.")] = None,
    time_limit: options.TimeLimit = None,
    jobs: options.Jobs = 1,
    memory_mb: options.Memory = None,
    threads: options.Threads = None,
    permutations: Annotated[
        int | None, Option(metavar="N", help="Also solve N shuffles of each instance.")
    ] = None,
    perturbations: Annotated[
        int | None, Option(metavar="N", help="Also solve N copies with noisy demand.")
    ] = None,
    noise: Annotated[
        float | None,
        Option(metavar="SIGMA", help="The standard deviation of that noise. The default is 0.1."),
    ] = None,
    load_limit: options.LoadLimit = None,
    watch: Annotated[
        list[Path] | None,
        Option(metavar="PATH", help="Repeatable. A file or folder that your solvers depend on."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Do failed runs again.")] = False,
    redo: Annotated[
        list[str] | None, Option(metavar="LABEL", help="Repeatable. Do this solver's runs again.")
    ] = None,
    reference: Annotated[
        bool, Option(help="Run `exact` too, where the library has no record.")
    ] = True,
    report: options.Report = True,
) -> None:
    """Run solvers on instances, skipping runs already stored."""
    with _resumable(out):
        results = cachegap.run(
            *(sources or []),
            out=out,
            solvers=solver or None,
            vary=parse_sweeps(vary or []),
            seeds=seeds,
            time_limit=time_limit,
            memory_mb=memory_mb,
            threads=threads,
            permutations=permutations,
            perturbations=perturbations,
            noise=noise,
            load_limit=load_limit,
            watch=watch or (),
            jobs=jobs,
            scheduler=scheduler,
            retry_failed=retry_failed,
            redo=redo or (),
            reference=reference,
            report=report,
            progress=True,
        )
    conclude(
        results,
        report=report,
        advice="A failed run stays stored; add --retry-failed to do it again.",
    )


def parse_sweeps(items: list[str]) -> dict[str, list[Any]]:
    from cachegap.instances.files import option_values

    sweeps: dict[str, list[Any]] = {}
    for item in items:
        key, _, text = (part.strip() for part in item.partition("="))
        if not key or not option_values.split(text):
            raise InputError(
                f"--vary: write KEY=V1,V2, as in cache.total_mbit=500,1000, not {item!r}"
            )
        sweeps.setdefault(key, []).extend(map(option_values.parse, option_values.split(text)))
    return sweeps


@contextmanager
def _resumable(out: Path) -> Iterator[None]:
    """Catch Ctrl-C in the block, say how to resume, and exit with status 130."""
    try:
        yield
    except KeyboardInterrupt:
        advice = f"finished runs are kept in {out}; the same command will resume from there"
        print(plain(f"interrupted: {advice}"), file=sys.stderr)
        raise Exit(130) from None


def report(folder: options.Folder) -> None:
    """Rebuild the report without solving."""
    from cachegap.bench.measures.scored_runs import ScoredRuns
    from cachegap.reports.comparison import findings
    from cachegap.reports.comparison import report as comparison

    print(comparison.write_report(scored := ScoredRuns(folder)))
    for caveat in findings.caveats(scored):
        print(plain(f"Note: {caveat}"), file=sys.stderr)


class _Format(StrEnum):
    csv = "csv"
    json = "json"
    parquet = "parquet"
    github_benchmark = "github-benchmark"


def export(
    folder: options.Folder,
    kind: Annotated[
        _Format,
        Option(
            "--format",
            metavar="FORMAT",
            help="csv, json, parquet (needs --out) or github-benchmark.",
        ),
    ] = _Format.csv,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write to this file, and not to the terminal.")
    ] = None,
) -> None:
    """Export the runs as a table, or a summary for github-action-benchmark."""
    from cachegap.instances.files.text import replace_file
    from cachegap.reports.export import to_csv, to_json, to_parquet

    results, text, data = cachegap.Results(folder), io.StringIO(), io.BytesIO()
    if kind == "parquet":
        if out is None and sys.stdout.isatty():
            raise InputError("Parquet is binary: give --out FILE")
        to_parquet(results.frame, data)
    elif kind == "github-benchmark":
        print(json.dumps(results.github_benchmark(), indent=2, allow_nan=False), file=text)
    else:
        (to_csv if kind == "csv" else to_json)(results.frame, text)
    data.write(text.getvalue().encode(errors="replace"))
    if out is None:
        sys.stdout.buffer.write(data.getvalue())
        sys.stdout.flush()
    else:
        replace_file(out, data.getvalue())


def compare(
    baseline: Annotated[
        Path, Argument(metavar="BASELINE", help="A baseline file or a result folder.")
    ],
    current: Annotated[
        Path, Argument(metavar="DIR", help="The new result folder, or a baseline file.")
    ],
    gap_tolerance: Annotated[
        float, Option(metavar="SHARE", help="The rise in the gap that is allowed.")
    ] = 1e-6,
    over_seeds: Annotated[
        bool,
        Option("--over-seeds", help="For random solvers: judge the gap over all seeds."),
    ] = False,
    time: Annotated[bool, Option("--time", help=f"Gate time too, at {_TIME_THRESHOLD}x.")] = False,
    time_threshold: Annotated[
        list[str] | None,
        Option(metavar="[SOLVER=]FACTOR", help="Repeatable. Gate time at this slow-down."),
    ] = None,
    markdown: Annotated[
        Path | None, Option(metavar="FILE", help="Write a summary for a pull request.")
    ] = None,
    junit: Annotated[Path | None, Option(metavar="FILE", help="Write JUnit XML.")] = None,
) -> None:
    """Compare results with a baseline, and exit with 1 if they are worse."""
    from cachegap.instances.files.text import replace_text
    from cachegap.reports import gate_summary

    thresholds = {"*": _TIME_THRESHOLD} if time else {}
    for item in time_threshold or []:
        solver, _, factor = item.rpartition("=")
        try:
            thresholds[solver or "*"] = float(factor)
        except ValueError:
            raise InputError(f"--time-threshold: write 1.5 or greedy=1.5, not {item!r}") from None
    comparison = cachegap.compare(
        baseline,
        current,
        gap_tolerance=gap_tolerance,
        time_thresholds=thresholds,
        over_seeds=over_seeds,
    )
    for finding in comparison.notes:
        print(plain(finding))
    for finding in comparison.regressions:
        print(plain(f"REGRESSION: {finding}"))
    print(gate_summary.verdict(comparison))
    for path, render in ((markdown, gate_summary.to_markdown), (junit, gate_summary.to_junit)):
        if path is not None:
            replace_text(path, render(comparison))
    if not comparison.passed:
        raise Exit(1)


def baseline(
    folder: options.Folder,
    out: Annotated[Path, Option(metavar="FILE", help="The baseline to write or update.")],
) -> None:
    """Save a result folder as a baseline for `compare`."""
    cachegap.save_baseline(folder, out)
    print(out)


def generate(
    suite: Suite,
    out: options.Out,
    kind: Annotated[
        str,
        Option(
            "--format",
            metavar="toml|mat|json|txt",
            help="Write scenario files (toml), or the input files of a cmd: solver.",
        ),
    ] = "toml",
) -> None:
    """Write a suite's instances as files to share."""
    print(*cachegap.generate(suite, out, kind), sep="\n")


def paper(
    out: options.Out,
    samples: Annotated[
        int, Option(metavar="N", help="Draws of the parameters that the paper omits.")
    ] = 40,
    seed: options.Seed = 0,
    jobs: options.Jobs = 2,
) -> None:
    """Repeat the paper's experiments, add the optima, and test its claims."""
    from cachegap.reports.paper.experiments import IncompleteError

    try:
        with _resumable(out):
            print(cachegap.paper(out, samples=samples, seed=seed, jobs=jobs, progress=True))
    except IncompleteError as error:
        print(plain(f"failed: {error}"), file=sys.stderr)
        raise Exit(1) from None


COMMANDS = (run, report, export, compare, baseline, generate, paper)
