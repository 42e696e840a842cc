"""The public functions. Each imports what it needs when called: Pyomo alone takes a second."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cachegap.instances.case import build, read_case, read_scenario
from cachegap.models.checker import Score
from cachegap.models.instance import Instance
from cachegap.models.solution import Solver

if TYPE_CHECKING:
    from cachegap.bench.gate.comparison import Comparison
    from cachegap.bench.results import Results
    from cachegap.bench.solvers.registry import Solvers
    from cachegap.bench.store.records import Run

Scenario = Instance | str | Path


def load_scenario(path: str | Path, changes: Mapping[str, Any] | None = None) -> Instance:
    """Read a scenario file, with `changes` such as {"cache.total_mbit": 500} applied to it."""
    return build(read_case(Path(path), changes))


def _instance(scenario: Scenario) -> Instance:
    return scenario if isinstance(scenario, Instance) else load_scenario(scenario)


def solve(
    scenario: Scenario,
    solver: str | Solver = "exact",
    *,
    time_limit: float | None = None,
    seed: int = 0,
    memory_mb: float | None = None,
    threads: int | None = None,
) -> "Run":
    """Run one solver in a worker process, and check its answer. A failure is a status."""
    from cachegap.bench.single import solve_one

    limits = {"time_limit": time_limit, "memory_mb": memory_mb, "threads": threads}
    return solve_one(_instance(scenario), solver, seed, limits)


def verify(scenario: Scenario, answer: str | Path) -> Score:
    """Score an answer file, or raise `Rejected`."""
    from cachegap.instances.answers import check_answer

    return check_answer(_instance(scenario), Path(answer))


def links(scenario: str | Path, *, simulate: int = 0, seed: int = 0) -> dict[str, Any]:
    """STP and rates as `cachegap links --json` prints them, with `simulate` Monte Carlo trials."""
    from cachegap.instances.links import describe_links

    return describe_links(read_scenario(Path(scenario)), simulate, seed)


def lp_bound(scenario: Scenario, formulation: str = "milp") -> float:
    """The bound on ECE from the LP relaxation of "milp" or "milp-textbook"."""
    from cachegap.models.milp import model_files

    return model_files.lp_bound(_instance(scenario), formulation)


def write_model(scenario: Scenario, path: str | Path, formulation: str = "milp") -> None:
    """Write the MILP as an .mps or .lp file."""
    from cachegap.models.milp import model_files

    model_files.write_model(_instance(scenario), Path(path), formulation)


def generate(suite: str | Path, out: str | Path) -> list[Path]:
    """Write a suite's instances as scenario files, and return their paths."""
    from cachegap.instances.suite import open_suite, write_suite

    return write_suite(open_suite(suite), Path(out))


def run(
    *sources: Scenario,
    out: str | Path,
    solvers: "Solvers | None" = None,
    seeds: int | None = None,
    time_limit: float | None = None,
    memory_mb: float | None = None,
    threads: int | None = None,
    permutations: int | None = None,
    perturbations: int | None = None,
    noise: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    retry_failed: bool = False,
    reference: bool = True,
    report: bool = True,
    progress: bool = False,
) -> "Results":
    """Do the runs that `out` lacks, for suites, scenario files or instances; `quick` if none.

    `solvers` is a list of names and functions, or a mapping from labels to them. A setting left
    at None is the suite's.
    """
    from cachegap.bench.plan import make_batches
    from cachegap.bench.results import Results, scored_runs
    from cachegap.bench.runner import Execution, run_batches
    from cachegap.progress import watching

    settings = {
        "seeds": seeds,
        "time_limit": time_limit,
        "memory_mb": memory_mb,
        "threads": threads,
    }
    settings |= {"permutations": permutations, "perturbations": perturbations, "noise": noise}
    batches = make_batches(sources or ["quick"], solvers, settings)
    how = Execution(jobs=jobs, scheduler=scheduler, retry_failed=retry_failed, reference=reference)
    if report:
        from cachegap.reports import files
        from cachegap.reports.comparison import report as comparison

        files.require_free(Path(out), comparison.FILE_NAMES)
    with watching(progress) as watcher:
        run_batches(batches, Path(out), how, watcher)
    results = Results(out)
    if report:
        comparison.write_report(scored_runs(results))
    return results


def report(folder: str | Path) -> Path:
    """Rebuild a result folder's report without solving, and return the path of its HTML."""
    from cachegap.bench.measures.scored_runs import ScoredRuns
    from cachegap.reports.comparison.report import write_report

    return write_report(ScoredRuns(folder))


def compare(
    baseline: str | Path,
    current: str | Path,
    *,
    gap_tolerance: float = 1e-6,
    time_thresholds: Mapping[str, float] | None = None,
) -> "Comparison":
    """The regression gate. Each side is a result folder or a baseline file.

    `time_thresholds` gates time too: it maps solvers, or "*" for all, to the slow-down allowed.
    """
    from cachegap.bench.gate.baseline import load_baseline
    from cachegap.bench.gate.comparison import compare_baselines

    old, new = load_baseline(Path(baseline)), load_baseline(Path(current))
    return compare_baselines(old, new, gap_tolerance, time_thresholds or {})


def save_baseline(folder: str | Path, path: str | Path) -> None:
    """Write or update a baseline file from a result folder. Failing runs give a warning."""
    from cachegap.bench.gate import baseline

    baseline.save_baseline(Path(folder), Path(path))


def paper(
    out: str | Path, *, samples: int = 40, seed: int = 0, jobs: int = 2, progress: bool = False
) -> Path:
    """Run the paper's experiments beside the true optima, and return the path of the report."""
    from cachegap.progress import watching
    from cachegap.reports.files import require_free
    from cachegap.reports.paper.experiments import run_experiments
    from cachegap.reports.paper.report import FILE_NAMES, write_paper_report

    require_free(Path(out), FILE_NAMES)
    with watching(progress) as watcher:
        studies = run_experiments(Path(out) / "runs", samples, seed, jobs, watcher)
    return write_paper_report(studies, seed, Path(out))
