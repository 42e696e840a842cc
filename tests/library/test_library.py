"""The library's records are true, are used wherever their instance is run, and only improve."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from library import upkeep

import cachegap
from cachegap.bench.store.codec import signature
from cachegap.instances.drawing.families import FAMILIES
from cachegap.instances.scenarios.case import build
from cachegap.instances.suites import library
from cachegap.instances.suites.suite import open_suite
from commands import cli, unwrapped
from support import FIXTURES, family, read_rows, run, slack

pytestmark = pytest.mark.filterwarnings("ignore:(?!.*library's):cachegap.InputWarning")

RECORDS = {record.name: record for record in library.records().values()}
RECORD = RECORDS["tight-s1"]
FILE = library.FOLDER / "tight-s1.toml"


@pytest.fixture
def stored(monkeypatch):
    """Puts a changed record in the library."""

    def store(**changes):
        found = {RECORD.signature: replace(RECORD, **changes)}
        monkeypatch.setattr(library, "records", lambda: found)

    return store


def worse():
    """The record's changes for a placement with one layer fewer, and no proof."""
    cluster = RECORD.cluster
    cluster[(cluster >= 0).argmax()] = -1
    gain = cachegap.check(RECORD.instance(), cluster).gain
    assert gain < RECORD.gain - 100 * RECORD.tolerance
    return {"gain": gain, "placement": upkeep.as_marks(cluster), "bounds": {"milp": 2 * gain}}


def test_every_record_is_for_its_instance_and_passes_the_checker():
    instances = [build(case) for case in open_suite("library").cases()]
    assert [instance.name for instance in instances] == list(RECORDS)
    for instance, record in zip(instances, RECORDS.values(), strict=True):
        score = cachegap.check(instance, record.cluster)
        assert signature(instance) == record.signature
        assert record.tolerance == pytest.approx(slack(score))
        assert score.gain == pytest.approx(record.gain, abs=record.tolerance / 100, rel=0)
        assert min(record.bounds.values()) >= score.gain - record.tolerance / 10
    assert len(instances) >= 100
    assert {instance.family for instance in instances} >= FAMILIES.keys() - {"noisy-paper"}
    assert {instance.problem for instance in instances} == {"fixed", "joint"}
    assert sum(file.stat().st_size for file in library.FOLDER.iterdir()) < 5e6


def test_no_instance_is_dropped_or_changed():
    """Add a line to the file for each new instance. Never change one."""
    pinned = read_rows(FIXTURES / "suites" / "library.csv")
    assert {r.name: r.signature for r in RECORDS.values()} == {
        row["instance"]: row["signature"] for row in pinned
    }


def test_the_manual_lists_the_records():
    assert upkeep.PAGE.read_text().endswith(upkeep.listing(list(RECORDS.values())))
    assert {(bool(r.proved_by), upkeep.twice_proved(r)) for r in RECORDS.values()} == {
        (False, False),
        (True, False),
        (True, True),
    }


def test_two_milp_solvers_are_one_method():
    both = replace(RECORD, bounds={"milp": RECORD.gain, "milp[backend=scip]": RECORD.gain})
    assert len(both.proved_by) == 2
    assert not upkeep.twice_proved(both)


@pytest.mark.parametrize("reference", [True, False])
def test_the_same_content_is_scored_at_once_under_any_name(tmp_path, reference):
    mine = replace(family("tight", 1), name="mine")
    results = run(tmp_path, mine, solvers=["mplp"], reference=reference)
    ((_, row),) = results.frame.iterrows()
    assert row["gap"] == pytest.approx(1 - row["gain"] / RECORD.gain)
    assert row["proven"]
    assert row["gap"] > 0.01
    assert {solver for _, solver, _ in results._scored.slots} == {"mplp", "the library"}
    assert list(results.summary()["solver"]) == ["mplp"]
    assert not results.new_records


def test_an_open_instance_has_a_range_of_gaps(tmp_path):
    record = next(record for record in RECORDS.values() if not record.proved_by)
    row = run(tmp_path, record.instance(), solvers=["mplp"]).frame.iloc[0]
    assert not row["proven"]
    assert row["gap_low"] == pytest.approx(1 - row["gain"] / record.gain)
    assert row["gap_high"] == pytest.approx(1 - row["gain"] / record.bound)


