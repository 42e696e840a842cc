"""Explaining a run: planted faults land in the right part, and the parts add up."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import cachegap
from cachegap import InputError, Solution, check
from cachegap.bench.measures.gaps import find_optimum
from cachegap.bench.problems.paper.explaining import causes, differences
from cachegap.bench.problems.paper.explaining.causes import (
    ASSIGNMENT,
    CLUSTERS,
    IDLE,
    LAYERS,
    SIZES,
)
from cachegap.bench.problems.paper.local_moves import best_changes, count_moves
from cachegap.instances.suites import library
from cachegap.models.exact.quickly import solve_quickly
from commands import cli
from support import (
    FAULTY,
    HOSTILE,
    TINY,
    brute_force,
    family,
    make,
    random_instance,
    run,
    slack,
)

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")


def optimal(instance):
    answer = solve_quickly(instance, 60)
    assert answer.gain_bound == pytest.approx(check(instance, answer).gain, rel=1e-7)
    return check(instance, answer).solution.cluster


def divided(instance, own, best):
    own, best = check(instance, own), check(instance, best)
    optimum = find_optimum([best.gain], [best.gain], best.empty)
    found = causes.divide_loss(instance, own.solution, best.solution.cluster, optimum, 10.0)
    return found.parts, optimum.loss(own.gain)[0]


def shares(instance, own, best):
    parts, loss = divided(instance, own, best)
    assert loss > 0
    return {cause: pytest.approx(part / loss) for cause, part in parts.items() if part}


def planted(sizes, fixed_w=6.8, **keys):
    """Three clusters of equal room. At 60 W a cell, the last does not pay."""
    rng = np.random.default_rng(1)
    size = np.full(40, 10.0) if sizes == "equal" else rng.uniform(8, 14, 40).round(2)
    keys = {"cache.total_mbit": 450.0, "small_cells.fixed_w": fixed_w} | keys
    instance = make(keys, 1 / np.arange(1, 41) ** 1.3, size)
    return instance, optimal(instance)


SIZINGS = pytest.mark.parametrize("sizes", ["equal", "unequal"])


@SIZINGS
@pytest.mark.parametrize("holds", ["one new layer", "its fill", "the best layer"])
def test_a_needless_cluster(sizes, holds):
    instance, best = planted(sizes, fixed_w=60.0)
    own = best.copy()
    assert 2 not in best
    layers = {"one new layer": [30], "its fill": [30, 31, 32], "the best layer": [0]}[holds]
    own[layers] = 2
    assert shares(instance, own, best) == {CLUSTERS: 1}


@SIZINGS
def test_a_cluster_that_is_wrongly_off(sizes):
    instance, best = planted(sizes)
    assert shares(instance, np.where(best == 1, -1, best), best) == {CLUSTERS: 1}
    assert shares(instance, np.full(40, -1), best) == {CLUSTERS: 1}


@SIZINGS
def test_swapped_clusters(sizes):
    instance, best = planted(sizes)
    assert shares(instance, np.array([2, 1, 0, -1])[best], best) == {ASSIGNMENT: 1}


@SIZINGS
@pytest.mark.parametrize("left_out", [[0], [1, 6], [2, 5, 9]])
def test_idle_room(sizes, left_out):
    instance, best = planted(sizes)
    own = best.copy()
    own[left_out] = -1
    assert shares(instance, own, best) == {IDLE: 1}


@SIZINGS
def test_the_wrong_layers(sizes):
    instance, best = planted(sizes)
    own, size = best.copy(), instance.size_bits
    out = np.flatnonzero(best == 2)[0]
    unpopular = max((i for i in range(25, 40) if size[i] <= size[out]), key=lambda i: size[i])
    own[[out, unpopular]] = -1, 2
    assert shares(instance, own, best)[LAYERS].expected > 0.9


def test_harmful_layers_are_not_blamed_on_the_cluster_that_holds_them():
    instance = make({"cache.per_cell_mbit": [0.0, 0.0, 20.0]}, [5, 4], [1.0, 20.0])
    assert cachegap.layer_values(instance)[0, 2] < 0
    assert shares(instance, [2, -1], optimal(instance)) == {LAYERS: 1}


def test_layers_above_their_floors():
    instance = family("joint-unequal", catalogue__videos=10)
    best = optimal(instance)
    spare = instance.video_bits - np.bincount(instance.video, instance.size_bits)
    grown = instance.size_bits + (spare / np.bincount(instance.video))[instance.video]
    assert shares(
        instance, Solution(best, size_bits=np.where(best < 0, grown, instance.size_bits)), best
    ) == {SIZES: 1}


def test_in_the_joint_problem_freed_room_goes_to_the_fault_that_wasted_it():
    keys = {"problem": "joint", "small_cells.per_cluster": [1, 1, 4], "cache.total_mbit": 60.0}
    instance = make(keys, np.arange(8, 0, -1), [20.0] * 8, [10.0] * 8)
    best, own = optimal(instance), np.full(8, -1)
    own[:3] = 0
    size = np.where(own == 0, 2e7, 1e7)
    assert shares(instance, Solution(own, size_bits=size), best) == {SIZES: 1}
    own[2] = 2
    assert shares(instance, own, best) == {CLUSTERS: 1}


def test_an_equally_good_placement_loses_nothing():
    twins = {"small_cells.rate_mbit_s": [150.0] * 3, "cache.total_mbit": 180.0}
    instance = make(twins, [5, 5, 5, 5], [10.0] * 4)
    parts, loss = divided(instance, [2, 1, 2, 1], [0, 0, 1, 1])
    assert (loss, set(parts.values())) == (0, {0})
    assert shares(instance, [2, 1, 2, -1], [0, 0, 1, 1]) == {IDLE: 1}


def feasible_placement(instance, rng):
    cluster, size = np.full(instance.n_layers, -1), instance.size_bits
    if instance.problem == "joint":
        size = size + rng.choice([0.0, 1.0]) * rng.random() * (instance.video_bits - size)
    for i in rng.permutation(instance.n_layers):
        cluster[i] = rng.integers(-1, instance.n_clusters)
        try:
            check(instance, Solution(cluster, size_bits=size))
        except cachegap.Rejected:
            cluster[i] = -1
    return Solution(cluster, size_bits=size)


@pytest.mark.parametrize("problem", ["fixed", "joint"])
def test_the_parts_add_up_and_the_best_changes_gain_what_they_say(problem, seeds):
    for seed in seeds:
        instance, rng = random_instance(seed, problem), np.random.default_rng(seed)
        own, best = check(instance, feasible_placement(instance, rng)), brute_force(instance)
        parts, _ = divided(instance, own.solution, best.solution)
        assert sum(parts.values()) == pytest.approx(best.gain - own.gain, abs=slack(best), rel=1e-9)
        assert min(parts.values()) >= 0
        on = [set(s.solution.cluster[instance.demand > 0]) - {-1} for s in (own, best)]
        assert on[0] != on[1] or parts[CLUSTERS] == 0, seed
        moves, swaps = best_changes(instance, own, 3)
        assert (bool(moves), bool(swaps)) == _has_improvements(instance, own)
        for change in moves + swaps:
            cluster = own.solution.cluster.copy()
            cluster[change.layer] = change.target
            if change.other is not None:
                cluster[change.other] = change.source
            after = check(instance, Solution(cluster, size_bits=own.solution.size_bits))
            assert after.gain - own.gain == pytest.approx(change.gain, abs=slack(own), rel=1e-6)


def _has_improvements(instance, score):
    counts = count_moves(instance, score)
    return counts["improving_moves"] > 0, counts["improving_swaps"] > 0


def test_layers_that_are_alike_do_not_differ():
    instance = make({}, [4, 4, 4, 2, 2], [10.0] * 5)
    own, best = np.array([1, 0, -1, -1, 2]), np.array([0, 0, 1, 2, -1])
    assert differences.closest(instance, best, own).tolist() == [1, 0, 0, -1, 2]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explain")
    instance = family("unequal", catalogue__videos=8)
    ids = np.array([f"{HOSTILE}{n}" for n in range(8)], dtype=np.dtypes.StringDType())
    solvers = {HOSTILE: "mplp", "faulty": f"{FAULTY}:solve[fault=raise]", "joint": "alternating"}
    sources = replace(instance, name="own", video_ids=ids), library.FOLDER / "tight-s1.toml"
    run(folder, *sources, solvers=solvers, seeds=2, permutations=1, reference=True)
    return folder


def test_every_stored_run_is_explained(folder):
    results = cachegap.Results(folder)
    for row in results.frame.to_dict("records"):
        found = results.explain(row["instance"], row["solver"], row["seed"], time_limit=0.2)
        if row["status"] == "unsupported":
            assert (found.parts, math.isnan(found.loss)) == ({}, True)
        else:
            loss = row["best_gain"] if row["status"] == "error" else row["loss"]
            assert sum(found.parts.values()) == pytest.approx(loss, rel=1e-12)
        assert row["message"] in str(found)
        assert "\x1b" not in str(found)
    failed = results.explain("own", "faulty", 1)
    assert list(failed.parts) == ["no valid answer"]
    assert failed.figure().axes
    assert results.explain("own", "joint").figure().axes


def test_a_shuffled_copy_is_held_against_the_same_optimum(folder):
    results = cachegap.Results(folder)
    plain, shuffled = (results.explain(name, HOSTILE) for name in ("own", "own~shuffle1"))
    assert shuffled.parts == pytest.approx(plain.parts)
    assert shuffled.layers["video"].tolist() == plain.layers["video"].tolist()
    on = [(plain.clusters[f"{whose}layers"] > 0).to_numpy() * 1 for whose in ("", "best_")]
    charges = cachegap.cluster_charges(results.instance("own")) @ (on[0] - on[1])
    assert plain.layers["loss"].sum() + charges == pytest.approx(plain.loss)


def test_the_optimum_is_at_hand_though_exact_was_not_listed(folder):
    results = cachegap.Results(folder)
    for name in ("own", "tight-s1"):
        best = results.frame.set_index("instance")["best_gain"][name].iloc[0]
        assert check(results.instance(name), results.run(name, "exact").solution).gain == best
        assert set(results.explain(name, "exact").parts.values()) == {0}


def test_the_command(folder, tmp_path):
    done = cli("explain", folder, "--instance", "own", "--solver", HOSTILE)
    assert done.stdout == f"{cachegap.Results(folder).explain('own', HOSTILE)}\n"
    for heading in ("Wrong layers", "Optimum: layers", "matter most", "No single move or swap"):
        assert heading in done.stdout
    (figure,) = (folder / "explained").iterdir()
    assert str(figure) in done.stderr
    assert "<img" not in figure.read_text(encoding="utf-8")
    done = cli("explain", folder, "--solver", "faulty", "--json", "--figure", tmp_path / "f.pdf")
    gaps = cachegap.Results(folder).frame.query("solver == 'faulty' and variant == ''")
    assert json.loads(done.stdout)["instance"] == gaps.loc[gaps["gap"].idxmax(), "instance"]
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")
    for words, message in [
        ([], "give --solver"),
        (["--solver", "fualty"], "did you mean 'faulty'"),
        (["--solver", "faulty", "--instance", "owm"], "did you mean 'own'"),
        (["--solver", "faulty", "--seed", "7"], "with seed 7"),
        (["--solver", "faulty", "--figure", "f.txt"], "must end in"),
    ]:
        assert message in cli("explain", folder, *words, status=2).stderr


def test_with_no_optimum_it_says_so(tmp_path):
    found = run(tmp_path, TINY, solvers=["mplp"]).explain("tiny", "mplp")
    assert "has the best known placement" in str(found)
    assert "Nothing in the folder bounds the optimum" in str(found)


def test_a_step_that_is_not_proven_is_owned_up_to(monkeypatch):
    instance, best = planted("unequal")
    own = best.copy()
    own[0] = -1
    monkeypatch.setattr("cachegap.models.exact.quickly._MOST_PAIRS_PER_SECOND", 0)
    score = check(instance, best)
    optimum = find_optimum([score.gain], [score.gain], score.empty)
    found = causes.divide_loss(instance, check(instance, own).solution, best, optimum, 1.0)
    assert found.uncertainty == pytest.approx(sum(found.parts.values()))


def test_solve_gives_the_gap(tmp_path):
    instance = cachegap.load_scenario(TINY)
    gap = 1 - cachegap.solve(instance, "random").gain / brute_force(instance).gain
    assert json.loads(cli("solve", TINY, "--solver", "random", "--json").stdout)[
        "gap"
    ] == pytest.approx(gap)
    assert (
        f"Gap: {100 * gap:.3g}% of the optimal gain"
        in cli("solve", TINY, "--solver", "random").stdout
    )
    assert "Gap" not in cli("solve", TINY, "--solver", "random", "--no-reference").stdout
    (tmp_path / "liar.py").write_text(
        "import cachegap\ndef f(i):\n  x = [-1, 0] + [-1] * 6\n"
        "  return cachegap.Solution(x, gain_bound=cachegap.check(i, x).gain)"
    )
    lied = json.loads(cli("solve", TINY, "--solver", f"{tmp_path}/liar.py:f", "--json").stdout)
    assert (lied["status"], lied["gap"] > 0.1) == ("optimal", True)
    record = next(record for record in library.records().values() if not record.proved_by)
    done = cli("solve", library.FOLDER / f"{record.name}.toml", "--solver", "mplp", "--json")
    found = json.loads(done.stdout)
    assert (found["gap"], found["gap_low"]) == (
        None,
        pytest.approx(1 - found["gain"] / record.gain),
    )


def test_solve_takes_a_stored_label_from_any_folder(tmp_path):
    cli("init", tmp_path / "a")
    cli(
        "run",
        TINY,
        "--out",
        "r",
        "--solver",
        "Mine=mine.py:solve[power=0]",
        "--no-report",
        cwd=tmp_path / "a",
    )
    (tmp_path / "a").rename(tmp_path / "b")
    results = cachegap.Results(tmp_path / "b/r")
    assert results.solver("Mine") == f"{tmp_path.resolve() / 'b/mine.py'}:solve[power=0]"
    found = json.loads(cli("solve", tmp_path / "b/r", "--solver", "Mine", "--json").stdout)
    assert [found["ece"], found["gap"]] == results.frame.loc[0, ["ece", "gap"]].tolist()
    run(tmp_path / "b/r", TINY, solvers={"mine": lambda instance: np.full(8, -1)})
    with pytest.raises(InputError, match="passed from Python"):
        results.solver("mine")
