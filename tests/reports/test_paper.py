import re
from itertools import combinations, product
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from typer.testing import CliRunner

import cachegap
from cachegap.cli import app
from cachegap.heuristics.greedy import marginal_ece
from cachegap.heuristics.relaxation import relax
from cachegap.instances.scenarios.keys import Model
from cachegap.models.clock import Clock
from cachegap.reports.paper import experiments, report, theory
from cachegap.reports.paper.claims import CLAIMS, split_lead
from support import REFERENCE, brute_force, compile_tables, make, random_instance


def test_the_report(tmp_path, monkeypatch):
    fewer = {
        "catalogue.videos": [25, 100],
        "catalogue.zipf": [0.5, 1.0],
        "catalogue.layers": [2, 10],
    }
    fewer |= {"cache.total_mbit": [500.0, 1000.0], "cache.backhaul_w_per_bit": [0.5, 1.0]}
    monkeypatch.setattr(experiments, "SWEEPS", experiments.SWEEPS | fewer)
    monkeypatch.setattr(experiments, "TRIALS", 4000)
    studies, build = [], report.build_paper_report
    monkeypatch.setattr(
        report,
        "build_paper_report",
        lambda found, seed: studies.extend(found) or build(found, seed),
    )
    assert (
        CliRunner()
        .invoke(app, ["paper", "--out", str(tmp_path), "--samples", "1", "--jobs", "1"])
        .exit_code
        == 0
    )
    text = (tmp_path / "report.md").read_text()
    printed, support, best = (
        cachegap.solve(REFERENCE / "paper.toml", solver)
        for solver in ("greedy", "greedy[reading=support]", "exact")
    )
    assert f"| Algorithm 1, our default | {1 - printed.gain / best.gain:.1%} | 0% |" in text
    assert "negative for layers above 10.8 Mbit" in text
    data = pd.read_csv(tmp_path / "figures/ece-total-mbit.csv").set_index("x").loc[1000]
    assert data[["greedy", "greedy_support", "optimum_fixed"]].tolist() == pytest.approx(
        [printed.ece, support.ece, best.ece]
    )
    assert len(list((tmp_path / "figures").glob("*.pdf"))) == 11
    names = {path.stem for kind in ("figures", "tables") for path in (tmp_path / kind).iterdir()}
    assert all(re.fullmatch(report.FILE_NAMES, name) for name in names)
    assert "Definition 1: macro cell | III-B | 0 of 1 | 0 of 1 | fails | fails |" in text
    assert "(Theorem 3) | IV-B | 1 of 1 | \u2013 | no evidence | no evidence |" in text
    assert "| holds in CNY/s, while the share of the gain goes from 7.0% to 501% | holds |" in text
    # As a separate implementation has them.
    assert "| printed | all cells equally | 25% | 0% | 23% |" in text
    assert "| printed | the nearest cluster | 19% |" in text
    for claim in CLAIMS:
        found = [claim.test(studies[0].under(reading)) for reading in ("printed", "support")]
        row = next(line for line in text.splitlines() if line.startswith(f"| {claim.text} |"))
        assert f"| {found[0]} | {found[1]} |" in row
    assert "in the median of 1 random draw in which caching pays, Algorithm 1 loses" in text
    assert "with backhaul 10% dearer | 12% |" in text
    assert "Algorithm 2 beats MPLP. It holds mostly through smaller layers" in text
    assert "nearest cluster first, loses 0% of the gain at our default" in text
    assert "Of the 33 layers in the optimum at our default, 0 are base layers" in text
    assert 'With demand = "decodable" it has 7.' in text
    assert 'With demand = "decodable", it fails' in text
    points = studies[0].sweep()
    assert sum(split_lead(points)) == pytest.approx(
        (points["alternating"] - points["greedy"]).mean()
    )
    assert compile_tables(tmp_path, tmp_path) == 5


def test_every_switch_of_the_model_is_tried():
    others = {
        key: set(get_args(field.annotation)) - {field.default}
        for key, field in Model.model_fields.items()
    }
    assert others == {key: {value} for key, value in experiments.SWITCHES.items()}


def test_no_optimum_of_the_default_has_a_base_layer():
    """Sizes are equal, so one would be swapped for a more requested layer that is left out."""
    instance = cachegap.load_scenario(REFERENCE / "paper.toml")
    slots = int((instance.capacity_bits // instance.size_bits[0]).sum())
    assert np.ptp(instance.size_bits) == 0
    assert (instance.demand > instance.demand[instance.layer == 1].max()).sum() > slots


def best_over_each_set_of_clusters(instance):
    value, charge = cachegap.layer_values(instance), cachegap.cluster_charges(instance)
    layers, clusters = value.shape
    rows = np.vstack(
        [
            np.kron(np.eye(layers), np.ones(clusters)),
            np.kron(instance.size_bits / 1e6, np.eye(clusters)),
        ]
    )
    return max(
        -optimize.linprog(
            -1e3 * value.ravel(), rows, [*np.ones(layers), *on * instance.capacity_bits / 1e6]
        ).fun
        / 1e3
        - on @ charge
        for on in map(np.array, product([0, 1], repeat=clusters))
    )


def test_the_global_relaxed_optimum_is_a_bound(seeds):
    for seed in seeds[::2]:
        instance = random_instance(seed, "fixed")
        gain = theory.relaxed_gain(instance, theory.relaxed_optimum(instance))
        assert gain == pytest.approx(best_over_each_set_of_clusters(instance), abs=1e-7), seed
        assert gain >= brute_force(instance).gain - 1e-11, seed


def test_it_is_a_bound_where_the_iterated_value_is_none():
    instance = cachegap.load_scenario(REFERENCE / "costly-cells.toml")
    local, best = relax(instance, Clock(60)).x, theory.relaxed_optimum(instance)
    optimum = cachegap.solve(instance).gain
    assert theory.relaxed_gain(instance, local) < optimum <= theory.relaxed_gain(instance, best)
    assert theory.relaxed_gain(instance, best / 2) < theory.relaxed_gain(instance, best) / 2


def test_a_planted_pair_blocks_by_z_unless_nobody_asks_for_it():
    x, crossed = np.array([[1.0, 0, 0], [0, 1, 0], [0, 0, 0]]), np.array([1, 0, -1])
    wanted, unwanted = (make(demand=[1, p, 1], size_mbit=[50] * 3) for p in (1, 0))
    assert theory.blocking_by_z(wanted, x, crossed, "printed") == (1, True)
    assert theory.blocking_by_z(wanted, x, np.array([0, 1, -1]), "printed") == (0, True)
    assert theory.blocking_by_z(wanted, x, crossed, "support") == (0, False)
    last = np.array([[1.0, 0, 0], [0, 0, 0], [0, 1, 0]])  # the layers are in order of demand
    assert theory.blocking_by_z(unwanted, last, np.array([1, -1, 0]), "printed")[0] == 0


def test_blocking_pairs_against_the_definition(seeds):
    total = 0
    for seed in seeds:
        instance, rng = random_instance(seed, "fixed"), np.random.default_rng(seed)
        x = rng.choice([0, 0.5, 1], (instance.n_layers, instance.n_clusters))
        z, cluster = marginal_ece(instance, x), rng.integers(-1, instance.n_clusters, len(x))
        expected = sum(
            z[i, cluster[j]] > z[i, cluster[i]] and z[j, cluster[i]] > z[j, cluster[j]]
            for i, j in combinations(np.flatnonzero((cluster >= 0) & (instance.demand > 0)), 2)
        )
        assert theory.blocking_by_z(instance, x, cluster, "printed")[0] == expected
        total += expected
    assert total > 0
