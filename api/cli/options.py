"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cachegap.bench.solvers.built_in import BUILT_IN

SOLVER_HELP = (
    f"{', '.join(BUILT_IN)}, FILE.py:FUNCTION or an entry point, with any options as "
    "NAME[key=value]; or cmd:COMMAND. LABEL= before it gives it a name."
)

ScenarioFile = Annotated[Path, Argument(metavar="SCENARIO", help="A scenario file.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A result folder.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Report = Annotated[bool, Option(help="Write DIR/report.html.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, Option(metavar="N", help="The random seed.")]
Jobs = Annotated[int, Option(metavar="N", help="Runs at a time on this machine.")]
TimeLimit = Annotated[
    float | None, Option(metavar="S", help="Seconds per run; 60 unless a suite says.")
]
Memory = Annotated[
    float | None, Option(metavar="MB", help="Memory per run; 8000 unless a suite says.")
]
Threads = Annotated[int | None, Option(metavar="N", help="Threads per run; 1 unless a suite says.")]
LoadLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", help="For a solver's imports; 120 unless a suite says."),
]
Formulation = Annotated[str, Option(metavar="NAME", help="milp or milp-textbook.")]
