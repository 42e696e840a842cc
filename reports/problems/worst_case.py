"""The result of `cachegap.worst_case`, and its text."""

import itertools
import shlex
from dataclasses import dataclass
from pathlib import Path
from statistics import stdev
from typing import Any

from cachegap.bench.problems.registry import problem_of
from cachegap.bench.store.records import Run
from cachegap.bench.worst.search import Search
from cachegap.models.solution import Solution
from cachegap.reports.problems.text import text_of
from cachegap.reports.terminal import as_text, paragraph
from cachegap.reports.wording import count, listing, number, percent, plain

_FEW_INSTANCES = 200
_FAILURES = {
    "error": "crashes",
    "invalid": "gives an invalid answer",
    "timeout": "gives no answer in time",
    "unsupported": "declines to answer",
    "memory": "runs out of memory",
}


@dataclass(frozen=True, repr=False)
class WorstCase:
    """The worst instance that a search found for a solver. Print it to see both placements.

    Attributes:
        instance: The `Instance` or `Network`.
        gap: The solver's gap on it, as a fraction. It is the mean over new seeds if the solver uses
            random numbers, and 1 if the solver fails.
        run: The solver's checked `Run`. Of several seeds, it is the one nearest the mean gap.
        optimum: The checked `Run` of `exact`, which proves the optimum.
    """

    instance: Any
    gap: float
    run: Run
    optimum: Run
    _label: str
    _search: Search
    _seed: int  # the seed of `run`
    _gaps: list[float]  # by seed, if the solver uses random numbers
    _explanation: str

    @property
    def failure(self) -> str:
        """How the solver fails on the instance, or an empty string if it gives a valid answer."""
        return "" if self.run.gain is not None else f"{self.run.status}: {self.run.message}"

    def save(self, folder: str | Path) -> Path:
        """Write the instance into `folder` as a scenario with its tables, and return the scenario's
        path. That is worst.toml or, so that no file is replaced, worst-2.toml and so on."""
        assert self._search.best is not None
        (folder := Path(folder)).mkdir(parents=True, exist_ok=True)
        endings = ".toml", ".csv", "-links.csv", "-demand.csv"
        stems = itertools.chain(["worst"], (f"worst-{n}" for n in itertools.count(2)))
        stem = next(s for s in stems if not any((folder / (s + end)).exists() for end in endings))
        return self._search.tester.space.write(self._search.best.numbers, folder, stem)

    def _command(self, scenario: Path, solver: str, run_limit: float) -> str:
        """Return the command that repeats the result on the saved scenario."""
        words = [str(scenario), "--solver", solver, "--time-limit", f"{run_limit:g}"]
        if self._gaps:
            out = str(scenario.with_name(f"{scenario.stem}-results"))
            words += ["--seeds", str(len(self._gaps)), "--out", out]
        elif self._seed:
            words += ["--seed", str(self._seed)]
        return shlex.join(["cachegap", "run" if self._gaps else "solve", *words])

    def __repr__(self) -> str:
        text = text_of(self.instance.problem)
        heading = f"Solver (seed {self._seed})" if self._gaps else "Solver"
        placements: dict[str, Solution | None] = {heading: self.run.solution}
        placements["Optimum"] = self.optimum.solution
        tables = text.small_tables(self.instance, {k: v for k, v in placements.items() if v})
        blocks = [paragraph(self._headline())]
        if self.failure:
            blocks.append("\n".join(map(plain, [self.failure, *self.run.log.splitlines()])))
        blocks += [f"{paragraph(table.caption)}\n{as_text(table, narrow=True)}" for table in tables]
        if not self.failure:
            own, best = (number(run.gain, 4) for run in (self.run, self.optimum))
            unit = problem_of(self.instance).unit_of(self.instance)
            who = f"With seed {self._seed}, the solver" if self._gaps else "The solver"
            gains = (
                f"{who} gains {own} {unit} over empty caches, and the proven optimum gains {best} "
                f"{unit}. The gap is the share of the optimal gain that the solver misses."
            )
            # The explanation's first line repeats the gap. Its tables have double spaces.
            lines = [gains, *self._explanation.splitlines()[1:]]
            blocks.append("\n".join(line if "  " in line else paragraph(line) for line in lines))
        blocks += map(paragraph, [*self._cautions(), text.caveats.get(self._label, "")])
        return "\n\n".join(filter(None, blocks))

    def _headline(self) -> str:
        assert self._search.best is not None
        lengths = self._search.tester.space.lengths(self._search.best.numbers)
        size = listing([count(length, axis.removesuffix("s")) for axis, length in lengths.items()])
        where = f"this instance of the {self.instance.problem} problem, which has {size}"
        tried = count(self._search.tester.tried, "instance")
        if self.failure:
            return f"{self._label} {_FAILURES[self.run.status]} on {where}."
        if not self.gap:
            return (
                f"The search tried {tried}, and found no gap for {self._label} that it could "
                f"repeat. That is no guarantee for other instances. One of those tried is {where}."
            )
        gap = f"a gap of {percent(self.gap, 3)}"
        if self._gaps:
            gap = f"a mean gap of {percent(self.gap, 2)} over {len(self._gaps)} new seeds"
        return (
            f"{self._label} has {gap} on {where}. This is the worst case found among {tried}. It "
            "is no guarantee, since a larger gap may exist."
        )

    def _cautions(self) -> list[str]:
        search, lines = self._search, []
        assert search.best is not None
        if gaps := self._gaps:
            lines.append(
                f"The solver uses random numbers. Its gap is the mean over {len(gaps)} seeds that "
                f"the search did not use, and has a standard error of "
                f"{number(100 * stdev(gaps) / len(gaps) ** 0.5, 2)} percentage points. Single gaps "
                f"range from {percent(min(gaps))} to {percent(max(gaps))}. Each instance takes "
                "several runs, so a longer search often finds a much larger gap."
            )
        if search.best.has_failed and (self.run is search.best.last or not self.failure):
            lines.append(
                "The solver failed on this instance during the search, but not when it was run "
                f"again. The failure was {search.best.last.status}: {search.best.last.message}"
            )
        elif self.failure and search.tester.tried == 1:
            lines.append("The solver failed at once. If it is for another problem, give --problem.")
        elif not (self.failure or gaps) and search.largest_gap - self.gap >= 0.001:
            lines.append(
                f"Before the instance was simplified, the gap was {percent(search.largest_gap, 3)}."
            )
        if self.gap >= 1 and not self.failure:
            lines.append(
                "With a gap of 100% or more, the solver does no better than empty caches. The "
                "search treats all such gaps as equally bad."
            )
        if self.run.status == "timeout":
            lines.append("If the solver is only slow, raise --run-limit (run_limit in Python).")
        if search.tester.starts_afresh:
            lines.append(
                "The solver gave two results for one instance and seed. It may keep state between "
                "calls, or use an unseeded generator, so it was loaded again for each run."
            )
        if search.was_interrupted:
            lines.append("The search was interrupted, and this is its result so far.")
        elif not search.is_shrunk:
            lines.append("With more time, the instance could perhaps be simplified further.")
        if search.tester.tried < _FEW_INSTANCES and not self.failure:
            lines.append(
                "The search tried few instances. Raise --time-limit, or lower --run-limit if the "
                "solver uses all the time that it is given."
            )
        return lines
