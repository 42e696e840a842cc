"""The result of `cachegap.replay`: its table, its figures and its report."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, stdev
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cachegap.bench.problems.network.policies import YARDSTICKS, Policy
from cachegap.bench.problems.network.replaying import Comparison, Hindsight, Outcome
from cachegap.bench.store.folder import FILE
from cachegap.instances.networks.replay_input import ReplayInput
from cachegap.models.arrays import Bools
from cachegap.models.errors import InputError
from cachegap.models.instance import MBIT
from cachegap.reports.colours import OPTIMUM, Look, plot_styles
from cachegap.reports.document import Chart, Document, Section, Table, table_of
from cachegap.reports.files import require_no_user_files
from cachegap.reports.terminal import as_text, paragraph
from cachegap.reports.wording import count, listing, number, number_range, percent, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIZE_NAMES = {
    "capacity": "Capacity (items)",
    "network.capacity_mbit": "Capacity (Mbit)",
    "network.cache_share": "Cache share",
}
_FIXED, _WINDOWED = YARDSTICKS


def require_free_folder(folder: Path) -> None:
    """Raise `InputError` if a report of a replay would replace other files in `folder`."""
    if (folder / FILE).exists():
        raise InputError(f"{folder}: is a result folder with a report of its own; use another")
    require_no_user_files(folder, r"replay(-\d+)?|(cumulative-)?regret|hit-ratio|latency")


@dataclass(frozen=True, repr=False)
class Replay:
    """The scores of online policies beside the best fixed placement. Print it to see a table."""

    _input: ReplayInput
    _policies: list[Policy]
    _by_size: dict[Any, Comparison]
    _periods: int
    _period: str  # a period's length, in words

    @property
    def frame(self) -> pd.DataFrame:
        """A table with a row for each policy, seed and cache size. The page docs/columns.md lists
        the columns."""
        rows = []
        for size, found in self._by_size.items():
            yardsticks = {("best_fixed_gain", "regret"): found.fixed}
            if found.windowed:
                yardsticks["best_windows_gain", "window_regret"] = found.windowed
            for label, outcomes in found.policies.items():
                for seed, outcome in enumerate(outcomes):
                    row = {"policy": label, "seed": seed}
                    row |= {self._input.key: size} if self._input.key else {}
                    keys = "gain", "hit_ratio", "latency", "loaded_bits"
                    row |= {key: getattr(outcome, key) for key in keys}
                    for (gain, regret), best in yardsticks.items():
                        row[gain] = best.optimum.best
                        row[regret], row[f"{regret}_high"] = best.regret(outcome.gain)
                    rows.append(row)
        return pd.DataFrame(rows).astype({"latency": float})

    @property
    def best_fixed(self) -> Bools | dict[Any, Bools]:
        """The best fixed placement that was found, as a matrix of items by caches. With several
        cache sizes, it is a dictionary of such matrices by size."""
        found = {size: each.fixed.placements[0] for size, each in self._by_size.items()}
        return found if self._input.key else found[None]

    def figures(self) -> "dict[str, Figure]":
        """Draw the report's figures, and return them by file name, for you to restyle and save."""
        return {chart.name: chart.figure for chart in self._charts()}

    def report(self, folder: str | Path) -> Path:
        """Write a one-page report with its figures into `folder`, and return the page's path."""
        from cachegap.reports.publish import publish

        require_free_folder(Path(folder))
        first, *rest = self._charts()
        document = Document(
            "Online policies against the best placement in hindsight",
            [Section("More figures", list(rest))],
            alerts=list(self._cautions()),
            headlines=[self._title()],
            figure=first,
            summary=list(self._tables()),
            notes=self._definitions(),
        )
        return publish(document, Path(folder))

    def __repr__(self) -> str:
        notes = map(paragraph, [*self._definitions(), *self._cautions()])
        tables = (f"{t.caption}\n{as_text(t, narrow=True)}".lstrip() for t in self._tables())
        return "\n\n".join([paragraph(self._title()), *tables, *notes])

    @property
    def _network(self) -> Any:
        return next(iter(self._input.networks.values()))

    def _title(self) -> str:
        network, requests = self._network, count(len(self._input.requests.item), "request")
        where = f"{count(network.n_items, 'item')} to {count(network.n_caches, 'cache')}"
        return f"{requests} for {where}, in {count(self._periods, 'period')} of {self._period}"

    def _tables(self) -> Iterator[Table]:
        """Yield a table for each cache size."""
        size_bits = self._network.size_bits
        unit, loaded = (MBIT, "Mbit") if np.ptp(size_bits) else (size_bits[0], "items")
        for n, (size, found) in enumerate(self._by_size.items(), 1):
            rows = []
            for label, outcomes in _with_yardsticks(found):
                gains, latency = [outcome.gain for outcome in outcomes], _mean(outcomes, "latency")
                error = stdev(gains) / len(gains) ** 0.5 if len(set(gains)) > 1 else 0
                row = {"Policy": label, "Hit ratio": percent(_mean(outcomes, "hit_ratio"), 3)}
                row[f"Latency ({self._network.unit})"] = (
                    "" if latency is None else rounded(latency, 4)
                )
                row["Gain"] = rounded(fmean(gains), 4)
                row["Std. error"] = rounded(error) if error else ""
                for heading, best in (("Regret", found.fixed), ("Window regret", found.windowed)):
                    regret = best.regret(fmean(gains)) if best and label in found.policies else None
                    row[heading] = number_range(*regret) if regret else ""
                row[f"Loaded {loaded}"] = number(_mean(outcomes, "loaded_bits") / unit)
                rows.append(row)
            name = "replay" if size is None else f"replay-{n}"
            yield table_of(name, self._size_sentence(size), rows, ["Policy"])

    def _size_sentence(self, size: Any) -> str:
        return "" if size is None else f"{self._size_name}: {size}."

    @property
    def _size_name(self) -> str:
        return _SIZE_NAMES.get(self._input.key, "")

    def _definitions(self) -> list[str]:
        found = next(iter(self._by_size.values()))
        unit = self._network.unit
        gain = "the hit ratio" if unit == "hits" else f"what a request saves on average, in {unit}"
        lines = [
            f"Gain is {gain}. Regret is how much less a policy gains per request than the best "
            "fixed placement, which is chosen with knowledge of all the requests. It is negative "
            "if the policy gains more. Loaded counts what each period's placement adds to the one "
            "before, which costs nothing here."
        ]
        if found.windowed:
            windows = count(len(found.windowed.placements), "window")
            lines.append(
                f"Window regret is the regret against the best placement for each of {windows}."
            )
        if (seeds := len(next(iter(found.policies.values())))) > 1:
            lines.append(f"The numbers are means over {seeds} seeds on the same requests.")
        if any("Std. error" in table.header for table in self._tables()):
            lines[-1] += " Std. error is the standard error of the mean gain."
        is_usual = self._network.n_caches == 1 and self._period == "1 request"
        if (evicting := [p.label for p in self._policies if p.evicts]) and not is_usual:
            lines.append(
                f"With {listing(evicting)}, the caches change only between periods, and a missed "
                "item goes only into the cache that saves most. Other versions may do better."
            )
        return lines

    def _cautions(self) -> Iterator[str]:
        yardsticks = [y for c in self._by_size.values() for y in (c.fixed, c.windowed) if y]
        if not all(best.optimum.proven for best in yardsticks):
            yield (
                "Not every best placement was proven optimal within the time limit. The table and "
                "the figures use the best one found, and a range of regret reaches to the bound."
            )
        if tables := [policy.label for policy in self._policies if policy.is_table]:
            yield (
                f"The placements of {listing(tables)} come from a table. They fit the caches, but "
                "cachegap cannot tell whether they were chosen with knowledge of later requests."
            )

    def _charts(self) -> list[Chart]:
        from cachegap.reports.style import house_style

        own = [policy.label for policy in self._policies if policy.is_own]
        looks = plot_styles([policy.label for policy in self._policies], own)
        looks = {_FIXED: OPTIMUM, _WINDOWED: OPTIMUM | {"linestyle": ":", "marker": "s"}} | looks
        with house_style():
            charts = list(self._over_time(looks))
            return charts + list(self._by_cache_size(looks) if len(self._by_size) > 1 else ())

    def _over_time(self, looks: dict[str, Look]) -> Iterator[Chart]:
        size, found = list(self._by_size.items())[len(self._by_size) // 2]
        best, points = found.fixed.outcome.saved_so_far, found.points
        total = {
            label: best - _mean(each, "saved_so_far") for label, each in _with_yardsticks(found)
        }
        which = "best fixed placement" + " found" * (not found.fixed.optimum.proven)
        against = f"against the {which} for all the requests."
        against = f"{against} {self._size_sentence(size)}".strip()
        unit = self._network.unit
        for name, what, divisor in (
            ("cumulative-regret", "Cumulative regret", 1),
            ("regret", "Regret per request so far", points),
        ):
            curves = {label: curve / divisor for label, curve in total.items()}
            data = pd.DataFrame(curves, pd.Index(points, name="Requests"))
            yield _chart(name, f"{what}, {against}", data, f"{what} ({unit})", looks)

    def _by_cache_size(self, looks: dict[str, Look]) -> Iterator[Chart]:
        measures = [("hit_ratio", "Hit ratio", "%", 100)]
        if self._network.origin_latency is not None:
            measures.append(("latency", "Mean latency", self._network.unit, 1))
        for key, what, unit, factor in measures:
            rows = [
                {label: factor * _mean(each, key) for label, each in _with_yardsticks(found)}
                for found in self._by_size.values()
            ]
            data = pd.DataFrame(rows, pd.Index(list(self._by_size), name=self._size_name))
            caption = f"{what} against the size of each cache."
            yield _chart(key.replace("_", "-"), caption, data, f"{what} ({unit})", looks)


def _with_yardsticks(found: Comparison) -> list[tuple[str, list[Outcome]]]:
    best: dict[str, Hindsight | None] = {_FIXED: found.fixed, _WINDOWED: found.windowed}
    return [*((label, [b.outcome]) for label, b in best.items() if b), *found.policies.items()]


def _mean(outcomes: list[Outcome], key: str) -> Any:
    values = [getattr(outcome, key) for outcome in outcomes]
    return None if values[0] is None else np.mean(values, axis=0)


def _chart(name: str, caption: str, data: pd.DataFrame, y: str, looks: dict[str, Look]) -> Chart:
    """Draw each column of `data` as a line against its index."""
    from cachegap.reports.style import add_legend, new_figure

    axes = (figure := new_figure()).subplots()
    for label in data:
        axes.plot(data.index, data[label], markevery=max(1, len(data) // 8), **looks[str(label)])
    axes.set(xlabel=data.index.name, ylabel=y)
    axes.locator_params(axis="x", nbins=5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: number(value, 4))
    add_legend(figure, {str(label): looks[str(label)] for label in data})
    return Chart(name, caption, figure, data.reset_index())