@pytest.mark.parametrize("field", ["size_bits", "capacity_bits", "demand"])
def test_a_near_twin_does_not_get_the_record(tmp_path, field):
    instance = RECORD.instance()
    single = getattr(instance, field).astype(np.float32).astype(float)
    twin = replace(instance, **{field: single * (1 - 2e-8)})
    assert signature(twin) == RECORD.signature
    assert not run(tmp_path, twin, solvers=["mplp"])._scored.library_runs


@pytest.mark.parametrize(
    ("damage", "cause"),
    [({"placement": "0" * len(RECORD.placement)}, "cluster 1"), ({"gain": 9.0}, "more or less")],
)
def test_a_damaged_record_is_left_for_a_reference_run(tmp_path, stored, damage, cause):
    stored(**damage)
    with pytest.warns(cachegap.InputWarning, match=f"the library's placement fails.*{cause}"):
        row = run(tmp_path, FILE, solvers=["mplp"], reference=True).frame.iloc[0]
    assert row["gap"] == pytest.approx(1 - row["gain"] / RECORD.gain)


def test_a_run_that_beats_a_record_says_so(tmp_path, stored, undrawn):
    stored(**worse())
    done = cli("run", FILE, "--out", tmp_path, "--solver", "exact")
    (line,) = cachegap.Results(tmp_path).new_records
    assert line.startswith("exact beats the library's record on tight-s1")
    assert line in unwrapped(done.stdout)
    assert "record on tight-s1" in (tmp_path / "report.html").read_text()


def test_a_run_that_beats_a_stored_bound_is_a_contradiction(tmp_path, stored):
    changes = worse()
    stored(**changes | {"bounds": {"milp": changes["gain"]}})
    done = cli("run", FILE, "--out", tmp_path, "--solver", "exact", "--no-report", status=1)
    (line,) = cachegap.Results(tmp_path).contradictions
    assert "the library" in line
    assert line in done.stdout + done.stderr


def test_a_folder_takes_a_better_record_without_solving_again(tmp_path, stored):
    stored(**worse())
    before = run(tmp_path, FILE, solvers=["mplp"]).frame.iloc[0]
    stored()
    after = run(tmp_path, FILE, solvers=["mplp"]).frame.iloc[0]
    assert (before["proven"], after["proven"]) == (False, True)
    assert after["seconds"] == before["seconds"]
    assert after["gap"] > before["gap_low"]


def test_upkeep_only_improves():
    poor = replace(RECORD, **worse())
    assert upkeep.improved(RECORD, poor.cluster, "exact", 2 * RECORD.gain) == RECORD
    better = upkeep.improved(poor, RECORD.cluster, "exact", RECORD.gain)
    assert (better.placement, better.proved_by) == (RECORD.placement, ["exact"])
    assert better.bounds["milp"] == poor.bounds["milp"]
    with pytest.raises(SystemExit, match="beats exact's bound"):
        upkeep.improved(RECORD, poor.cluster, "exact", poor.gain)


def test_upkeep_takes_a_folders_placements_but_not_its_bounds(tmp_path, monkeypatch):
    results = run(tmp_path / "out", replace(RECORD.instance(), name="mine"), solvers=["exact"])
    found = RECORDS | {RECORD.name: replace(RECORD, **worse())}
    upkeep.take(found, results, bounds=False)
    monkeypatch.setattr(upkeep, "PAGE", tmp_path / "library.md")
    upkeep.PAGE.write_text("Kept.\n\nOf its 0")
    try:
        with monkeypatch.context() as patch:
            patch.setattr(library, "FOLDER", shutil.copytree(library.FOLDER, tmp_path / "library"))
            upkeep.save(found)
            assert list(library.records().values()) == list(found.values())
    finally:
        library.records.cache_clear()
    assert found[RECORD.name].gain == pytest.approx(RECORD.gain)
    assert not found[RECORD.name].proved_by
    assert upkeep.PAGE.read_text().startswith("Kept.\n\nOf its 1")
