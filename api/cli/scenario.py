"""Commands on one scenario."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import cachegap
from cachegap.cli import options
from cachegap.reports.wording import plain


def verify(
    scenario: options.ScenarioFile,
    answer: Annotated[
        Path,
        Argument(
            metavar="ANSWER", help="A placement as JSON, CSV, MATLAB or a Hash Code submission."
        ),
    ],
    as_json: options.Json = False,
) -> None:
    """Check and score a placement from a file."""
    from cachegap.models.solution import ANSWER_FORMAT
    from cachegap.reports.problems.text import text_of

    instance = cachegap.load_scenario(scenario)
    terminal = text_of(instance.problem)
    try:
        score = cachegap.verify(instance, answer)
    except cachegap.Rejected as error:
        found = {"format": ANSWER_FORMAT, "status": "invalid", "message": str(error)}
        print(json.dumps(found) if as_json else plain(f"invalid: {answer}: {error}"))
        raise Exit(1) from None
    found = {
        "format": ANSWER_FORMAT,
        "status": "feasible",
        "ece": score.ece,
        "gain": score.gain,
        "breakdown": score.breakdown and asdict(score.breakdown),
        **terminal.score_json(instance, score.solution),
    }
    text = terminal.score_text(instance, score.solution, score.breakdown, score.gain)
    print(json.dumps(found) if as_json else f"feasible\n\n{text}")


def inspect(
    scenario: options.ScenarioFile,
    top: Annotated[int, Option(metavar="N", help="How many videos to list.")] = 10,
    as_json: options.Json = False,
) -> None:
    """Show how a scenario's video table or request log is read."""
    found = cachegap.inspect(scenario, top=top)
    print(json.dumps(asdict(found)) if as_json else found)


def links(
    scenario: options.ScenarioFile,
    as_json: options.Json = False,
    simulate: Annotated[int, Option(metavar="TRIALS", help="Also simulate the network.")] = 0,
    seed: options.Seed = 0,
) -> None:
    """Print each radio link's success probability (STP) and rate (ESR)."""
    found = cachegap.links(scenario, simulate=simulate, seed=seed)
    if as_json:
        print(json.dumps(found))
    else:
        from cachegap.reports.problems.paper import terminal

        print(terminal.links_text(found))


def bound(scenario: options.ScenarioFile, formulation: options.Formulation = "milp") -> None:
    """Print the LP upper bound on net profit (ECE), or on the gain of a network."""
    print(cachegap.lp_bound(scenario, formulation))


def model(
    scenario: options.ScenarioFile,
    out: Annotated[Path, Option(metavar="FILE", help="The .mps or .lp file to write.")],
    formulation: options.Formulation = "milp",
) -> None:
    """Write a scenario's MILP to a file, for an external solver."""
    cachegap.write_model(scenario, out, formulation)
    print(out)


COMMANDS = (inspect, verify, links, bound, model)
