"""The explanation of a run's loss that `Results.explain` returns for the network problem."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cachegap.bench.measures.gaps import NO_ANSWER
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.network.best import best_holds
from cachegap.bench.problems.network.causes import CAUSES, gains_after_each_step
from cachegap.bench.problems.network.local_moves import Change, best_changes
from cachegap.bench.store.records import FAILED
from cachegap.models.arrays import Bools, Floats
from cachegap.models.instance import MBIT
from cachegap.models.network import checker
from cachegap.models.network.instance import Network, entries, id_of
from cachegap.reports import terminal
from cachegap.reports.comparison import losses
from cachegap.reports.document import Block, Chart, Table
from cachegap.reports.wording import count, number, percent, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 6


class NetworkExplanation:
    """A breakdown by cause, cache and item of how far a run falls short of the best known gain."""

    def __init__(self, scored: ScoredRuns, name: str, solver: str, seed: int) -> None:
        self._slot, self._run = scored.slot(name, solver, seed), scored.run(name, solver, seed)
        self._network: Network = scored.instance(self._slot.instance)
        self._optimum, self._notes = scored.optima[self._slot.instance], list[str]()
        self._best, run = best_holds(scored, self._network), self._run
        self._own = np.zeros_like(self._best)
        self.loss = self._optimum.loss(run.gain or 0.0)[0]  # against the best known placement
        if run.solution is not None and run.gain is not None:
            self._own, self._parts = run.solution.holds, self._divided(run.solution.holds, run.gain)
        elif run.status in FAILED:
            self._parts = {NO_ANSWER: self.loss}
        else:
            self.loss, self._parts = math.nan, {}
        if not self._optimum.is_bounded:
            self._notes.append(losses.UNBOUNDED)

    def _divided(self, holds: Bools, gain: float) -> dict[str, float]:
        if not self.loss:
            return dict.fromkeys(CAUSES, 0.0)
        won = np.maximum.accumulate([gain, *gains_after_each_step(self._network, holds)]) - gain
        if (beyond := won[-1] - self.loss) > self._optimum.tolerance:
            self._notes.append(
                f"Repairing these faults beats the best known placement by {number(beyond)} "
                f"{self._network.unit}, so the true loss is larger."
            )
        steps = np.diff([*np.minimum(won, self.loss), self.loss])
        return dict(zip(CAUSES, steps.tolist(), strict=True))

    @property
    def parts(self) -> dict[str, float]:
        """The run's shortfall from the best known gain, split by cause in a fixed order."""
        return dict(self._parts)

    @property
    def caches(self) -> pd.DataFrame:
        """Each cache's item count and unused capacity, in this run and the best known placement."""
        network = self._network
        columns: dict[str, Any] = {
            "cache": [id_of(network.cache_ids, k) for k in range(network.n_caches)]
        }
        for prefix, holds in (("", self._own), ("best_", self._best)):
            idle = np.maximum(network.capacity_bits - checker.loads(network, holds), 0.0)
            columns |= {f"{prefix}items": holds.sum(axis=0), f"{prefix}idle_mbit": idle / MBIT}
        return pd.DataFrame(columns)

    @property
    def items(self) -> pd.DataFrame:
        """The items that gain more in the best known placement, largest difference first."""
        network = self._network
        lost = np.bincount(network.demand.indices, self._lost(), network.n_items)
        item = np.argsort(-lost, kind="stable")[: (lost > 0).sum() if self.loss > 0 else 0]
        return pd.DataFrame(
            {
                "item": [id_of(network.item_ids, i) for i in item],
                "size_mbit": network.size_bits[item] / MBIT,
                "copies": self._own[item].sum(axis=1),
                "best_copies": self._best[item].sum(axis=1),
                "loss": lost[item],
                "caches": [self._holders(self._own, i) for i in item],
                "best_caches": [self._holders(self._best, i) for i in item],
            }
        )

    @property
    def changes(self) -> pd.DataFrame:
        """The single changes that would gain most, each on its own, as the explanation lists them.

        Each puts `item` into `cache`. `from_cache` is where that copy is taken from, and `evicts`
        is the item that makes way for it. Either may be None.
        """
        items, caches = self._network.item_ids, self._network.cache_ids
        rows = [
            [
                "move" if change.evicted < 0 else "swap",
                self._describe(change),
                change.gain,
                id_of(items, change.item),
                id_of(caches, change.cache),
                None if change.source < 0 else id_of(caches, change.source),
                None if change.evicted < 0 else id_of(items, change.evicted),
            ]
            for change in self._changes or []
        ]
        columns = ["kind", "change", "gain", "item", "cache", "from_cache", "evicts"]
        return pd.DataFrame(rows, columns=columns, dtype=object).astype({"gain": float})

    @cached_property
    def _changes(self) -> list[Change] | None:
        if self._run.gain is None:
            return []
        return best_changes(self._network, checker.check(self._network, self._own), _MOST_ROWS)

    def _describe(self, change: Change) -> str:
        new, old = (_name("item", self._network.item_ids, i) for i in (change.item, change.evicted))
        to, source = (
            _name("cache", self._network.cache_ids, k) for k in (change.cache, change.source)
        )
        if change.source < 0:
            return (
                f"add {new} to {to}" if change.evicted < 0 else f"in {to}, replace {old} by {new}"
            )
        if change.evicted < 0:
            return f"move {new} from {source} to {to}"
        return f"swap {new} in {source} with {old} in {to}"

    def _holders(self, holds: Bools, item: int) -> list[str | int]:
        return [id_of(self._network.cache_ids, k) for k in np.flatnonzero(holds[item])]

    def _changes_sentence(self) -> str:
        if self._changes is None:
            return "This network is too large to try every single move and swap."
        if not self._changes:
            return "No single move or swap would raise the gain."
        counts = [self._run.stability.get(f"improving_{kind}s") for kind in ("move", "swap")]
        listed = (
            "The table lists the best changes, each with what it would gain alone. Of several "
            "changes that add the same item or evict the same copy, it lists only the best."
        )
        if counts[0] is None or counts[1] is None:
            return listed
        moves, swaps = count(counts[0], "move"), count(counts[1], "swap")
        return f"{moves} and {swaps} would raise the gain. {listed}"

    def _changes_table(self, name: str = "") -> Table:
        rows = [[self._describe(change), number(change.gain)] for change in self._changes or []]
        header = ["Change", f"Gain ({self._network.unit})"]
        return Table(name, self._changes_sentence(), header, rows)

    def figure(self) -> "Figure":
        """Draw the lost gain by cause, each item's copies, and a map if positions are known."""
        from cachegap.reports.style import house_style

        with house_style():
            return self._draw()[0]

    def _lost(self) -> Floats:
        """Return the best known gain minus the run's, per (user group, item) pair with demand."""
        own, best = (checker.saved(self._network, holds) for holds in (self._own, self._best))
        return self._network.demand.data * (best - own)

    def _draw(self) -> "tuple[Figure, pd.DataFrame]":
        from cachegap.reports.problems.network.figures import draw_loss

        network, best_label = self._network, "optimum" if self._optimum.proven else "best known"
        lost = np.bincount(entries(network.demand)[0], self._lost(), network.n_groups)
        placements = [(self._slot.solver, self._own), (best_label, self._best)]
        return draw_loss(network, self._parts, placements, lost.astype(float))

    def _headline(self) -> str:
        headline = losses.headline(
            self._slot, self._run, self._optimum, self.loss, self._network.unit
        )
        return " ".join([headline, *self._notes])

    def _parts_table(self, name: str = "") -> Table:
        rows = [
            [cause, number(part), percent(part / self.loss), CAUSES.get(cause, "")]
            for cause, part in self._parts.items()
        ]
        header = ["Cause", f"Loss ({self._network.unit})", "Share", "How it is repaired"]
        return Table(
            name, f"The table divides the loss by cause. {losses.ORDER}", header, rows, (0, 3)
        )

    def _blocks(self, name: str) -> list[Block]:
        """Return a paragraph, chart and table on why the run lost gain, with file stem `name`."""
        caption = (
            "The panels show the causes of the loss, and the number of copies of each item. Items "
            "of similar popularity share a step of that curve, which gives their mean."
        )
        return [
            self._headline(),
            Chart(name, caption, *self._draw()),
            self._parts_table(name).only([0, 1]),
            self._changes_table() if self._changes else self._changes_sentence(),
        ]

    def _as_json(self) -> dict[str, Any]:
        found = losses.as_json(self._slot, self._run, self._optimum, self.loss)
        found |= {"parts": self.parts, "notes": self._notes}
        tables = {
            key: getattr(self, key).to_dict("records") for key in ("caches", "items", "changes")
        }
        return found | tables | dict(self._run.stability)

    def __repr__(self) -> str:
        blocks = [plain(self._headline())]
        if self.loss > 0 and self._run.gain is not None:
            rows = [
                [str(item), number(size, 4), _few(own), _few(best), number(lost)]
                for item, size, _, _, lost, own, best in self.items[:_MOST_ROWS].values
            ]
            header = ["Item", "Mbit", "Is in", "Belongs in", f"Loss ({self._network.unit})"]
            items = terminal.as_text(Table("", "", header, rows, (0, 2, 3)))
            best = "optimal" if self._optimum.proven else "best known"
            changes = f"\n{terminal.as_text(self._changes_table())}" if self._changes else ""
            blocks.append(f"{terminal.as_text(self._parts_table())}\n{losses.ORDER}")
            blocks.append(self._changes_sentence() + changes)
            blocks.append(
                "The solver loses most on the following items, and may gain on others. The column "
                f'"Belongs in" lists the caches that hold an item in the {best} placement.\n{items}'
            )
        return "\n\n".join(blocks)


def _name(what: str, ids: Any, position: int) -> str:
    """Return an item's or a cache's id for a sentence, with that noun before a mere number."""
    name = str(id_of(ids, position))
    return f"{what} {name}" if name.isdecimal() else name


def _few(caches: list[str | int]) -> str:
    more = f" and {len(caches) - 6:,} more" * (len(caches) > 6)
    return ", ".join(map(str, caches[:6])) + more or "no cache"
