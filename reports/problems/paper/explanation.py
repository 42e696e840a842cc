"""The explanation of a run's loss that `Results.explain` returns for the paper's problems."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from cachegap.bench.problems.paper.explaining.diagnosis import Diagnosis
from cachegap.reports import terminal
from cachegap.reports.comparison import losses
from cachegap.reports.problems.paper import explanation_facts as facts
from cachegap.reports.wording import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Explanation:
    """A run's loss against the best known placement: its causes, the misplaced layers, and the
    moves that would gain most. Clusters count from 1, and 0 means not cached."""

    def __init__(self, found: Diagnosis) -> None:
        self._diagnosis = found

    @property
    def loss(self) -> float:
        """The best known gain minus the run's, in CNY/s, or NaN if the instance was unsupported."""
        return self._diagnosis.loss

    @property
    def parts(self) -> dict[str, float]:
        """The shortfall from the best known gain in CNY/s, split by cause in a fixed order."""
        return dict(self._diagnosis.division.parts)

    @property
    def clusters(self) -> pd.DataFrame:
        """Each cluster's layers, load and unused capacity, for the run and the best placement."""
        return facts.clusters_frame(self._diagnosis)

    @property
    def layers(self) -> pd.DataFrame:
        """The layers placed differently from the best known placement, largest loss first."""
        return facts.layers_frame(self._diagnosis)

    @property
    def changes(self) -> pd.DataFrame:
        """The single moves and swaps of layers that would improve the run's placement most."""
        return facts.changes_frame(self._diagnosis)

    def figure(self) -> "Figure":
        """Draw the run's lost gain by cause, cluster loads, misplaced layers and best moves."""
        from cachegap.reports.problems.paper.explanation_figure import draw
        from cachegap.reports.style import house_style

        with house_style():
            return draw(self._diagnosis)[0]

    def __repr__(self) -> str:
        found = self._diagnosis
        blocks = ["\n".join(map(plain, [facts.headline(found), *facts.caveats(found)]))]
        if found.loss > 0 and found.run.solution is not None:
            blocks.append(f"{terminal.as_text(facts.parts_table(found))}\n{losses.ORDER}")
        blocks += [f"{t.caption}\n{terminal.as_text(t)}" for t in facts.detail_tables(found)]
        if found.loss > 0 and found.run.solution is not None:
            blocks.append(facts.missing_changes_note(found))
        return "\n\n".join(filter(None, blocks))

    def _as_json(self) -> dict[str, Any]:
        found = self._diagnosis
        known = losses.as_json(found.slot, found.run, found.optimum, found.loss)
        known |= {"parts": self.parts, "notes": facts.caveats(found)}
        tables = "clusters", "layers", "changes"
        return known | {name: getattr(self, name).to_dict("records") for name in tables}
