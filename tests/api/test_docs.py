"""The manual's examples run, page by page, each page in an empty folder.

A block whose first line is a comment with a file's name is saved. Other `python` blocks and `sh`
blocks are run. A `console` block installs something or needs a cluster, and is not. Outside the
README, a plain `cachegap` line runs in this process, which spares it the imports and the drawing.
"""

import inspect
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest

import cachegap
from cachegap.reports.paper.claims import CLAIMS
from commands import cli
from support import ROOT, family
from tables import views_and_mbit

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|csv|matlab)\n(.*?)^```", re.M | re.S)
# The warnings and notes that a page tells its reader to expect. An example may print no other.
EXPLAINED = {
    "demand.md": ["cut into 2 periods", "no column of lengths or sizes", "which is the total"],
    "other-languages.md": ["includes the start-up of the program"],
}
# The pages whose `text` blocks must be what their examples print.
SHOWING_RESULTS = {"README.md", "tutorial.md", "own-heuristic.md", "other-languages.md", "ci.md"}
SHOWING_RESULTS |= {"networks.md", "explain.md", "online.md", "tuning.md"}


def without_times(text):
    return " ".join(re.sub(r"[\d.,]+ m?s$", "", text, flags=re.M).split())


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples(page, tmp_path, undrawn):
    environment = {key: value for key, value in os.environ.items() if "XDIST" not in key} | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    ran, printed = 0, ""
    for kind, text in BLOCK.findall(page.read_text()):
        if name := re.match(r"[#%] (\w+\.\w+)\n", text):
            (tmp_path / name[1]).write_text(text)
            continue
        for step in text.replace("\\\n", "").splitlines() if kind == "sh" else [text]:
            if shutil.which("octave-cli") is None:
                step = re.sub(r"""--solver (['"])[^'"]*octave-cli.*?\1""", "", step)
            if page.name == "worst-case.md":  # a short search shows as well that the example runs
                step = re.sub(r"(time.limit.)\d+", r"\g<1>3", step)
            ran += 1
            if step.startswith("cachegap ") and ">" not in step and page.name != "README.md":
                done = cli(*shlex.split(step, comments=True)[1:], cwd=tmp_path)
            else:
                line = {"sh": ["sh", "-c"], "python": [sys.executable, "-c"]}[kind]
                done = subprocess.run(
                    [*line, step], cwd=tmp_path, env=environment, capture_output=True, text=True
                )
            assert done.returncode == 0, step + done.stderr
            printed += done.stdout
            said = re.findall(r"(?i)(?:warning|note): (.*)", done.stdout + done.stderr)
            expected = EXPLAINED.get(page.name, [])
            assert [text for text in said if not any(part in text for part in expected)] == []
    assert ran
    if page.name in SHOWING_RESULTS and (
        shutil.which("octave-cli") or "octave" not in page.read_text()
    ):
        for shown in re.findall(r"```text\n((?!gain =).*?)```", page.read_text(), re.S):
            assert without_times(shown) in without_times(printed)
    if page.name == "demand.md":
        with warnings.catch_warnings(action="ignore"):
            read = [
                views_and_mbit(cachegap.load_scenario(tmp_path / f"{n}.toml"))
                for n in ("movies", "trace", "studio")
            ]
        expected = [{"7": (3 / 4, 50), "9": (1 / 4, 50)}, {"21": (2 / 3, 48), "22": (1 / 3, 72)}]
        expected.append({"qA1": (52 / 73, 42 * 2.075), "qB2": (21 / 73, 51 * 2.075)})
        assert read == [
            {name: pytest.approx(pair) for name, pair in each.items()} for each in expected
        ]
        assert len(cachegap.Results(tmp_path / "movies").under_drift()) == 1
    if page.name == "graph.md":
        assert (tmp_path / "city/figures/sweep-network.cache_share-latency.pdf").is_file()
    if page.name == "online.md":
        regret = pd.read_csv(tmp_path / "replayed/figures/regret.csv")
        assert regret["leader"].iloc[-1] < regret["leader"][9] / 4 < regret["lru"].iloc[-1] / 4
    if page.name == "tutorial.md":
        results = cachegap.Results(tmp_path / "dear")
        assert results.frame.set_index("solver")["gap"]["Thrifty"] == 0
        data = pd.read_csv(tmp_path / "results/figures/sweep-cache.total_mbit-hit-ratio.csv")
        ours = "optimum", "Mine", "lru", "mplp"
        assert data.groupby("solver").size().to_dict() == dict.fromkeys(ours, 4)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_commands_mean_the_same_in_powershell(page):
    """Plain words, and double quotes around the rest. PowerShell reads commas, braces and a
    backslash at the end of a line in ways of its own."""
    word = r"""([\w./:=-]+|"[^"$`\\]*")"""
    text = (ROOT / page).read_text()
    blocks = re.findall(r"^```(?:sh|console)\n(.*?)^```", text, re.M | re.S)
    lines = [line.removeprefix("$ ") for block in blocks for line in block.splitlines()]
    assert len(lines) > 3
    assert [line for line in lines if not re.fullmatch(rf"{word}( {word})*( +#.*)?", line)] == []


