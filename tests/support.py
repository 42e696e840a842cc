"""What tests share: small instances, brute force, and the command line."""

import csv
import itertools
import os
import shutil
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
import pytest

import cachegap
from cachegap.instances.drawing.families import generate
from cachegap.instances.files.settings_file import validate, with_keys
from cachegap.instances.scenarios.case import Case, build
from cachegap.instances.scenarios.keys import Scenario
from cachegap.instances.tables.table import Table
from cachegap.models.protocols import tolerance

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
REFERENCE = FIXTURES / "reference"
TINY = REFERENCE / "tiny.toml"
FAULTY = FIXTURES / "faulty.py"
HOSTILE = '=1+1 <img src=x onerror=alert(1)> $\\bad{ & [a](b) | 5% #_^~ `id` "é\u4e2d\x1b'


BACKENDS = ["highs", "scip", "cbc", "glpk", "gurobi", "cplex"]


def is_installed(backend):
    programs = {"cbc": "cbc", "glpk": "glpsol"}
    if backend in programs:
        return shutil.which(programs[backend]) is not None
    packages = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex"}
    return any(find_spec(package) for name, package in packages.items() if name in backend)


def read_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


OPTIMA = {row["scenario"]: row for row in read_rows(REFERENCE / "optima.csv")}


def outside(name):
    """Other people's data, which may not be redistributed. A test skips where it is absent."""
    folder = os.environ.get("CACHEGAP_OUTSIDE_DATA")
    if folder is None:
        pytest.skip(f"set CACHEGAP_OUTSIDE_DATA to a folder that holds {name}")
    return Path(folder, name)


def make(keys=(), demand=None, size_mbit=None, min_mbit=None):
    """An instance with given rates. With `demand`, each layer is a video of its own."""
    rates = {"small_cells.rate_mbit_s": [163.0, 104.0, 69.0], "macro_cell.rate_mbit_s": 177.0}
    scenario = validate(Scenario, with_keys({}, rates | dict(keys)), "test")
    table = None
    if demand is not None:
        count = len(demand)
        table = Table(
            ids=[f"v{i:03}" for i in range(count)],
            video=np.arange(count),
            demand=np.array(demand, dtype=float),
            layer=np.ones(count, dtype=int),
            size_mbit=np.array(size_mbit, dtype=float),
            min_mbit=None if min_mbit is None else np.array(min_mbit, dtype=float),
        )
    return build(Case(scenario, table, "test"))


def family(name, seed=1, **keys):
    changes = {key.replace("__", "."): value for key, value in keys.items()}
    return build(generate(name, seed, changes, "test"))


def random_instance(seed, problem, most_layers=7, most_clusters=3):
    """With ties, zero demand, exact fits, clusters that do not pay, and fast far clusters."""
    rng = np.random.default_rng(seed)
    layers, clusters = (
        int(rng.integers(1, most_layers + 1)),
        int(rng.integers(1, most_clusters + 1)),
    )
    size = [
        np.full(layers, 50 / 3),
        rng.choice([5.0, 10.0, 15.0], layers),
        rng.choice([50 / 7, 100 / 7, 9.0], layers),
        rng.lognormal(2.3, 0.6, layers).round(3),
        rng.lognormal(2.3, 1.0, layers),
    ][rng.integers(5)]
    demand = [rng.integers(0, 4, layers) * 1.0, rng.pareto(1.0, layers), size.copy()][
        rng.integers(3)
    ]
    demand[rng.integers(layers)] += 1
    cells = rng.integers(1, 4, clusters)
    fits = np.array([size[rng.random(layers) < 0.9 / clusters].sum() for _ in cells])
    room = fits if rng.random() < 0.5 else rng.uniform(0, 1.2, clusters) * size.sum() / clusters
    keys = {
        "problem": problem,
        "small_cells.per_cluster": cells.tolist(),
        "small_cells.radius_m": [10.0 * (k + 1) for k in range(clusters)],
        "small_cells.rate_mbit_s": rng.choice(
            [60.0, 100.0, 101.0, 160.0, 900.0], clusters
        ).tolist(),
        "small_cells.fixed_w": float(rng.choice([0.0, 6.8, 60.0, 300.0])),
        "cache.backhaul_w_per_bit": float(rng.choice([0.0, 2e-4, 5e-4, 5e-4, 2e-3])),
        "cache.caching_w_per_bit": float(rng.choice([0.0, 6.25e-12, 2e-6])),
        "model.misses": str(rng.choice(["per-cluster", "once"])),
    }
    if problem == "fixed":
        return make(keys | {"cache.per_cell_mbit": room.tolist()}, demand, size)
    keys["cache.total_mbit"] = float(room @ cells)
    return make(keys, demand, size * rng.choice([1.0, 1.5], layers), size)


