"""The report of `cachegap paper`."""

from pathlib import Path

import pandas as pd

from cachegap.bench.solvers import provenance
from cachegap.instances.scenarios.case import Case, build
from cachegap.instances.scenarios.keys import Scenario
from cachegap.models.instance import MBIT
from cachegap.models.linear import coefficients
from cachegap.reports import style
from cachegap.reports.document import Block, Bullet, Document, FirstScreen, Section, Table, table_of
from cachegap.reports.paper import verdicts
from cachegap.reports.paper.claims import NEAR
from cachegap.reports.paper.experiments import SAMPLED, TRIALS
from cachegap.reports.paper.figures import ece_chart, link_chart
from cachegap.reports.paper.study import DEARER, DEARER_BY, READINGS, Study, gap, share_of_ece
from cachegap.reports.publish import publish
from cachegap.reports.wording import CITATION, PART_NAMES, count, number, percent, points

FILE_NAMES = (  # a regular expression for the names of all the report's tables and figures
    "distance|claims|claim-tests|algorithm-2|choices|(stp|esr)-(cells|cluster|macro)|"
    "ece-(min-sir-db|zipf|total-mbit|backhaul-w-per-bit|layers|videos)"
)
_SLACKS = {"equal": "each cell alike", "nearest": "the nearest cluster"}


def write_paper_report(studies: list[Study], seed: int, folder: Path) -> Path:
    with style.house_style():
        return publish(build_paper_report(studies, seed), folder)


