"""What the comparison report shows first, and what it leaves out."""

import re
from dataclasses import replace

import pytest
from scipy.stats import gmean

from cachegap import Unsupported
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.reports import wording
from cachegap.reports.comparison.report import build_report
from cachegap.reports.document import Bullet, Chart, Table
from support import REFERENCE, family, run


def blocks_of(sections):
    for section in sections:
        yield from section.blocks
        yield from blocks_of(section.parts)


class Page:
    def __init__(self, folder):
        self.document = build_report(ScoredRuns(folder))
        self.first = self.document.first
        blocks = [*blocks_of(self.first.cards), *blocks_of(self.document.sections)]
        self.tables = {block.name: block for block in blocks if isinstance(block, Table)}
        self.charts = {block.name for block in blocks if isinstance(block, Chart)}
        self.text = " ".join(
            b.text if isinstance(b, Bullet) else b for b in blocks if isinstance(b, str | Bullet)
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


def test_it_opens_on_the_heuristics(built_in):
    results, page = built_in
    assert "exact" not in " ".join(page.first.headlines)
    assert set(page.first.figure.data["solver"]) == {"greedy", "mplp"}
    rows, runs = page.rows("fixed-overview"), results.frame.query("problem == 'fixed'")
    assert set(rows) == {"greedy", "mplp"}
    for solver, row in rows.items():
        own = runs[runs["solver"] == solver].set_index("instance")
        assert row["Pooled gap"] == wording.percent(own["loss"].sum() / own["best_gain"].sum())
        assert row["Typical gap"] == wording.percent(gmean(own["gap"] + 0.01) - 0.01)
        assert row["Median gap"] == wording.percent(own["gap"].median())
        assert (row["Worst on"], row["Worst gap"]) == (
            own["gap"].idxmax(),
            wording.percent(own["gap"].max()),
        )
    assert "come further down: exact." in page.first.cards[0].blocks[-1]
    assert page.rows("fixed-proofs")["exact"]["Proofs"] == "3/3"
    assert "2 of 3 fixed instances outside the paper's scope" in page.first.notes[-1]


def test_a_readers_solvers_come_before_those(folder):
    page = Page(folder)
    assert {"exact", "mplp"}.isdisjoint(page.rows("fixed-overview"))
    assert page.rows("fixed-overview")["broken"]["Failed"] == "3"  # one seed on each instance
    header = page.tables["instances"].header
    assert header.index("broken") < header.index("mplp") == 3 < header.index("exact")


def test_a_fixed_size_loss_is_shown_as_its_parts(built_in):
    results, page = built_in
    # At its starting sizes and split, that joint instance is the fixed one called `equal`.
    best = results.run("joint", "exact").gain
    placement = wording.percent((0.46705450 - 0.46046735) / best)
    label = "greedy (fixed sizes)"
    assert page.rows("joint-overview")[label]["From placement"] == f"{placement[:-1]} points"
    assert re.search(
        r"pooled gap of \d+%, placement accounts for [\d.]+ points", page.first.headlines[1]
    )
    parts = page.rows("joint-loss-parts")[label]
    assert (parts["Split of M"], parts["Placement"]) == ("22.6%", placement)
    assert page.rows("instances")["joint"]["greedy"] == f"{parts['Pooled gap']} ({placement[:-1]})"


def test_cells_are_shaded_by_gap(built_in):
    table = built_in[1].tables["instances"]
    assert set(table.header[1:3]) == {"greedy", "mplp"}
    cells = sorted(
        (keys[j], shades[j])
        for keys, shades in zip(table.sort_keys, table.shades, strict=True)
        for j in (1, 2, -1)
    )
    shades = [shade for _, shade in cells]
    assert shades == sorted(shades)
    assert {0, 3, 4, 5} <= set(shades)


def test_what_would_show_nothing_is_left_out(built_in):
    page = built_in[1]
    assert "fixed-gap-against-time" in page.charts
    assert not {"fixed-time-against-size", "joint-gap-by-family", "joint-within-gap"} & page.charts
    assert "fixed-significance" not in page.tables
    assert "too few instances for a test" in page.text
    assert not {"Failed", "Late", "Unproven"} & set(page.tables["fixed-leaderboard"].header)
    for table in page.tables.values():
        assert all(set(column) != {wording.NONE} for column in zip(*table.rows, strict=True)), (
            table.name
        )


def test_a_trait_that_goes_with_a_large_gap_is_named(tmp_path):
    def ten_layers(instance):
        return [0] * 10 + [-1] * (instance.n_layers - 10)

    sizes = range(1000, 3000, 250)
    sources = [replace(family("paper", cache__total_mbit=float(m)), name=str(m)) for m in sizes]
    run(tmp_path, *sources, solvers=[ten_layers], reference=True)
    page = Page(tmp_path)
    assert "The gap of ten_layers grows with a larger cache share" in page.text
    row = page.rows("fixed-traits")["ten_layers"]
    assert (row["Cache share"], "Spread of sizes" in row) == ("+1.00*", False)


def test_a_solver_on_other_instances_is_not_set_beside_a_built_in_one(tmp_path):
    def picky(instance):
        if instance.name != "tiny":
            raise Unsupported("too large")
        return [-1] * instance.n_layers

    sources = (REFERENCE / f"{name}.toml" for name in ("tiny", "equal", "unequal"))
    run(tmp_path, *sources, solvers=[picky, "mplp"])
    page = Page(tmp_path)
    assert list(page.rows("fixed-overview")) == ["picky (on 1 only)"]
    assert "nearest built-in" not in page.text


def filling(layers):
    return lambda instance: [0] * layers(instance) + [-1] * (instance.n_layers - layers(instance))


def test_neighbours_that_cannot_be_told_apart_and_a_sweep_without_intervals(tmp_path):
    solvers = {
        "most": filling(lambda i: 10),
        "mixed": filling(lambda i: 3 + round(i.total_bits / 1e8) % 2),
        "other": filling(lambda i: 4 - round(i.total_bits / 1e8) % 2),
        "least": filling(lambda i: 2),
        "twin": filling(lambda i: 1 + 1 * bool(i.n_layers)),
    }
    sizes = {"cache.total_mbit": range(1000, 2000, 100)}
    results = run(tmp_path, REFERENCE / "equal.toml", solvers=solvers, vary=sizes, reference=True)
    page = Page(tmp_path)
    board = page.rows("fixed-leaderboard")
    ahead = ["yes", "unclear", "yes", "level", wording.NONE]
    assert [row["Ahead of next"] for row in board.values()] == ahead
    assert "95% CI" not in board["1"]
    assert results.summary()["ci_low"].isna().all()
    for shown in (repr(results), results._repr_html_()):
        assert shown.index("Typical gap") < shown.index("unclear") < shown.index("geometric mean")
    assert wording.TYPICAL_GAP in page.first.definition


def test_a_random_solvers_single_draw_is_marked(tmp_path):
    (tmp_path / "s.py").write_text("import random\ndef solve(i):\n    return [-1] * i.n_layers")
    solvers = {"lru": "lru", "lfu": "lfu", "plain": filling(lambda i: 1)}
    solvers |= {"file": f"{tmp_path}/s.py:solve", "seeded": lambda i, s: [s.seed] + [-1] * 7}
    results = run(tmp_path / "o", REFERENCE / "tiny.toml", solvers=solvers)
    marked = re.findall(r"^(\w+) \(one draw\)", repr(results), re.M)
    assert set(marked) == {"lru", "file", "seeded"}
    assert "Add --seeds" in repr(results)
    assert "draw of" not in repr(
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
    assert wording.percent_range(0.0036, 0.00363) == "0.36% to 0.363%"
    assert wording.number_range(35.65236, 35.65276, 6) == "35.6524 to 35.6528"
    assert wording.percent_range(0, 1e-9) == "0% to 1e-07%"
    assert wording.number_range(2, float("inf")) == "at least 2"
