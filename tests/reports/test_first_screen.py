"""What the comparison report shows first, and what it leaves out."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy.stats import gmean

import cachegap
from cachegap import Unsupported
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.solvers.built_in import DEFAULT
from cachegap.reports import colours, terminal, wording
from cachegap.reports.comparison.report import build_report
from cachegap.reports.document import Bullet, Chart, Section, Table
from commands import unwrapped
from support import REFERENCE, TINY, family, run


def in_view(blocks):
    """The blocks that the page shows before anything is unfolded."""
    for block in blocks:
        if not isinstance(block, Section):
            yield block
        elif not block.folded:
            yield from in_view(block.blocks)


class Page:
    def __init__(self, folder):
        self.document = build_report(ScoredRuns(folder))
        self.headlines, blocks = self.document.headlines, list(self.document.blocks())
        self.tables = {block.name: block for block in blocks if isinstance(block, Table)}
        self.charts = {block.name: block for block in blocks if isinstance(block, Chart)}
        self.shown = list(in_view([*self.document.summary, *self.document.sections]))
        self.text = " ".join(
            b.text if isinstance(b, Bullet) else b
            for b in self.shown
            if isinstance(b, str | Bullet)
        )

    def rows(self, name):
        table = self.tables[name]
        return {row[0]: dict(zip(table.header, row, strict=True)) for row in table.rows}


@pytest.fixture(scope="module")
def built_in(tmp_path_factory):
    out = tmp_path_factory.mktemp("built-in")
    sources = [
        replace(family(name, catalogue__videos=videos), name=f"{name}{videos}")
        for name, videos in (("paper", 40), ("unequal", 40), ("unequal", 50))
    ]
    results = run(
        out, *sources, REFERENCE / "joint.toml", solvers=["exact", "greedy", "mplp"], reference=True
    )
    return results, Page(out)


def test_it_opens_on_the_papers_method(built_in):
    results, page = built_in
    assert set(page.document.figure.data["solver"]) == {"greedy", "mplp"}
    rows, runs = page.rows("fixed-overview"), results.frame.query("problem == 'fixed'")
    for solver, row in rows.items():
        own, more = runs[runs["solver"] == solver], page.rows("fixed-further-measures")[solver]
        assert list(row) == ["Solver", "Gap", "Worst", "Time"]
        assert row["Gap"] == wording.percent(round(gmean(own["gap"] + 0.01) - 0.01, 12))
        assert row["Worst"] == wording.percent(own["gap"].max())
        assert more["Pooled gap"] == wording.percent(own["loss"].sum() / own["best_gain"].sum())
        assert more["Median gap"] == wording.percent(own["gap"].median())
    assert rows["greedy"]["Gap"] == rows["mplp"]["Gap"]
    assert page.headlines[0] == (
        f"Fixed layer sizes: on a typical instance, the paper's Algorithm 1 loses "
        f"{rows['greedy']['Gap']} of the optimal gain as printed, and so does mplp."
    )
    assert page.rows("fixed-proofs")["exact"]["Proofs"] == "3/3"
    assert "not true of 2 of the 3 instances" in page.text
    assert [b.name for b in page.shown if isinstance(b, Table)] == [
        "fixed-overview",
        "joint-overview",
    ]


def test_a_readers_solvers_come_before_those(folder):
    page = Page(folder)
    assert page.headlines[0].index("<img") < page.headlines[0].index("mplp")
    assert page.rows("fixed-overview")["broken"]["Failed"] == "3"  # one seed on each instance
    header = page.tables["instances"].header
    assert header.index("broken") < header.index("mplp") == 3
    assert "mplp" not in page.headlines[1]  # it cannot choose sizes
    assert "mplp (fixed sizes)" not in page.rows("joint-overview")


def test_a_fixed_size_loss_is_shown_as_its_parts(built_in):
    results, page = built_in
    # At its starting sizes and split, that joint instance is the fixed one called `equal`.
    placement = wording.percent((0.46705450 - 0.46046735) / results.run("joint", "exact").gain)
    parts = page.rows("joint-loss-parts")["greedy (fixed sizes)"]
    assert (parts["Split of capacity"], parts["Placement"]) == ("23%", placement)


def test_cells_are_shaded_by_gap(built_in):
    table = built_in[1].tables["instances"]
    assert set(table.header[1:3]) == {"greedy", "mplp"}
    cells = sorted(
        (keys[j], shades[j])
        for keys, shades in zip(table.sort_keys, table.shades, strict=True)
        for j in (1, 2)
    )
    shades = [shade for _, shade in cells]
    assert shades == sorted(shades)
    assert {3, 4, 5} <= set(shades)


def test_what_would_show_nothing_is_left_out(built_in):
    page = built_in[1]
    assert "fixed-gap-against-time" in page.charts
    assert (
        not {"fixed-time-against-size", "joint-gap-by-family", "joint-within-gap"}
        & page.charts.keys()
    )
    assert "fixed-significance" not in page.tables
    assert "too little evidence" in page.text
    assert "Which runs went wrong?" not in [section.title for section in page.document.sections]
    for table in page.tables.values():
        assert all(set(column) != {wording.NONE} for column in zip(*table.rows, strict=True)), (
            table.name
        )


def test_a_trait_that_goes_with_a_large_gap_is_named(tmp_path):
    def ten_layers(instance):
        return [0] * 10 + [-1] * (instance.n_layers - 10)

    sources = [
        replace(family("paper", cache__total_mbit=1000.0 + 250 * seed), name=f"paper-s{seed}")
        for seed in range(8)
    ]
    run(tmp_path, *sources, solvers=[ten_layers], reference=True)
    page = Page(tmp_path)
    assert "ten_layers tends to lose more where the cache share is large" in page.text
    row = page.rows("fixed-traits")["ten_layers"]
    assert (row["Cache share"][-1], "Spread of layer sizes" in row) == ("*", False)


def test_a_solver_on_other_instances_is_not_set_beside_a_built_in_one(tmp_path):
    def picky(instance):
        if instance.name != "tiny":
            raise Unsupported("too large")
        return [-1] * instance.n_layers

    sources = (REFERENCE / f"{name}.toml" for name in ("tiny", "equal", "unequal"))
    run(tmp_path, *sources, solvers=[picky, "mplp"], reference=True)
    page = Page(tmp_path)
    assert [row["Instances"] for row in page.rows("fixed-overview").values()] == ["3", "1"]
    assert "mplp" not in page.headlines[0]
    assert "on 1 of the 3 instances, picky loses" in page.headlines[0]
    assert "picky ran on too few of the instances" in page.text


def test_the_leaderboard_says_when_a_solver_narrows_its_instances(tmp_path):
    def choosy(instance):
        if instance.name == "tiny":
            raise Unsupported("too small")
        return [-1] * instance.n_layers

    sources = (REFERENCE / f"{name}.toml" for name in ("tiny", "equal", "unequal"))
    results = run(tmp_path, *sources, solvers=[choosy, "mplp"], reference=True)
    assert "The gaps cover only 2 of the 3 instances" in unwrapped(repr(results))
    assert "on 2 of the 3 instances, choosy loses 100%" in Page(tmp_path).headlines[0]


def test_the_headline_on_algorithm_2_names_our_part_in_its_loss(tmp_path):
    run(tmp_path, REFERENCE / "joint.toml", solvers=["alternating", "mplp"], reference=True)
    assert Page(tmp_path).headlines == [
        "Joint sizes and placement: the paper's Algorithm 2 loses 25% of the optimal gain as "
        "printed. A choice that the paper leaves to cachegap causes 90% of Algorithm 2's loss."
    ]


def filling(layers):
    return lambda instance: [0] * layers(instance) + [-1] * (instance.n_layers - layers(instance))


SOLVERS = {
    "most": filling(lambda i: 10),
    "mixed": filling(lambda i: 3 + round(i.total_bits / 1e8) % 2),
    "other": filling(lambda i: 4 - round(i.total_bits / 1e8) % 2),
    "least": filling(lambda i: 2),
    "twin": filling(lambda i: 1 + 1 * bool(i.n_layers)),
}


def test_the_verdicts_are_sentences_within_80_columns(tmp_path):
    sources = [
        replace(family("noisy-paper", n, cache__total_mbit=1000.0 + 100 * n), name=str(n))
        for n in range(10)
    ]
    results = run(tmp_path, *sources, solvers=SOLVERS, reference=True)
    assert max(map(len, repr(results).splitlines())) <= 80
    for shown in (unwrapped(repr(results)), results._repr_html_(), Page(tmp_path).text):
        assert re.search(
            r"most is significantly better than (mixed|other) in a paired test, ", shown
        )
        assert re.search(r"cannot separate (mixed from other|other from mixed)\.", shown)
        assert re.search(r"(least and twin|twin and least) have the same gap", shown)


def test_a_sweep_leads_with_its_figure_and_has_no_verdict(tmp_path):
    sizes = {"cache.total_mbit": range(1000, 2000, 100)}
    run(tmp_path, REFERENCE / "equal.toml", solvers=SOLVERS, vary=sizes, reference=True)
    page = Page(tmp_path)
    assert page.document.figure.name == "sweep-cache.total_mbit-gap"
    assert "95% interval" not in page.rows("fixed-overview")["most"]
    assert "1 independent sample" in page.text
    assert "significant" not in page.text


def test_long_names_and_many_columns_stay_within_80_columns():
    header = ["Solver", *(f"Heading number {n}" for n in range(5))]
    rows = [[name, *(f"{n}{len(name)}%" for n in range(5))] for name in ("x" * 70, "y" * 30)]
    text = terminal.as_text(Table("", "", header, rows), narrow=True)
    assert max(map(len, text.splitlines())) <= 80
    assert all(cell in text.split() for row in rows for cell in row)


def test_an_unproven_optimum_is_a_band_and_the_users_curve_is_on_top(tmp_path):
    def unsure(instance):
        return cachegap.Solution([0] + [-1] * 7, gain_bound=9.0)

    sizes = {"cache.total_mbit": [300, 400]}
    results = run(tmp_path, TINY, solvers=[unsure, "lfu"], vary=sizes)
    (axes,) = results.figures()["sweep-cache.total_mbit-ece"].axes
    row = results.frame.iloc[-1]
    (band,) = axes.collections
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(row["ece"] - row["gain"] + 9)
    assert max(axes.lines, key=lambda line: line.zorder).get_label() == "unsure"


@pytest.mark.parametrize(
    "solvers", [DEFAULT, ["marginal", "lfu", "lagrangian", "local-search", "random"]]
)
def test_the_colours_differ_also_without_red_green_vision(solvers):
    looks = colours.plot_styles([*solvers, "mine"], ["mine"])
    red, green, blue = np.transpose([to_rgb(look["color"]) for look in looks.values()])
    seen = np.column_stack([0.4 * red + 0.6 * green, blue])  # roughly, for a deuteranope
    distances = np.linalg.norm(seen[:, None] - seen, axis=2) + np.eye(len(seen))
    assert distances.min() > 0.07


def test_a_random_solvers_single_draw_is_marked(tmp_path):
    (tmp_path / "s.py").write_text("import random\ndef solve(i):\n    return [-1] * i.n_layers")
    solvers = {"lru": "lru", "lfu": "lfu", "plain": filling(lambda i: 1)}
    solvers |= {"file": f"{tmp_path}/s.py:solve", "seeded": lambda i, s: [s.seed] + [-1] * 7}
    results = run(tmp_path / "o", REFERENCE / "tiny.toml", solvers=solvers)
    marked = re.findall(r"^(\w+) \(one seed\)", repr(results), re.M)
    assert set(marked) == {"lru", "file", "seeded"}
    assert "--seeds 10" in unwrapped(repr(results))
    assert "one seed" not in repr(
        run(tmp_path / "o", REFERENCE / "tiny.toml", solvers=solvers, seeds=2)
    )


def test_every_axis_that_is_not_linear_says_so(folder):
    labels = [
        (axis.get_scale(), axis.get_label_text())
        for block in Page(folder).document.blocks()
        if isinstance(block, Chart)
        for axes in block.figure.axes
        for axis in (axes.xaxis, axes.yaxis)
        if axis.get_label_text()
    ]
    assert {scale for scale, _ in labels} == {"linear", "log", "symlog"}
    assert all(("log scale" in label) == (scale != "linear") for scale, label in labels)


def test_a_range_whose_ends_read_the_same_is_one_number():
    assert wording.percent_range(1.3401, 1.3402) == "134%"
    assert wording.number_range(0.28401, 0.28402) == "0.284"
    assert wording.percent_range(0.0036, 0.00361) == "0.36%"
    assert wording.percent_range(0.0036, 0.00366) == "0.36% to 0.37%"
    assert wording.percent_range(0.02, 0.0996) == "2.0% to 10%"
    assert wording.percent_range(0, 1e-9) == "<0.001%"
    assert [wording.duration(s) for s in (2e-4, 0.0554, 0.9996, 125)] == [
        "0.20 ms",
        "55 ms",
        "1.0 s",
        "125 s",
    ]
    assert wording.number_range(2, float("inf")) == "at least 2"


def test_a_missing_bound_is_not_reported_as_nothing_to_gain(tmp_path):
    run(tmp_path, TINY, solvers=["mplp"], reference=True)
    run(tmp_path, REFERENCE / "equal.toml", solvers={"mine": filling(lambda i: 5)})
    assert Page(tmp_path).headlines == [
        "Fixed layer sizes: no gap is known for mine, because it ran on instances whose optimum "
        "has no bound."
    ]
