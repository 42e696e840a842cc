"""What the fixed and the joint problem add to the comparison report."""

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.problems.paper.explaining.diagnosis import diagnose
from cachegap.bench.problems.paper.instance_traits import has_equal_layers, instance_traits
from cachegap.bench.problems.paper.local_moves import COUNTS
from cachegap.reports.comparison.additions import ProblemReport
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.document import Block, Chart
from cachegap.reports.problems.paper import explanation_facts as facts
from cachegap.reports.problems.paper import joint_parts
from cachegap.reports.problems.paper.explanation import Explanation
from cachegap.reports.problems.paper.explanation_figure import draw
from cachegap.reports.wording import CITATION, count, percent


def _of_the_paper(scene: Scene) -> Scene:
    return scene.only([r["solver"] for r in scene.contenders if scene.published_name(r["solver"])])


class PaperReport(ProblemReport):
    file_names = "joint-loss-parts"
    method = (
        f"The model is that of {CITATION}. ECE is the network's net profit in CNY/s, and the gain "
        "is the ECE above that of empty caches. In the joint problem, those empty caches have "
        "layers of the minimum size. The paper omits several parameters, and cachegap chose their "
        "defaults.",
        "A solver that is marked \u201cfixed sizes\u201d cannot choose layer or cache sizes. It "
        "ran with Algorithm 2's starting sizes, so its gap includes the cost of larger layers.",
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
    move_counts = COUNTS
    moves_caption = (
        "The figure counts the single changes that would improve an average answer. In a blocking "
        "pair, each of two layers would earn more in the other's cluster. An improving move or "
        "swap is one that would raise ECE."
    )
    features = {
        "cache_share": "cache share",
        "size_spread": "spread of layer sizes",
        "charge_share": "share of fixed costs",
        "break_even": "break-even ratio",
    }
    feature_definitions = (
        "The cache share is the total capacity divided by the catalogue's size. The spread of "
        "sizes is their standard deviation divided by their mean. The share of fixed costs is the "
        "part of the optimum's gross gain that pays for switching cells on. The break-even ratio "
        "nears 1 as backhaul becomes so cheap that caching stops paying."
    )
    feature_values = staticmethod(instance_traits)

    def qualification(self, scored: ScoredRuns, scene: Scene) -> str:
        theirs = _of_the_paper(scene)
        if scene.problem != "joint" or theirs.board["fixed_sizes"].all():
            return ""
        if not (parts := joint_parts.shares(scored, theirs).sum())["split"] > 0:
            return ""
        share = percent(parts["split"] / parts.sum())
        return f"A choice that the paper leaves to cachegap causes {share} of Algorithm 2's loss."

    def notes(self, scored: ScoredRuns, scene: Scene) -> list[str]:
        """Return a caveat if the paper's algorithms ran on instances outside their assumptions."""
        names = set(_of_the_paper(scene).cells["instance"] if scene.problem == "fixed" else ())
        outside = sum(not has_equal_layers(instance) for instance in scored.instances(names))
        text = (
            "The paper assumes equal caches and equal layers within a video. That is not true of "
            f"{outside:,} of the {count(len(names), 'instance')}."
        )
        return [text] if outside else []

    def sections(self, scored: ScoredRuns, scene: Scene) -> list[Block | None]:
        return joint_parts.section(scored, scene) if scene.problem == "joint" else []

    def explain(self, scored: ScoredRuns, run: tuple[str, str, int], seconds: float) -> Explanation:
        return Explanation(diagnose(scored, *run, seconds))

    def worst_case(self, scored: ScoredRuns, run: tuple[str, str, int], name: str) -> list[Block]:
        found = diagnose(scored, *run)
        caption = (
            "The panels show the causes of the loss, each cluster's load, the layers that matter "
            "most, and the best single changes."
        )
        return [
            " ".join([facts.headline(found), *facts.caveats(found)]),
            Chart(name, caption, *draw(found)),
            facts.parts_table(found, name).only([0, 1]),  # the figure has the shares
        ]


REPORT = PaperReport()