def build_paper_report(studies: list[Study], seed: int) -> Document:
    default, *sample = (study for study in studies if not study.switch)
    links: list[Block] = [
        link_chart(default.links, kind, measure)
        for measure, kinds in (("stp", ["cells", "macro"]), ("rate", ["cells", "cluster", "macro"]))
        for kind in kinds
    ]
    ece: list[Block] = [
        ece_chart(default.points, sweep)
        for sweep in default.points["sweep"].unique()
        if sweep != DEARER
    ]
    judged = verdicts.judge(studies)
    intro = (
        "All claims but these hold in most draws, at our default setting, and under each switch."
    )
    first = FirstScreen(
        _headlines(default, sample),
        cards=[
            Section("Distance from the optimum", [_distance(default, sample)]),
            Section("What the optimum looks like", _the_optimum(studies)),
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


def _gaps(
    sample: list[Study], reading: str, method: str, problem: str = "fixed"
) -> "pd.Series[float]":
    """Return the method's gap, as a fraction, in each study of `sample` where caching pays.

    Gaps are taken at the paper's Table I values. `reading` is the interpretation of Algorithm 1.
    """
    return pd.Series(
        [_gap(s.under(reading), method, problem) for s in sample], dtype=float
    ).dropna()


def _ece_shortfall(study: Study) -> float:
    return float(share_of_ece(study.base, "optimum_fixed", "greedy").iloc[0])


def _headlines(default: Study, sample: list[Study]) -> list[str]:
    printed, support = (percent(_gap(default.under(r), "greedy")) for r in READINGS)
    dearer = gap(default.sweep(DEARER), "greedy").iloc[0]
    first = (
        f"At our default setting, Algorithm 1 loses {printed} of the attainable gain as printed, "
        f"and {support} under the support reading. With backhaul {DEARER_BY:.0%} dearer, "
        f"the printed one loses {percent(dearer)}."
    )
    drawn, lead = [_gaps(sample, reading, "greedy") for reading in READINGS], []
    if len(drawn[0]):
        of_ece = pd.Series(map(_ece_shortfall, sample)).median()
        lead.append(
            f"In the median of {count(len(drawn[0]), 'draw')} of the omitted parameters in which "
            f"caching pays, Algorithm 1 as printed loses {percent(drawn[0].median())} of the "
            f"attainable gain, and {percent(drawn[1].median())} under the support reading. "
            f"Measured in ECE, the median as printed is {percent(of_ece)}."
        )
    parts = default.parts.iloc[0]
    second = (
        f"On the joint problem at our default, Algorithm 2 loses {percent(parts.sum())}. Of those, "
        f"{points(parts['split'])} come from the split of M, "
        "which the paper leaves open and we chose."
    )
    return [*lead, first, second]


def _distance(default: Study, sample: list[Study]) -> Table:
    def gaps(reading: str) -> dict[str, float]:
        own, found = default.under(reading), {}
        for name, *method in (
            ("Algorithm 1", "greedy"),
            ("MPLP", "mplp"),
            ("Algorithm 2", "alternating", "joint"),
        ):
            if sample:
                found[f"{name}, median draw"] = _gaps(sample, reading, *method).median()
            found[f"{name}, our default"] = _gap(own, *method)
        found["Algorithm 1, at 8,000 layers"] = gap(own.sweep("videos"), "greedy").iloc[-1]
        if sample:
            drawn = pd.Series([_ece_shortfall(study.under(reading)) for study in sample]).dropna()
            found["Algorithm 1 in ECE, median draw"] = drawn.median()
        return found | {"Algorithm 1 in ECE, our default": _ece_shortfall(own)}

    columns = {heading: gaps(reading) for reading, heading in READINGS.items()}
    rows = [
        {"Method": name} | {heading: percent(column[name]) for heading, column in columns.items()}
        for name in columns[READINGS["printed"]]
    ]
    caption = (
        "The share of the optimal gain over an empty cache that is lost, at Table I's values. The "
        f"paper says \u201cnear-optimal\u201d of ECE, and sets no threshold. Ours is {NEAR:.0%}."
    )
    return table_of("distance", caption, rows, ["Method"])


def _the_optimum(studies: list[Study]) -> list[Block]:
    rows = pd.concat(s.base.assign(switch=s.switch, sort_gap=gap(s.base, "sort")) for s in studies)
    default, others = rows.iloc[0], rows.iloc[1:].dropna(subset="sort_gap")
    drawn = others[others["switch"] == ""]
    sort = (
        "A plain sort of the layers by demand, nearest cluster first, loses "
        f"{percent(default['sort_gap'])} of the gain at our default."
    )
    base = (
        f"Of the {default['cached']:.0f} layers in the optimum at our default, "
        f"{default['base_layers']:.0f} are base layers, without which no video can be decoded. "
        "In the paper's demand, an HD request does not ask for the base layer."
    )
    if len(drawn):
        draws = count(len(drawn), "draw")
        sort += f" It is optimal in {(drawn['sort_gap'] == 0).sum()} of {draws}."
        base += f" The optimum has no base layer in {(drawn['base_layers'] == 0).sum()} of {draws}."
    for row in others[others["switch"] != ""].to_dict("records"):
        if row["sort_gap"] != default["sort_gap"]:
            sort += f" With {row['switch']} it loses {percent(row['sort_gap'])}."
        if row["base_layers"] != default["base_layers"]:
            base += f" With {row['switch']} it has {row['base_layers']:.0f}."
    return [Bullet(sort), Bullet(base)]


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
        "range of any sweep. The backhaul coefficient matters most: when it is low, caching does "
        "not pay, and trends that rest on caching reverse. A claim that fails here may hold at the "
        "authors' values.",
        Table(
            "choices",
            "What the paper omits.",
            ["Parameter", "Default", "Drawn from"],
            rows,
            range(3),
        ),
        "Three rulings on the model can be reversed in a scenario's [model] table, and every claim "
        'is tested again under each, at the default setting. rates = "definition" takes rates '
        'from Definition 1 and not from Theorem 1. misses = "once" counts a miss once, and not '
        'for each cluster. demand = "decodable" has every request fetch the base layer.',
        "Every optimum is proven, and every placement scored by an independent checker. Algorithm "
        "1 starts from the local optimum of (33) that reweighted LPs reach. The relaxed optimum is "
        "the global one, found by trying each set of clusters. The gap is the share of the optimal "
        f"gain over an empty cache that a method loses. Each link is simulated in {TRIALS:,} "
        "Poisson networks. All runs are kept in the result folder runs/.",
        f"Made with {made}.",
    ]
