import re
import threading

import highspy
import pytest

import cachegap
from cachegap import Settings, Unsupported, check
from cachegap.models.milp import formulations
from cachegap.models.milp.solver import milp, milp_textbook
from support import OPTIMA, REFERENCE, TINY, assert_proves, brute_force, make


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize(
    ("scenario", "formulation"), [("joint.toml", "milp"), ("tiny.toml", "milp-textbook")]
)
def test_an_exported_model_has_the_same_optimum(tmp_path, suffix, scenario, formulation):
    cachegap.write_model(REFERENCE / scenario, path := tmp_path / f"model{suffix}", formulation)
    empty, scale = map(
        float, re.search(r"ECE = (\S+) \+ objective / (\S+)", path.read_text()).groups()
    )
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.setOptionValue("mip_rel_gap", 0)
    highs.run()
    assert empty + highs.getObjectiveValue() / scale == pytest.approx(
        float(OPTIMA[scenario]["optimal_ece"]), abs=1e-8
    )


@pytest.mark.parametrize("solver", [milp, milp_textbook])
@pytest.mark.parametrize("excess", [0, 5e-10, 9.95e-10, 1.2e-9, 3e-9, 1e-7])
def test_a_load_at_the_edge_of_the_tolerance(solver, excess):
    instance = make(
        {"cache.per_cell_mbit": [20 / (1 + excess), 0.0, 0.0]}, [5, 5, 1], [10, 10, 7.0000001234]
    )
    assert_proves(instance, solver(instance, Settings()), brute_force(instance))


def test_an_overfull_answer_is_cut_off(monkeypatch):
    real = formulations.digit_rows  # as for a solver with a very loose tolerance
    monkeypatch.setattr(formulations, "digit_rows", lambda size, room: real(size, 1.2 * room))
    instance = make({"cache.per_cell_mbit": [19.0, 0.0, 0.0]}, [5, 5, 1], [10, 10, 7])
    assert_proves(instance, milp_textbook(instance, Settings()), brute_force(instance))


def test_a_sliver_of_a_huge_cache_still_pays_the_charge():
    instance = make(
        {
            "cache.total_mbit": 1e13,
            "cache.caching_w_per_bit": 0.0,
            "small_cells.fixed_w": 900.0,
            "small_cells.rate_mbit_s": [9000.0] * 3,
        },
        [1, 1e-12],
        [1e-3, 1e9],
    )
    assert_proves(instance, milp(instance, Settings()), brute_force(instance))


def test_the_thread_count_may_change_within_a_process():
    instance = cachegap.load_scenario(TINY)
    assert len({check(instance, milp(instance, Settings(threads=n))).ece for n in (1, 2, 1)}) == 1


def test_an_overrun_of_highs_leaves_its_incumbent(monkeypatch):
    real, release = highspy.Highs.run, threading.Event()
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: (real(highs), release.wait()))
    instance = cachegap.load_scenario(TINY)
    solution = milp(instance, Settings(time_limit=1))
    release.set()
    assert solution.gain_bound >= check(instance, solution).gain > 0


def test_a_huge_model_is_declined():
    with pytest.raises(Unsupported, match="3,000,000 layer-cluster pairs"):
        milp(make({"catalogue.videos": 200_000}), Settings())
