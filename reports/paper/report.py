"""The report of `cachegap paper`."""

from pathlib import Path

import pandas as pd

from cachegap.bench.solvers import provenance
from cachegap.instances.case import Case, build
from cachegap.instances.scenario import Scenario
from cachegap.models.instance import MBIT
from cachegap.models.linear import coefficients
from cachegap.reports import style
from cachegap.reports.document import Block, Bullet, Document, FirstScreen, Section, Table, table_of
from cachegap.reports.paper import verdicts
from cachegap.reports.paper.claims import NEAR
from cachegap.reports.paper.experiments import SAMPLED, TRIALS
from cachegap.reports.paper.figures import ece_chart, link_chart
from cachegap.reports.paper.study import READINGS, Study, gap
from cachegap.reports.publish import publish
from cachegap.reports.wording import CITATION, PART_NAMES, count, number, percent

FILE_NAMES = (  # of every table and figure that the report has
    "distance|claims|claim-tests|algorithm-2|choices|(stp|esr)-(cells|cluster|macro)|"
    "ece-(min-sir-db|zipf|total-mbit|backhaul-w-per-bit|layers|videos)"
)
_SLACKS = {"equal": "each cell alike", "nearest": "the nearest cluster"}


def write_paper_report(studies: list[Study], seed: int, folder: Path) -> Path:
    with style.house_style():
        return publish(build_paper_report(studies, seed), folder)


def build_paper_report(studies: list[Study], seed: int) -> Document:
    default, *sample = studies
    links: list[Block] = [
        link_chart(default.links, kind, measure)
        for measure, kinds in (("stp", ["cells", "macro"]), ("rate", ["cells", "cluster", "macro"]))
        for kind in kinds
    ]
    ece: list[Block] = [
        ece_chart(default.points, sweep) for sweep in default.points["sweep"].unique()
    ]
    judged = verdicts.judge(studies)
    intro = "These do not plainly hold at our default setting and in most draws. All others do."
    first = FirstScreen(
        _headlines(default, sample),
        cards=[
            Section("Distance from the optimum", [_distance(default, sample)]),
            Section("Two readings of Algorithm 1", _readings()),
            Section("The paper's claims", [intro, *verdicts.exceptions(judged)]),
        ],
        notes=[
            "We have neither the paper's omitted parameters nor its curves. These are tests of its "
            "claims under stated choices, and not a reproduction of its numbers."
        ],
    )
    sections = [
        Section("Claims", verdicts.tables(judged, len(sample), seed)),
        Section("Algorithm 2's loss", [_algorithm_2(default)]),
        Section("ECE", ece),
        Section("Links", links),
        Section("Our choices", _choices()),
    ]
    return Document("The paper's experiments beside the true optimum", [], first, sections)


def _gap(study: Study, method: str, problem: str = "fixed") -> float:
    return float(gap(study.base, method, problem).iloc[0])


def _headlines(default: Study, sample: list[Study]) -> list[str]:
    printed, support = (percent(_gap(default.under(r), "greedy")) for r in READINGS)
    first = (
        f"At our default setting, Algorithm 1 loses {printed} of the attainable gain as printed, "
        f"and {support} under the support reading."
    )
    worst = [
        pd.Series([gap(study.under(r).sweep(), "greedy").max() for study in sample], dtype=float)
        for r in READINGS
    ]
    if paying := int(worst[0].count()):
        near = [(gaps <= NEAR).sum() for gaps in worst]
        first += (
            f" Of {count(paying, 'draw')} of the omitted parameters in which caching pays, "
            f"it is within {NEAR:.0%} at "
            f"every SIR threshold in {near[0]} as printed, and in {near[1]} under that reading."
        )
    parts = default.parts.iloc[0]
    second = (
        f"Algorithm 2 loses {percent(parts.sum())} on the joint problem. Of those points, "
        f"{number(100 * parts['split'])} come from the split of M, "
        "which the paper leaves open and we chose."
    )
    return [first, second]


