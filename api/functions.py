"""The public functions that read and solve. They import lazily, as Pyomo alone takes a second."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from cachegap.bench.problems.registry import problem_of, validated
from cachegap.instances.scenarios.announcing import announced
from cachegap.instances.suites.cases import read_case
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance
from cachegap.models.network.instance import Network
from cachegap.models.protocols import AnyInstance, AnyScore
from cachegap.models.solution import Solver

if TYPE_CHECKING:
    from cachegap.bench.evaluating.evaluation import Evaluation
    from cachegap.bench.solvers.registry import Solvers
    from cachegap.bench.store.records import Run
    from cachegap.models.checker import Score
    from cachegap.models.network.checker import NetworkScore
    from cachegap.reports.inspection import Inspection
    from cachegap.results import Results

Scenario = Instance | Network | str | Path


def load_scenario(path: str | Path, changes: Mapping[str, Any] | None = None) -> Instance | Network:
    """Read a scenario file, and return an `Instance`, or a `Network` if its problem is "network".

    If the scenario names a table or a request log, a line on standard error says how that was read.

    Args:
        path: The scenario file.
        changes: Scenario keys to override, as in {"cache.total_mbit": 500}. A result folder keeps
            instances that differ in these keys side by side, as the points of a sweep.
    """
    instance: Instance | Network = announced(read_case(Path(path), changes)).build()
    return instance


def inspect(scenario: str | Path, *, top: int = 10) -> "Inspection":
    """Return a printable summary of how a scenario's table or log is read, without solving.

    The summary has `columns` (which column was read as the views, the size and so on), `unused`
    (the other columns), `top` (the most viewed videos), `warnings`, and the counts `rows`,
    `videos`, `layers` and `requests`. For a network it also has `caches` and `groups`, which list
    their capacities and demand.

    Args:
        scenario: A scenario file.
        top: How many of the most viewed videos to list.
    """
    if top < 0:
        raise InputError(f"top: must be 0 or more, not {top}")
    from cachegap.reports.problems.text import text_of

    case = read_case(_scenario_file(scenario, "inspect"))
    return text_of(case.scenario.problem).inspect(case, top)


def _scenario_file(given: Any, function: str) -> Path:
    if isinstance(given, AnyInstance):
        raise InputError(
            f"{function}: takes a scenario file, and not a built {given.problem} instance"
        )
    return Path(given)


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
    """Run one solver on one instance in a worker process, and return the checked `Run`.

    If the run fails, no exception is raised: `Run.status` and `Run.message` describe the failure.

    Args:
        scenario: An `Instance`, a `Network` or a scenario file.
        solver: A function, or a name as `--solver` takes it, such as "lru" or "mine.py:solve".
        time_limit: The solver's time limit in seconds. The default is 60.
        seed: The solver's random seed.
        memory_mb: The solver's memory limit in MB. The default is 8000.
        threads: The number of threads that the solver may use. The default is 1.
        load_limit: The time limit for importing the solver, in seconds. The default is 120.
    """
    from cachegap.bench.running.single_run import solve_one

    limits = {"time_limit": time_limit, "memory_mb": memory_mb, "threads": threads}
    return solve_one(_instance(scenario), solver, seed, limits | {"load_limit": load_limit})


def evaluate(
    solver: str | Solver, *sources: Scenario, seeds: int = 1, time_limit: float | None = None
) -> "Evaluation":
    """Call a solver in this process, score it as `run` would, and return an evaluation.

    The evaluation has `typical_gap` (a shifted geometric mean over instances) and `gap` (if there
    is one instance), both as fractions, `proven` (whether every optimum is known), and `frame`,
    `failures` and `summary()` as in `Results`. No result folder is written. Instances and their
    optima are cached between calls, so this function suits tuning a solver's options.

    Args:
        solver: A function, or a name as `--solver` takes it, such as "lru" or "mine.py:solve".
        sources: Suites, scenario files or instances. The default is the suite `quick`.
        seeds: The number of runs on each instance. Their seeds count from 0.
        time_limit: Seconds per run (default: the suite's, or 60). A late solver is not stopped.
    """
    from cachegap.bench.evaluating.calling import loaded
    from cachegap.bench.evaluating.evaluation import make_evaluation, run_trials

    return make_evaluation(run_trials(loaded(solver), sources, seeds, time_limit))


@overload
def verify(scenario: Instance, answer: str | Path) -> "Score": ...
@overload
def verify(scenario: Network, answer: str | Path) -> "NetworkScore": ...
@overload
def verify(scenario: str | Path, answer: str | Path) -> "Score | NetworkScore": ...
def verify(scenario: Scenario, answer: str | Path) -> AnyScore:
    """Read a placement from a file, and return its score as `check` does, or raise `Rejected`.

    Args:
        scenario: An `Instance`, a `Network` or a scenario file.
        answer: A JSON, CSV or MATLAB file in one of the forms of docs/formats.md, or for a network
            a Hash Code submission.
    """
    instance = _instance(scenario)
    return problem_of(instance).verify(instance, Path(answer))


def links(scenario: str | Path, *, simulate: int = 0, seed: int = 0) -> dict[str, Any]:
    """Return each radio link's success probability and rate, as `cachegap links --json` does.

    The result has a list of links under "clusters" and one link under "macro". A link has "stp"
    (the success probability), "rate_mbit_s" (the rate that the instance uses), and the rates by the
    paper's Theorem 1 and Definition 1, "theorem_mbit_s" and "definition_mbit_s".

    Args:
        scenario: A scenario file.
        simulate: A number of Monte Carlo trials. Each link has their estimates under "simulated".
        seed: The random seed of the simulation.
    """
    from cachegap.instances.scenarios.links import describe_links
    from cachegap.instances.scenarios.scenarios import read_scenario

    return describe_links(read_scenario(_scenario_file(scenario, "links")), simulate, seed)


def lp_bound(scenario: Scenario, formulation: str = "milp") -> float:
    """Return the LP relaxation's bound on net profit (ECE) in CNY/s, or on a network's gain.

    Args:
        scenario: An `Instance`, a `Network` or a scenario file.
        formulation: The MILP to relax: "milp" or, except for a network, "milp-textbook".
    """
    from cachegap.models.milp import model_files

    problem = problem_of(instance := _instance(scenario))
    form = problem.formulate(instance, formulation, integer_capacity_rows=False)
    return problem.empty(instance).ece + model_files.lp_gain_bound(form)


def write_model(scenario: Scenario, path: str | Path, formulation: str = "milp") -> None:
    """Write an instance's MILP to a file. Its first line says how to convert the objective value.

    Args:
        scenario: An `Instance`, a `Network` or a scenario file.
        path: The file to write. Its name must end in .mps or .lp.
        formulation: The MILP to write: "milp" or, except for a network, "milp-textbook".
    """
    from cachegap.models.milp import model_files

    problem = problem_of(instance := _instance(scenario))
    model_files.require_model_name(Path(path))
    form = problem.formulate(instance, formulation, integer_capacity_rows=True)
    model_files.write_model(form, Path(path), problem.objective, problem.empty(instance).ece)


def generate(suite: str | Path, out: str | Path, format: str = "toml") -> list[Path]:
    """Write a suite's instances as files, and return their paths.

    Args:
        suite: A built-in suite, a suite file or a scenario file.
        out: The folder to write to.
        format: "toml" for scenario files, or "mat", "json" or "txt" for a `cmd:` solver's input.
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
    """Run solvers on instances, store the runs in a result folder, and return its `Results`.

    For example, `run("scenario.toml", out="results", solvers=["lru", my_function])`. Runs that the
    folder already holds are not repeated. A setting that is left at None takes the suite's value,
    or, if the suite has none, the default that is given below.

    Args:
        sources: Suites, scenario files or instances. The default is the suite `quick`.
        out: The result folder. It is created if it does not exist.
        solvers: A list of solver names and functions, or a mapping from labels to such solvers.
        vary: Scenario keys to sweep, one at a time, as in {"cache.total_mbit": [500, 1000]}. On a
            `Network`, the keys "network.cache_share" and "network.capacity_mbit" can be swept.
        seeds: The number of runs of each solver on each instance (default 1). Seeds count from 0.
        time_limit: The time limit of each run, in seconds (default 60).
        memory_mb: The memory limit of each run, in MB (default 8000).
        threads: The number of threads that each run may use (default 1).
        permutations: How many shuffled copies of each instance to solve too, to measure stability.
        perturbations: How many copies with noisy demand to solve too, to measure churn and regret.
        noise: The spread (sigma) of the log-normal factors that perturb the demand (default 0.1).
        load_limit: The time limit for importing a solver, in seconds (default 120).
        watch: Files or folders that your solvers depend on, in addition to those that the suite
            lists. If one of them changes, the runs of your solvers are repeated.
        jobs: The number of runs to do in parallel on this machine.
        scheduler: The address of a Dask scheduler that does the runs in place of this machine.
        retry_failed: Whether to repeat stored runs that failed.
        redo: The labels of one or more solvers whose runs are repeated even if they are stored.
        reference: Whether to run `exact` too, to find each optimum that the library does not have.
        report: Whether to write report.html and its files.
        progress: Whether to show progress on standard error.
    """
    from cachegap.bench.planning.plan import make_batches
    from cachegap.bench.running.runner import Execution, run_batches
    from cachegap.folders import change_and_report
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

    return change_and_report(Path(out), change, report=report)


def paper(
    out: str | Path, *, samples: int = 40, seed: int = 0, jobs: int = 2, progress: bool = False
) -> Path:
    """Repeat the paper's experiments, compare them with the optima, and return the report's path.

    Args:
        out: The folder to write the report and the runs to.
        samples: The number of random draws of the parameters that the paper omits.
        seed: The random seed of the draws.
        jobs: The number of runs to do in parallel.
        progress: Whether to show progress on standard error.
    """
    from cachegap.progress import watching
    from cachegap.reports.files import require_no_user_files
    from cachegap.reports.paper.experiments import run_experiments
    from cachegap.reports.paper.report import FILE_NAMES, write_paper_report

    require_no_user_files(Path(out), FILE_NAMES)
    with watching(progress) as watcher:
        studies = run_experiments(Path(out) / "runs", samples, seed, jobs, watcher)
    return write_paper_report(studies, seed, Path(out))
