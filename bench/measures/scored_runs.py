"""The current runs of a result folder, with their gaps."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

import pandas as pd

from cachegap.bench.measures.columns import Facts, make_frame
from cachegap.bench.measures.gaps import find_optimum
from cachegap.bench.measures.summary import summarise
from cachegap.bench.store.database import reading
from cachegap.bench.store.records import FAILED, SIZED, Run, Slot, claimed_bound
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance


class ScoredRuns:
    """A folder's current runs as they were when it was opened, each held against the best known
    optimum. The gate and the reports read this; `Results` is the public part of it."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        with reading(self.folder) as database:
            self.infos, slots, self.runs = database.snapshot()
        self.slots = {(slot.instance, slot.solver, slot.seed): slot for slot in slots}
        done = [(slot, self.runs[slot.key]) for slot in slots if slot.key in self.runs]
        self.pending = [s for s in slots if s.key not in self.runs and not s.setup.reference]

        # A shuffled instance has the optimum of the one that it was shuffled from.
        twin = {i.name: i.base if i.variant == "shuffle" else i.name for i in self.infos.values()}
        pooled: dict[str, list[tuple[Slot, Run]]] = defaultdict(list)
        for slot, run in done:
            if run.gain is not None:
                pooled[twin[slot.instance]].append((slot, run))
        winners = {
            name: max(runs, key=lambda pair: pair[1].ece or 0.0)[0] for name, runs in pooled.items()
        }
        self.best = {name: winners[twin[name]] for name in twin if twin[name] in winners}
        optima = {
            name: find_optimum(
                [run.gain for _, run in pooled[name] if run.gain is not None],
                [claim for _, run in pooled[name] if (claim := claimed_bound(run)) is not None],
                self.infos[name].empty,
            )
            for name in set(twin.values())
        }
        self.optima = {name: optima[twin[name]] for name in twin}
        self.done = [(slot, run) for slot, run in done if not slot.setup.reference]
        self.contradictions = [
            self._contradiction(slot, claim, self.best[slot.instance])
            for slot, run in done
            if (claim := claimed_bound(run)) is not None
            and self.optima[slot.instance].refutes(claim)
        ]
        self.failures = [
            f"{slot.solver}{' (the reference)' * slot.setup.reference} on {slot.instance}, "
            f"seed {slot.seed}: {run.status}: {run.message}"
            for slot, run in done
            if run.status in FAILED and self.infos[slot.instance].variant != SIZED
        ]

    @cached_property
    def frame(self) -> pd.DataFrame:
        return make_frame(
            Facts(slot, run, self.infos[slot.instance], self.optima[slot.instance])
            for slot, run in self.done
        )

    @cached_property
    def board(self) -> pd.DataFrame:
        """The leaderboard."""
        return summarise(self.frame, intervals=True)

    def instance(self, name: str) -> Instance:
        with reading(self.folder) as database:
            return (
                database.instance(self.infos[name])
                if name in self.infos
                else database.named_instance(name)
            )

    def instances(self, names: Iterable[str]) -> Iterator[Instance]:
        """One at a time, so that large ones are not all in memory."""
        with reading(self.folder) as database:
            for name in names:
                yield database.instance(self.infos[name])

    def record(self, instance: str, solver: str, seed: int = 0) -> Run:
        """The run without its placement."""
        return self.runs[self._key(instance, solver, seed)]

    def run(self, instance: str, solver: str, seed: int = 0) -> Run:
        with reading(self.folder) as database:
            return database.run(self._key(instance, solver, seed))

    def _key(self, instance: str, solver: str, seed: int) -> str:
        slot = self.slots.get((instance, solver, seed))
        if slot is None or slot.key not in self.runs:
            raise InputError(f"{self.folder}: no run of {solver} on {instance} with seed {seed}")
        return slot.key

    def _contradiction(self, slot: Slot, claim: float, winner: Slot) -> str:
        best = self.optima[slot.instance].best
        return (
            f"{slot.solver} claims that no gain on {slot.instance} exceeds {claim:.10g}, but "
            f"{winner.solver if best > 0 else 'an empty cache'} has a checked gain of {best:.10g}; "
            "the claim is ignored"
        )
