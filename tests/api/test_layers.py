"""Data flows one way: instance, worker, checker, store, measures, report."""

import ast
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

import pytest

from cachegap.bench.solvers.sources import imports
from support import FIXTURES, ROOT


def below(*groups):
    """Each folder may import those of the groups before its own."""
    earlier, rules = set(), {}
    for group in map(str.split, groups):
        rules |= dict.fromkeys(group, earlier)
        earlier = earlier | set(group)
    return rules


SOLVING = below(
    "models models/network",
    "models/milp models/exact/packing",
    "models/exact/proof",
    "models/exact",
    "heuristics models/network/search",
    "heuristics/network",
)
SOLVING["models"], SOLVING["models/network"] = {"models/network"}, {"models"}  # `check` takes both
INPUT = below(
    "models models/network",
    "instances/files",
    "instances/matlab",
    "instances/answers instances/tables instances/scenarios instances/drawing instances/suites",
    "instances/networks",
)
for folder in ("tables", "scenarios", "drawing", "suites"):  # these four make one another's input
    INPUT[f"instances/{folder}"] = set(INPUT) - {"instances/answers", "instances/networks"}
INPUT["instances/suites"].add("instances/networks")
INPUT["instances/files"] = {"models", "instances/matlab"}
HARNESS = below(
    "models models/milp instances/files instances/suites",
    "bench/problems",
    "bench/store bench/solvers",
    "bench/dependencies bench/measures",
    "bench/workers bench/gate",
    "bench/scoring reports",
    "bench/planning reports/comparison",
    "bench/resuming bench/evaluating",
    "bench/running bench/folders",
)
HARNESS = {name: used for name, used in HARNESS.items() if name.startswith(("bench", "reports"))}
HARNESS["bench/measures"] = HARNESS["bench/measures"] - {"bench/solvers"}
ALL = {*SOLVING, *INPUT, *HARNESS, "bench/problems/paper", "bench/problems/paper/explaining"}
ALL.add("bench/problems/network")
MAY_IMPORT = INPUT | SOLVING | HARNESS | dict.fromkeys(ALL - {*SOLVING, *INPUT, *HARNESS}, ALL)
MAY_IMPORT |= {"reports/paper": ALL, "bench": set(), "instances": set()}

# The modules outside the harness that belong to no single problem.
SHARED = {
    *(f"models.{name}" for name in ("arrays", "clock", "errors", "notices", "origin", "protocols")),
    *("models.solution", "models.traits", "models.milp.backends"),
    *(
        f"instances.files.{name}"
        for name in ("limits", "names", "option_values", "settings_file", "text")
    ),
    *("instances.suites.suite", "instances.suites.origins", "instances.suites.records"),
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


@pytest.mark.parametrize("folder", sorted(MAY_IMPORT))
def test_a_folder_imports_only_those_below(folder):
    used = {
        folder_of(name) for own in FILES if folder_of(own) == folder for name in our_imports(own)
    }
    assert used - {folder} <= MAY_IMPORT[folder]


def test_the_harness_imports_no_single_problems_code():
    harness = {name for name in FILES if folder_of(name) in HARNESS}
    used = {name for own in harness for name in our_imports(own)} - harness
    assert {name.removeprefix("cachegap.") for name in used} == SHARED


def test_the_harness_neither_names_ece_nor_looks_into_a_placement():
    telling = re.compile(r"\bECE\b|CNY|[\"'](fixed|joint)[\"']|\.cluster\b|size_bits|n_layers")
    files = [path for name, path in FILES.items() if folder_of(name) in HARNESS]
    assert {path.name for path in files if telling.search(path.read_text())} == {"registry.py"}


def test_no_files_import_each_other():
    order = TopologicalSorter({module: our_imports(module) for module in FILES}).static_order()
    assert len(list(order)) == len(FILES)


def test_the_checker_shares_no_algebra_with_solvers():
    shared = {"arrays", "errors", "instance", "protocols", "solution", "network.instance"}
    for checker, own in (("checker", {"network.checker"}), ("network.checker", set())):
        used = our_imports(f"cachegap.models.{checker}")
        assert {name.removeprefix("cachegap.models.") for name in used} == shared | own


def test_a_worker_starts_without_the_slow_libraries():
    code = (
        "import sys, cachegap.bench.workers.child\n"
        "from cachegap.bench.problems.registry import all_problems\n"
        "all_problems(); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split())
    assert "cachegap.bench.problems.network.problem" in loaded
    assert not loaded & {"numba", "pandas", "pydantic", "scipy"}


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
