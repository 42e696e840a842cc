import itertools
import json
import os
import re
import runpy
import shlex
import signal
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

import cachegap
from cachegap.bench.problems.registry import problem_named
from cachegap.bench.store.codec import content_hash
from cachegap.bench.worst import moves
from cachegap.worst import _status
from commands import cli, unwrapped
from support import FIXTURES, ROOT, brute_force

PLANTED = f"{FIXTURES / 'planted.py'}:solve"
STOP_AFTER_1000 = """
seen = []
def accept(network):
    seen.append(network)
    if len(seen) == 1000:
        raise KeyboardInterrupt
    return True
"""
SPACES = [(name, equal) for name in ("fixed", "joint", "network") for equal in (False, True)]


def drawn(problem, equal_sizes, how_many):
    space, rng = problem_named(problem).search_space(equal_sizes), Random(1)
    for _ in range(how_many):
        numbers = moves.changed(space, moves.drawn(space, rng), rng)
        if (instance := space.build(numbers)) is not None:
            yield space, numbers, instance


def planted(fault, instances=300, **options):
    """Search small networks. The search is interrupted after a number of instances, so that its
    result does not depend on the machine's speed."""
    drawn = itertools.count()

    def accept(network):
        if next(drawn) == instances:
            raise KeyboardInterrupt
        return network.n_items * network.n_caches <= 8

    solver = f"{PLANTED}[fault={fault}]"
    return cachegap.worst_case(solver, problem="network", accept=accept, time_limit=600, **options)


@pytest.mark.filterwarnings("ignore::cachegap.InputWarning")
@pytest.mark.parametrize(("problem", "equal_sizes"), SPACES)
def test_a_saved_instance_is_the_one_that_was_searched(tmp_path, problem, equal_sizes):
    for n, (space, numbers, instance) in enumerate(drawn(problem, equal_sizes, 20)):
        (folder := tmp_path / str(n)).mkdir()
        loaded = cachegap.load_scenario(space.write(numbers, folder, "worst"))
        assert content_hash(loaded) == content_hash(instance)
        assert not equal_sizes or len(set(instance.size_bits)) == 1


def test_the_optimum_of_a_small_network_is_that_of_separate_code():
    solve = runpy.run_path(str(FIXTURES / "planted.py"))["solve"]
    for space, _, network in drawn("network", False, 40):
        if network.n_caches < 4:
            best = cachegap.check(network, solve(network, None)).gain
            assert (space.optimal_gain(network) or 0) == pytest.approx(best)


@pytest.mark.parametrize("problem", ["fixed", "joint"])
def test_no_placement_loses_much_on_an_instance_that_counts(problem):
    counted, rng = 0, np.random.default_rng(0)
    for space, _, instance in drawn(problem, False, 200):
        if (best := space.optimal_gain(instance)) is None:
            continue
        counted += 1
        for cluster in rng.integers(-1, instance.n_clusters, (20, instance.n_layers)):
            try:
                assert -0.5 * best <= cachegap.check(instance, cluster).gain <= best * (1 + 1e-9)
            except cachegap.Rejected:
                continue
    assert 5 < counted < 150


def test_the_search_nears_the_greedys_bound_and_its_scenario_repeats_the_gap(tmp_path):
    (tmp_path / "worst.toml").write_text("mine")
    (stop := tmp_path / "stop.py").write_text(STOP_AFTER_1000)
    words = "marginal", "--problem", "network", "--equal-sizes", "--time-limit", "600"
    text = cli("worst", *words, "--accept", f"{stop}:accept", "--out", tmp_path, status=130).stdout
    gap = float(re.search(r"has a gap of ([\d.]+)%", text)[1])
    assert 30 < gap <= 50
    assert "It is no guarantee" in unwrapped(text)
    assert "Solver  Optimum" in text
    assert (tmp_path / "worst.toml").read_text() == "mine"
    again = cli(*shlex.split(text.splitlines()[-1])[1:], "--json")
    assert 100 * json.loads(again.stdout)["gap"] == pytest.approx(gap, abs=0.05)


@pytest.mark.parametrize("problem", ["joint", "network"])
def test_the_search_finds_no_gap_for_exact(problem):
    found = cachegap.worst_case("exact", problem=problem, time_limit=3)
    assert (found.gap, found.failure) == (0, "")
    assert "found no gap" in unwrapped(str(found))