def _distance(default: Study, sample: list[Study]) -> Table:
    def gaps(reading: str) -> dict[str, float]:
        own, drawn = default.under(reading), [study.under(reading) for study in sample]
        found = {}
        for name, *method in (
            ("Algorithm 1", "greedy"),
            ("MPLP", "mplp"),
            ("Algorithm 2", "alternating", "joint"),
        ):
            found[name] = _gap(own, *method)
            if drawn:
                found[f"{name}, median of the draws"] = (
                    pd.Series([_gap(study, *method) for study in drawn]).dropna().median()
                )
            if method == ["greedy"]:
                found[f"{name}, at 8,000 layers"] = gap(own.sweep("videos"), "greedy").iloc[-1]
        return found

    columns = {heading: gaps(reading) for reading, heading in READINGS.items()}
    rows = [
        {"Method": name} | {heading: percent(column[name]) for heading, column in columns.items()}
        for name in columns[READINGS["printed"]]
    ]
    caption = "The share of the optimal gain over an empty cache that is lost, at Table I's values."
    return table_of("distance", caption, rows, ["Method"])


def _readings() -> list[Block]:
    terms = coefficients(build(Case(Scenario(), None, "default")))
    turn = number(terms.macro_revenue / terms.backhaul / MBIT)
    return [
        "As printed, it tries every pair of layer and cluster in the order of z. "
        "That loses for three reasons.",
        Bullet(
            "z charges a cluster's whole fixed cost to each pair that the relaxation chose, "
            "and none to those that it rejected."
        ),
        Bullet(
            f"The part of z that is free of x is negative for layers above {turn} Mbit, "
            "at our default. Rejected layers then come least popular first."
        ),
        Bullet("The loop goes on filling the caches at a loss."),
        "The paper's text has each pick share a subscript with the relaxed optimum. So the support "
        "reading keeps z, the order and the ties, "
        "and tries only the pairs with a relaxed x above 0.",
    ]


def _algorithm_2(default: Study) -> Table:
    rows = [
        {
            "Reading": reading,
            "Spare room goes to": _SLACKS[slack],
            "Gap": percent(parts.sum(skipna=False)),
        }
        | {PART_NAMES[str(part)]: percent(share) for part, share in parts.items()}
        for (reading, slack), (_, parts) in zip(
            default.parts.index, default.parts.iterrows(), strict=True
        )
    ]
    caption = (
        "At the default setting. The size LP leaves part of M unassigned, and any use of that is "
        "optimal for it. Placement is the loss against the best placement for the sizes and the "
        "split that the algorithm ends with. Elsewhere in this report, "
        "spare room goes to each cell alike."
    )
    return table_of("algorithm-2", caption, rows, ["Reading", "Spare room goes to"])


def _choices() -> list[Block]:
    own = Scenario()
    floor = own.catalogue.min_layer_mbit[0] * own.catalogue.layers / own.catalogue.video_mbit
    defaults = [
        ", ".join(map(str, own.small_cells.per_cluster)),
        f"{own.small_cells.amplifier:g} (small), {own.macro_cell.amplifier:g} (macro)",
        f"{own.cache.caching_w_per_bit:g} W/bit",
        f"{own.cache.backhaul_w_per_bit:g} W/bit",
        (f"{floor:.0%} of an equal layer"),
    ]
    rows = [
        [name, default, drawn]
        for (name, drawn), default in zip(SAMPLED.items(), defaults, strict=True)
    ]
    made = ", ".join(f"{name} {version}" for name, version in provenance.versions().items())
    return [
        f"The paper is {CITATION}. Its Table I gives most parameters, but not those below, nor the "
        "range of any sweep. The backhaul coefficient matters "
        "most: when it is low, caching does not "
        "pay, and trends that rest on caching reverse. A claim "
        "that fails here may hold at the authors' values.",
        Table(
            "choices",
            "What the paper omits.",
            ["Parameter", "Default", "Drawn from"],
            rows,
            range(3),
        ),
        "Every optimum is proven, and every placement scored "
        "by an independent checker. Algorithm 1 "
        "starts from the local optimum of (33) that reweighted LPs reach. "
        "The relaxed optimum is the "
        "global one, found by trying each set of clusters. The "
        "gap is the share of the optimal gain over "
        f"an empty cache that a method loses. Each link is "
        f"simulated in {TRIALS:,} Poisson networks. "
        "All runs are kept in the result folder runs/.",
        f"Made with {made}.",
    ]