def test_the_workflow_for_users(tmp_path):
    steps = re.findall(r"- run: cachegap (.*)", (ROOT / "docs/ci.md").read_text())
    first, *rest = (shlex.split(step.replace("--seeds 10", "--seeds 3")) for step in steps)
    cli("init", cwd=tmp_path)
    cli(*first, cwd=tmp_path)
    cli("baseline", "now", "--out", "baseline.json", cwd=tmp_path)
    for words in rest:
        cli(*words, cwd=tmp_path)
    assert "passed" in (tmp_path / "summary.md").read_text()
    assert json.loads((tmp_path / "history.json").read_text())[0]["unit"] == "%"


def test_the_manual_names_releases_by_number():
    assert [p.name for p in PAGES if re.search(r"commit [0-9a-f]{7}", p.read_text())] == []


def test_the_genetic_example_improves_on_its_first_generation():
    instance, solver = (
        family("unequal", catalogue__videos=30),
        f"{ROOT}/docs/examples/genetic.py:solve",
    )
    first, later = (cachegap.solve(instance, f"{solver}[generations={n}]", seed=1) for n in (1, 15))
    assert 0 < first.gain < later.gain


def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for cell in json.loads((ROOT / "docs/examples/study.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), scope)
    assert scope["results"].summary()[["instances", "failures"]].to_numpy().tolist() == [[3, 0]] * 3
    assert (tmp_path / "gaps.pdf").is_file()


def test_each_public_function_documents_its_parameters():
    things = [getattr(cachegap, name) for name in cachegap.__all__]
    methods = [thing for name, thing in vars(cachegap.Results).items() if name[0] != "_"]
    for function in filter(inspect.isfunction, things + methods):
        for name in inspect.signature(function).parameters.keys() - {"self"}:
            assert re.search(rf"^ *{name}: |`{name}`", function.__doc__, re.M), (function, name)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_reference_pages_are_current():
    """If this fails, run `make reference`."""
    pages = runpy.run_path(str(ROOT / "docs/tools/reference.py"))["pages"]()
    assert [path.name for path, text in pages.items() if path.read_text() != text] == []


def test_the_first_page_of_the_manual_links_to_every_other():
    linked = set(re.findall(r"\]\(([\w-]+\.md)", (ROOT / "docs/index.md").read_text()))
    assert {page.name for page in PAGES} - linked == {"README.md", "index.md"}


def test_the_findings_have_a_row_for_every_claim():
    page = (ROOT / "docs/findings.md").read_text()
    assert [c.text for c in CLAIMS if f"| {c.text} | {c.section} |" not in page] == []
