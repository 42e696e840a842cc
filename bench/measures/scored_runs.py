"""The current runs of a result folder, with their gaps."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from cachegap.bench.measures.columns import RowData, lacks_placement, make_frame, prover_name
from cachegap.bench.measures.gaps import find_optimum
from cachegap.bench.measures.samples import find_samples
from cachegap.bench.measures.summary import paired_tests, per_instance, shared_instances, summarise
from cachegap.bench.measures.sweeps import canonical_names, with_key_columns
from cachegap.bench.problems.interface import REFERENCE
from cachegap.bench.problems.registry import problem_named, problem_of
from cachegap.bench.store.database import Database
from cachegap.bench.store.folder import reading
from cachegap.bench.store.records import (
    CONTROL,
    FAILED,
    LIBRARY,
    SIZED,
    InstanceInfo,
    Run,
    Slot,
    claimed_bound,
    conflicts,
    lists_in,
)
from cachegap.models.errors import InputError, suggest
from cachegap.models.protocols import latency_after


class ScoredRuns:
    """A snapshot of a result folder's current runs, each scored against the best known optimum. The
    gate and the reports read this class, and `Results` is its public interface."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        with reading(self.folder) as database:
            infos, planned, self.runs = database.snapshot()
            self.infos = {name: info for name, info in infos.items() if info.variant != CONTROL}
            slots = [slot for slot in planned if slot.instance in self.infos]
            self.origins = {n: o for n, o in database.origins().items() if n in self.infos}
            self._add_hit_ratios(slots, database)
            self._file_lists = database.file_lists()
            originals = [info for info in self.infos.values() if not info.variant]
            self.samples = {info.name: info.name for info in originals}  # the sample of each
            if len(originals) > 1:
                contents = ((info, database.content(info)) for info in originals)
                self.samples = find_samples(contents, self.origins)
        self.controls = {
            (infos[slot.instance].base, slot.solver): slot
            for slot in planned
            if slot.instance not in self.infos
        }
        self.slots = {(slot.instance, slot.solver, slot.seed): slot for slot in slots}
        done = [(slot, self.runs[slot.key]) for slot in slots if slot.key in self.runs]
        self.pending = [s for s in slots if s.key not in self.runs and not s.setup.reference]
        self.asked: set[str] = set()  # the keys of the runs that the present command asked for

        self.canonical_names = canonical_names(list(self.infos.values()), self.origins)
        for (name, solver, seed), slot in list(self.slots.items()):
            self.slots.setdefault((self.canonical_names[name], solver, seed), slot)
        # A shuffled instance has the optimum of the one that it was shuffled from.
        twin = {
            i.name: self.canonical_names[i.base if i.variant == "shuffle" else i.name]
            for i in self.infos.values()
        }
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
        tightest = {
            name: [
                slot
                for slot, run in pooled[name]
                if (claim := claimed_bound(run)) is not None and optimum.is_tightest_bound(claim)
            ]
            for name, optimum in optima.items()
        }
        self.bounded_by = {name: tightest[twin[name]] for name in twin}  # the runs with best bounds
        self.done = [(slot, run) for slot, run in done if not slot.setup.reference]
        self._refuted = [
            (slot, self._contradiction(slot, claim))
            for slot, run in done
            if (claim := claimed_bound(run)) is not None
            and self.optima[slot.instance].refutes(claim)
        ]
        self.contradictions = [text for _, text in self._refuted]
        self.library_runs = {
            s.instance: r for s, r in done if s.solver == LIBRARY and s.setup.reference
        }
        self.failed = [
            (slot, run)
            for slot, run in done
            if run.status in FAILED and self.infos[slot.instance].variant != SIZED
        ]
        self.failures = self.describe_failures(self.failed)

    def _add_hit_ratios(self, slots: list[Slot], database: Database) -> None:
        """Fill in the hit ratios that are missing from `self.runs`, without writing to disk."""
        load = lru_cache(maxsize=1)(lambda name: database.instance(self.infos[name]))
        for slot in sorted(slots, key=lambda slot: slot.instance):
            run = self.runs.get(slot.key)
            if run is not None and run.gain is not None and run.hit_ratio is None:
                solution = database.run(slot.key).solution
                assert solution is not None
                instance = load(slot.instance)
                plain, by_size = problem_of(instance).hit_ratios(instance, solution)
                self.runs[slot.key] = replace(run, hit_ratio=plain, byte_hit_ratio=by_size)

    @property
    def bases(self) -> list[InstanceInfo]:
        """The distinct original instances, without shuffled, noisy or other derived copies."""
        return [i for n, i in self.infos.items() if not i.variant and self.canonical_names[n] == n]

    @cached_property
    def frame(self) -> pd.DataFrame:
        provers = {name: self._provers(name) for name in self.infos}
        frame = make_frame(
            RowData(
                slot,
                run,
                self.infos[slot.instance],
                self.optima[slot.instance],
                provers[slot.instance],
                self._file_lists.get(lists_in(slot.key)[0]),
            )
            for slot, run in self.done
        )
        return with_key_columns(frame, self.origins)

    def unit(self, problem: str | None = None) -> str:
        """Return the units of gain of one problem's instances, or of all, joined by "or"."""
        infos = (info for info in self.infos.values() if problem in (None, info.problem))
        return " or ".join(dict.fromkeys(i.unit or problem_named(i.problem).unit for i in infos))

    def _provers(self, instance: str) -> list[str]:
        slots = self.bounded_by[instance] if self.optima[instance].proven else []
        return sorted({prover_name(slot.solver) for slot in slots})

    def mixed_versions(self, problem: str) -> list[str]:
        """Return a phrase like "2 versions of ga" for each solver whose code or files varied."""
        versions: dict[str, set[tuple[str, str]]] = defaultdict(set)
        for slot, _ in self.done:
            if (info := self.infos[slot.instance]).problem == problem and not info.variant:
                versions[slot.solver].add((slot.setup.fingerprint, lists_in(slot.key)[0]))
        found = []
        for solver, pairs in sorted(versions.items()):
            if (number := len({fingerprint for fingerprint, _ in pairs})) > 1:
                found.append(f"{number} versions of {solver}")
            elif files := conflicts(
                self._file_lists[name] for _, name in pairs if name in self._file_lists
            ):
                found.append(f"runs of {solver} with different versions of {files[0]}")
        return found

    def same_for_every_seed(self, solver: str) -> bool:
        """Return whether the solver ran with several seeds and gave the same answers for all."""
        seeds = defaultdict(list)
        for slot, run in self.done:
            if slot.solver == solver and run.gain is not None:
                seeds[slot.instance].append(slot.key)
        groups = [keys for keys in seeds.values() if len(keys) > 1]
        if not groups or any(len({self.runs[key].gain for key in keys}) > 1 for keys in groups):
            return False
        with reading(self.folder) as database:
            return all(map(database.same_answers, groups))

    @cached_property
    def counted(self) -> pd.DataFrame:
        """The table of runs, with one row per solver and seed for an instance that several
        parameter sweeps share. Among such duplicates, a failed run is the one kept."""
        frame = self.frame
        shared = frame["base"].map(self.canonical_names) != frame["base"]
        if not shared.any():
            return frame
        frame = frame[~shared | (frame["variant"] == "")]
        frame = frame.assign(
            instance=frame["instance"].map(self.canonical_names),
            base=frame["base"].map(self.canonical_names),
            order=shared - 2 * frame["status"].isin(FAILED),
        )
        once = frame.sort_values("order").drop_duplicates(["instance", "solver", "seed"])
        return once.sort_index().drop(columns="order")

    def has_placement(self, slot: Slot) -> bool:
        """Return whether the planned run is done, and neither failed nor ran out of time with
        empty caches. Only such runs count in the measures of stability."""
        if (run := self.runs.get(slot.key)) is None or run.gain is None:
            return False
        name = slot.instance if slot.instance in self.infos else slot.instance.rpartition("~")[0]
        return not lacks_placement(slot, run, self.optima[name])

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The counted runs averaged over seeds, with a row for each instance and solver."""
        return per_instance(self.counted)

    @cached_property
    def board(self) -> pd.DataFrame:
        """The leaderboard, with a row for each problem and solver."""
        return summarise(self.counted, self.samples)

    @cached_property
    def tests(self) -> dict[str, pd.DataFrame]:
        """For each problem, the Wilcoxon tests that compare the ranked solvers' gaps in pairs."""
        ground, ranked = shared_instances(self.cells), self.board.dropna(subset="rank")
        return {
            str(problem): paired_tests(
                ground[ground["problem"] == problem], list(board["solver"]), self.samples
            )
            for problem, board in ranked.groupby("problem")
        }

    @property
    def new_records(self) -> list[str]:
        return [
            f"{self.best[name].solver} beats the library's record on {name}: a gain of "
            f"{optimum.best:.10g}, where {run.gain:.10g} was the best known"
            for name, run in self.library_runs.items()
            if run.gain is not None and (optimum := self.optima[name]).loss(run.gain)[0] > 0
        ]

    def failures_in_requested_runs(self) -> tuple[list[tuple[Slot, Run]], list[str]]:
        """Return the failed runs among those that the current command asked for, and a message for
        each claimed bound that a checked gain disproves, if either run was asked for."""
        return [(slot, run) for slot, run in self.failed if slot.key in self.asked], [
            text
            for slot, text in self._refuted
            if self.asked & {slot.key, self.best[slot.instance].key}
        ]

    @staticmethod
    def describe_failures(failed: list[tuple[Slot, Run]]) -> list[str]:
        """Return a line for each failed run, but only one for a solver that failed to load."""
        lines = []
        for slot, run in failed:
            who = f"{slot.solver} (the reference)" if slot.setup.reference else slot.solver
            where = (
                "" if "load_limit" in run.provenance else f" on {slot.instance}, seed {slot.seed}"
            )
            lines.append(f"{who}{where}: {run.status}: {run.message}")
        return list(dict.fromkeys(lines))

    def instance(self, name: str) -> Any:
        with reading(self.folder) as database:
            return (
                database.instance(self.infos[name])
                if name in self.infos
                else database.named_instance(name)
            )

    def instances(self, names: Iterable[str]) -> Iterator[Any]:
        """Yield the named instances one at a time, so that large ones are not all in memory."""
        with reading(self.folder) as database:
            for name in names:
                yield database.instance(self.infos[name])

    def record(self, instance: str, solver: str, seed: int = 0) -> Run:
        """Return the stored result of a solver on an instance, without loading its placement."""
        return self.runs[self.slot(instance, solver, seed).key]

    def run(self, instance: str, solver: str, seed: int = 0) -> Run:
        """Read a run, with its placement, from the folder's current database."""
        key = self.slot(instance, solver, seed).key
        with reading(self.folder) as database:
            if (run := database.find_run(key)) is None:
                raise InputError(f"{self.folder}: {solver} on {instance} is being done again")
        known = self.runs[key]
        run = replace(run, latency=latency_after(self.infos[instance].origin_latency, run.gain))
        if run.gain is not None and run.hit_ratio is None:
            return replace(run, hit_ratio=known.hit_ratio, byte_hit_ratio=known.byte_hit_ratio)
        return run

    def slot(self, instance: str, solver: str, seed: int) -> Slot:
        """Return the planned run for this instance, solver and seed, or raise `InputError` if it is
        not finished. The built-in library's best known result can stand in for `exact`."""
        slot = self.slots.get((instance, solver, seed))
        if slot is None and (solver, seed) == (REFERENCE, 0):
            slot = self.slots.get((instance, LIBRARY, 0))
        if slot is not None and slot.key in self.runs:
            return slot
        hint = ""
        if instance not in self.infos:
            hint = f"; {suggest(instance, [info.name for info in self.bases]):.300}"
        elif solver not in (solvers := self._solvers()):
            hint = f"; {suggest(solver, solvers):.300}"
        raise InputError(f"{self.folder}: no run of {solver} on {instance} with seed {seed}{hint}")

    def _solvers(self) -> list[str]:
        return list(dict.fromkeys(slot.solver for slot, _ in self.done))

    def only_solver(self) -> str:
        if len(solvers := self._solvers()) != 1:
            raise InputError(f"{self.folder}: give --solver, one of {', '.join(solvers):.300}")
        return solvers[0]

    def worst_instance(self, solver: str, seed: int) -> str:
        """Return the instance on which the solver has its largest gap, or else its first one."""
        frame = self.frame
        runs = frame[
            (frame["solver"] == solver) & (frame["seed"] == seed) & (frame["variant"] == "")
        ]
        if runs.empty:
            hint = "" if solver in self._solvers() else f"; {suggest(solver, self._solvers()):.300}"
            raise InputError(f"{self.folder}: no run of {solver} with seed {seed}{hint}")
        ranked = runs.sort_values(["gap_low", "loss_low"], ascending=False, kind="stable")
        return str(ranked["instance"].iloc[0])

    def _contradiction(self, slot: Slot, claim: float) -> str:
        best, winner = self.optima[slot.instance].best, self.best[slot.instance]
        return (
            f"{slot.solver} claims that no gain on {slot.instance} exceeds {claim:.10g}, but "
            f"{winner.solver if best > 0 else 'an empty cache'} has a checked gain of {best:.10g}; "
            "the claim is ignored"
        )
