"""The numbers behind the explanation of one stored run's loss."""

import math
from dataclasses import dataclass

import numpy as np

from cachegap.bench.measures.gaps import NO_ANSWER, Optimum
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.paper.explaining import differences
from cachegap.bench.problems.paper.explaining.causes import Division, divide_loss
from cachegap.bench.problems.paper.local_moves import Change, best_changes
from cachegap.bench.store.records import FAILED, Run, Slot
from cachegap.models.arrays import Floats, Ints
from cachegap.models.checker import check
from cachegap.models.instance import Instance
from cachegap.models.solution import Solution, empty_cache

STEP_SECONDS = 1.0
_MOST_CHANGES = 3


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    instance: Instance
    slot: Slot
    run: Run
    optimum: Optimum
    own: Solution  # the run's placement, or an empty cache if it has none
    best: Ints  # the best known placement, with identical layers swapped to resemble `own`
    loss: float  # NaN if the solver declined the instance
    division: Division
    value_lost: Floats  # for each layer, its value in `best` minus its value in `own`
    moves: list[Change] | None  # None where there are too many to try
    swaps: list[Change] | None


def diagnose(
    scored: ScoredRuns, name: str, solver: str, seed: int, seconds: float = STEP_SECONDS
) -> Diagnosis:
    slot, run = scored.slot(name, solver, seed), scored.run(name, solver, seed)
    instance, optimum = scored.instance(slot.instance), scored.optima[slot.instance]
    score = check(instance, run.solution or empty_cache(instance.n_layers))
    own = score.solution
    best = differences.closest(instance, _best_placement(scored, instance), own.cluster)
    loss = optimum.loss(score.gain)[0]
    if run.solution is not None:
        division = divide_loss(instance, own, best, optimum, seconds)
        moves, swaps = best_changes(instance, score, _MOST_CHANGES)
    else:
        loss, moves, swaps = loss if run.status in FAILED else math.nan, [], []
        division = Division({NO_ANSWER: loss} if run.status in FAILED else {}, 0.0, 0.0)
    # If the placement loses nothing, no layer is blamed, even if it differs from the best one.
    lost = differences.value_lost(instance, own.cluster, best) if loss > 0 else np.zeros(len(best))
    return Diagnosis(
        instance=instance,
        slot=slot,
        run=run,
        optimum=optimum,
        own=own,
        best=best,
        loss=loss,
        division=division,
        value_lost=lost,
        moves=moves,
        swaps=swaps,
    )


def _best_placement(scored: ScoredRuns, instance: Instance) -> Ints:
    """Return each layer's cluster in the best placement stored for an instance or its shuffles."""
    if scored.optima[instance.name].best <= 0:
        return empty_cache(instance.n_layers)
    winner = scored.best[instance.name]
    solution = scored.run(winner.instance, winner.solver, winner.seed).solution
    assert solution is not None
    if winner.instance == instance.name:
        return solution.cluster
    return differences.in_order_of(instance, scored.instance(winner.instance), solution.cluster)
