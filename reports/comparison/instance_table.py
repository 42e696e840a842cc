"""The table of every solver's gap on every instance."""

from bisect import bisect_right
from typing import Any, NamedTuple

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.registry import problem_named
from cachegap.bench.store.records import FAILED
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Table
from cachegap.reports.wording import NONE, is_missing, number_range, percent_range

_SHADES = [1e-3, 1e-2, 1e-1, 1.0]  # the gaps from which a cell is one shade darker


class _Cell(NamedTuple):
    text: str
    key: float | str | None = None
    shade: int = 0


def instances(scored: ScoredRuns, scenes: list[Scene]) -> Table:
    frame, roles = scored.counted[scored.counted["variant"] == ""], scenes[0].roles
    cells = pd.concat(scene.all_cells for scene in scenes)
    # A solver that proves every optimum would only add a column of zeros.
    unproven = set(frame.loc[frame["status"] != "optimal", "solver"])
    solvers = roles.heuristics + [label for label in roles.exact if label in unproven]
    gaps = {(row["instance"], row["solver"]): row for row in cells.to_dict("records")}
    trouble = (
        frame[frame["gain"].isna()].groupby(["instance", "solver"])["status"].first().to_dict()
    )

    lines = []
    for info in scored.bases:
        optimum = scored.optima[info.name]
        gain = number_range(optimum.best, optimum.best if optimum.proven else optimum.bound)
        lines.append(
            [
                _Cell(info.name),
                *(
                    _gap_cell(gaps.get((info.name, s)), trouble.get((info.name, s)))
                    for s in solvers
                ),
                *map(_Cell, (info.family, info.problem, "proven" if optimum.proven else "open")),
                *(_Cell(f"{size:,}", size) for size in (info.layers, info.clusters)),
                _Cell(gain, optimum.best),
            ]
        )
    kinds = [problem_named(name).size_names for name in scored.board["problem"].unique()]
    sizes = [" or ".join(dict.fromkeys(names)) for names in zip(*kinds, strict=True)]
    facts = ["Family", "Problem", "Optimum", *sizes, f"Optimal gain ({scored.unit()})"]
    caption = (
        "Each cell is a solver's gap on one instance, averaged over its seeds. The shade gets "
        "darker at 0.1%, 1%, 10% and 100%."
    )
    if cells["gap_low"].isna().any():
        caption += f" Where there is no gap, a cell gives the loss in {scored.unit()}."
    return Table(
        "instances",
        caption,
        ["Instance", *solvers, *facts],
        [[cell.text for cell in line] for line in lines],
        [0, *range(1 + len(solvers), 4 + len(solvers))],
        [[cell.key for cell in line] for line in lines],
        [[cell.shade for cell in line] for line in lines],
    ).without_empty_columns()


def _gap_cell(cell: dict[Any, Any] | None, trouble: str | None) -> _Cell:
    if trouble in FAILED:
        return _Cell(trouble, 1e300, 1 + len(_SHADES))
    if trouble or cell is None:
        return _Cell(trouble or NONE)
    if is_missing(cell["gap_low"]):
        harm = (1 + len(_SHADES)) * (cell["loss_low"] > 0)
        return _Cell(f"loss {number_range(cell['loss_low'], cell['loss_high'], 2)}", shade=harm)
    text, gap = percent_range(cell["gap_low"], cell["gap_high"]), cell["gap_low"]
    return _Cell(text, gap, (gap > 0) + bisect_right(_SHADES, gap))
