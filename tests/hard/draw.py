"""Draws the instances that the suite `hard` keeps as files. One that is there is left as it is.

To add one, list it here and in instances/suites/hard.toml, run this file, and then
`make hard-baseline`.
"""

from dataclasses import replace
from unittest.mock import patch

import knapsacks
import oracle
import support
from cachegap.instances.scenarios.case import write_case
from hard import kinds

FOLDER = support.ROOT / "instances" / "suites" / "hard"


def tie(kind, seed):
    return replace(oracle.draw(kind, seed)[0], name=f"{kind.replace('_', '-')}-s{seed}")


# For each family, the functions that draw its instances, with their arguments.
DRAWS = {
    "single-knapsack": [
        (knapsacks.single, 1000, "uncorrelated", 1),
        (knapsacks.single, 1000, "weak", 1),
        (knapsacks.single, 1000, "strong", 1),
    ],
    "halving-knapsack": [
        (knapsacks.halving, 800, 10, 0.2, 1e-5, 300, 1),
        (knapsacks.halving, 600, 14, 0.1, 1e-4, 100, 1),
        (knapsacks.halving, 1000, 6, 0.1, 1e-2, 300, 1),
        (knapsacks.halving, 800, 6, 0.2, 1e-3, 200, 1),
    ],
    "multiple-knapsack": [
        (knapsacks.drawn, 30, 60, "uncorrelated", 1),
        (knapsacks.drawn, 15, 45, "weak", 1),
        (knapsacks.drawn, 12, 48, "strong", 1),
        (knapsacks.drawn, 12, 48, "subset-sum", 1),
    ],
    "large-multiple-knapsack": [
        (knapsacks.drawn, 30, 150, "strong", 1),
        (knapsacks.drawn, 36, 144, "strong", 1),
        (knapsacks.drawn, 45, 225, "weak", 1),
        (knapsacks.drawn, 50, 300, "uncorrelated", 1),
        (knapsacks.drawn, 45, 135, "subset-sum", 1),
    ],
    "near-ties": [
        (tie, "near_ties", 9001),
        (tie, "near_ties", 9003),
        (tie, "ladder_ties", 9002),
        (tie, "tolerance_edge", 9004),
    ],
    "thirteen-digits": [(kinds.thirteen_digits, seed) for seed in (1, 49, 70)],
    "many-clusters": [(kinds.many_joint, 2000, 64, 1)],
}


def main():
    for family, draws in DRAWS.items():
        for draw, *arguments in draws:
            with patch.object(support, "build", wraps=support.build) as build:
                name = draw(*arguments).name
            (case,) = build.call_args.args  # the scenario and table of the last instance made
            if not (FOLDER / f"{name}.toml").exists():
                scenario = case.scenario.model_copy(update={"name": name, "family": family})
                print(write_case(replace(case, scenario=scenario), FOLDER, name))


if __name__ == "__main__":
    main()
