"""The export for github-action-benchmark."""

import json
import sqlite3

import pytest

import cachegap
from commands import cli
from support import FAULTY, HOSTILE, REFERENCE, TINY, run


def test_each_entry_has_a_name_a_unit_and_a_number(tmp_path):
    solvers = {HOSTILE: "mplp", "crash": f"{FAULTY}:solve[fault=raise]"}
    sources = TINY, REFERENCE / "unequal.toml", REFERENCE / "joint.toml"
    results = run(tmp_path, *sources, solvers=solvers, seeds=2, reference=True)
    entries = json.loads(cli("export", tmp_path, "--format", "github-benchmark").stdout)
    assert entries == results.github_benchmark()
    assert {tuple((key, type(value)) for key, value in entry.items()) for entry in entries} == {
        (("name", str), ("unit", str), ("value", float))
    }
    values = {entry["name"]: entry["value"] for entry in entries}
    assert len(values) == len(entries) == 2 * 2 * 4
    row = results.summary().set_index(["problem", "solver"]).loc["fixed", HOSTILE]
    assert [values[f"{HOSTILE}, fixed problem: {name}"] for name in ("typical gap", "time")] == (
        pytest.approx([100 * row["typical_gap"], row["seconds"]], rel=1e-5)
    )
    assert values["crash, fixed problem: failed runs"] == 2


def test_another_solver_changes_no_figure(tmp_path):
    sources = TINY, REFERENCE / "unequal.toml"
    alone = run(tmp_path, *sources, solvers=["mplp"], reference=True).github_benchmark()
    assert run(tmp_path, TINY, solvers=["lfu"], reference=True).github_benchmark()[:4] == alone


def test_an_unfinished_folder_is_no_point_in_a_history(tmp_path):
    run(tmp_path, TINY, solvers=["mplp"], seeds=2)
    with sqlite3.connect(tmp_path / "results.sqlite") as db:
        db.execute("DELETE FROM runs WHERE rowid = 1")
    with pytest.raises(cachegap.InputError, match="1 planned run is not done"):
        cachegap.Results(tmp_path).github_benchmark()
