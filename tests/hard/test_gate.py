"""The gate on `hard` fails when it should, and only then."""

import math
import re
from dataclasses import replace

import pytest

import cachegap
from cachegap.bench.store.codec import signature
from cachegap.heuristics.network.marginal import marginal
from cachegap.instances.scenarios.case import build
from cachegap.instances.suites.suite import open_suite
from hard import gate
from hard.draw import DRAWS, FOLDER
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

PROVEN = gate.Record("s", 0.0, 2.0, 1.0, False)
OPEN = replace(PROVEN, gap=1e-4, seconds=10.0)


def test_each_instance_has_a_record_and_every_kind_is_there():
    instances = [build(case) for case in open_suite("hard").cases()]
    pinned = {name: record.signature for name, record in gate.read_records().items()}
    assert {instance.name: signature(instance) for instance in instances} == pinned
    assert {i.family for i in instances} == {*DRAWS, "svc", "correlated", "rings"}
    assert {file.stem for file in FOLDER.iterdir()} < pinned.keys()


@pytest.mark.parametrize("suite", ["network-hard", "network-kinds"])
def test_each_network_has_a_record_that_the_greedy_would_fail(suite):
    records, margin = gate.read_records(suite), gate.SUITES[suite]
    networks, _ = gate.instances_of(suite)
    assert {n.name: signature(n) for n in networks} == {k: r.signature for k, r in records.items()}
    for network in networks:
        then = records[network.name]
        loss = (
            1
            - cachegap.check(network, marginal(network, cachegap.Settings())).gain / then.best_gain
        )
        is_weak_bound = network.name.startswith("random-coverage")  # the greedy is close there
        assert is_weak_bound or gate.fault(then, replace(then, gap=loss + then.gap), margin)


@pytest.mark.parametrize(
    ("then", "change", "fault"),
    [
        (PROVEN, {"seconds": 9.0}, ""),
        (PROVEN, {"gap": 1e-7}, "lost proof"),
        (PROVEN, {"false_bound": True}, "false bound"),
        (PROVEN, {"signature": "other"}, "changed instance"),
        (replace(PROVEN, false_bound=True), {}, ""),
        (OPEN, {"gap": 9e-4}, ""),
        (OPEN, {"gap": 0.0}, ""),
        (replace(OPEN, gap=1e-8), {"gap": 9e-6}, ""),
        (OPEN, {"gap": 1.1e-3}, "the open range went from 1.0e-04 to 1.1e-03"),
        (replace(OPEN, gap=0.4), {"gap": math.inf}, "the open range went from 4.0e-01 to inf"),
    ],
)
def test_what_is_a_fault(then, change, fault):
    assert gate.fault(then, replace(then, **change)).partition(":")[0] == fault


@pytest.mark.parametrize(("slower", "passes"), [(1, True), (9, True), (11, False)])
def test_a_machine_may_be_ten_times_slower(slower, passes):
    def solve(instances, seconds, _):
        return {"i": PROVEN if seconds >= slower * PROVEN.seconds else OPEN}

    instance = cachegap.make_instance(name="i")
    assert (gate.gate([instance], {"i": PROVEN}, 10.0, solve) == {}) == passes


@pytest.mark.parametrize(("solver", "fault"), [("exact", ""), ("lfu", "lost proof")])
def test_a_weaker_solver_fails_on_a_real_instance(solver, fault):
    def solve(instances, seconds, best_gains):
        found = cachegap.solve(instance, solver, time_limit=seconds)
        return {name: gate.measure(instance, found, best_gains[name])}

    instance = cachegap.load_scenario(FOLDER / f"{(name := 'strong-1x1000-s1')}.toml")
    faults = gate.gate([instance], {name: gate.read_records()[name]}, 10.0, solve)
    assert faults.get(name, "").partition(":")[0] == fault


def test_a_bound_under_a_known_gain_is_false():
    instance = cachegap.load_scenario(FOLDER / "near-ties-s9001.toml")
    found = cachegap.solve(instance)
    assert not gate.measure(instance, found, found.gain).false_bound
    assert gate.measure(instance, found, 1.0001 * found.gain).false_bound


def test_ci_runs_this_gate_each_benchmark_and_the_slow_tests():
    lines = re.findall(r"^make ([^#\n]*)", (ROOT / ".ci/run").read_text(), re.MULTILINE)
    assert {"hard-gate", "bench-once", 'TEST_OPTIONS="--slow', '100"'} <= set(
        " ".join(lines).split()
    )
