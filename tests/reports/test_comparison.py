import html
import json
import re
import shlex
import sqlite3
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import cachegap
from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.reports import colours, wording
from cachegap.reports.comparison.report import build_report
from cachegap.reports.document import Document, Section, Table
from cachegap.reports.publish import publish
from commands import cli
from support import FAULTY, FIXTURES, HOSTILE, OPTIMA, REFERENCE, TINY, compile_tables, run


def stored_gaps(folder, solver, problem):
    """From the stored placements and the checker alone."""
    results, gaps = cachegap.Results(folder), {}
    for name in results.frame.query("variant == '' and problem == @problem")["instance"].unique():
        own, best = (
            cachegap.check(results.instance(name), results.run(name, s).solution).gain
            for s in (solver, "exact")
        )
        gaps[name] = 1 - own / best
    return gaps


def test_every_format_shows_the_stored_numbers(folder):
    gaps = stored_gaps(folder, "mplp", "fixed")
    best = cachegap.Results(folder).frame.groupby("instance")["best_gain"].first()[list(gaps)]
    values = list(gaps.values())
    typical, pooled, median, mean, worst = (
        wording.percent(gap)
        for gap in (
            np.exp(np.log(np.add(values, 0.01)).mean()) - 0.01,
            np.average(values, weights=best),
            np.median(values),
            np.mean(values),
            max(values),
        )
    )
    page = (folder / "report.html").read_text()
    assert f"the best other heuristic, mplp, loses {typical}." in page
    assert f">mplp</td><td>{typical}</td><td>{worst}</td>" in page
    assert f">mplp</td><td>{pooled}</td><td>{median}</td><td>{mean}</td>" in page
    assert all(f">{wording.percent(gap)}</td>" in page for gap in gaps.values())
    assert f"| mplp | {typical} |" in (folder / "report.md").read_text()
    assert f"mplp & {typical[:-1]}\\% &" in (folder / "tables/fixed-leaderboard.tex").read_text()
    data = pd.read_csv(folder / "figures/fixed-gap-against-time.csv").set_index("solver")
    assert data.loc["mplp", "pooled_gap"] == pytest.approx(np.average(values, weights=best))
    assert data.loc["mplp", "gap_low"] == pytest.approx(np.mean(values))
    data = pd.read_csv(folder / "figures/gaps.csv").query("problem == 'fixed' and solver == 'mplp'")
    assert sorted(data["gap_best"]) == pytest.approx(sorted(values))
    within = pd.read_csv(folder / "figures/fixed-within-gap.csv").query("solver == 'mplp'")
    steps = within.drop_duplicates("share").query("share > 0")
    assert steps["gap"].tolist() == pytest.approx(sorted(values))
    assert steps["share"].tolist() == pytest.approx([1 / 3, 2 / 3, 1])
    assert "3 instances, all solved to proven optimality" in page
    assert f"{cachegap.Results(folder).frame['ece'].isna().sum()} runs of broken failed" in page
    assert "mplp (fixed sizes)" in page


def test_the_share_of_larger_layers_in_a_joint_loss(folder):
    results = cachegap.Results(folder)
    found, instance = results.run("joint-floors", "mplp"), results.instance("joint-floors")
    expected = cachegap.check(instance, found.solution.cluster).ece - found.ece
    assert results.summary().query("problem == 'joint' and solver == 'mplp'")[
        "size_loss"
    ].item() == pytest.approx(expected)
    page = (folder / "report.html").read_text()
    # Without reference runs, that is all that can be said of the parts.
    share = wording.percent(expected / (results.run("joint-floors", "exact").gain - found.gain))
    assert f"minimum size cause {share} of the loss of mplp" in page


def test_worst_cases_add_up_and_their_commands_reproduce_them(folder):
    results = cachegap.Results(folder)
    sections = {section.title: section for section in build_report(ScoredRuns(folder)).sections}
    worst = {part.title: part for part in sections["Where do they lose?"].blocks[-1].blocks}
    for solver in ("mplp", f"_{HOSTILE}"):
        gaps = stored_gaps(folder, solver, "fixed")
        name = max(gaps, key=gaps.get)
        text, _, table, _, command = worst[f"Why {solver} loses on the instance {name}"].blocks
        assert text.startswith(f"On {name},")
        loss = results.run(name, "exact").ece - results.run(name, solver).ece
        assert table.rows[-1] == ["Total", f"{loss:.3g}"]
        again = json.loads(cli("solve", "--json", *shlex.split(command.text)[2:]).stdout)
        assert again["ece"] == results.run(name, solver).ece


def test_names_stay_text(folder):
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page := (folder / "report.html").read_text())
    assert HOSTILE in html.unescape(page)
    assert [tag for tag, _ in tags].count("script") == 1
    links = [
        attributes[key] for _, attributes in tags for key in attributes.keys() & {"src", "href"}
    ]
    assert all(link.startswith(("data:", "#")) for link in links)
    prose = [
        line
        for line in (folder / "report.md").read_text().splitlines()
        if not line.startswith("    ")
    ]
    assert not any("<img" in line or "[a](b)" in line or " | 5%" in line for line in prose)
    assert (
        "'" + HOSTILE in pd.read_csv(folder / "figures/fixed-gap-by-family.csv")["family"].tolist()
    )


