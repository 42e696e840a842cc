"""The solvers of a comparison, and the per-problem data behind its tables and figures."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.summary import per_instance, shared_instances
from cachegap.bench.problems.registry import problem_named
from cachegap.bench.solvers.built_in import BUILT_IN
from cachegap.bench.solvers.own_code import traits
from cachegap.reports import style
from cachegap.reports.comparison.additions import ProblemReport, Row, report_of, reports_of
from cachegap.reports.style import Look
from cachegap.reports.wording import solver_label


@dataclass(frozen=True)
class SolverRoles:
    """The labels of a result folder's solvers, grouped as built-in, user's, exact and heuristic."""

    built_in: list[str]
    arguments: dict[str, str]  # maps each label to the solver's name with its options
    own: list[str]
    exact: list[str]  # the built-in solvers that supply the optimum
    heuristics: list[str]  # the user's solvers, and then the built-in solvers that are not exact


def solver_roles(scored: ScoredRuns) -> SolverRoles:
    arguments = {slot.solver: slot.setup.argument for slot, _ in scored.done}
    names = {label: argument.partition("[")[0] for label, argument in arguments.items()}
    built_in = [label for label, name in names.items() if name in BUILT_IN]
    own = [label for label in names if label not in built_in]
    exact = [label for label in built_in if traits(names[label]).exact]
    return SolverRoles(
        built_in=built_in,
        arguments=arguments,
        own=own,
        exact=exact,
        heuristics=own + [label for label in built_in if label not in exact],
    )


@dataclass(frozen=True)
class Scene:
    """One problem's leaderboard, per-instance results and plot styles, from which reports draw."""

    problem: str
    board: pd.DataFrame  # the leaderboard from `summarise`, in rank order
    cells: pd.DataFrame  # the rows of `per_instance` behind `board`, with each loss split by cause
    all_cells: pd.DataFrame  # `cells` plus the instances that not every ranked solver ran
    looks: dict[str, Look]
    unit: str  # the unit of gains and losses

    @property
    def report(self) -> ProblemReport:
        return report_of(self.problem)

    @property
    def title(self) -> str:
        return problem_named(self.problem).title

    @property
    def solvers(self) -> list[str]:
        return list(self.board["solver"])

    @property
    def labels(self) -> list[str]:
        return list(map(solver_label, self.board["solver"], self.board["fixed_sizes"]))

    @property
    def rows(self) -> list[Row]:
        """A dict per solver with its leaderboard entry, `label` and results by instance."""
        return [
            row | {"label": label, "cells": self.cells[self.cells["solver"] == row["solver"]]}
            for row, label in zip(self.board.to_dict("records"), self.labels, strict=True)
        ]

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

    def legend(self, *, lines: bool) -> dict[str, Look]:
        looks = [self.looks[s] if lines else style.points(self.looks[s]) for s in self.solvers]
        return dict(zip(self.labels, looks, strict=True))


def placement_share(cells: pd.DataFrame) -> float | None:
    """Return the fraction of the total best gain that a solver loses by placing layers badly.

    `cells` holds the solver's results by instance. Return None if the cause of any loss is unknown.
    """
    if cells["gap_best"].isna().all() or cells["placement"].isna().any():
        return None
    return float(cells["placement"].sum() / cells["best_gain"].sum())


def scenes_of(scored: ScoredRuns) -> list[Scene]:
    cells = per_instance(scored.counted)
    for report in reports_of(scored.board["problem"]):
        cells = report.with_loss_parts(scored, cells)
    if "placement" not in cells:
        cells = cells.assign(placement=float("nan"))
    shared = cells.index.isin(shared_instances(cells).index)
    looks = style.plot_styles(scored.frame["solver"])
    scenes = []
    for problem, board in scored.board.groupby("problem"):
        here = cells["problem"] == problem
        unranked = cells["solver"].isin(board.loc[board["apart"], "solver"])
        counted, unit = cells[here & (shared | unranked)], scored.unit(str(problem))
        scenes.append(Scene(str(problem), board, counted, cells[here], looks, unit))
    return scenes
