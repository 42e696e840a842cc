"""Where nothing bounds the optimum, no solver has a gap or a rank."""

import json

import pytest

import cachegap
from commands import cli
from support import REFERENCE, TINY, run

GAPS = ["gap", "gap_low", "gap_high", "primal_integral"]


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("solvers", [["mplp"], ["mplp", "lfu"]])
def test_no_export_has_a_gap_or_a_rank(tmp_path, solvers):
    results = run(tmp_path, TINY, solvers=solvers, report=True)
    assert results.frame[GAPS].isna().all(axis=None)
    summary = results.summary()
    assert summary.filter(regex="^(rank|ci_|worst_|gap_)|[^h]_gap$").isna().all(axis=None)
    assert summary["solver"].tolist() == solvers[::-1]  # by their losses
    assert [entry for entry in results.github_benchmark() if "gap" in entry["name"]] == []
    runs = json.loads(cli("export", tmp_path, "--format", "json").stdout)["runs"]
    assert {row[name] for row in runs for name in GAPS} == {None}
    for text in (str(results), (tmp_path / "report.md").read_text()):
        assert "No gap is known on tiny" in text
        assert "0% to" not in text
    assert cachegap.compare(tmp_path, tmp_path).passed
    assert run(tmp_path, TINY, solvers=solvers, reference=True).summary()["rank"].notna().all()


def test_an_instance_with_no_reference_does_not_lower_the_gaps(tmp_path):
    columns = ["rank", "with_gap", "typical_gap", "pooled_gap", "median_gap", "gap_low", "gap_high"]
    alone = run(tmp_path, TINY, solvers=["mplp"], reference=True).summary()
    both = run(tmp_path, REFERENCE / "equal.toml", solvers=["mplp", "lfu"]).summary()
    assert both[columns][:1].equals(alone[columns])
    assert (both["instances"][0], both["typical_gap"][0] > 0) == (1, True)
    assert (both["solver"][1], both["rank"].isna()[1]) == ("lfu", True)
