"""A loss on a joint instance, divided into layer sizes, split of the capacity, and placement."""

import numpy as np
import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.paper.loss_steps import step_names
from cachegap.bench.store.folder import reading
from cachegap.bench.store.records import SIZED

PARTS = ["sizes", "split", "placement"]
_PRECISION = 1e-3  # skip a run if a step's optimum is uncertain by this share of the optimal gain


def loss_parts(scored: ScoredRuns) -> pd.DataFrame:
    """Return a table that splits the gain missed by each joint-problem run, in CNY/s, by cause.

    The causes are layer sizes, the split of the capacity among clusters, and placement. A run is
    listed only if its seed is 0 and the fixed-size instances that separate the causes are solved.
    """
    bases = {info.base for info in scored.infos.values() if info.variant == SIZED}
    rows = []
    with reading(scored.folder) as database:
        for slot, run in scored.done:
            if slot.instance not in bases or slot.seed or run.ece is None or run.gain is None:
                continue
            answer, optimum = database.run(slot.key).solution, scored.optima[slot.instance]
            assert answer is not None
            own, floors = step_names(slot.instance, answer)
            if own not in scored.optima and not run.size_loss:  # its layers have minimum sizes
                own = floors
            steps = [scored.optima[name] for name in (own, floors) if name in scored.best]
            allowed = _PRECISION * optimum.best
            if len(steps) < 2 or any(not s.proven and s.bound - s.best > allowed for s in steps):
                continue
            # What is feasible at one step is feasible at the next, and earns no less there.
            loss = optimum.loss(run.gain)[0]
            leads = [step.empty.ece + step.best - run.ece for step in steps]
            levels = np.minimum(np.maximum.accumulate([0.0, *leads, loss]), loss)
            placement, sizes, split = (d * (d > optimum.tolerance) for d in np.diff(levels))
            rows.append([slot.instance, slot.solver, sizes, split, placement])
    return pd.DataFrame(rows, columns=["instance", "solver", *PARTS]).astype(
        dict.fromkeys(PARTS, float)
    )
