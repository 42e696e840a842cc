"""`evaluate` agrees with `run`, and so does the pytest fixture."""

import json
import math
import os
import random
import runpy
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import cachegap
from cachegap import InputError
from cachegap.bench.evaluating import keeping
from cachegap.instances.suites.suite import open_suite
from support import FAULTY, FIXTURES, REFERENCE, ROOT, TINY, family, run

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

MINE = f"{ROOT}/api/starter/mine.py:solve"
# Those of time and memory, and those that name the process or the code.
DIFFERENT = ["seconds", "cpu_seconds", "build_seconds", "solve_seconds", "calibration_seconds"]
DIFFERENT += ["peak_mb", "memory_mb", "primal_integral", "finished", "solver_hash", "versions"]


def assert_agrees(tmp_path, solver, *sources, **options):
    found = cachegap.evaluate(solver, *sources, **options)
    results = run(tmp_path, *sources, solvers=[solver], reference=True, **options)
    frames = [
        each.frame.drop(columns=DIFFERENT).sort_values(["instance", "seed"], ignore_index=True)
        for each in (found, results)
    ]
    pd.testing.assert_frame_equal(*frames)
    assert sorted(found.failures) == sorted(results.failures)
    summary = results.summary()["typical_gap"].tolist()
    assert found.summary()["typical_gap"].tolist() == pytest.approx(summary, nan_ok=True)
    if len(summary) == 1:
        assert found.typical_gap == pytest.approx(summary[0], nan_ok=True)
    return found


@pytest.mark.parametrize("solver", ["mplp", "random", f"Mine={MINE}[power=0.5]", "alternating"])
def test_it_agrees_with_run(tmp_path, solver):
    idle = replace(family("paper", catalogue__videos=4, cache__backhaul_w_per_bit=0), name="idle")
    sources = TINY, REFERENCE / "joint.toml", family("tight", 1), idle
    assert_agrees(tmp_path, solver, *sources, seeds=2)


@pytest.mark.parametrize(
    "fault", ["raise", "overfull", "tamper", "none", "nan-bound", "unsupported"]
)
def test_a_failure_is_scored_and_named(tmp_path, fault):
    found = assert_agrees(tmp_path, f"{FAULTY}:solve[fault={fault}]", TINY, seeds=2)
    good = found.frame["gap"][0]
    assert found.gap == pytest.approx(good if fault == "unsupported" else (good + 1) / 2)
    assert ("failed:" in str(found)) == (fault != "unsupported")


def test_points_that_sweeps_share_count_once(tmp_path):
    group = f"[[group]]\nscenario = '{TINY}'\nname = '{{}}'\ngrid.cache.total_mbit = [200, {{}}]\n"
    (suite := tmp_path / "suite.toml").write_text(group.format("a", 100) + group.format("b", 300))
    assert len(assert_agrees(tmp_path / "out", "random", suite).frame) == 4


def test_a_late_solver_has_what_it_recorded_in_time():
    def solve(instance, settings, records):
        if records:
            settings.record([0] + [-1] * 7)
        time.sleep(0.13)
        return [0, 1] + [-1] * 6

    late, lost = (
        cachegap.evaluate(partial(solve, records=r), TINY, time_limit=0.01) for r in (1, 0)
    )
    assert late.gap == cachegap.evaluate(lambda instance: [0] + [-1] * 7, TINY).gap
    assert (lost.gap, lost.frame["status"][0]) == (1, "timeout")


def test_it_runs_here_and_leaves_the_callers_generators_alone():
    draws = []

    def solve(instance):
        draws.append((random.random(), np.random.rand()))
        return np.full(instance.n_layers, -1)

    def own_draws(work):
        random.seed(5)
        np.random.seed(5)
        work()
        return random.random(), np.random.rand()

    assert own_draws(lambda: cachegap.evaluate(solve, TINY, seeds=2)) == own_draws(lambda: None)
    assert draws == [(random.Random(s).random(), np.random.RandomState(s).rand()) for s in (0, 1)]


def test_ctrl_c_stops_the_search():
    def solve(instance):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cachegap.evaluate(solve, TINY)


def test_an_optimum_is_found_once_and_an_edited_file_is_read_again(tmp_path, monkeypatch):
    scenario, table = tmp_path / "s.toml", tmp_path / "t.csv"
    scenario.write_text('[catalogue]\nfile = "t.csv"')
    table.write_text("id,views,size_mbit\na,5,70\nb,2,40")
    first = cachegap.evaluate("mplp", scenario).frame["best_gain"][0]
    with monkeypatch.context() as patch:
        patch.setattr(keeping, "loaded", None)
        assert cachegap.evaluate("lfu", cachegap.load_scenario(scenario)).proven
        patch.setattr(keeping, "open_suite", None)
        assert cachegap.evaluate("lfu", scenario).proven
    table.write_text("id,views,size_mbit\na,5,90\nb,2,40")
    assert cachegap.evaluate("mplp", scenario).frame["best_gain"][0] > first


