"""The report of `cachegap paper`."""

from pathlib import Path

import pandas as pd

from cachegap.bench.solvers import provenance
from cachegap.instances.scenarios.case import Case, build
from cachegap.instances.scenarios.keys import Scenario
from cachegap.models.instance import MBIT
from cachegap.models.linear import coefficients
from cachegap.reports import style
from cachegap.reports.document import Block, Bullet, Document, Section, Table, fold, table_of
from cachegap.reports.paper import verdicts
from cachegap.reports.paper.claims import NEAR
from cachegap.reports.paper.experiments import SAMPLED, TRIALS
from cachegap.reports.paper.figures import ece_chart, link_chart
from cachegap.reports.paper.study import DEARER, DEARER_BY, READINGS, Study, gap, share_of_ece
from cachegap.reports.publish import publish
from cachegap.reports.wording import CITATION, PART_NAMES, count, number, percent

FILE_NAMES = (  # a regular expression for the names of all the report's tables and figures
    "distance|claims|claim-tests|algorithm-2|choices|(stp|esr)-(cells|cluster|macro)|"
    "ece-(min-sir-db|zipf|total-mbit|backhaul-w-per-bit|layers|videos)"
)
_SLACKS = {"equal": "all cells equally", "nearest": "the nearest cluster"}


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
    sweeps = [sweep for sweep in default.points["sweep"].unique() if sweep != DEARER]
    ece = {sweep: ece_chart(default.points, sweep) for sweep in sweeps}
    judged = verdicts.judge(studies)
    figure = ece.pop("total_mbit")
    limits = (
        "We have neither the paper's omitted parameters nor its curves. This report tests its "
        "claims at our default parameters and at random draws of them, and does not reproduce its "
        "numbers. The support reading of Algorithm 1 is a second one that the paper's text allows."
    )
    claims, tests = verdicts.tables(judged, len(sample), seed)
    doubtful = [j for j in judged if j.is_doubtful]
    about_claims: list[Block | None] = [
        f"We put {len(judged)} of the paper's claims into our own words, and chose a test for "
        f"each. These {len(doubtful)} fail under some reading, at our default or in most draws.",
        *verdicts.exceptions(doubtful),
        fold(
            "Other claims that need a qualification",
            *verdicts.exceptions([j for j in judged if not j.is_doubtful]),
        ),
        fold("The verdicts on all claims", claims),
        fold("How each claim is tested", tests),
    ]
    sections = [
        Section("Which of the paper's claims fail our tests?", [b for b in about_claims if b]),
        Section("Why does Algorithm 1 lose?", _readings()),
        Section("Why does Algorithm 2 lose?", [_algorithm_2(default)]),
        Section("What does the optimum look like?", _the_optimum(studies)),
        Section(
            "Further figures, and the method",
            [
                Section("ECE against the other parameters", [*ece.values()], folded=True),
                Section("Radio links: analysis against simulation", links, folded=True),
                Section("Our choices for what the paper omits", _choices(), folded=True),
            ],
        ),
    ]
    title, summary = "The paper's experiments beside the true optimum", _distance(default, sample)
    return Document(title, sections, [], _headlines(default, sample), figure, [summary, limits])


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
    """Return a sentence for each problem, on the median draw or else on the default parameters."""
    draws = len(_gaps(sample, "printed", "greedy"))
    basis = sample if draws else [default]
    where = f"in the median of {count(draws, 'random draw')} in which caching pays"
    lead, parts = f"{where if draws else 'at our default parameters'}, ", default.parts.iloc[0]

    def loss(*method: str) -> str:
        printed, support = (percent(_gaps(basis, r, *method).median()) for r in READINGS)
        return f"{printed} of the optimal gain as printed, and {support} under the support reading"

    return [
        f"Fixed layer sizes: {lead}Algorithm 1 loses {loss('greedy')}.",
        f"Joint sizes and placement: Algorithm 2 typically loses {loss('alternating', 'joint')}. "
        f"At our default, {percent(parts['split'] / parts.sum())} of its loss comes from how we "
        "split the capacity among the clusters, which the paper leaves open.",
    ]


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
        found[f"Algorithm 1, with backhaul {DEARER_BY:.0%} dearer"] = gap(
            own.sweep(DEARER), "greedy"
        ).iloc[0]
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
        "Each number is the share of the optimal gain that a method loses, or of the optimal ECE "
        "where the row says so. Draws in which caching does not pay are left out. The paper calls "
        f"Algorithm 1 near-optimal in ECE without a threshold, and we use {NEAR:.0%}."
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
        "As printed, Algorithm 1 tries every pair of a layer and a cluster in the order of z, its "
        "estimate of the pair's marginal ECE. This causes losses for three reasons.",
        Bullet(
            "The estimate z charges a cluster's whole fixed cost to each pair that the relaxation "
            "chose, and none to those that it rejected."
        ),
        Bullet(
            "The part of z that does not depend on the placement x is negative for layers above "
            f"{turn} Mbit, at our default. Rejected layers then come least popular first."
        ),
        Bullet("The loop goes on filling the caches at a loss."),
        "In the paper's text, each chosen pair has the same subscript as the relaxed optimum. The "
        "support reading therefore tries only the pairs whose relaxed x is above 0, in that order.",
    ]


def _algorithm_2(default: Study) -> Table:
    rows = [
        {
            "Reading": reading,
            "Spare capacity goes to": _SLACKS[slack],
            "Gap": percent(parts.sum(skipna=False)),
        }
        | {PART_NAMES[str(part)]: percent(share) for part, share in parts.items()}
        for (reading, slack), (_, parts) in zip(
            default.parts.index, default.parts.iterrows(), strict=True
        )
    ]
    caption = (
        "The table divides the gap at our default. Placement is the loss against the best "
        "placement for the sizes and the split that the algorithm ends with. The LP that chooses "
        "the sizes leaves some capacity unassigned, and the paper does not say where it goes. "
        "Elsewhere in this report, all cells get an equal share of it."
    )
    return table_of("algorithm-2", caption, rows, ["Reading", "Spare capacity goes to"])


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
            "The paper omits these parameters.",
            ["Parameter", "Default", "Drawn from"],
            rows,
            range(3),
        ),
        "The model has three variants, which a scenario's [model] table selects, and every claim "
        'is tested again under each. rates = "definition" takes rates '
        'from Definition 1 and not from Theorem 1. misses = "once" counts a miss once, and not '
        'for each cluster. demand = "decodable" has every request fetch the base layer.',
        "Every optimum is proven, and every placement scored by an independent checker. Algorithm "
        "1 starts from the local optimum of (33) that reweighted LPs reach. The relaxed optimum is "
        "the global one, found by trying each set of clusters. The gap is the share of the optimal "
        f"gain over an empty cache that a method loses. Each link is simulated in {TRIALS:,} "
        "Poisson networks. All runs are kept in the result folder runs/.",
        f"Made with {made}.",
    ]