def brute_force(instance):
    """The checker's score of the best of all placements, found from the paper's own terms."""
    clusters, money, cells = instance.n_clusters, instance.economics, instance.cells
    choices = np.array(list(itertools.product(range(-1, clusters), repeat=instance.n_layers)))
    x = (choices[:, :, None] == np.arange(clusters)).astype(float)
    p, size = instance.demand, instance.size_bits
    load, hits = np.einsum("nik,i->nk", x, size), np.einsum("nik,i->nk", x, p)
    if instance.problem == "joint":
        feasible = load @ cells <= instance.total_bits * (1 + 1e-9)
    else:
        feasible = (load <= instance.capacity_bits * (1 + 1e-9)).all(axis=1)

    def utility(tier, rate):
        return tier.reference_bit_s * np.log2(1 + rate / tier.reference_bit_s)

    missed = (1 - x).sum(axis=2)
    revenue = hits @ utility(money.small, instance.rate_bit_s)
    revenue += missed @ p * utility(money.macro, money.macro_rate_bit_s)
    power = (
        (hits > 0) @ cells * (money.small.amplifier * money.small.transmit_w + money.small.fixed_w)
    )
    power += money.caching_w_per_bit * load @ cells + money.backhaul_w_per_bit * missed @ (p * size)
    ece = money.revenue_per_bit * revenue - money.energy_per_joule * power
    return cachegap.check(instance, choices[np.where(feasible, ece, -np.inf).argmax()])


def slack(score):
    return tolerance(score.gain, score.empty)


def assert_proves(instance, solution, optimum):
    """The placement reaches the optimum, and the bound meets it without falling below."""
    assert cachegap.check(instance, solution).gain == pytest.approx(
        optimum.gain, abs=slack(optimum), rel=0
    )
    assert -1e-3 * slack(optimum) - 1e-12 <= solution.gain_bound - optimum.gain <= slack(optimum)


def run(out, *sources, **options):
    """Without the report and the reference solver, which most tests do not need."""
    return cachegap.run(*sources, out=out, **{"report": False, "reference": False} | options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def assert_gone(pids):
    def alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    wait_until(lambda: not any(map(alive, pids)), 20)


def calls(log):
    """The process of each call that the `slow` solver noted."""
    return [int(line) for line in log.read_text().split()] if log.exists() else []


def compile_tables(folder, scratch):
    """Typeset every LaTeX table of a report where it says that it fits, and return how many there
    are. The two columns of LaTeX's own article are narrower than IEEE's."""
    if shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not installed")
    tables, body = sorted((folder / "tables").glob("*.tex")), []
    for table in tables:
        text, line = table.read_text(), f"\\input{{{table}}}"
        assert "fits one column" in text or not table.stem.endswith("leaderboard")
        if "outside any table" not in text:
            kind = "table" if "fits one column" in text else "table*"
            line = f"\\begin{{{kind}}}\\caption{{A table}}\\centering{line}\\end{{{kind}}}"
        body.append(f"Some text.\n\n{line}\\clearpage\n")
    (scratch / "all.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs,array,longtable}"
        rf"\begin{{document}}{''.join(body)}\end{{document}}"
    )
    line = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(line, cwd=scratch, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    assert "Overfull" not in done.stdout, done.stdout
    assert "too large" not in done.stdout, done.stdout
    return len(tables)
