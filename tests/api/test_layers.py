"""Data flows one way: instance, worker, checker, store, measures, report."""

import ast
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

import pytest

from cachegap.bench.solvers.sources import imports
from support import FIXTURES, ROOT

SOLVING = {"models", "models/milp", "models/exact", "models/exact/packing"}
READING = {"models", "instances", "instances/answers", "bench/store", "bench/measures"}
MAY_IMPORT = {
    "models": set(),
    "models/milp": {"models"},
    "models/exact/packing": {"models"},
    "models/exact/proof": {"models", "models/exact/packing"},
    "models/exact": {"models", "models/exact/packing", "models/exact/proof"},
    "heuristics": SOLVING,
    "instances/matlab": {"models", "instances"},
    "instances/answers": {"models", "instances", "instances/matlab"},
    "instances/tables": {"models", "instances", "instances/matlab"},
    "instances": {"models", "instances/matlab", "instances/tables"},
    "bench/store": {"models"},
    "bench/solvers": {"models", "models/milp", "instances", "instances/answers"},
    "bench/dependencies": {"models", "bench/solvers", "bench/store"},
    "bench/workers": {"models", "bench/dependencies", "bench/solvers", "bench/store"},
    "bench/measures": {"models", "instances", "bench/store"},
    "bench/gate": READING,
    "bench/explaining": {*READING, "models/exact"},
    "bench": {*READING, "models/exact", "bench/dependencies", "bench/solvers", "bench/workers"},
    "bench/evaluating": {*READING, "bench", "bench/solvers", "bench/workers"},
    "reports": {*READING, "bench/gate"},
    "reports/explanation": {*READING, "reports", "bench/explaining"},
    "reports/comparison": {
        *READING,
        "reports",
        "reports/explanation",
        "bench/explaining",
        "bench/solvers",
    },
    "reports/paper": {*READING, "reports", "bench", "bench/solvers", "heuristics", "models/milp"},
}
FILES = {
    ".".join(["cachegap", *path.relative_to(ROOT).with_suffix("").parts]): path
    for top in {folder.partition("/")[0] for folder in MAY_IMPORT}
    for path in (ROOT / top).rglob("*.py")
}


def our_imports(module):
    return set(imports(ast.parse(FILES[module].read_text()), "")) & FILES.keys()


def folder_of(module):
    return FILES[module].parent.relative_to(ROOT).as_posix()


def test_every_folder_has_a_rule_is_installed_and_is_in_the_manual():
    assert set(map(folder_of, FILES)) == MAY_IMPORT.keys()
    installed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"][
        "packages"
    ]
    assert {name.replace(".", "/") for name in installed[1:]} == {
        f"cachegap/{f}" for f in MAY_IMPORT
    }
    manual = (ROOT / "docs/architecture.md").read_text()
    assert [folder for folder in MAY_IMPORT if f"`{folder}/`" not in manual] == []


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_those_below(folder):
    used = {
        folder_of(name) for own in FILES if folder_of(own) == folder for name in our_imports(own)
    }
    assert folder in used
    assert used - {folder} <= MAY_IMPORT[folder]


def test_no_files_import_each_other():
    order = TopologicalSorter({module: our_imports(module) for module in FILES}).static_order()
    assert len(list(order)) == len(FILES)


def test_the_checker_shares_no_algebra_with_solvers():
    used = our_imports("cachegap.models.checker")
    assert {name.split(".")[2] for name in used} == {"arrays", "instance", "solution"}


def test_reading_results_imports_no_worker_and_no_solver():
    stored = str(FIXTURES / "format-1")
    code = (
        "import sys, cachegap, cachegap.reports.comparison.report\n"
        f"cachegap.Results({stored!r}).frame, cachegap.compare({stored!r}, {stored!r})\n"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split())
    assert "cachegap.bench.measures.columns" in loaded
    assert not loaded & {"cachegap.bench.workers", "cachegap.models.milp", "numba", "pyomo"}
