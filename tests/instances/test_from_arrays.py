"""Instances that users build themselves."""

from dataclasses import replace

import numpy as np
import pytest

import cachegap
from cachegap import InputError, make_instance
from cachegap.bench.store.codec import content_hash
from support import REFERENCE, TINY, brute_force, make, run


def test_with_nothing_it_is_the_default_scenario():
    assert content_hash(make_instance()) == content_hash(
        cachegap.load_scenario(REFERENCE / "paper.toml")
    )


@pytest.mark.parametrize("problem", ["fixed", "joint"])
def test_it_is_what_a_layer_table_gives(problem):
    size, rates = np.array([30.0, 50, 20, 45]), [163e6, 104e6, 69e6]
    ours = make_instance(
        demand=[8, 5, 2, 1],
        size_bits=size * 1e6,
        total_bits=450e6,
        rate_bit_s=rates,
        problem=problem,
        changes={"macro_cell.rate_mbit_s": np.int64(177)},
    )
    theirs = make({"problem": problem, "cache.total_mbit": 450.0}, [8, 5, 2, 1], size, size)
    assert content_hash(ours) == content_hash(replace(theirs, video_ids=None))
    assert size.flags.writeable


def test_order_clusters_videos_and_names():
    given = {"demand": np.array([1, 6, 3]), "size_bits": 5e7, "video": [7, 3, 7]}
    instance = make_instance(**given, capacity_bits=[5e7, 0, 0, 0, 5e7], cells=2)
    assert instance.demand.tolist() == [0.1, 0.6, 0.3]
    assert (instance.video.tolist(), instance.layer.tolist()) == ([1, 0, 1], [1, 1, 2])
    assert (instance.cells.tolist(), instance.total_bits) == ([2] * 5, 2e8)
    assert cachegap.solve(instance).gain == pytest.approx(brute_force(instance).gain)
    assert make_instance(**given).name == make_instance(**given).name != instance.name


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"demand": [1, np.nan]}, r"demand\[1\]: must be finite and 0 or more, not nan"),
        ({"demand": [0, 0]}, "nothing is requested"),
        ({"demand": [[1, 2], [3, 4]]}, r"of shape \(2, 2\)"),
        ({"demand": ["a"]}, "must be a list of one or more numbers"),
        ({"demand": [1, 2], "size_bits": [1, 2, 3]}, "size_bits: has 3 entries, where 2"),
        ({"demand": [1, 2], "size_bits": [1, 0]}, r"size_bits\[1\]: must be finite and above 0"),
        ({"capacity_bits": [1, 2], "cells": [1, 2, 3]}, "cells: has 3 entries, where 2"),
        ({"capacity_bits": 1, "total_bits": 1}, "capacity_bits or total_bits"),
        ({"cells": [1.5]}, "whole number"),
        ({"problem": "both"}, "problem: must be"),
        ({"demand": [1], "size_bits": 2, "video_bits": 1, "problem": "joint"}, "less than"),
    ],
)
def test_bad_arrays(arguments, message):
    with pytest.raises(InputError, match=message):
        make_instance(**arguments)


@pytest.mark.parametrize("bad", [np.nan, -1.0, np.inf])
@pytest.mark.parametrize(
    "field", ["demand", "size_bits", "capacity_bits", "rate_bit_s", "cells", "video"]
)
def test_no_instance_is_solved_unchecked(tmp_path, field, bad):
    good = cachegap.load_scenario(TINY)
    instance = replace(good, **{field: np.append(getattr(good, field)[:-1], bad)})
    for use in (cachegap.solve, cachegap.lp_bound, lambda i: run(tmp_path / "out", i)):
        with pytest.raises(InputError, match=rf"instance 'tiny': {field}\[\d\]: must be finite"):
            use(instance)
    assert not (tmp_path / "out").exists()


def test_other_faults_of_an_instance():
    good = cachegap.load_scenario(TINY)
    for changes, message in (
        ({"demand": good.demand[:-1]}, "size_bits: has 8 entries, but demand has 7"),
        ({"video": good.video + 1}, "video: must hold each of 0 to 3"),
        ({"total_bits": np.nan}, "total_bits"),
        ({"economics": replace(good.economics, revenue_per_bit=-1)}, "economics.revenue_per_bit"),
    ):
        with pytest.raises(InputError, match=message):
            cachegap.solve(replace(good, **changes))
    listed = replace(good, demand=good.demand.tolist())
    assert cachegap.solve(listed, "mplp").gain == cachegap.solve(good, "mplp").gain


def test_numpy_numbers_are_numbers(tmp_path):
    changes = {"catalogue.videos": np.int64(3), "small_cells.per_cluster": np.arange(1, 4)}
    instance = cachegap.load_scenario(
        TINY, changes | {"small_cells.radius_m": (5, np.float32(9), 20)}
    )
    assert (instance.n_layers, instance.cells.tolist()) == (6, [1, 2, 3])
    assert (
        cachegap.solve(instance, "random", seed=np.int64(3)).gain
        == cachegap.solve(instance, "random", seed=3).gain
    )
    assert (
        len(run(tmp_path, instance, solvers=["random"], seeds=np.int32(2), jobs=np.int64(1)).frame)
        == 2
    )
    with pytest.raises(InputError, match="seed: must be"):
        cachegap.solve(instance, seed=1.5)
