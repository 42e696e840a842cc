"""Sweeps: their instances, columns, summaries and figures."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import cachegap
from cachegap import InputError, InputWarning
from cachegap.bench.measures.sweeps import find_sweeps
from cachegap.results import scored_runs
from commands import cli
from support import FAULTY, FIXTURES, TINY, run

SIZE, SKEW = "cache.total_mbit", "catalogue.zipf"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """Two sweeps that cross at 450 Mbit and skew 1."""
    out = tmp_path_factory.mktemp("swept")
    (scenario := out / "s.toml").write_text(
        f"catalogue.videos = 4\ncatalogue.layers = 2\n{SIZE} = 450.0"
    )
    words = "--vary", f"{SIZE}=675,225,450", "--vary", f"{SKEW}=1,2", "--seeds", 3, "--no-report"
    cli("run", scenario, "--out", out, "--solver", "random", "--solver", "mplp", *words)
    return cachegap.Results(out)


def test_each_varied_key_is_a_column_for_every_instance(swept):
    points = swept.frame[[SIZE, SKEW]].drop_duplicates().to_numpy().tolist()
    assert points == [[675, 1], [225, 1], [450, 1], [450, 2]]
    for row in swept.frame.drop_duplicates("instance").to_dict("records"):
        assert swept.instance(row["instance"]).total_bits == 1e6 * row[SIZE]


def test_a_shared_instance_counts_once(swept):
    once = swept.frame.query("solver == 'mplp'").drop_duplicates("instance_hash")
    row = swept.summary().set_index("solver").loc["mplp"]
    assert (swept.frame["instance"].nunique(), row["instances"], row["runs"]) == (5, 4, 12)
    assert row["pooled_gap"] == pytest.approx(once["loss"].sum() / once["best_gain"].sum())


def ratios(results, instance, solver, seed=0):
    own, solution = results.instance(instance), results.run(instance, solver, seed).solution
    size = own.size_bits if solution.size_bits is None else solution.size_bits
    return [np.average(solution.cluster >= 0, weights=own.demand * weight) for weight in (1, size)]


def test_hit_ratios_even_of_a_folder_that_was_stored_without(tmp_path, swept):
    shutil.copy(FIXTURES / "format-1/results.sqlite", tmp_path)
    for results in (swept, cachegap.Results(tmp_path)):
        for row in results.frame.to_dict("records"):
            expected = ratios(results, row["instance"], row["solver"], row["seed"])
            assert [row["hit_ratio"], row["byte_hit_ratio"]] == pytest.approx(expected)
            assert (
                results.run(row["instance"], row["solver"], row["seed"]).hit_ratio
                == row["hit_ratio"]
            )
    assert row["hit_ratio"] != row["byte_hit_ratio"]


def test_the_figures_show_those_numbers_beside_the_optimum(swept):
    figures = swept.figures()
    kinds = "ece", "hit-ratio", "gap"
    assert {f"sweep-{key}-{kind}" for key in (SIZE, SKEW) for kind in kinds} | {
        "gaps"
    } <= figures.keys()
    figure = figures[f"sweep-{SIZE}-hit-ratio"]
    assert (type(figure), figure.get_figwidth()) == (Figure, 3.5)
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    names = [f"s-total_mbit{size}" for size in (225, 450, 675)]
    hits = 100 * np.array(
        [[ratios(swept, name, "random", seed)[0] for seed in range(3)] for name in names]
    )
    assert lines["random"].get_xdata().tolist() == [225, 450, 675]
    assert lines["random"].get_ydata() == pytest.approx(hits.mean(axis=1))
    assert lines["optimum"].get_ydata() == pytest.approx(
        [100 * ratios(swept, n, "exact")[0] for n in names]
    )
    (band,) = figure.axes[0].collections
    assert set(band.get_paths()[0].vertices[:, 1].round(9)) == {
        *hits.min(1).round(9),
        *hits.max(1).round(9),
    }


@pytest.mark.usefixtures("undrawn")
def test_a_grid_gives_a_line_for_each_value_of_the_other_key(tmp_path):
    (suite := tmp_path / "suite.toml").write_text(
        '[[group]]\nfamily = "unequal"\ninstances = 2\nset.catalogue.videos = 4\n'
        "grid.cache_share = [1.0, 2.0]\ngrid.catalogue.layers = [2, 3]\n"
    )
    results = run(
        tmp_path,
        suite,
        solvers={"a": "mplp", "b": f"{FAULTY}:solve[fault=raise]"},
        seeds=2,
        report=True,
    )
    sweeps = find_sweeps(scored_runs(results).origins)
    assert [(s.key, len(s.values)) for s in sweeps].count(("cache_share", 4)) == 2
    data = pd.read_csv(tmp_path / "figures/sweep-cache_share-2-ece.csv").set_index(
        ["solver", "cache_share"]
    )
    own = results.frame.query("solver == 'a' and cache_share == 2 and `catalogue.layers` == 3")
    assert data.loc[("a", 2), ["ece", "ece_min", "instances"]].tolist() == pytest.approx(
        [own["ece"].mean(), own["ece"].min(), 2]
    )
    assert set(data.index.get_level_values(0)) == {"a", "best known"}  # b failed at one seed


def test_a_loop_over_changes_keeps_every_point(tmp_path):
    def loop(solver):
        for size in np.array([225, 450, 675]):
            instance = cachegap.load_scenario(TINY, {SIZE: size})
            results = run(tmp_path, instance, solvers=[solver], permutations=1)
            assert results.instance(instance.name).total_bits == 1e6 * size  # as a script expects
        return results.frame.query("variant == ''").sort_values(["solver", SIZE])

    first = loop("mplp")
    assert first[SIZE].tolist() == [225, 450, 675]
    assert first["ece"].is_unique
    assert loop("mplp")["seconds"].tolist() == first["seconds"].tolist()
    assert loop("random")[SIZE].tolist() == [225, 450, 675] * 2


def test_so_does_one_call_and_what_cannot_be_kept_is_said(tmp_path):
    points = [cachegap.load_scenario(TINY, {SKEW: skew}) for skew in (0.5, 2)]
    assert run(tmp_path, *points, solvers=["mplp"]).frame["instance"].tolist() == [
        "tiny-zipf0.5",
        "tiny-zipf2",
    ]
    run(tmp_path, replace(points[0]), solvers=["mplp"])
    with pytest.warns(InputWarning, match="'tiny' replaces another instance"):
        run(tmp_path, replace(points[1]), solvers=["mplp"])


def test_lists_words_and_keys_that_end_alike(tmp_path):
    vary = {"small_cells.per_cluster": [[1, 1, 1], [2, 1, 1]], "model.misses": ["once"]}
    vary |= {"small_cells.amplifier": range(3, 5), "macro_cell.amplifier": np.arange(3, 5)}
    frame = run(tmp_path, TINY, solvers=["mplp"], vary=vary).frame
    assert len(frame) == 7
    assert frame[list(vary)].iloc[1].tolist()[:2] == ["2 1 1", "per-cluster"]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"total_mbit": [1]}, f"did you mean '{SIZE}'"),
        ({SIZE: 5}, "must be a list"),
        ({SIZE: [1, -1]}, "must be greater"),
    ],
)
def test_a_wrong_sweep(tmp_path, vary, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, TINY, solvers=["mplp"], vary=vary)
