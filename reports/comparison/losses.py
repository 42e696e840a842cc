"""The wording and JSON fields that the explanations of a loss share across all problems."""

import math
from typing import Any

from cachegap.bench.measures.gaps import Optimum
from cachegap.bench.store.records import Run, Slot
from cachegap.reports.wording import number, percent_range

ORDER = (
    "The faults are repaired one after another, and each part is what its repair gains. A "
    "different order would give different parts."
)
UNBOUNDED = "Nothing in the folder bounds the optimum, so the true loss may be far larger."


def headline(slot: Slot, run: Run, optimum: Optimum, loss: float, unit: str) -> str:
    """Return a sentence on a run's result. `loss` is the best known gain minus the run's gain."""
    lead = f"On {slot.instance}, with seed {slot.seed}, {slot.solver}"
    if run.gain is None:
        scored = "" if math.isnan(loss) else " It counts here as an empty cache."
        return f"{lead} has no placement ({run.status}: {run.message}).{scored}"
    if not loss:
        return f"{lead} {'is optimal' if optimum.proven else 'has the best known placement'}."
    text = f"{lead} loses {number(loss)} {unit}"
    if optimum.best <= optimum.tolerance:
        return f"{text} against an empty cache, which is the best known placement."
    text += "" if optimum.proven else " against the best known placement"
    gap = percent_range(*optimum.gap(run.gain))
    return f"{text}, and its gap is {gap}." if optimum.is_bounded else f"{text}."


def as_json(slot: Slot, run: Run, optimum: Optimum, loss: float) -> dict[str, Any]:
    return {
        "instance": slot.instance,
        "solver": slot.solver,
        "seed": slot.seed,
        "status": run.status,
        "proven": optimum.proven,
        "loss": None if math.isnan(loss) else loss,
    }
