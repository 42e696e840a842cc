import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

import cachegap
from cachegap import InputError
from cachegap.bench.gate.comparison import compare_baselines
from commands import cli
from gate_trials import baseline
from support import FAULTY, REFERENCE, ROOT, TINY, run

SOURCES = [
    TINY,
    *(REFERENCE / f"{name}.toml" for name in ("equal", "unequal", "exact-fit", "joint")),
]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gate")
    shutil.copy(ROOT / "api/starter/mine.py", folder)
    run(folder, *SOURCES, solvers=["exact", f"{folder}/mine.py:solve"])
    cli("baseline", folder, "--out", folder / "baseline.json")
    return folder


def against(saved, tmp_path, change, **options):
    """Compare the baseline with a copy of it that `change` has edited."""
    data = json.loads((saved / "baseline.json").read_text())
    change(data)
    (tmp_path / "new.json").write_text(json.dumps(data))
    found = cachegap.compare(saved / "baseline.json", tmp_path / "new.json", **options)
    return [(finding.kind, finding.solver, finding.instance) for finding in found.regressions]


def test_unchanged_results_pass(saved):
    printed = cli("compare", saved / "baseline.json", saved, "--time").stdout
    assert "passed" in printed
    assert "advice" not in printed
    assert cachegap.compare(saved, saved / "baseline.json").passed
    assert len((saved / "baseline.json").read_text().splitlines()) == 5 + 10 + 5


def test_a_planted_worse_heuristic_fails(saved, tmp_path):
    source = (saved / "mine.py").read_text()
    (tmp_path / "mine.py").write_text(source.replace("/ size**power", "* size**9"))
    run(tmp_path, *SOURCES, solvers=["exact", f"{tmp_path}/mine.py:solve"])
    files = "--markdown", tmp_path / "s.md", "--junit", tmp_path / "s.xml"
    done = cli("compare", saved / "baseline.json", tmp_path, *files, status=1)
    assert "REGRESSION: worse gap: mine.py:solve on unequal: seed 0: gap went from" in done.stdout
    assert "| worse gap | mine.py:solve | unequal |" in (tmp_path / "s.md").read_text()
    cases = ElementTree.parse(tmp_path / "s.xml").findall(".//testcase")
    assert len(cases) == 10
    assert [case.get("name") for case in cases if case.find("failure") is not None] == ["unequal"]
    assert cachegap.compare(tmp_path, saved).passed  # the other way round it is an improvement
    assert cachegap.compare(saved, tmp_path, gap_tolerance=0.9).passed


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (lambda d: d["runs"][0].update(status="feasible"), "lost proof"),
        (lambda d: d["runs"][0].update(status="timeout", gain=None), "new failure"),
        (lambda d: d["runs"][0].update(status="unsupported", gain=None), "new failure"),
        (
            lambda d: d["runs"].append(d["runs"][0] | {"seed": 1, "status": "error", "gain": None}),
            "new failure",
        ),
        (lambda d: d["runs"].pop(0), "missing run"),
        (lambda d: d["runs"][0].update(gain=d["runs"][0]["gain"] * 0.99999), "worse gap"),
        (lambda d: d["runs"][0].update(gain=d["runs"][0]["gain"] * 1.001), "contradiction"),
        (lambda d: d["instances"][0].update(signature="other"), "changed instance"),
    ],
)
def test_each_kind_of_regression(saved, tmp_path, change, kind):
    assert against(saved, tmp_path, change)[0] == (kind, "exact", "equal")


def scale_times(factors):
    def change(data):
        own = [line for line in data["runs"] if line["solver"] == "exact"]
        for line, factor in zip(own, factors, strict=True):
            line["time"] *= float(factor)

    return change


def test_a_planted_slowdown_fails_on_request_only(saved, tmp_path):
    doubled = scale_times(2 * np.random.default_rng(0).lognormal(0, 0.1, 5))
    assert against(saved, tmp_path, doubled) == []
    assert against(saved, tmp_path, doubled, time_thresholds={"*": 1.5}) == [
        ("slower", "exact", "")
    ]
    assert against(saved, tmp_path, doubled, time_thresholds={"*": 1.5, "exact": 3}) == []


@pytest.mark.parametrize(
    ("then", "now", "kinds"),
    [(20, 2000, ["slower"]), (1, 40, []), (2000, 8000, [])],
    ids=["0.05 s to 5 s", "a hiccup", "under three times the threshold"],
)
def test_one_slow_instance_among_many(then, now, kinds):
    old = baseline(np.zeros((1, 40)))
    old, new = (
        old.model_copy(
            update={
                "runs": [
                    line.model_copy(update={"time": time if line.instance == "i7" else 20})
                    for line in old.runs
                ]
            }
        )
        for time in (then, now)
    )
    found = compare_baselines(old, new, 0, {"*": 1.5})
    assert [(f.kind, f.instance) for f in found.regressions] == [(kind, "i7") for kind in kinds]
    assert f"most on i7 ({now / then:.2f}x)" in found.notes[0].detail


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d["runs"][0].update(gain=d["runs"][0]["gain"] * 0.9, status="feasible"),
        lambda d: d["runs"][0].update(status="feasible"),
        lambda d: d["runs"][0].update(status="timeout", gain=None),
        scale_times([4.0, 4.1, 3.9, 4.0, 4.2]),
    ],
    ids=["gap", "proof", "answer", "time"],
)
def test_an_improvement_asks_for_a_new_baseline_and_its_revert_is_false(saved, tmp_path, change):
    against(saved, tmp_path, change)
    worse, files = tmp_path / "new.json", ("--time", "--markdown", tmp_path / "s.md")
    assert "update the baseline" in cli("compare", worse, saved, *files).stdout
    assert "update the baseline" in (tmp_path / "s.md").read_text()
    assert "update the baseline" not in cli("compare", saved, worse, *files, status=1).stdout
    assert cachegap.compare(worse, saved, time_thresholds={"*": 1.5})
    assert not cachegap.compare(saved, worse, time_thresholds={"*": 1.5})


def test_a_gate_that_could_not_fail_is_refused(saved, tmp_path):
    with pytest.raises(InputError, match="did you mean 'exact'"):
        cachegap.compare(saved, saved, time_thresholds={"exakt": 2})
    with pytest.raises(InputError, match="gap tolerance"):
        cachegap.compare(saved, saved, gap_tolerance=float("nan"))
    with pytest.raises(InputError, match="one timed run"):
        against(saved, tmp_path, lambda d: d.update(runs=d["runs"][:1]), time_thresholds={"*": 2})
    (tmp_path / "empty.json").write_text('{"format": 1, "instances": [], "runs": []}')
    with pytest.raises(InputError, match="no runs"):
        cachegap.compare(tmp_path / "empty.json", saved)


def test_runs_that_keep_failing_are_counted(tmp_path):
    run(tmp_path, TINY, solvers=["mplp", f"{FAULTY}:solve[fault=raise]"], seeds=2)
    done = cli("baseline", tmp_path, "--out", tmp_path / "b.json")
    assert "1 of its 4 runs failed" in done.stderr
    files = "--markdown", tmp_path / "s.md", "--junit", tmp_path / "s.xml"
    done = cli("compare", tmp_path / "b.json", tmp_path, *files)
    for text in (done.stdout, (tmp_path / "s.md").read_text()):
        assert "passed, on 2 pairs of solver and instance. 1 run is failing" in text
    suite = ElementTree.parse(tmp_path / "s.xml").find("testsuite")
    counts = {"tests": "2", "failures": "0", "errors": "0", "skipped": "1"}
    assert suite.attrib == {"name": "cachegap", **counts}
