"""Who is in a comparison, and what its tables and figures are drawn from."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.summary import common_ground, per_instance
from cachegap.bench.problems.registry import problem_named
from cachegap.bench.solvers.built_in import BUILT_IN
from cachegap.bench.solvers.own_code import traits
from cachegap.reports import style
from cachegap.reports.comparison.additions import ProblemReport, Row, report_of, reports_of
from cachegap.reports.style import Look
from cachegap.reports.wording import solver_label


@dataclass(frozen=True)
class Cast:
    """A folder's solvers in groups, by the part that they play in the report."""

    built_in: list[str]
    arguments: dict[str, str]  # by label
    own: list[str]
    exact: list[str]  # built in, and there to supply the optimum
    heuristics: list[str]  # the reader's own, and then the other built-in ones


def cast_of(scored: ScoredRuns) -> Cast:
    arguments = {slot.solver: slot.setup.argument for slot, _ in scored.done}
    names = {label: argument.partition("[")[0] for label, argument in arguments.items()}
    built_in = [label for label, name in names.items() if name in BUILT_IN]
    own = [label for label in names if label not in built_in]
    exact = [label for label in built_in if traits(names[label]).exact]
    return Cast(
        built_in=built_in,
        arguments=arguments,
        own=own,
        exact=exact,
        heuristics=own + [label for label in built_in if label not in exact],
    )


@dataclass(frozen=True)
class Scene:
    """One problem's solvers, in the leaderboard's order."""

    problem: str
    board: pd.DataFrame  # as from `summarise`
    cells: pd.DataFrame  # those of `per_instance` that `board` is made of, with the parts of a loss
    all_cells: pd.DataFrame  # also on the instances that not every ranked solver ran
    looks: dict[str, Look]
    unit: str  # of gains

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
        """Those of `board`, each with its `label` and its `cells`."""
        return [
            row | {"label": label, "cells": self.cells[self.cells["solver"] == row["solver"]]}
            for row, label in zip(self.board.to_dict("records"), self.labels, strict=True)
        ]

    @property
    def ranked(self) -> "Scene":
        """The solvers that have their instances in common."""
        return self.only(list(self.board.loc[~self.board["apart"], "solver"]))

    @property
    def timed(self) -> "Scene":
        """The scene without imported answers, which have no time."""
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
    """The part of one solver's pooled gap that placement causes, if it is known everywhere."""
    if cells["gap_best"].isna().all() or cells["placement"].isna().any():
        return None
    return float(cells["placement"].sum() / cells["best_gain"].sum())


def scenes_of(scored: ScoredRuns) -> list[Scene]:
    cells = per_instance(scored.counted)
    for report in reports_of(scored.board["problem"]):
        cells = report.with_parts(scored, cells)
    if "placement" not in cells:
        cells = cells.assign(placement=float("nan"))
    shared = cells.index.isin(common_ground(cells).index)
    looks = style.looks_for(scored.frame["solver"])
    scenes = []
    for problem, board in scored.board.groupby("problem"):
        here = cells["problem"] == problem
        unranked = cells["solver"].isin(board.loc[board["apart"], "solver"])
        counted, unit = cells[here & (shared | unranked)], scored.unit(str(problem))
        scenes.append(Scene(str(problem), board, counted, cells[here], looks, unit))
    return scenes
