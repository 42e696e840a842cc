"""The command line. Exit status: 0 done; 1 a regression, rejection or failed run; 2 bad input."""

import atexit
import gc
import io
import os
import sys
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

import cachegap
from cachegap.cli import (
    benchmark,
    explain,
    folders,
    help_text,
    options,
    replay,
    scenario,
    solve,
    worst,
)
from cachegap.models.errors import InputError, InputWarning, Unsupported
from cachegap.models.registry import DEFAULT_PROBLEM, registration
from cachegap.reports.wording import plain

app = typer.Typer(
    cls=help_text.Commands,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cachegap {cachegap.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """How far is a cache-placement heuristic from the optimum?"""


@app.command(cls=help_text.Command)
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write to.")] = Path(),
    problem: options.Problem = DEFAULT_PROBLEM,
) -> None:
    """Write an example scenario, suite and solver to start from."""
    registration(problem)
    starter = Path(__file__).parents[1] / "starter"
    starter = starter / problem if (starter / problem).is_dir() else starter
    files = sorted(file for file in starter.iterdir() if file.is_file())
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(f"{folder / taken[0]}: exists already, so nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    default, chosen = (f'problem = "{name}"'.encode() for name in (DEFAULT_PROBLEM, problem))
    for file in files:
        (folder / file.name).write_bytes(file.read_bytes().replace(default, chosen))
        print(folder / file.name)
    print("Next, in that folder: cachegap run suite.toml --out results", file=sys.stderr)


for _module in (benchmark, explain, folders, solve, scenario, worst, replay):
    for _command in _module.COMMANDS:
        app.command(_command.__name__.rstrip("_"), cls=help_text.Command)(_command)


def _show_warning(shown: set[str], message: object, *_: object, **__: object) -> None:
    """Print a warning unless it was `shown` before, as it is at each point of a sweep."""
    if (line := f"warning: {plain(message)}") not in shown:
        shown.add(line)
        print(line, file=sys.stderr)


class _BrokenPipeTolerantFile(io.FileIO):
    """A file that discards output once its reader has gone, as after `| head`, so work goes on."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def _tolerant_stream(stream: TextIO) -> TextIO:
    """Return a version of the stream that survives a closed pipe and unencodable characters."""
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors="backslashreplace")
    with suppress(OSError):
        if not stream.isatty():
            pipe = io.BufferedWriter(_BrokenPipeTolerantFile(stream.fileno(), "w", closefd=False))
            return io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True)
    return stream


def _choose_arrow_allocator() -> None:
    """Make Arrow use the system allocator if `ulimit -v` is set: its own reserves gigabytes."""
    if sys.platform != "win32":
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
            os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def main() -> None:
    gc.set_threshold(100_000)  # imports and figures make many objects and little garbage
    atexit.register(gc.freeze)
    _choose_arrow_allocator()
    warnings.showwarning = partial(_show_warning, set())
    warnings.simplefilter("default", InputWarning)
    sys.stdout, sys.stderr = map(_tolerant_stream, (sys.stdout, sys.stderr))
    try:
        app(prog_name="cachegap")
    except (InputError, Unsupported, OSError) as error:
        if isinstance(error, OSError) and error.filename:
            print(plain(f"error: {os.fsdecode(error.filename)}: {error.strerror}"), file=sys.stderr)
        else:
            print(plain(f"error: {error}"), file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("error: ran out of memory; use a smaller input, or allow more", file=sys.stderr)
        sys.exit(2)
