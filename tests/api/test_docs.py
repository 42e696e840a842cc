"""The manual's examples run, page by page, each page in an empty folder.

A block that starts with `# NAME.ext` is saved under that name. Other `python` blocks and `sh`
blocks are run. A `console` block installs something or needs a cluster, and is not. Outside the
README, a plain `cachegap` line runs in this process, which spares it the imports.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import cachegap
from cachegap.bench.measures.columns import COLUMNS
from cachegap.instances.scenario import Scenario
from cachegap.instances.settings_file import dotted
from commands import cli
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|csv)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples(page, tmp_path):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    ran = 0
    for kind, text in BLOCK.findall(page.read_text()):
        if name := re.match(r"# (\w+\.\w+)\n", text):
            (tmp_path / name[1]).write_text(text)
            continue
        for step in text.splitlines() if kind == "sh" else [text]:
            ran += 1
            if step.startswith("cachegap ") and ">" not in step and page.name != "README.md":
                cli(*shlex.split(step, comments=True)[1:], cwd=tmp_path)
                continue
            line = {"sh": ["sh", "-c"], "python": [sys.executable, "-c"]}[kind]
            done = subprocess.run(
                [*line, step], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, step + done.stderr
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_manual_names_every_key_and_public_name():
    manual = "".join(page.read_text() for page in [*PAGES, ROOT / "api/starter/scenario.toml"])
    keys = [key.rpartition(".")[2] for key in dotted(Scenario().model_dump())]
    assert [
        name for name in (*keys, *cachegap.__all__) if not re.search(rf"\b{name}\b", manual)
    ] == []


def test_the_manual_lists_the_columns_as_they_are_declared():
    rows = "".join(
        f"| `{column.name}` | {column.type} | {column.meaning} |\n" for column in COLUMNS
    )
    assert f"|---|---|---|\n{rows}\n" in (ROOT / "docs/results.md").read_text() + "\n"