@pytest.mark.parametrize("fault", ["strict", "any-link"])
def test_the_search_finds_a_planted_loss(fault):
    found = planted(fault)
    assert found.gap == pytest.approx(1 - found.run.gain / found.optimum.gain)
    assert found.gap > 0.2
    assert found.instance.n_items <= 3


@pytest.mark.parametrize(
    ("fault", "failure", "size"),
    [
        ("one-more", "invalid: cache 0 holds 2 Mbit", (2, 1, 1)),
        ("crash", "error: ZeroDivisionError: planted (planted.py", (3, 2, 1)),
        ("exit", "error: the process ended with exit status 3", (3, 2, 1)),
        ("hang", "timeout", (3, 2, 1)),
    ],
)
def test_the_search_shrinks_a_failure(fault, failure, size):
    found = planted(fault, instances=None, run_limit=0.3)
    assert found.failure.startswith(failure)
    network = found.instance
    assert np.less_equal((network.n_items, network.n_caches, network.n_groups), size).all()
    assert found.gap == 1


def test_the_search_does_not_report_bad_luck():
    """The solver is optimal for three seeds in four, and caches nothing for the others."""
    found = planted("unlucky", instances=30)
    unlucky = [np.random.default_rng(seed).random() < 0.25 for seed in range(20)]
    assert found.gap == pytest.approx(np.mean(unlucky))
    assert "mean over 20 seeds" in unwrapped(str(found))
    assert f"Solver (seed {unlucky.index(True)})" in str(found)


def test_the_search_reports_a_crash_that_does_not_recur(tmp_path, monkeypatch):
    monkeypatch.setenv("CALLS_FILE", str(tmp_path / "calls"))
    found = planted("twice", instances=12)
    assert found.failure.startswith("error: OSError")
    assert "not when it was run again" in unwrapped(str(found))


def test_the_search_does_not_blame_a_solver_for_state_from_earlier_runs():
    found = planted("state", instances=20)
    assert (found.gap, found.failure) == (0, "")
    assert "keep state between calls" in unwrapped(str(found))


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_the_search_keeps_its_result_after_ctrl_c(monkeypatch):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores SIGINT
    monkeypatch.setenv("SEARCHING_PID", str(os.getpid()))
    found = planted("interrupt", instances=None)
    assert found.gap > 0
    assert "was interrupted" in unwrapped(str(found))


def declines(instance):
    raise cachegap.Unsupported("too small for me")


@pytest.mark.parametrize(
    ("solver", "options", "cause"),
    [
        ("lfu", {"problem": "netwrok"}, "did you mean 'network'"),
        ("greedy", {"problem": "network"}, "is for the fixed or joint problem"),
        ("lfu", {"time_limit": 0}, "time_limit: must be greater than 0"),
        ("lfu", {"accept": True}, "accept: must be a function"),
        ("lfu", {"accept": lambda instance: False, "time_limit": 0.3}, "at most 8 videos"),
        (declines, {"time_limit": 2}, "declined every instance that counts: too small for me"),
    ],
)
def test_bad_input(solver, options, cause):
    with pytest.raises(cachegap.InputError, match=cause):
        cachegap.worst_case(solver, **options)


@pytest.mark.parametrize(("gap", "shown"), [(0.5, "50.0%"), (1.0, "100% or more")])
def test_the_progress_line_does_not_give_a_capped_gap_as_exact(gap, shown):
    best, tester = SimpleNamespace(gap=gap, has_failed=False), SimpleNamespace(tried=3)
    assert _status(SimpleNamespace(best=best, tester=tester, is_shrinking=False)).endswith(shown)


def test_the_findings_give_the_gaps_of_the_stored_worst_cases():
    folder = ROOT / "docs/worst-cases"
    accept = runpy.run_path(str(folder / "assumptions.py"))["of_the_paper"]
    page = (ROOT / "docs/findings.md").read_text()
    listed = re.findall(r"\[([\d.]+)%\]\(worst-cases/((\w+)-(\w+).*?\.toml)\)", page)
    assert len(listed) == 8
    for gap, file, solver, reading in listed:
        instance = cachegap.load_scenario(folder / file)
        gain = cachegap.solve(instance, f"{solver}[reading={reading}]").gain
        assert accept(instance)
        assert 100 * (1 - gain / brute_force(instance).gain) == pytest.approx(float(gap), abs=0.5)
