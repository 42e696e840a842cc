"""Other MILP solvers, as back ends and on our model files. Each test skips without its solver."""

import os
import re
import shutil
import subprocess
import tomllib

import pytest
from packaging.requirements import Requirement

import cachegap
from cachegap import InputError, Settings, check
from cachegap.bench.solvers.registry import resolve
from cachegap.models.milp import pyomo_solvers
from cachegap.models.milp.backends import installed_version
from cachegap.models.milp.solver import milp
from commands import cli_process
from support import BACKENDS, OPTIMA, REFERENCE, ROOT, TINY, is_installed, run

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")


def need(backend):
    if not is_installed(backend):
        pytest.skip(f"{backend} is not installed")


def objective(backend, model):
    answer = model.with_suffix(".txt")
    if backend == "cbc":
        line, pattern = ["cbc", model, "solve", "solu", answer], r"^Optimal - objective value (\S+)"
    else:
        kind = "--freemps" if model.suffix == ".mps" else "--lp"
        line, pattern = ["glpsol", kind, model, "-w", answer], r"^s mip \d+ \d+ o (\S+)"
    subprocess.run(line, check=True, capture_output=True)
    return float(re.search(pattern, answer.read_text(), re.M)[1])


@pytest.mark.parametrize("backend", ["cbc", "glpk"])
@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_model_files_give_the_reference_optima(tmp_path, backend, suffix):
    need(backend)
    for scenario, formulation in [
        *((name, "milp") for name in OPTIMA),
        (TINY.name, "milp-textbook"),
    ]:
        cachegap.write_model(REFERENCE / scenario, path := tmp_path / f"m{suffix}", formulation)
        empty, scale = re.search(r"ECE = (\S+) \+ objective / (\S+)", path.read_text()).groups()
        assert float(empty) + objective(backend, path) / float(scale) == pytest.approx(
            float(OPTIMA[scenario]["optimal_ece"]), abs=1e-7
        ), scenario


@pytest.mark.parametrize(
    "name",
    [
        *BACKENDS,
        "appsi_highs",
        "scip_persistent",
        "gurobi_direct",
        "cplex_direct",
        "cplex_persistent",
    ],
)
def test_each_back_end_reaches_the_optimum(name):
    need(name)
    for scenario in ("tiny.toml", "unequal.toml", "cheap-backhaul.toml"):
        instance = cachegap.load_scenario(REFERENCE / scenario)
        try:
            score = check(instance, solution := milp(instance, Settings(), backend=name))
        except cachegap.Unsupported:  # a size-limited edition
            assert scenario == "cheap-backhaul.toml"
            continue
        assert score.ece == pytest.approx(float(OPTIMA[scenario]["optimal_ece"]), abs=1e-8)
        assert -1e-12 <= solution.gain_bound - score.gain <= (1e-5 if name == "glpk" else 1e-8)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_row_has_the_version_and_an_honest_primal_integral(tmp_path, backend):
    need(backend)
    label = f"milp[backend={backend}]"
    results = run(tmp_path, REFERENCE / "unequal.toml", solvers=[label], time_limit=30)
    (row,), found = results.frame.to_dict("records"), results.run("unequal", label)
    assert re.search(rf"{backend}\w* \d+\.\d+", row["versions"])
    if backend in ("cbc", "glpk"):
        assert results.summary()["primal_integral"].isna().all()
    else:
        assert sum(gain > 0 for _, gain in found.trace) > 1
        assert row["primal_integral"] < row["seconds"]


def test_glpk_gets_its_seed_and_whole_limit_and_may_overrun(tmp_path, monkeypatch):
    """With a script before `glpsol` that notes its arguments, and hangs at seed 1."""
    need("glpk")
    (script := tmp_path / "glpsol").write_text(
        f'#!/bin/sh\necho "$@" >> {tmp_path}/calls\n'
        'case "$*" in *"--seed 1 "*) sleep 60;; esac\n'
        f'exec {shutil.which("glpsol")} "$@"\n'
    )
    script.chmod(0o755)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("TMPDIR", str(scratch))
    words = "--solver", "milp[backend=glpk]", "--seeds", 2, "--no-report", "--no-reference"
    cli_process("run", TINY, "--out", tmp_path, "--time-limit", 2, *words)
    assert re.search(r"--seed [01] .*--tmlim 2 ", (tmp_path / "calls").read_text())
    row = cachegap.Results(tmp_path).frame.iloc[1]
    assert (row["status"], row["gain"], row["bound"] > row["ece"]) == ("feasible", 0, True)
    assert list(scratch.iterdir()) == []


def test_another_version_of_a_back_end_is_another_solver(monkeypatch):
    need("glpk")
    before, glpk = resolve("milp[backend=glpk]").fingerprint, type(pyomo_solvers.find("glpk"))
    monkeypatch.setattr(glpk, "version", lambda _: (5, 1))
    installed_version.cache_clear()
    after = resolve("milp[backend=glpk]").fingerprint
    installed_version.cache_clear()
    assert after != before


@pytest.mark.parametrize("name", ["gurobi", "cplex_direct"])
def test_commercial_solvers_get_the_limit_threads_and_seed(name, monkeypatch):
    need(name)
    given = []
    if name == "gurobi":
        import gurobipy

        class Model(gurobipy.Model):
            def optimize(self, *callback):
                given.append((self.Params.TimeLimit, self.Params.Threads, self.Params.Seed))
                super().optimize(*callback)

        monkeypatch.setattr(gurobipy, "Model", Model)
    else:
        import cplex

        def solve(model, real=cplex.Cplex.solve):
            p = model.parameters
            given.append((p.timelimit.get(), p.threads.get(), p.randomseed.get()))
            real(model)

        monkeypatch.setattr(cplex.Cplex, "solve", solve)
    milp(cachegap.load_scenario(TINY), Settings(time_limit=100, threads=2, seed=7), backend=name)
    assert given == [(pytest.approx(90, abs=5), 2, 7)]


def test_an_untested_back_end_proves_nothing(monkeypatch):
    real = pyomo_solvers.pyo.SolverFactory
    monkeypatch.setattr(pyomo_solvers.pyo, "SolverFactory", lambda _: real("appsi_highs"))
    instance = cachegap.load_scenario(REFERENCE / "equal.toml")
    score = check(instance, solution := milp(instance, Settings(), backend="stranger"))
    assert score.ece == pytest.approx(float(OPTIMA["equal.toml"]["optimal_ece"]), rel=1e-3)
    assert solution.gain_bound > 1.1 * score.gain


def test_an_unknown_backend_is_bad_input():
    with pytest.raises(InputError, match="no solver 'nope'"):
        milp(cachegap.load_scenario(TINY), Settings(), backend="nope")


def test_the_highs_release_with_false_optima_is_excluded():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (need.specifier for need in map(Requirement, listed) if need.name == "highspy")
    assert list(allowed.filter(["1.13.1", "1.14.0", "1.15.0"])) == ["1.13.1", "1.15.0"]
