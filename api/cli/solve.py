"""The command that runs one solver on one instance."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Exit, Option

import cachegap
from cachegap.cli import options
from cachegap.models.errors import InputError
from cachegap.reports.wording import plain

if TYPE_CHECKING:
    from cachegap.bench.measures.gaps import Optimum


class _SolveRequest(NamedTuple):
    instance: Any
    solver: str  # as `cachegap.solve` takes it
    optimum: "Optimum | None" = None  # what the result folder knows of the optimum, if any


def solve(
    scenario: options.ScenarioFile,
    solver: Annotated[str, Option(metavar="NAME", help=options.SOLVER_HELP)] = "exact",
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    memory_mb: options.Memory = None,
    threads: options.Threads = None,
    load_limit: options.LoadLimit = None,
    instance: Annotated[
        str | None,
        Option(metavar="NAME", help="Solve this instance of the result folder given as SCENARIO."),
    ] = None,
    reference: Annotated[
        bool, Option(help="Print the gap, after up to 2 s of `exact` if no optimum is known.")
    ] = True,
) -> None:
    """Run one solver on one instance, and print its score and gap."""
    from cachegap.bench.evaluating.quick_optimum import optimum_for
    from cachegap.bench.solvers.registry import resolve
    from cachegap.bench.store.folder import FILE
    from cachegap.cli import text as terminal

    if instance is None and not (scenario / FILE).is_file():
        asked = _SolveRequest(cachegap.load_scenario(scenario), solver)
    else:
        asked = _from_folder(scenario, instance, solver)
    run = cachegap.solve(
        asked.instance,
        asked.solver,
        time_limit=time_limit,
        seed=seed,
        memory_mb=memory_mb,
        threads=threads,
        load_limit=load_limit,
    )
    said = [run.message] if run.message and (as_json or run.ece is not None) else []
    for line in [*run.log.splitlines(), *said]:
        print(plain(f"{solver}: {line}"), file=sys.stderr)
    if not as_json:
        print(terminal.run_text(asked.instance, solver, run))
    optimum = None
    if reference and run.gain is not None:
        optimum = optimum_for(asked.instance, run, asked.solver, asked.optimum)
    if as_json:
        found = terminal.run_json(asked.instance, solver, run) | terminal.gap_json(run, optimum)
        print(json.dumps(found))
    elif optimum is not None:
        print(f"\n{terminal.gap_text(asked.instance, run, optimum)}")
    if run.status == "optimal" and not resolve(asked.solver).built_in:
        note = "Note: that it is optimal rests on its own bound, which cachegap cannot check."
        print(note, file=sys.stderr)
    if run.message or run.ece is None:
        raise Exit(1)


def _from_folder(folder: Path, name: str | None, solver: str) -> _SolveRequest:
    """Return a result folder's instance and optimum, and the solver that a label stands for."""
    from cachegap.results import scored_runs, stored_solver

    scored = scored_runs(results := cachegap.Results(folder))
    if name is None:
        if len(names := [info.name for info in scored.bases]) != 1:
            raise InputError(f"{folder}: give --instance, one of {', '.join(names):.300}")
        name = names[0]
    if (argument := stored_solver(results, solver) or solver) != solver:
        print(plain(f"{solver} stands for {argument}"), file=sys.stderr)
    return _SolveRequest(results.instance(name), argument, scored.optima.get(name))


COMMANDS = (solve,)
