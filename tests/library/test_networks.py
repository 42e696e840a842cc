"""The records of `network-library` are true, and are used wherever their network is run."""

from dataclasses import replace

import pytest
from library import network_upkeep

import cachegap
from cachegap.bench.problems.network import records
from cachegap.bench.store.codec import signature
from cachegap.heuristics.network.marginal import marginal
from cachegap.instances.networks import library
from cachegap.instances.suites.suite import open_suite
from support import FIXTURES, read_rows, run

RECORDS = {record.name: record for record in library.records().values()}


def test_every_record_is_for_its_network_and_the_greedy_leaves_something_to_win():
    networks = [case.build() for case in open_suite("network-library").cases()]
    assert [network.name for network in networks] == list(RECORDS)
    for network, record in zip(networks, RECORDS.values(), strict=True):
        assert signature(network) == record.signature
        gain = cachegap.check(network, record.holds(network)).gain
        assert gain == pytest.approx(record.gain, abs=record.tolerance / 100, rel=0)
        assert min(record.bounds.values()) >= gain
        assert cachegap.check(network, marginal(network, cachegap.Settings())).gain < 0.998 * gain
    assert len(networks) >= 30
    assert {bool(record.proved_by) for record in RECORDS.values()} == {False, True}


def test_no_network_is_dropped_or_changed():
    """Add a line to the file for each new network. Never change one."""
    pinned = read_rows(FIXTURES / "suites" / "networks.csv")
    suites = "networks", "network-library", "network-hard"
    assert [
        {"suite": suite, "instance": network.name, "signature": signature(network)}
        for suite in suites
        for network in (case.build() for case in open_suite(suite).cases())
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
