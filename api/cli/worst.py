"""The command that searches for a solver's worst case."""

import runpy
import sys
import tempfile
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import cachegap
from cachegap.cli import options
from cachegap.models.errors import InputError
from cachegap.models.registry import DEFAULT_PROBLEM
from cachegap.reports.wording import plain


def worst(
    solver: Annotated[str, Argument(metavar="SOLVER", help=options.SOLVER_HELP)],
    problem: options.Problem = DEFAULT_PROBLEM,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the instance here as a scenario.")
    ] = None,
    equal_sizes: Annotated[
        bool, Option("--equal-sizes", help="Give all items, or all layers, the same size.")
    ] = False,
    accept: Annotated[
        str | None,
        Option(metavar="FILE.py:FUNCTION", help="Try only instances for which this returns true."),
    ] = None,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds to search for.")] = 30.0,
    run_limit: Annotated[
        float, Option(metavar="S", help="Seconds for the solver on each instance.")
    ] = 1.0,
    seed: options.Seed = 0,
) -> None:
    """Search for a small instance on which a solver does worst."""
    if out is not None:  # find out before the search if the result could not be saved
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    found = cachegap.worst_case(
        solver,
        problem=problem,
        equal_sizes=equal_sizes,
        accept=None if accept is None else _function_in_file(accept),
        time_limit=time_limit,
        seed=seed,
        run_limit=run_limit,
        progress=True,
    )
    path = None if out is None else found.save(out)
    print(found)
    if path is not None:
        command = found._command(path, solver, run_limit)
        print(f"\nThe instance is saved. To repeat the result:\n{plain(command)}")
    if found.failure or found._search.was_interrupted:
        raise Exit(1 if found.failure else 130)


def _function_in_file(text: str) -> Any:
    """Return the function that `--accept` names, with its exceptions turned into `InputError`."""
    from cachegap.bench.workers.failure import describe

    file, _, name = text.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f"--accept {text}: name a file and a function, as in mine.py:accept")

    def guarded(function: Any, argument: Any) -> Any:
        try:
            return function(argument)
        except Exception as error:
            raise InputError(f"--accept {text}: {describe(error, None)}") from error

    sys.path.append(str(Path(file).resolve().parent))
    if not callable(function := guarded(runpy.run_path, file).get(name)):
        raise InputError(f"--accept {text}: the file has no function {name!r}")
    return lambda instance: guarded(function, instance)


COMMANDS = (worst,)
