"""Networks through the harness: runs, resuming, the gate, explanations and the report."""

import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

import cachegap
from cachegap.bench.problems.network.causes import CAUSES
from cachegap.bench.problems.network.problem import NETWORK
from cachegap.bench.solvers.registry import resolve
from cachegap.bench.store.codec import content_hash
from cachegap.instances.suites.suite import BUILT_IN, open_suite
from commands import cli
from network_kinds import as_submission, hash_code_text, medium, optimum, small
from support import FIXTURES, HOSTILE, TINY, run

TOWN = """problem = "network"
network = { caches = 3, groups = 9, reach_m = 400, size_spread = 0.5, cache_share = 0.2 }
catalogue.videos = 12
"""
# It reads either form of instance, and puts the first item into the first cache.
PROGRAM = """import sys
words = open(sys.argv[1]).read().split()
assert words[0] == ("network" if sys.argv[1].endswith("txt") else "6")
open(sys.argv[2], "w").write("1\\n0 0\\n")
"""
pytestmark = pytest.mark.xdist_group("networks")  # they share their workers


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """A sweep with the default solvers, and shuffled and noisy copies."""
    (path := tmp_path_factory.mktemp("town") / "town.toml").write_text(TOWN)
    how = {"vary": {"network.cache_share": [0.2, 0.3]}, "permutations": 1, "perturbations": 1}
    return path, how, run(path.parent / "out", path, **how)


def test_the_rows(town):
    frame = (results := town[2]).frame
    assert set(frame["solver"]) == {"exact", "milp", "lagrangian", "marginal", "lfu"}
    assert frame["proven"].all()
    assert (frame["ece"] == frame["gain"]).all()
    assert frame[["revenue", "blocking_pairs"]].isna().all(axis=None)
    assert set(zip(frame["layers"], frame["clusters"], strict=True)) == {(12, 3)}
    assert (frame.loc[frame["solver"] == "exact", "status"] == "optimal").all()
    assert (frame.loc[frame["solver"] == "lfu", "gap"] > 0.01).all()
    assert not results.contradictions
    for row in frame[frame["solver"] == "lfu"].itertuples():
        network, holds = (
            results.instance(row.instance),
            results.run(row.instance, "lfu").solution.holds,
        )
        hit = (network.saving.toarray() > 0) @ holds.T
        demand = network.demand.toarray()
        assert row.hit_ratio == pytest.approx(demand[hit].sum())
        weighed = demand * network.size_bits
        assert row.byte_hit_ratio == pytest.approx(weighed[hit].sum() / weighed.sum())


def test_a_shuffle_keeps_the_optimum_and_noise_moves_it(town):
    gains = town[2].frame.query("solver == 'exact'").pivot(index="base", columns="variant")["gain"]
    assert list(gains["shuffle"]) == pytest.approx(list(gains[""]))
    assert (abs(gains["noise"] - gains[""]) > 1e-3).all()
    noise = town[2].under_noise().query("solver == 'exact'")
    assert noise["regret"].between(-1e-8, 0.1).tolist() == [True, True]
    old, new = (cachegap.Solution(np.array(x)) for x in ([[1, 1], [0, 0]], [[1, 0], [0, 1]]))
    two = cachegap.make_network(demand=[[1, 1]], saving=[[1, 1]], size_bits=[1, 3], capacity_bits=3)
    assert NETWORK.churn(two, old, new) == pytest.approx(4 / 6)


def test_resuming_solves_nothing_and_the_gate_sees_a_worse_solver(town, tmp_path):
    path, how, results = town
    shutil.copytree(path.parent / "out", tmp_path / "again")
    assert run(tmp_path / "again", path, **how).frame.equals(results.frame)
    for label in ("marginal", "lfu"):
        run(tmp_path / label, path, solvers={"mine": label, "exact": "exact"})
    cachegap.save_baseline(tmp_path / "marginal", tmp_path / "b.json")
    assert cachegap.compare(tmp_path / "b.json", tmp_path / "marginal")
    assert not cachegap.compare(tmp_path / "b.json", tmp_path / "lfu")


def test_the_report_speaks_of_gain_and_has_a_map(town, undrawn):
    text = cachegap.report(town[0].parent / "out").with_suffix(".md").read_text()
    assert "Optimal gain (ms)" in text
    assert "needless copies" in text
    assert [word for word in ("ECE", "CNY", "layer", "cluster") if word in text] == []
    for name in ("network-map-1", "sweep-network.cache_share-hit-ratio", "network-stability-noise"):
        assert f"figures/{name}.svg" in text


def test_it_shares_a_folder_with_the_papers_problems_and_a_unit_stays_text(tmp_path, undrawn):
    networks = replace(medium(1), unit=HOSTILE), medium(3)
    results = run(tmp_path, TINY, *networks, solvers=["lfu", "mplp"], reference=True, report=True)
    statuses = results.frame.groupby(["problem", "solver"])["status"].first().to_dict()
    assert statuses.pop(("network", "mplp")) == "unsupported"
    assert set(statuses.values()) == {"feasible"}
    page = (tmp_path / "report.html").read_text()
    assert "<img src=x" not in page
    assert "different units" in page
    assert content_hash(results.instance(networks[0].name)) == content_hash(networks[0])


