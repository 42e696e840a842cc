"""What `Results.explain` returns."""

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
    """Why one run loses what it loses. Clusters count from 1 here, with 0 for none."""

    def __init__(self, found: Diagnosis) -> None:
        self._found = found

    @property
    def loss(self) -> float:
        """Against the best known placement, in CNY/s. NaN if the solver declined the instance."""
        return self._found.loss

    @property
    def parts(self) -> dict[str, float]:
        """Each cause's part of the loss, in CNY/s. They add up, and depend on their order."""
        return dict(self._found.division.parts)

    @property
    def clusters(self) -> pd.DataFrame:
        """Each cluster's layers, load and idle room, beside those of the best known placement."""
        return facts.clusters_frame(self._found)

    @property
    def layers(self) -> pd.DataFrame:
        """The layers that the best known placement has elsewhere, the greatest loss first."""
        return facts.layers_frame(self._found)

    @property
    def changes(self) -> pd.DataFrame:
        """The single moves and swaps that gain most."""
        return facts.changes_frame(self._found)

    def figure(self) -> "Figure":
        """All of that in one figure, drawn anew to restyle and save."""
        from cachegap.reports.problems.paper.explanation_figure import draw
        from cachegap.reports.style import house_style

        with house_style():
            return draw(self._found)[0]

    def __repr__(self) -> str:
        found, slot = self._found, self._found.slot
        lines = [f"{slot.solver} on {slot.instance}, seed {slot.seed}: {facts.headline(found)}"]
        blocks = ["\n".join(map(plain, [*lines, *facts.caveats(found)]))]
        if found.loss > 0 and found.run.solution is not None:
            blocks.append(f"{terminal.as_text(facts.parts_table(found))}\n{losses.ORDER}")
        blocks += [f"{t.caption}\n{terminal.as_text(t)}" for t in facts.detail_tables(found)]
        if found.loss > 0 and found.run.solution is not None:
            blocks.append(facts.no_changes(found))
        return "\n\n".join(filter(None, blocks))

    def _as_json(self) -> dict[str, Any]:
        found = self._found
        known = losses.as_json(found.slot, found.run, found.optimum, found.loss)
        known |= {"parts": self.parts, "notes": facts.caveats(found)}
        tables = "clusters", "layers", "changes"
        return known | {name: getattr(self, name).to_dict("records") for name in tables}
