"""The records of the network suites are true, and are used wherever their network is run."""

from collections import defaultdict
from dataclasses import replace

import pytest
from library import network_upkeep
from library.network_upkeep import networks_of

import cachegap
from cachegap.bench.problems.network import records
from cachegap.bench.store.codec import signature
from cachegap.heuristics.network.marginal import marginal
from cachegap.instances.networks import library
from cachegap.results import scored_runs
from support import FIXTURES, read_rows, run

RECORDS = {record.name: record for record in library.records().values()}


def test_every_record_is_for_its_network():
    networks = [network for suite in network_upkeep.SUITES for network in networks_of(suite)]
    assert sorted(network.name for network in networks) == sorted(RECORDS)
    for network in networks:
        record = RECORDS[network.name]
        assert signature(network) == record.signature
        gain = cachegap.check(network, record.holds(network)).gain
        assert gain == pytest.approx(record.gain, abs=record.tolerance / 100, rel=0)
        assert min(record.bounds.values()) >= gain
    assert {bool(record.proved_by) for record in RECORDS.values()} == {False, True}


def test_the_greedy_leaves_something_to_win_on_network_library():
    networks = networks_of("network-library")
    assert len(networks) >= 30
    for network in networks:
        greedy = cachegap.check(network, marginal(network, cachegap.Settings()))
        assert greedy.gain < 0.998 * RECORDS[network.name].gain


def test_no_network_is_dropped_or_changed():
    """Add a line to the file for each new network. Never change one."""
    pinned = read_rows(FIXTURES / "suites" / "networks.csv")
    suites = "networks", "network-library", "network-hard", "network-train", "network-test"
    assert [
        {"suite": suite, "instance": network.name, "signature": signature(network)}
        for suite in suites
        for network in networks_of(suite)
    ] == pinned


def test_the_manual_lists_the_records():
    assert network_upkeep.PAGE.read_text().endswith(network_upkeep.listing(list(RECORDS.values())))


def test_a_record_scores_the_same_content_under_any_name_but_no_near_twin(tmp_path):
    record = RECORDS["net-unequal-4x30"]
    network = replace(record.instance(), name="mine")
    row = run(tmp_path, network, solvers=["lfu"]).frame.iloc[0]
    assert (row["proved_by"], row["gap"]) == (
        "library",
        pytest.approx(1 - row["gain"] / record.gain),
    )
    for field in ("size_bits", "capacity_bits", "saving", "demand"):
        twin = replace(network, **{field: getattr(network, field) * (1 + 1e-9)})
        assert records.find(record.signature).answer(twin) is None


@pytest.mark.parametrize("suite", ["network-train", "network-test"])
def test_the_samples_span_the_range_of_overlap(suite):
    overlaps = defaultdict(list)
    for network in networks_of(suite):
        overlaps[network.family].append(
            network.demand.sum(axis=1) @ (network.saving > 0).sum(axis=1)
        )
    assert list(overlaps) == ["disc", "grid", "tree", "graph", "streaming"]
    assert all(min(own) < 1.25 and max(own) > 5.5 for own in overlaps.values())


def test_the_test_suite_scores_a_solver_without_running_exact(tmp_path):
    results = cachegap.run("network-test", out=tmp_path, solvers=["lfu"], report=False)
    assert {solver for _, solver, _ in scored_runs(results).slots} == {"lfu", "the library"}
    assert results.summary()[["with_gap", "samples"]].to_numpy().tolist() == [[40, 40]]
