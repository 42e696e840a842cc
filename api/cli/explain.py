"""The command that explains one run."""

import io
import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import cachegap
from cachegap.cli import options
from cachegap.models.errors import InputError
from cachegap.reports.wording import plain

_FIGURE_KINDS = ("svg", "pdf", "png")


def explain(
    folder: options.Folder,
    instance: Annotated[
        str | None,
        Option(metavar="NAME", help="The instance. The default is the solver's worst one."),
    ] = None,
    solver: Annotated[
        str | None,
        Option(metavar="LABEL", help="The solver. It is needed if the folder has several."),
    ] = None,
    seed: options.Seed = 0,
    time_limit: Annotated[
        float, Option(metavar="S", help="Seconds for each step that divides the loss.")
    ] = 1.0,
    figure: Annotated[
        Path | None,
        Option(metavar="FILE", help="An .svg, .pdf or .png file. The default is in DIR/explained."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show why one run gains less than the best known placement, and draw a figure."""
    from cachegap.instances.files.names import file_stem
    from cachegap.results import scored_runs

    if figure is not None and figure.suffix.lower()[1:] not in _FIGURE_KINDS:
        raise InputError(f"{figure}: a figure's name must end in .svg, .pdf or .png")
    scored = scored_runs(results := cachegap.Results(folder))
    solver = solver or scored.only_solver()
    instance = instance or scored.worst_instance(solver, seed)
    found = results.explain(instance, solver, seed, time_limit=time_limit)
    print(json.dumps(found._as_json()) if as_json else found)
    path = figure or folder / "explained" / f"{file_stem(f'{instance}-{solver}')}-seed{seed}.svg"
    try:
        _save_figure(found, path)
    except InputError as error:
        if figure is not None:
            raise
        print(plain(f"warning: {error}; name another file with --figure"), file=sys.stderr)
    else:
        print(plain(f"Figure: {path}"), file=sys.stderr)


def _save_figure(found: Any, path: Path) -> None:
    from cachegap.instances.files.text import replace_file
    from cachegap.reports.style import house_style

    with house_style():
        found.figure().savefig(data := io.BytesIO(), format=path.suffix.lower()[1:], dpi=150)
    replace_file(path, data.getvalue())


COMMANDS = (explain,)