def test_each_figure_comes_as_pdf_svg_and_csv(folder):
    figures = list((folder / "figures").glob("*.svg"))
    kinds = "gap-by-family gap-against-time time-against-size within-gap convergence"
    kinds += " stability-moves stability-seeds stability-permutations stability-noise"
    assert {f"fixed-{kind}" for kind in kinds.split()} <= {svg.stem for svg in figures}
    for svg in figures:
        assert ElementTree.parse(svg).getroot().tag.endswith("svg")
        assert svg.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert len(pd.read_csv(svg.with_suffix(".csv")))


def test_the_latex_tables_compile(folder, tmp_path):
    assert compile_tables(folder, tmp_path) >= 8


def test_a_table_too_wide_and_too_tall_for_a_page_loses_no_cell(tmp_path):
    header = ["Instance", *(f"solver{k}[option=value,other={k}]" for k in range(16))]
    rows = [[f"{'W' * 40}{n}", *(f"{n}.{k}% to 99%" for k in range(16))] for n in range(70)]
    publish(Document("", [Section("", [Table("t", "", header, rows)])]), tmp_path)
    text = (tmp_path / "tables/t.tex").read_text()
    assert text.count(r"\begin{longtable}") > 1
    assert all(text.count(f" {wording.latex(cell)} ") == 1 for row in rows for cell in row[1:])
    assert compile_tables(tmp_path, tmp_path) == 1


def test_a_solver_keeps_its_look():
    few, many = (
        colours.plot_styles(["greedy"]),
        colours.plot_styles(["a", "b", "greedy[x=1]", "greedy", "milp"]),
    )
    assert few["greedy"] == many["greedy"]
    for key in ("color", "marker"):
        assert len({look[key] for look in many.values()}) == 5


@pytest.mark.usefixtures("undrawn")
def test_an_unproven_gap_is_a_range(tmp_path):
    results = run(
        tmp_path,
        FIXTURES / "hard/rings6-1500.toml",
        solvers=["lagrangian[rounds=0]", "mplp"],
        report=True,
    )
    row = results.frame.iloc[1]
    assert np.isnan(row["gap"])
    assert row["gap_low"] < 1 - row["gain"] / 0.8664 < row["gap_high"]
    page = (tmp_path / "report.html").read_text()
    assert f"mplp loses {wording.percent_range(row['gap_low'], row['gap_high'])}" in page
    assert "1 instance, whose optimum is not proven" in page


@pytest.mark.filterwarnings("ignore::cachegap.InputWarning")
@pytest.mark.parametrize(
    ("source", "solver", "sentence"),
    [
        (TINY, "mplp", "Fixed layer sizes: mplp loses "),
        (TINY, "exact", "exact loses 0% of the optimal gain"),
        (TINY, "alternating", "alternating supports none of the instances"),
        (TINY, lambda instance: None, "failed on every run"),
        (TINY, f"{FAULTY}:liar", "Contradiction: faulty.py:liar claims"),
        (
            REFERENCE / "cheap-backhaul.toml",
            "mplp",
            "no placement is known to gain anything, and mplp loses",
        ),
    ],
    ids=["one-solver", "only-exact", "unsupported", "all-failed", "contradiction", "no-gain"],
)
def test_thin_results_give_a_sensible_report(tmp_path, source, solver, sentence):
    run(tmp_path, source, solvers=[solver], reference=True, report=True)
    text = (tmp_path / "report.md").read_text()
    assert sentence in text
    assert not re.search(r"\b(nan|inf|None)\b", text.replace("returned None", ""))


@pytest.mark.usefixtures("undrawn")
def test_partial_and_empty_results(tmp_path):
    run(tmp_path, TINY, solvers=["mplp"], seeds=3, reference=True, report=True)
    (mine := tmp_path / "figures" / "mine.svg").touch()
    for which, sentence in (
        ("WHERE rowid = (SELECT max(rowid) - 1 FROM runs)", "2 of 3 planned runs finished"),
        ("", "No run has finished"),
    ):
        with sqlite3.connect(tmp_path / "results.sqlite") as db:
            db.execute(f"DELETE FROM runs {which}")
        assert sentence in cachegap.report(tmp_path).read_text()
    assert list((tmp_path / "figures").iterdir()) == [mine]  # no stale figure stays


def test_exports(folder, tmp_path):
    frame = cachegap.Results(folder).frame
    for kind in ("csv", "parquet"):
        cli("export", folder, "--format", kind, "--out", tmp_path / kind)
    text = pd.read_csv(tmp_path / "csv", dtype={"ece": str}).astype({"ece": float})
    assert list(text)[:7] == ["instance", "solver", "seed", "status", "ece", "gap", "seconds"]
    assert text["ece"][0] == pytest.approx(float(OPTIMA["tiny.toml"]["optimal_ece"]))
    assert not text["instance"].str.startswith("=").any()
    rows = pd.DataFrame(json.loads(cli("export", folder, "--format", "json").stdout)["runs"])
    for exported in (text, rows, pd.read_parquet(tmp_path / "parquet")):
        assert exported["ece"].equals(frame["ece"])
    assert HOSTILE in rows["instance"].tolist()
