"""The optimum that `cachegap solve` reports, as far as it is known or can be found quickly."""

from cachegap.bench.measures.gaps import Optimum, find_optimum
from cachegap.bench.problems.registry import problem_of
from cachegap.bench.scoring.execute import run_from_record
from cachegap.bench.solvers.registry import resolve
from cachegap.bench.store.codec import signature
from cachegap.bench.store.records import Run, claimed_bound
from cachegap.models.protocols import AnyInstance

_REFERENCE_SECONDS = 2.0


def optimum_for(instance: AnyInstance, run: Run, solver: str, stored: Optimum | None) -> Optimum:
    """Return the best gain and bound among `stored`, the library of solved instances and `run`,
    which `solver` made. A bound from a user's solver is ignored, since nothing checks it.

    If these prove no optimum, and no exact search has been made, a two-second search is tried too.
    """
    problem = problem_of(instance)
    traits, empty = resolve(solver).for_problem(problem).traits, problem.empty(instance)
    record = run_from_record(instance, problem.record(signature(instance)))
    runs = [run] if record is None else [run, record]
    gains = [each.gain for each in runs if each.gain is not None]
    bounds = [
        b for each in runs if (traits or each is record) and (b := claimed_bound(each)) is not None
    ]
    if stored is not None:
        gains, bounds = [*gains, stored.best], [*bounds, stored.bound]
    optimum = find_optimum(gains, bounds, empty)
    is_searched = record is not None or bool(traits and traits.exact)
    if optimum.proven or is_searched:
        return optimum
    if (answer := problem.solve_quickly(instance, _REFERENCE_SECONDS)) is None:
        return optimum
    bounds = [bound for bound in (optimum.bound, answer.gain_bound) if bound is not None]
    return find_optimum([optimum.best, problem.check(instance, answer).gain], bounds, empty)
