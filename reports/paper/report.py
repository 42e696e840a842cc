"""The report of `cachegap paper`."""

from pathlib import Path
from statistics import median

from cachegap.bench.solvers import provenance
from cachegap.instances.scenario import Scenario
from cachegap.reports import style
from cachegap.reports.document import Block, Document, Section, Table
from cachegap.reports.paper.claims import CLAIMS, Claim, split_lead
from cachegap.reports.paper.experiments import SAMPLED, TRIALS, Study
from cachegap.reports.paper.figures import ece_chart, link_chart
from cachegap.reports.publish import publish
from cachegap.reports.wording import CITATION, NONE, count, percent, percent_range

FILE_NAMES = (  # of every table and figure that the report has
    "claims|choices|(stp|esr)-(cells|cluster|macro)|"
    "ece-(min-sir-db|zipf|total-mbit|backhaul-w-per-bit|layers|videos)"
)
_VERDICTS = {True: "holds", False: "FAILS", None: "does not apply"}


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
    rows = [_judge(claim, default, sample) for claim in CLAIMS]
    paying = sum(_base(study)["gain_fixed"] > 0 for study in sample)
    caption = (
        f"Each claim at the default setting, and over "
        f"{count(len(sample), 'draw')} (seed {seed}) of the "
        f"omitted parameters; caching pays in {paying} of "
        f"those at Table I's values. Draws to which a "
        "test does not apply are not counted."
    )
    claims = Table(
        "claims",
        caption,
        ["Claim", "Default", "Holds in", "Test", "Figures at the default"],
        rows,
        5,
    )
    sections = [
        Section("Links", links),
        Section("ECE", ece),
        Section("Our choices", _choices()),
        Section("Claims", [claims]),
    ]
    return Document(
        "The paper's experiments beside the true optimum",
        [],
        _lead(default, sample, rows),
        sections,
    )


def _base(study: Study) -> dict[str, float]:
    """The point at Table I's values."""
    points = study.points
    row = points[(points["sweep"] == "zipf") & (points["x"] == Scenario().catalogue.zipf)].iloc[0]
    return {str(key): value for key, value in row.items()}


def _gap(point: dict[str, float], method: str, problem: str) -> float:
    return (point[f"optimum_{problem}"] - point[method]) / point[f"gain_{problem}"]


def _votes(claim: Claim, sample: list[Study]) -> list[bool]:
    return [bool(vote) for study in sample if (vote := claim.test(study)[0]) is not None]


def _judge(claim: Claim, default: Study, sample: list[Study]) -> list[str]:
    holds, figures = claim.test(default)
    votes = _votes(claim, sample)
    share = f"{sum(votes) / len(votes):.0%} of {len(votes)}" if votes else NONE
    return [
        claim.text,
        _VERDICTS[None if holds is None else bool(holds)],
        share,
        claim.rule,
        figures,
    ]


def _lead(default: Study, sample: list[Study], rows: list[list[str]]) -> list[Section]:
    base, failing = _base(default), [row[0] for row in rows if row[1] == _VERDICTS[False]]
    fragile = sum(
        bool(claim.test(default)[0]) and 2 * sum(votes := _votes(claim, sample)) < len(votes)
        for claim in CLAIMS
    )
    holding = sum(row[1] == _VERDICTS[True] for row in rows)

    def gap(method: str, problem: str) -> str:
        return percent(_gap(base, method, problem))

    smaller, placed = split_lead(default.points[default.points["sweep"] == "min_sir_db"])
    optimum: list[Block] = [
        (
            f"At our default setting, Algorithm 1 loses "
            f"{gap('greedy', 'fixed')} of the attainable gain."
        ),
        "We have neither the paper's omitted parameters nor "
        "its curves. These are tests of its claims "
        "under stated choices, and not a reproduction of its numbers.",
        f"MPLP loses {gap('mplp', 'fixed')}.",
        f"Algorithm 2 loses {gap('alternating', 'joint')} on the joint problem.",
        f"Over the SIR thresholds, {percent(smaller / (smaller + placed))} "
        f"of its lead over Algorithm 1 "
        "comes from smaller layers, and the rest from placement.",
    ]
    drawn = [
        _gap(point, "greedy", "fixed") for point in map(_base, sample) if point["gain_fixed"] > 0
    ]
    if drawn:
        optimum.append(
            f"Over {count(len(drawn), 'draw')} of the omitted parameters in which caching pays, "
            f"Algorithm 1 loses {percent_range(min(drawn), max(drawn))}, "
            f"with a median of {percent(median(drawn))}."
        )
    claims: list[Block] = [
        f"{holding} of {count(len(rows), 'claim')} hold at our default setting."
        + f" Of those, {fragile} hold in fewer than half of the draws." * bool(fragile),
        "At the default, these fail the test that we set for them:" if failing else "None fails.",
        *failing,
    ]
    return [Section("Distance from the optimum", optimum), Section("The paper's claims", claims)]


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
        Table("choices", "What the paper omits.", ["Parameter", "Default", "Drawn from"], rows, 3),
        "Every optimum is proven, and every placement scored "
        "by an independent checker. The relaxation "
        "is solved by reweighted LPs, to a local optimum. The "
        "gap is the share of the optimal gain over "
        f"an empty cache that a method loses. Each link is "
        f"simulated in {TRIALS:,} Poisson networks. "
        "The thresholds in the tests are ours. All runs are kept in the result folder runs/.",
        f"Made with {made}.",
    ]
