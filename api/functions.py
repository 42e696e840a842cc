"""The public functions. Each imports what it needs when called: Pyomo alone takes a second."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from cachegap.bench.problems.registry import problem_of, validated
from cachegap.instances.scenarios.announcing import announced
from cachegap.instances.suites.cases import read_case
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance
from cachegap.models.network.instance import Network
from cachegap.models.protocols import AnyInstance, AnyScore, PlainScore
from cachegap.models.solution import Solver

if TYPE_CHECKING:
    from cachegap.bench.evaluating.evaluation import Evaluation
    from cachegap.bench.solvers.registry import Solvers
    from cachegap.bench.store.records import Run
    from cachegap.models.checker import Score
    from cachegap.reports.inspection import Inspection
    from cachegap.results import Results

Scenario = Instance | Network | str | Path


def load_scenario(path: str | Path, changes: Mapping[str, Any] | None = None) -> Instance | Network:
    """Read a scenario file as an `Instance` or, if its problem is "network", as a `Network`.

    A line on standard error says how any table or log was read.

    Args:
        path: The file.
        changes: Keys to set, as in {"cache.total_mbit": 500}. In a result folder, instances that
            differ in these are kept side by side, as the points of a sweep.
    """
    instance: Instance | Network = announced(read_case(Path(path), changes)).build()
    return instance


def inspect(scenario: str | Path, *, top: int = 10) -> "Inspection":
    """What is read from a scenario's table or log, with nothing solved. The result prints well.

    It has `columns`, `unused`, `rows`, `videos`, `layers`, `requests`, `top` and `warnings`.

    Args:
        scenario: A scenario file.
        top: How many of the most viewed videos to list.
    """
    if top < 0:
        raise InputError(f"top: must be 0 or more, not {top}")
    from cachegap.reports.problems.text import text_of

    case = read_case(Path(scenario))
    return text_of(case.scenario.problem).inspect(case, top)


def _instance(scenario: Scenario) -> AnyInstance:
    return validated(scenario) if isinstance(scenario, AnyInstance) else load_scenario(scenario)


def solve(
    scenario: Scenario,
    solver: str | Solver = "exact",
    *,
    time_limit: float | None = None,
    seed: int = 0,
    memory_mb: float | None = None,
    threads: int | None = None,
    load_limit: float | None = None,
) -> "Run":
    """Run one solver in a worker process, and check its answer. A failure is a status.

    Args:
        scenario: An instance, or a scenario file.
        solver: A function, or a name as `--solver` takes it.
        time_limit: In seconds; 60 if left out.
        seed: The solver's random seed.
        memory_mb: The most memory that it may use; 8000 if left out.
        threads: The threads that it may use; 1 if left out.
        load_limit: The seconds that it may take to import; 120 if left out.
    """
    from cachegap.bench.running.single_run import solve_one

    limits = {"time_limit": time_limit, "memory_mb": memory_mb, "threads": threads}
    return solve_one(_instance(scenario), solver, seed, limits | {"load_limit": load_limit})


def evaluate(
    solver: str | Solver, *sources: Scenario, seeds: int = 1, time_limit: float | None = None
) -> "Evaluation":
    """Call a solver in this process, with no isolation and no folder, and score it as `run` would.

    The result has `typical_gap`, `frame`, `failures` and, for a single instance, `gap`. Instances
    and their optima are kept for the next call, so this suits a search over a solver's options.

    Args:
        solver: A function, or a name as `--solver` takes it.
        sources: Suites, scenario files or instances; the suite `quick` if there are none.
        seeds: It runs with seeds 0 to this less 1.
        time_limit: Seconds for each run; 60 unless the suite says. Nothing stops a late solver.
    """
    from cachegap.bench.evaluating.calling import loaded
    from cachegap.bench.evaluating.evaluation import evaluated, try_out

    return evaluated(try_out(loaded(solver), sources, seeds, time_limit))


@overload
def verify(scenario: Instance, answer: str | Path) -> "Score": ...
@overload
def verify(scenario: Network, answer: str | Path) -> PlainScore: ...
@overload
def verify(scenario: str | Path, answer: str | Path) -> "Score | PlainScore": ...
def verify(scenario: Scenario, answer: str | Path) -> AnyScore:
    """Score an answer file, or raise `Rejected`.

    Args:
        scenario: An instance, or a scenario file.
        answer: A JSON, CSV or MATLAB file in one of the forms of docs/formats.md, or for a network
            a Hash Code submission.
    """
    instance = _instance(scenario)
    return problem_of(instance).verify(instance, Path(answer))


def links(scenario: str | Path, *, simulate: int = 0, seed: int = 0) -> dict[str, Any]:
    """Each link's success probability and rate, as `cachegap links --json` prints them.

    Args:
        scenario: A scenario file.
        simulate: The Monte Carlo trials to run beside the analysis.
        seed: The seed of those trials.
    """
    from cachegap.instances.scenarios.links import describe_links
    from cachegap.instances.scenarios.scenarios import read_scenario

    return describe_links(read_scenario(Path(scenario)), simulate, seed)


def lp_bound(scenario: Scenario, formulation: str = "milp") -> float:
    """The bound on ECE, or on the gain of a network, from an LP relaxation.

    Args:
        scenario: An instance, or a scenario file.
        formulation: "milp" or "milp-textbook".
    """
    from cachegap.models.milp import model_files

    problem = problem_of(instance := _instance(scenario))
    form = problem.formulate(instance, formulation, in_digits=False)
    return problem.empty(instance).ece + model_files.lp_gain_bound(form)


def write_model(scenario: Scenario, path: str | Path, formulation: str = "milp") -> None:
    """Write the MILP for another solver.

    Args:
        scenario: An instance, or a scenario file.
        path: A file that ends in .mps or .lp.
        formulation: "milp" or "milp-textbook".
    """
    from cachegap.models.milp import model_files

    problem = problem_of(instance := _instance(scenario))
    model_files.require_model_name(Path(path))
    form = problem.formulate(instance, formulation, in_digits=True)
    model_files.write_model(form, Path(path), problem.objective, problem.empty(instance).ece)


def generate(suite: str | Path, out: str | Path, format: str = "toml") -> list[Path]:
    """Write a suite's instances as files, and return their paths.

    Args:
        suite: A built-in suite, a suite file or a scenario file.
        out: The folder to write to.
        format: "toml" for scenario files; "mat", "json" or "txt" for what a `cmd:` solver is given.
    """
    from cachegap.instances.suites.suite import open_suite, write_suite

    def write_instance(instance: AnyInstance, path: Path) -> None:
        problem_of(instance).write_instance(instance, path)

    return write_suite(open_suite(suite), Path(out), format, write_instance)


def run(
    *sources: Scenario,
    out: str | Path,
    solvers: "Solvers | None" = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | None = None,
    time_limit: float | None = None,
    memory_mb: float | None = None,
    threads: int | None = None,
    permutations: int | None = None,
    perturbations: int | None = None,
    noise: float | None = None,
    load_limit: float | None = None,
    watch: str | Path | Sequence[str | Path] = (),
    jobs: int = 1,
    scheduler: str | None = None,
    retry_failed: bool = False,
    redo: str | Sequence[str] = (),
    reference: bool = True,
    report: bool = True,
    progress: bool = False,
) -> "Results":
    """Do the runs that a result folder lacks. A setting that is left at None is the suite's.

    For example, `run("scenario.toml", out="results", solvers=["lru", my_function])`.

    Args:
        sources: Suites, scenario files or instances; the suite `quick` if there are none.
        out: The result folder. It is made if need be, and its runs are kept.
        solvers: A list of names and functions, or a mapping from labels to them.
        vary: Keys with their values, as in {"cache.total_mbit": [500, 1000]}. Each is a sweep.
        seeds: Each solver runs with seeds 0 to this less 1; once unless the suite says.
        time_limit: Seconds for each run; 60 unless the suite says.
        memory_mb: Memory for each run; 8000 unless the suite says.
        threads: Threads for each run; 1 unless the suite says.
        permutations: Shuffled copies of each instance to solve too, for stability.
        perturbations: Copies with noise in demand to solve too, for churn and regret.
        noise: The spread of that log-normal noise; 0.1 unless the suite says.
        load_limit: Seconds that a solver may take to import; 120 unless the suite says.
        watch: Further files or folders that your solvers depend on, beside those of the suite.
        jobs: Runs at a time on this machine.
        scheduler: The address of a Dask scheduler to run on instead.
        retry_failed: Whether to do failed runs again.
        redo: A label, or several, whose runs are done again though they are stored.
        reference: Whether `exact` runs too, to have an optimum where the library has none.
        report: Whether to write report.html and its files.
        progress: Whether to show progress on standard error.
    """
    from cachegap.bench.planning.plan import make_batches
    from cachegap.bench.running.runner import Execution, run_batches
    from cachegap.folders import updated
    from cachegap.progress import watching

    settings: dict[str, Any] = {
        "seeds": seeds,
        "time_limit": time_limit,
        "memory_mb": memory_mb,
        "threads": threads,
    }
    settings |= {"permutations": permutations, "perturbations": perturbations, "noise": noise}
    settings["load_limit"] = load_limit
    settings["watch"] = [watch] if isinstance(watch, str | Path) else list(watch)
    batches = make_batches(sources or ["quick"], solvers, settings, vary)
    again = [redo] if isinstance(redo, str) else list(redo)
    how = Execution(
        jobs=int(jobs),
        scheduler=scheduler,
        retry_failed=retry_failed,
        reference=reference,
        redo=again,
    )

    def change() -> set[str]:
        with watching(progress) as watcher:
            return run_batches(batches, Path(out), how, watcher)

    return updated(Path(out), change, report=report)


def paper(
    out: str | Path, *, samples: int = 40, seed: int = 0, jobs: int = 2, progress: bool = False
) -> Path:
    """Run the paper's experiments beside the true optima, and return the path of the report.

    Args:
        out: The folder to write to.
        samples: The draws of the parameters that the paper omits.
        seed: The seed of those draws.
        jobs: Runs at a time.
        progress: Whether to show progress on standard error.
    """
    from cachegap.progress import watching
    from cachegap.reports.files import require_free
    from cachegap.reports.paper.experiments import run_experiments
    from cachegap.reports.paper.report import FILE_NAMES, write_paper_report

    require_free(Path(out), FILE_NAMES)
    with watching(progress) as watcher:
        studies = run_experiments(Path(out) / "runs", samples, seed, jobs, watcher)
    return write_paper_report(studies, seed, Path(out))
