"""Data flows one way: instance, worker, checker, store, measures, report."""

import ast
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter

import pytest

from cachegap.bench.solvers.sources import imports
from cachegap.models.registry import PROBLEMS
from support import FIXTURES, ROOT


def below(*groups):
    """Each folder may import those of the groups before its own."""
    earlier, rules = set(), {}
    for group in map(str.split, groups):
        rules |= dict.fromkeys(group, earlier)
        earlier = earlier | set(group)
    return rules


SOLVING = below(
    "models",
    "models/network models/numerics",
    "models/milp models/exact/packing",
    "models/exact/proof",
    "models/exact",
    "heuristics models/network/search",
    "heuristics/network",
)
INPUT = below(
    "models models/network",
    "instances/files",
    "instances/matlab",
    "instances/answers instances/tables instances/scenarios instances/drawing instances/suites",
    "instances/networks",
)
INPUT = {name: used for name, used in INPUT.items() if name.startswith("instances")}
for folder in ("tables", "scenarios", "drawing", "suites"):  # these four make one another's input
    INPUT[f"instances/{folder}"] = {"models", *INPUT} - {"instances/answers", "instances/networks"}
INPUT["instances/files"] = {"models", "instances/matlab"}
HARNESS = below(
    "models models/milp instances/files instances/suites",
    "bench/problems",
    "bench/store bench/solvers",
    "bench/dependencies bench/measures",
    "bench/workers bench/gate",
    "bench/scoring",
    "bench/planning",
    "bench/resuming bench/evaluating bench/worst",
    "bench/running bench/folders",
    "reports",
    "reports/problems",
    "reports/comparison",
)
HARNESS = {name: used for name, used in HARNESS.items() if name.startswith(("bench", "reports"))}
HARNESS["bench/measures"] = HARNESS["bench/measures"] - {"bench/solvers"}
MAY_IMPORT = INPUT | SOLVING | HARNESS | {"bench": set(), "instances": set()}
UPPER = "reports", "api"
IN_BENCH = {"bench/problems/paper", "bench/problems/paper/explaining", "bench/problems/network"}
IN_REPORTS = {"reports/paper", "reports/problems/paper", "reports/problems/network"}
ALL = {*MAY_IMPORT, *IN_BENCH, *IN_REPORTS, "api", "api/cli"}
MAY_IMPORT |= dict.fromkeys(IN_BENCH, frozenset(f for f in ALL if not f.startswith(UPPER)))
MAY_IMPORT |= dict.fromkeys(IN_REPORTS, ALL - {"api", "api/cli"})
MAY_IMPORT |= {"api": ALL, "api/cli": ALL}

FILES = {
    ".".join(["cachegap", *path.relative_to(ROOT).with_suffix("").parts]).replace(".api", ""): path
    for top in {folder.partition("/")[0] for folder in MAY_IMPORT}
    for path in (ROOT / top).rglob("*.py")
    if "starter" not in path.parts
}
PROBLEMS_CLASS = re.compile(r"\b(Instance|Network|NetworkCase|Case|Fixed|Joint|NetworkProblem)\b")
# Each module belongs to the network problem, to the paper's two problems, or to all of them.
NETWORKS = {name for name in FILES if re.search(r"\.networks?(\.|$)", name)}
SHARED = {
    *(name for name, path in FILES.items() if path.parent in {ROOT / f for f in HARNESS}),
    *(name for name, path in FILES.items() if path.is_relative_to(ROOT / "api")),
    *(f"cachegap.models.{name}" for name in ("arrays", "clock", "errors", "notices", "origin")),
    *(f"cachegap.models.{name}" for name in ("protocols", "registry", "solution", "traits")),
    *(f"cachegap.models.numerics.{name}" for name in ("compiled", "knapsack")),
    *(f"cachegap.models.milp.{name}" for name in ("backends", "model_files")),
    *(f"cachegap.instances.files.{name}" for name in ("limits", "names", "option_values")),
    *(f"cachegap.instances.files.{name}" for name in ("settings_file", "text")),
    *(f"cachegap.instances.suites.{name}" for name in ("cases", "origins", "records", "suite")),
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
    assert {name.replace(".", "/") for name in installed} == {
        f"cachegap/{f}".replace("/api", "") for f in MAY_IMPORT
    }
    manual = (ROOT / "docs/architecture.md").read_text()
    assert [folder for folder in MAY_IMPORT if f"`{folder}/`" not in manual] == []


@pytest.mark.parametrize("folder", sorted(MAY_IMPORT))
def test_a_folder_imports_only_those_below(folder):
    used = {
        folder_of(name) for own in FILES if folder_of(own) == folder for name in our_imports(own)
    }
    assert used - {folder} <= MAY_IMPORT[folder]


def test_nothing_below_the_reports_imports_them():
    low = [path for path in FILES.values() if path.relative_to(ROOT).parts[0] not in UPPER]
    named = re.compile(r"cachegap\.reports\b|from cachegap import .*\breports\b")
    assert [path.name for path in low if named.search(path.read_text())] == ["registry.py"]


def test_the_harness_imports_no_single_problems_code():
    harness = {name for name in FILES if folder_of(name) in HARNESS}
    used = {name for own in harness for name in our_imports(own)}
    assert used - SHARED == {"cachegap.models.milp.formulations"}  # for the type of any MILP


def test_the_papers_code_knows_nothing_of_networks():
    papers = FILES.keys() - SHARED - NETWORKS
    assert [name for name in papers if our_imports(name) & NETWORKS] == []
    assert [name for name in papers if '"network"' in FILES[name].read_text()] == []


def lines_that_test_for_a_problem(source):
    """The lines that name a problem, or that test an object's class against a problem's."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            is_test = node.value in PROBLEMS
        else:
            is_asking = isinstance(node, ast.Compare | ast.MatchClass) or (
                isinstance(node, ast.Call)
                and ast.unparse(node.func) in ("isinstance", "issubclass")
            )
            is_test = is_asking and PROBLEMS_CLASS.search(ast.unparse(node))
        if is_test:
            yield node.lineno


def test_shared_code_tests_for_no_particular_problem():
    found = {name for name in SHARED if any(lines_that_test_for_a_problem(FILES[name].read_text()))}
    assert found == {"cachegap.models.registry", "cachegap.making"}  # the latter's default argument
    assert len(list(lines_that_test_for_a_problem(FILES["cachegap.making"].read_text()))) == 1
    for leak in ("x.problem == 'network'", "isinstance(x, Network | str)", "type(x) is paper.Case"):
        assert any(lines_that_test_for_a_problem(leak))


def test_the_harness_neither_names_ece_nor_looks_into_a_placement():
    telling = re.compile(r"\bECE\b|CNY|\.cluster\b|size_bits|n_layers")
    files = [path for name, path in FILES.items() if folder_of(name) in HARNESS]
    found = {path.name for path in files if telling.search(path.read_text())}
    # These store and print the fields of a `Solution`, and document the public class `Run`.
    assert found == {"codec.py", "text.py", "records.py"}


def test_no_files_import_each_other():
    order = TopologicalSorter({module: our_imports(module) for module in FILES}).static_order()
    assert len(list(order)) == len(FILES)


def test_the_checker_shares_no_algebra_with_solvers():
    shared = {"arrays", "errors", "instance", "solution"}
    for checker, own in (
        ("checker", set()),
        ("network.checker", {"network.instance", "protocols"}),
    ):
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
