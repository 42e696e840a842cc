"""The wording and JSON fields that the explanations of a loss share across all problems."""

import math
from typing import Any

from cachegap.bench.measures.gaps import Optimum
from cachegap.bench.store.records import Run, Slot
from cachegap.reports.wording import number, percent_range

ORDER = (
    "Each part is what mending that fault gains, in a fixed order. "
    "Another order would divide the loss otherwise."
)
UNBOUNDED = "Nothing in the folder bounds the optimum, so the true loss may be far larger."


def headline(run: Run, optimum: Optimum, loss: float, unit: str) -> str:
    """Return a phrase such as "a gap of 2%, and a loss of 3 ms." that sums up a run's result.

    `loss` is the best known gain minus the run's gain, in `unit`.
    """
    if run.gain is None:
        scored = "" if math.isnan(loss) else " It counts here as an empty cache."
        return f"no placement ({run.status}: {run.message}).{scored}"
    if not loss:
        return "optimal." if optimum.proven else "no better placement is known."
    amount = f"a loss of {number(loss)} {unit}"
    if optimum.best <= optimum.tolerance:
        return f"{amount}, where no placement is known to gain."
    if not optimum.is_bounded:
        return f"{amount} against the best known placement."
    against = "" if optimum.proven else " against the best known placement"
    return f"a gap of {percent_range(*optimum.gap(run.gain))}, and {amount}{against}."


def as_json(slot: Slot, run: Run, optimum: Optimum, loss: float) -> dict[str, Any]:
    return {
        "instance": slot.instance,
        "solver": slot.solver,
        "seed": slot.seed,
        "status": run.status,
        "proven": optimum.proven,
        "loss": None if math.isnan(loss) else loss,
    }
