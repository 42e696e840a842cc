"""Results that would mislead come with a caveat."""

import time
from dataclasses import replace

import numpy as np
import pytest

import cachegap
from cachegap.bench.measures import stability
from cachegap.reports.comparison import findings
from cachegap.reports.comparison.report import build_report
from cachegap.reports.comparison.scene import scenes_of
from cachegap.results import scored_runs
from commands import unwrapped
from support import run

TIED = cachegap.make_network(
    demand=[[1] * 20], saving=[[1.0]], size_bits=1, capacity_bits=5, name="tied"
)
STEEP = cachegap.make_network(
    demand=[1 / np.arange(1, 21)], saving=[[1.0]], size_bits=1, capacity_bits=5, name="steep"
)


def works_in_vain(network, settings):
    end = time.perf_counter() + 0.9 * settings.time_limit
    while time.perf_counter() < end:
        pass
    return np.zeros((network.n_items, network.n_caches), dtype=bool)


def caches_nothing(network):
    return np.zeros((network.n_items, network.n_caches), dtype=bool)


def waits(network, settings, *, seconds):
    time.sleep(seconds)
    return np.eye(network.n_items, network.n_caches, dtype=bool)


def test_a_run_that_ends_with_empty_caches_found_no_placement(tmp_path):
    solvers = {"slow": works_in_vain, "idle": caches_nothing}
    results = run(tmp_path, STEEP, solvers=solvers, time_limit=0.3, perturbations=1, seeds=2)
    flagged = results.summary().set_index("solver")["no_placement"].to_dict()
    assert flagged == {"slow": 2, "idle": 0}
    assert "no placement" in results.run("steep", "slow").message
    assert "slow found no placement within the time limit in 2 runs" in unwrapped(str(results))
    for table in (
        results.under_noise(),
        stability.spread(results.frame, "seeds"),
        stability.local_moves(results.frame, ["improving_moves", "improving_swaps"]),
    ):
        assert table["solver"].tolist() == ["idle"]


@pytest.mark.parametrize(("seconds", "warned"), [(0.2, False), (0.55, True), (60, True)])
def test_a_run_that_reaches_its_limit_without_a_core_gets_a_warning(tmp_path, seconds, warned):
    solver = {"waits": lambda network, settings: waits(network, settings, seconds=seconds)}
    results = run(tmp_path, STEEP, solvers=solver, time_limit=0.6)
    assert ("may have been busy" in unwrapped(str(results))) == warned


def test_the_control_shows_the_churn_that_comes_from_ties(tmp_path):
    results = run(tmp_path, TIED, STEEP, solvers=["lfu"], perturbations=2, noise=2)
    found = results.under_noise().groupby("base")[["churn", "control_churn", "noise"]].mean()
    assert found.loc["tied", "control_churn"] > 0.3
    assert found.loc["steep"].tolist() == [pytest.approx(0.5, abs=0.3), 0, 2]
    assert set(results.frame["variant"]) == {"", "noise"}
    blocks = build_report(scored_runs(results)).blocks()
    assert any("standard deviation of 2." in str(block) for block in blocks)


def test_the_pooled_gap_says_when_scales_differ(tmp_path):
    def caveat(folder, *others):
        results = run(tmp_path / folder, STEEP, *others, solvers=["exact"])
        return findings.uneven_gains(*scenes_of(scored_runs(results)))

    assert caveat("alike", TIED) == ""
    large = replace(STEEP, name="large", saving=STEEP.saving * 99)
    assert "99% of the weight in the pooled gap lies on 1 of the 2" in caveat("large", large)
    assert "different units" in caveat("units", replace(TIED, unit="hops"))
