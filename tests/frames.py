"""Result frames made up from a few numbers."""

from cachegap.bench.measures.columns import RowData, make_frame
from cachegap.bench.measures.gaps import Optimum
from cachegap.bench.store.records import InstanceInfo, Run, Setup, Slot
from cachegap.models.checker import Breakdown

_EMPTY = Breakdown(5, 1, 1, 0, 1)
_SETUP = Setup("", "", 9.99, 1.0, 1, False)


def frame_of(rows, optima=()):
    """Rows of instance, solver, seed, gap and seconds. A gap of None is a failed run.

    `optima` maps an instance to its best gain and its bound, which are 2 unless it says. Where the
    best is 0, the gap stands for the loss.
    """
    facts = []
    for name, solver, seed, gap, seconds in rows:
        optimum = Optimum(*dict(optima).get(name, (2.0, 2.0)), _EMPTY)
        gain = None if gap is None else optimum.best - gap * (optimum.best or 1)
        status, made = "error" if gap is None else "feasible", {"versions": {}}
        run = Run(status=status, gain=gain, seconds=seconds, provenance=made)
        info = InstanceInfo(name, "", "fixed", 1, 1, "", name, "", "", _EMPTY, [])
        facts.append(RowData(Slot(name, solver, seed, "", _SETUP), run, info, optimum))
    return make_frame(facts)
