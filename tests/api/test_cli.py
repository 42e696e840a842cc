import json
import subprocess
import sys

import pytest

import cachegap
from commands import cli, cli_process
from support import OPTIMA, REFERENCE, TINY


@pytest.mark.parametrize("name", ["unequal.toml", "joint-floors.toml"])
def test_solve_then_verify(tmp_path, name):
    answer = json.loads(cli("solve", REFERENCE / name, "--json").stdout)
    assert answer["status"] == "optimal"
    assert (
        answer["ece"]
        == pytest.approx(float(OPTIMA[name]["optimal_ece"]), abs=1e-8)
        == answer["bound"]
    )
    held = [sum(entry["cluster"] == k for entry in answer["placement"]) for k in (1, 2, 3)]
    assert " ".join(map(str, held)) == OPTIMA[name]["layers_cached_per_cluster"]
    assert isinstance(answer["placement"][0]["video"], str if name == "unequal.toml" else int)
    assert ("layer_mbit" in answer) == ("cluster_mbit" in answer) == name.startswith("joint")
    (path := tmp_path / "answer.json").write_text(
        json.dumps(answer | {"ece": 99}), encoding="utf-16"
    )
    done = cli("verify", REFERENCE / name, path, "--json")
    assert json.loads(done.stdout)["ece"] == pytest.approx(answer["ece"], abs=1e-12)
    assert "claims an ECE of 99" in done.stderr


def entries(*rows):
    return {
        "placement": [dict(zip(["video", "layer", "cluster"], row, strict=True)) for row in rows]
    }


@pytest.mark.parametrize(
    ("answer", "status", "message"),
    [
        (entries(), 0, "feasible"),
        (entries((1, 1, 1), (1, 2, 1), ("2", 1.0, 1)), 1, "cluster 1 holds 75 Mbit"),
        (entries((1, 1, 1), (1, 1, 2)), 1, "cached more than once"),
        (entries((5, 1, 1)), 1, "not in the scenario"),
        (entries((1, 1, 0)), 1, "not one from 1 to 3"),
        (entries() | {"layer_mbit": [[25, 25]]}, 1, "one row for each of the 4 videos"),
        (entries((1, 1.5, 1)), 2, "placement[1].layer: must be a whole number"),
        (entries() | {"format": 2}, 2, "version 2 is newer"),
        ({"cached": []}, 2, "placement: must be a list"),
    ],
)
def test_verify(tmp_path, answer, status, message):
    (path := tmp_path / "answer.json").write_text(json.dumps(answer))
    done = cli("verify", TINY, path, status=status)
    assert message in (done.stderr if status == 2 else done.stdout)


def test_what_a_solver_prints_stays_out_of_the_json(tmp_path):
    (tmp_path / "s.py").write_text(
        "import os\ndef solve(i):\n    os.write(1, b'noise')\n    raise ValueError('no')"
    )
    answer = json.loads(
        cli_process(
            "solve", TINY, "--solver", "s.py:solve", "--json", cwd=tmp_path, status=1
        ).stdout
    )
    assert (answer["status"], answer["ece"], answer["placement"]) == ("error", None, [])


def test_links_bound_and_model(tmp_path):
    links = json.loads(cli("links", REFERENCE / "paper.toml", "--json").stdout)
    assert [link["rate_mbit_s"] for link in links["clusters"]] == pytest.approx(
        [163.15, 103.784, 69.279], rel=2e-4
    )
    assert links["macro"]["stp"] == pytest.approx(0.34694, rel=2e-4)
    assert "Simulated STP" in cli("links", TINY, "--simulate", 500).stdout
    assert float(cli("bound", TINY).stdout) >= float(OPTIMA["tiny.toml"]["optimal_ece"]) - 1e-9
    cli("model", TINY, "--out", tmp_path / "m.lp")
    assert "x(2_1)" in (tmp_path / "m.lp").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "gone.toml"], "gone.toml: no such file"),
        (["solve", "."], "not a file"),
        (["solve", TINY, "--time-limit", "nan"], "time_limit: must be a finite number"),
        (["solve", TINY, "--seed", "-1"], "seed: must be from 0"),
        (["run", "quik", "--out", "o"], "did you mean 'quick'"),
        (["run", TINY, "--out", "o", "--seeds", 0], "seeds: must be greater"),
        (["run", TINY, "--out", "o", "--jobs", 0], "jobs: must be from 1"),
        (["run", TINY, "--out", TINY], "cannot be a result folder"),
        (["model", TINY, "--out", "m.txt"], "must end in .mps or .lp"),
        (["model", TINY, "--out", "gone/m.lp"], "No such file"),
        (["report", "."], "not a result folder"),
        (["compare", TINY, "."], "not valid JSON"),
        (["compare", "a", "b", "--time-threshold", "fast"], "write 1.5 or greedy=1.5"),
    ],
)
def test_bad_input_is_one_line_and_status_2(tmp_path, words, message):
    done = cli(*words, status=2, cwd=tmp_path)
    assert done.stdout == ""
    (line,) = done.stderr.splitlines()
    assert message in line


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "suite.toml").write_text("mine")
    assert "exists already" in cli("init", tmp_path, status=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_version():
    assert cli_process("--version").stdout == f"cachegap {cachegap.__version__}\n"


def test_the_command_line_starts_without_heavy_imports():
    code = "import sys, cachegap.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert "typer" in loaded
    assert not {"numpy", "pandas", "pydantic", "pyomo", "cvxpy", "matplotlib"} & set(loaded)
