"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cachegap.bench.solvers.built_in import BUILT_IN

SOLVER_HELP = (
    f"{', '.join(BUILT_IN)}, FILE.py:FUNCTION or an entry point, with any options as "
    "NAME[key=value]; or cmd:COMMAND. Put LABEL= in front to rename the solver."
)

ScenarioFile = Annotated[Path, Argument(metavar="SCENARIO", help="A scenario file.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A result folder.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Problem = Annotated[str, Option(metavar="NAME", help="The problem: fixed, joint or network.")]
Report = Annotated[bool, Option(help="Write DIR/report.html.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, Option(metavar="N", help="The random seed.")]
Jobs = Annotated[int, Option(metavar="N", help="The number of runs to do at the same time.")]
TimeLimit = Annotated[
    float | None,
    Option(metavar="S", help="Seconds for each run. The default is 60, or the suite's."),
]
Memory = Annotated[
    float | None,
    Option(metavar="MB", help="Memory for each run. The default is 8000, or the suite's."),
]
Threads = Annotated[
    int | None, Option(metavar="N", help="Threads for each run. The default is 1, or the suite's.")
]
LoadLimit = Annotated[
    float | None,
    Option(
        metavar="SECONDS", help="Time for a solver's imports. The default is 120, or the suite's."
    ),
]
Formulation = Annotated[str, Option(metavar="NAME", help="milp or milp-textbook.")]
