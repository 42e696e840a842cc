"""What the fixed and the joint problem add to the comparison report."""

import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.stability import local_moves
from cachegap.bench.problems.paper.explaining.diagnosis import diagnose
from cachegap.bench.problems.paper.instance_traits import has_equal_layers, instance_traits
from cachegap.bench.problems.paper.local_moves import COUNTS
from cachegap.bench.problems.paper.loss_parts import PARTS, loss_parts
from cachegap.reports.comparison.additions import Feature, ProblemReport, Row, Stability
from cachegap.reports.document import Block, Chart, Section
from cachegap.reports.problems.paper import explanation_facts as facts
from cachegap.reports.problems.paper import joint_parts
from cachegap.reports.problems.paper.explanation import Explanation
from cachegap.reports.problems.paper.explanation_figure import draw
from cachegap.reports.wording import CITATION, count, number, percent, points

_ALGORITHMS = "greedy", "alternating"  # the paper's Algorithms 1 and 2


class PaperReport(ProblemReport):
    file_names = "joint-loss-parts"
    method = (
        f"The model is that of {CITATION}. ECE is the network's net profit in CNY/s. Gain is ECE "
        "above that of an empty cache; in the joint problem, one with layers at their floors. The "
        "paper omits several parameters, so the defaults for them are cachegap's choices.",
        "A solver marked \u201cfixed sizes\u201d cannot choose sizes: it ran at Algorithm 2's "
        "starting sizes, so its gap on the joint problem includes larger layers.",
    )
    axes = {
        "cache.total_mbit": "Total cache size (Mbit)",
        "cache.backhaul_w_per_bit": "Backhaul coefficient (W/bit)",
        "cache_share": "Cache size over catalogue size",
        "catalogue.zipf": "Zipf skew",
        "catalogue.videos": "Videos",
        "catalogue.layers": "Layers per video",
        "small_cells.min_sir_db": "SIR threshold of the small cells (dB)",
        "clusters": "Clusters",
    }
    stability = {
        "moves": Stability(
            lambda _, runs: local_moves(runs, list(COUNTS)),
            "",
            "Mean counts per placement: pairs of layers that each earn more in the other's "
            "cluster, and the feasible moves and swaps that would raise ECE.",
            1,
            {
                "blocking_pairs": ("Blocking\npairs", "blocking pairs"),
                "improving_moves": ("Improving\nmoves", "improving moves"),
                "improving_swaps": ("Improving\nswaps", "improving swaps"),
            },
        ),
    }
    features = {
        "cache_share": Feature("Cache share", "a smaller cache share", "a larger cache share"),
        "size_spread": Feature("Spread of sizes", "less spread in sizes", "more spread in sizes"),
        "charge_share": Feature(
            "Share of the fixed charge",
            "a smaller share of the fixed charge",
            "a larger share of the fixed charge",
        ),
        "break_even": Feature(
            "Nearness to break-even", "distance from break-even", "nearness to break-even"
        ),
    }
    feature_definitions = (
        "Cache share is M over the catalogue's size. Spread of sizes is their standard deviation "
        "over their mean. The share of the fixed charge is what switching cells on takes of the "
        "best placement's gross gain. Nearness to break-even is the backhaul coefficient from "
        "which caching pays, over the instance's own. These traits tend to move together, so none "
        "is shown to be a cause."
    )

    feature_values = staticmethod(instance_traits)
    remarks = staticmethod(joint_parts.size_loss_remarks)

    def with_loss_parts(self, scored: ScoredRuns, cells: pd.DataFrame) -> pd.DataFrame:
        cells = cells.merge(loss_parts(scored), "left", ["instance", "solver"])
        cells.loc[cells["failures"] > 0, PARTS] = float("nan")
        return cells

    def headline_label(self, label: str, argument: str) -> str:
        is_printed = argument.partition("[")[0] in _ALGORITHMS and "support" not in argument
        return f"{label} as printed" if is_printed else label

    def loss_remark(self, row: Row) -> str:
        """Return a sentence on how much of a solver's gap is due to placement or sizes, or ""."""
        if (parts := joint_parts.shares(row["cells"])) is not None:
            return (
                f" Of its pooled gap of {percent(sum(parts.values()))}, placement accounts for "
                f"{points(parts['placement'])}; the rest is sizes and the split of M."
            )
        return " It cannot choose sizes, and that counts against it." if row["fixed_sizes"] else ""

    def notes(self, scored: ScoredRuns, cells: pd.DataFrame) -> list[str]:
        """Return the caveats that a reader needs to judge the paper's two algorithms fairly."""
        names = {slot.solver: slot.setup.argument.partition("[")[0] for slot, _ in scored.done}
        if not (theirs := [label for label, name in names.items() if name in _ALGORITHMS]):
            return []
        text = (
            "The paper's Algorithms 1 and 2, greedy and alternating, run as printed unless they "
            "say reading=support, which follows its text. Their gaps depend on that reading."
        )
        cells = cells[cells["solver"].isin(theirs)]
        if cells["split"].gt(0).any():
            text += (
                " The paper leaves the split of M open, so that part of a joint loss is of our "
                "making."
            )
        fixed = set(cells.loc[cells["problem"] == "fixed", "instance"])
        if outside := sum(not has_equal_layers(instance) for instance in scored.instances(fixed)):
            text += (
                " Section IV assumes equal caches, and equal layers within a video: that puts "
                f"{outside:,} of {count(len(fixed), 'fixed instance')} outside the paper's scope."
            )
        return [text]

    def further_measures(self, rows: list[Row]) -> tuple[list[dict[str, str]], str]:
        cells = [
            {
                "Size loss (CNY/s)": number(row["size_loss"]),
                "Loss / |ECE|": percent(row["gap_of_ece"]),
            }
            for row in rows
        ]
        remark = " Size loss is what the same placement would gain with layers at their floors."
        return cells, remark if rows[0]["problem"] == "joint" else ""

    def sections(self, scored: ScoredRuns, rows: list[Row]) -> list[Section]:
        return [Section("Joint losses in parts", joint_parts.section(rows))]

    def explain(self, scored: ScoredRuns, run: tuple[str, str, int], seconds: float) -> Explanation:
        return Explanation(diagnose(scored, *run, seconds))

    def worst_case(self, scored: ScoredRuns, run: tuple[str, str, int], name: str) -> list[Block]:
        found = diagnose(scored, *run)
        opening = f"On {found.slot.instance}, seed {found.slot.seed}: {facts.headline(found)}"
        caption = (
            "The causes of the loss, each cluster's load and layers, the layers that matter most, "
            "and the best single moves and swaps."
        )
        return [
            " ".join([opening, *facts.caveats(found)]),
            Chart(name, caption, *draw(found)),
            facts.parts_table(found, name).only([0, 1]),  # the figure has the shares
        ]


REPORT = PaperReport()