def test_each_solver_file_has_its_own_helpers_as_they_are_now(tmp_path):
    def placed(name, cluster):
        (folder := tmp_path / name).mkdir(exist_ok=True)
        (folder / "helper.py").write_text(f"CLUSTER = {cluster}")
        (folder / "s.py").write_text(
            "def f(i):\n import helper\n return [helper.CLUSTER] + [-1] * 7"
        )
        return cachegap.evaluate(f"{folder}/s.py:f", TINY).frame["gain"][0]

    path, instance = list(sys.path), cachegap.load_scenario(TINY)
    gains = [cachegap.check(instance, [k] + [-1] * 7).gain for k in (0, 1, 2)]
    assert [placed("a", 0), placed("b", 1), placed("a", 0), placed("a", 2)] == [
        *gains[:2],
        *gains[::2],
    ]
    assert ("helper" in sys.modules, sys.path) == (False, path)


def test_a_command(tmp_path):
    (tmp_path / "p.py").write_text("import sys\nopen(sys.argv[1], 'w').write('1 0 0 0 0 0 0 0')")
    found = cachegap.evaluate(f"cmd:'{sys.executable}' '{tmp_path / 'p.py'}' {{answer.csv}}", TINY)
    assert found.gap == cachegap.evaluate(lambda instance: [0] + [-1] * 7, TINY).gap


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: cachegap.evaluate(f"{MINE}[powr=1]", TINY), "no option 'powr'"),
        (lambda: cachegap.evaluate(MINE.replace("solve", "slove"), TINY), "no function 'slove'"),
        (lambda: cachegap.evaluate(lambda: None, TINY), "must be callable as"),
        (lambda: cachegap.evaluate("mplp", [TINY]), "one by one"),
        (lambda: cachegap.evaluate("mplp", TINY, seeds=0), "seeds"),
        (lambda: cachegap.evaluate("mplp", TINY, family("tight", 1)).gap, "use typical_gap"),
    ],
)
def test_bad_input_is_no_failed_run(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_the_halves_of_the_library():
    def names(suite):
        return [path.stem for path in open_suite(suite).scenario_files]

    train, test = names("library-train"), names("library-test")
    assert train == (FIXTURES / "suites/library-train.txt").read_text().split()
    assert sorted(train + test) == sorted(names("library")[:116])
    assert open_suite("library-test").options == open_suite("library").options
    halves = [cachegap.evaluate("lru", f"library-{half}") for half in ("train", "test")]
    assert halves[0].typical_gap == pytest.approx(halves[1].typical_gap, rel=0.1)
    families = [half.frame["family"].value_counts().to_dict() for half in halves]
    assert families[0] == families[1]


@pytest.mark.parametrize("suites", ["library", "network"])
def test_the_tuning_example_improves_on_the_half_that_it_never_saw(suites):
    pytest.importorskip("optuna")
    before, after = runpy.run_path(str(ROOT / "docs/examples/tune.py"))["main"](8, suites)
    assert not after.failures
    assert after.typical_gap < 0.7 * before.typical_gap


def test_the_fixture_keeps_gap_and_time(tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "import sys\n"
        "def test_light():\n"
        "    assert 'cachegap.pytest_plugin' in sys.modules and 'numpy' not in sys.modules\n"
        "def test_good(gap_benchmark):\n"
        f"    assert len(gap_benchmark('lru', {str(TINY)!r}).frame) == 1\n"
        "def test_failing_later(gap_benchmark):\n"
        "    answers = [[-1] * 8]\n"
        f"    assert not gap_benchmark(lambda instance: answers.pop(), {str(TINY)!r}).failures\n"
        "def test_failing(gap_benchmark):\n"
        f"    assert gap_benchmark(lambda instance: 1 / 0, {str(TINY)!r}).failures\n"
    )
    words = ["-m", "pytest", "--benchmark-json=out.json", "--benchmark-max-time=0.01"]
    alone = {key: value for key, value in os.environ.items() if "XDIST" not in key}
    done = subprocess.run(
        [sys.executable, *words], cwd=tmp_path, env=alone, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
    assert "time of a failure" in done.stdout
    assert "a timed call raised IndexError" in done.stdout
    good, _, failing = json.loads((tmp_path / "out.json").read_text())["benchmarks"]
    gap = cachegap.evaluate("lru", TINY).gap
    assert not math.isnan(gap)
    assert good["extra_info"] == {"gap": gap, "proven": True, "failures": 0}
    assert failing["extra_info"] == {"gap": 1, "proven": True, "failures": 1}
    assert good["stats"]["rounds"] >= 5
