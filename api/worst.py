"""The public function that searches for a solver's worst case."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from statistics import fmean
from typing import Annotated, Any

from pydantic import Field

from cachegap import functions
from cachegap.bench.problems.registry import problem_named
from cachegap.bench.scoring.execute import limits_of, with_module_state
from cachegap.bench.solvers.registry import resolve, version_for
from cachegap.bench.worst.search import Search
from cachegap.bench.worst.testing import ROUNDING, Tester
from cachegap.instances.files.settings_file import Section, validate
from cachegap.instances.suites.suite import RunOptions
from cachegap.models.errors import InputError
from cachegap.models.registry import DEFAULT_PROBLEM
from cachegap.models.solution import Solver
from cachegap.progress import status_line
from cachegap.reports.problems.worst_case import WorstCase
from cachegap.reports.wording import count, listing, percent

_SEEDS = 20  # the runs that confirm the gap of a solver that uses random numbers
_REFERENCE = "the optimum"  # a label that the user's solver does not have


class _Arguments(Section):
    equal_sizes: bool
    time_limit: Annotated[float, Field(gt=0, le=1e7)]
    run_limit: Annotated[float, Field(gt=0, le=1e7)]
    seed: Annotated[int, Field(ge=0)]


def worst_case(
    solver: str | Solver,
    *,
    problem: str = DEFAULT_PROBLEM,
    equal_sizes: bool = False,
    accept: Callable[[Any], object] | None = None,
    time_limit: float = 30,
    seed: int = 0,
    run_limit: float = 1.0,
    progress: bool = False,
) -> WorstCase:
    """Search for a small instance on which a solver has a large gap, or fails, and return it.

    The result has `instance`, `gap` (a fraction), `failure`, the checked runs `run` and `optimum`,
    and `save(folder)`. Its gap is the worst found, and is no guarantee. After Ctrl-C, the function
    returns the worst case so far.

    Args:
        solver: A function, or a name as `--solver` takes it, such as "lfu" or "mine.py:solve".
        problem: "fixed", "joint" or "network".
        equal_sizes: Whether all items, or all layers, must have the same size.
        accept: A function that says whether an `Instance` or `Network` meets your assumptions.
        time_limit: The seconds to search for. Starting and confirming take 5 to 15 more.
        seed: The random seed of the search.
        run_limit: The solver's time limit on each instance, in seconds.
        progress: Whether to show progress on standard error.
    """
    given = {"equal_sizes": equal_sizes, "time_limit": time_limit, "run_limit": run_limit}
    asked = validate(_Arguments, given | {"seed": seed}, "argument")
    if accept is not None and not callable(accept):
        raise InputError(f"argument: accept: must be a function of an instance, not {accept!r:.60}")
    kind = problem_named(problem)
    limits = replace(limits_of(RunOptions(time_limit=asked.run_limit)), least_grace=0.5)
    spec = with_module_state(version_for(resolve(solver), kind), limits)
    if spec.traits and problem not in spec.traits.problems:
        choices = " or ".join(spec.traits.problems)
        raise InputError(f"solver {spec.label}: is for the {choices} problem, and not {problem}")
    tester = Tester(spec, kind.search_space(asked.equal_sizes), limits, accept)
    with status_line(progress) as show:
        search = Search(tester, asked.seed, lambda search: show(_status(search)))
        try:
            search.run(asked.time_limit)
        finally:
            tester.close()
        if search.best is None:
            raise KeyboardInterrupt if search.was_interrupted else _nothing_found(tester, accept)
        show("confirming the result")
        try:
            return _confirmed(search, solver, spec.label, asked.run_limit)
        except KeyboardInterrupt:
            search.was_interrupted = True
            return _confirmed(search, solver, spec.label, asked.run_limit)


def _status(search: Search) -> str:
    best, stage = search.best, "simplifying" if search.is_shrinking else "searching"
    found = "a failure" if best and best.has_failed else percent(best.gap if best else 0, 3)
    if best and not best.has_failed and best.gap >= 1:  # the search caps gaps at 100%
        found += " or more"
    return f"{stage}: {count(search.tester.tried, 'instance')} tried, worst so far {found}"


def _nothing_found(tester: Tester, accept: object) -> InputError:
    if tester.declined:
        return InputError(f"the solver declined every instance that counts: {tester.declined}")
    if accept is None:
        return InputError("the time limit passed before a gap was measured; raise it")
    sizes = listing([f"{most} {axis}" for axis, most in tester.space.longest.items()])
    return InputError(
        "accept: returned true for no instance with something to gain, within the time limit. "
        f"The search draws at most {sizes}, with small whole numbers"
    )


def _confirmed(
    search: Search, solver: str | Solver, label: str, run_limit: float, seeds: int = 0
) -> WorstCase:
    """Solve the search's instance again as `run` does, on new seeds, and return those results."""
    found = search.best
    assert found is not None
    name = (instance := search.tester.space.build(found.numbers)).name
    seeds = seeds or (1 if found.has_failed else _SEEDS if search.tester.is_random else 2)
    with tempfile.TemporaryDirectory(prefix="cachegap-") as out:
        how: dict[str, Any] = {"out": out, "reference": False, "report": False}
        optimum = functions.run(instance, solvers={_REFERENCE: "exact"}, **how).run(
            name, _REFERENCE
        )
        if optimum.status != "optimal" or optimum.gain is None:
            raise InputError(
                f"exact did not prove the optimum: {optimum.message or optimum.status}"
            )
        results = functions.run(
            instance, solvers={label: solver}, seeds=seeds, time_limit=run_limit, **how
        )
        runs = {seed: results.run(name, label, seed) for seed in range(seeds)}
        if found.has_failed and all(run.gain is not None for run in runs.values()):
            run = functions.solve(instance, solver, time_limit=run_limit, seed=found.seed)
            # A crash counts even if it does not recur, but a busy machine can cause one timeout.
            if run.gain is None or found.last.status != "timeout":
                runs[found.seed] = run if run.gain is None else found.last
        for seed, run in runs.items():
            if run.gain is None:
                return WorstCase(instance, 1.0, run, optimum, label, search, seed, [], "")
        gaps = results.frame.query("solver == @label").sort_values("seed")["gap"].fillna(0).tolist()
        is_random = search.tester.is_random or max(gaps) - min(gaps) > ROUNDING
        if seeds == 2 and (is_random or abs(min(gaps[0], 1) - found.gap) > 1e-6):
            return _confirmed(search, solver, label, run_limit, _SEEDS)
        gap = fmean(gaps)
        seed = min(range(seeds), key=lambda seed: (not gaps[seed], abs(gaps[seed] - gap)))
        explanation = str(results.explain(name, label, seed)) if gap else ""
    return WorstCase(
        instance,
        gap,
        runs[seed],
        optimum,
        label,
        search,
        seed,
        gaps if is_random and seeds > 1 else [],
        explanation,
    )
