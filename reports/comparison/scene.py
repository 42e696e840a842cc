"""The solvers of a comparison, and the per-problem data behind its tables and figures."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.summary import shared_instances
from cachegap.bench.problems.registry import problem_named
from cachegap.bench.solvers.built_in import BUILT_IN
from cachegap.bench.solvers.own_code import traits
from cachegap.bench.store.records import InstanceInfo
from cachegap.reports.colours import Look, plot_styles, points
from cachegap.reports.problems.text import ProblemText, text_of
from cachegap.reports.wording import solver_label

Row = dict[Any, Any]  # a solver's leaderboard entry, with its `label`


class SolverRoles:
    """The labels of a result folder's solvers, grouped as the user's, exact and heuristic."""

    def __init__(self, scored: ScoredRuns) -> None:
        self.arguments = {slot.solver: slot.setup.argument for slot, _ in scored.done}
        built_in = [label for label in self.arguments if self.name(label) in BUILT_IN]
        self.own = [label for label in self.arguments if label not in built_in]
        self.exact = [label for label in built_in if traits(self.name(label)).exact]
        self.heuristics = self.own + [label for label in built_in if label not in self.exact]

    def name(self, label: str) -> str:
        """Return the name, without options, of the solver behind a label."""
        return self.arguments[label].partition("[")[0]


@dataclass(frozen=True)
class Scene:
    """One problem's leaderboard, per-instance results and plot styles, from which reports draw."""

    problem: str
    infos: list[InstanceInfo]  # its distinct original instances
    board: pd.DataFrame  # the leaderboard from `summarise`, in rank order
    cells: pd.DataFrame  # the rows of `per_instance` behind `board`
    all_cells: pd.DataFrame  # `cells` plus the instances that not every ranked solver ran
    roles: SolverRoles
    looks: dict[str, Look]
    unit: str  # the unit of gains and losses

    @property
    def title(self) -> str:
        return problem_named(self.problem).title

    @property
    def text(self) -> ProblemText:
        return text_of(self.problem)

    @property
    def has_one_unit(self) -> bool:
        return len({info.unit for info in self.infos}) == 1

    @property
    def solvers(self) -> list[str]:
        return list(self.board["solver"])

    @property
    def labels(self) -> list[str]:
        return list(map(solver_label, self.board["solver"], self.board["fixed_sizes"]))

    @property
    def rows(self) -> list[Row]:
        rows = zip(self.board.to_dict("records"), self.labels, strict=True)
        return [row | {"label": label} for row, label in rows]

    @property
    def contenders(self) -> list[Row]:
        """The rows that a verdict compares: the ranked heuristics that solve the whole problem or,
        if there are none, any ranked solvers. A solver that failed on every run is left out."""
        rows = [row for row in self.ranked.rows if row["failures"] < row["runs"]]
        heuristics = [row for row in rows if row["solver"] in self.roles.heuristics]
        return [row for row in heuristics if not row["fixed_sizes"]] or heuristics or rows

    @property
    def ranked(self) -> "Scene":
        """A copy with only the solvers that ran enough common instances to be compared."""
        return self.only(list(self.board.loc[~self.board["apart"], "solver"]))

    @property
    def timed(self) -> "Scene":
        """A copy with only the solvers that have run times, which imported answers lack."""
        return self.only(set(self.board.dropna(subset="seconds")["solver"]))

    def only(self, solvers: Collection[str]) -> "Scene":
        board, cells, every = (
            table[table["solver"].isin(solvers)]
            for table in (self.board, self.cells, self.all_cells)
        )
        return replace(self, board=board, cells=cells, all_cells=every)

    def published_name(self, label: str) -> tuple[str, str] | None:
        return self.text.published_name(self.roles.arguments[label])

    def legend(self, *, lines: bool) -> dict[str, Look]:
        looks = [self.looks[s] if lines else points(self.looks[s]) for s in self.solvers]
        return dict(zip(self.labels, looks, strict=True))


def scenes_of(scored: ScoredRuns) -> list[Scene]:
    cells, roles, scenes = scored.cells, SolverRoles(scored), []
    shared = cells.index.isin(shared_instances(cells).index)
    looks = plot_styles(roles.arguments, roles.own)
    for problem, board in scored.board.groupby("problem"):
        here = cells["problem"] == problem
        unranked = cells["solver"].isin(board.loc[board["apart"], "solver"])
        counted, unit = cells[here & (shared | unranked)], scored.unit(str(problem))
        infos = [info for info in scored.bases if info.problem == problem]
        scenes.append(Scene(str(problem), infos, board, counted, cells[here], roles, looks, unit))
    return scenes