def test_a_change_in_one_problems_solver_leaves_the_others_runs():
    for name in NETWORK.solvers:
        spec = resolve(name)
        assert spec.for_problem(NETWORK).traits.problems == ("network",)
        assert not any(".network.search" in module for module in spec._imported)


def test_no_released_suite_has_a_network():
    for path in BUILT_IN.glob("*.toml"):
        assert ("network" in path.read_text()) == path.stem.startswith("network")
    assert {case.build().problem for case in open_suite("networks").cases()} == {"network"}


def test_evaluate_agrees_with_enumeration_and_guards_the_network():
    def meddling(network):
        network.demand.data[:] = 1
        return np.zeros((network.n_items, network.n_caches))

    network = small("coverage", 5)
    found, before = cachegap.evaluate("lfu", network, TINY), content_hash(network)
    row = found.frame.iloc[0]
    assert row["gap"] == pytest.approx(1 - row["gain"] / optimum(network))
    assert row["gap"] > 0
    assert not found.failures
    assert cachegap.evaluate(meddling, network).gap == 1
    assert content_hash(network) == before


def test_programs_imported_answers_and_solve(tmp_path):
    (path := tmp_path / "x.in").write_text(hash_code_text(1, 6, 3, 20, 3, 1500, (2, 3)))
    (tmp_path / "p.py").write_text(PROGRAM)
    line = f"cmd:{sys.executable} {tmp_path / 'p.py'} {{instance.%s}} {{answer.txt}}"
    results = run(tmp_path / "out", path, TINY, solvers={"in": line % "in"})
    assert list(results.frame["status"]) == ["feasible", "unsupported"]
    holds = cachegap.solve(path, line % "txt").solution.holds
    assert holds.sum() == holds[0, 0] == 1

    best = json.loads(cli("solve", path, "--json").stdout)
    (tmp_path / "answers").mkdir()
    (tmp_path / "a.json").write_text(json.dumps(best))
    checked = cachegap.verify(path, tmp_path / "a.json").solution.holds
    (tmp_path / "answers/x.out").write_text(as_submission(checked))
    for stray in ("tiny.out", "slurm-7.out"):
        (tmp_path / "answers" / stray).write_text("no answer")
    with pytest.warns(cachegap.InputWarning, match="has no answer for 1"):
        results = cachegap.import_answers(tmp_path / "out", tmp_path / "answers", "t", report=False)
    assert results.run("x", "t").gain == best["gain"] > results.run("x", "in").gain > 0
    shown = cli("solve", path, "--solver", "lfu").stdout
    assert f"which is {best['gain']:.8f} ms." in shown


@pytest.mark.parametrize(
    ("holds", "cause"),
    [
        ([[1, 0], [0, 0], [0, 0]], "idle room"),
        ([[1, 1], [0, 0], [0, 0]], "needless copies"),
        ([[1, 0], [0, 0], [0, 1]], "wrong items"),
        ([[0, 1], [1, 0], [0, 0]], "coordination"),
    ],
)
def test_a_planted_fault_lands_in_its_part(tmp_path, holds, cause):
    given = {"demand": [[5, 4, 1]], "saving": [[10, 9]], "size_bits": 1, "capacity_bits": 1}
    run(tmp_path, cachegap.make_network(**given, name="n"), solvers=["exact"])
    (tmp_path / "a").mkdir()
    np.savetxt(tmp_path / "a/n.csv", holds)
    found = cachegap.import_answers(tmp_path, tmp_path / "a", "t", report=False).explain("n", "t")
    assert found.parts == pytest.approx(dict.fromkeys(CAUSES, 0) | {cause: found.loss})
    assert found.loss > 0.09
    assert cause in str(found)


def test_the_parts_add_up_also_against_a_shuffled_best(town, tmp_path):
    for row in town[2].frame.query("variant == ''").itertuples():
        found = town[2].explain(row.instance, row.solver)
        assert sum(found.parts.values()) == pytest.approx(row.loss_low, abs=1e-9)
        assert min(found.parts.values()) >= 0
    results = run(tmp_path, town[0], solvers=["random"], permutations=6)
    assert results._scored.best["town"].instance != "town"
    found = results.explain("town", "random")
    assert found._lost().sum() == pytest.approx(found.loss)
    assert "true loss" in str(found)
    printed = json.loads(cli("explain", tmp_path, "--json").stdout)
    assert printed["parts"] == found.parts
    assert (tmp_path / "explained/town-random-seed0.svg").is_file()


def test_the_first_stored_folder_of_networks(tmp_path):
    stored = FIXTURES / "format-1" / "networks"
    shutil.copy(stored / "results.sqlite", tmp_path)
    results = cachegap.Results(tmp_path)
    for row in json.loads((stored / "export.json").read_text())["runs"]:
        network, found = (
            results.instance(row["instance"]),
            results.run(row["instance"], row["solver"]),
        )
        assert cachegap.check(network, found.solution.holds).gain == pytest.approx(row["gain"])
        assert cachegap.check(
            cachegap.load_scenario(stored / f"{network.name}.toml"), found.solution
        ).gain == pytest.approx(row["gain"])
    assert cachegap.compare(stored / "baseline.json", tmp_path)
