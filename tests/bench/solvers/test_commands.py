"""`cmd:` solvers."""

import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest

import cachegap
from cachegap import InputError
from cachegap.bench.solvers.registry import resolve
from support import REFERENCE, ROOT, TINY, assert_gone, run

PYTHON = shlex.quote(sys.executable)
PROGRAM = """
import json, os, sys, time
instance, answer, seed, limit, weights = sys.argv[1:]
layers, seed = len(json.load(open(instance))["value"]), int(seed)
k = int(open(weights.removeprefix("--weights=")).read())
print("limit", limit, flush=True)
if seed != 2:
    open(answer, "w").write(",".join(map(str, [0, k] + [k * (seed == 3)] * (layers - 2))))
if seed == 1:
    sys.exit("no luck")
if seed == 4:
    open("pid", "w").write(str(os.getpid()))
    time.sleep(99)
"""


@pytest.fixture
def solver(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my prog.py").write_text(PROGRAM)
    (tmp_path / "w.txt").write_text("1")
    words = "{instance.json} {answer.csv} {seed} {time_limit} --weights=w.txt"
    return f"P=cmd:{PYTHON} -S 'my prog.py' {words}"


@pytest.mark.usefixtures("undrawn")
def test_a_program_has_the_same_limits_checker_and_report(tmp_path, solver):
    results = run("out", TINY, solvers=[solver], seeds=5, time_limit=1.5, report=True)
    frame = results.frame
    assert frame["status"].tolist() == ["feasible", "error", "invalid", "invalid", "feasible"]
    assert frame["late"].tolist() == [False] * 4 + [True]  # scored by its file at the limit
    expected = cachegap.check(cachegap.load_scenario(TINY), [-1, 0] + [-1] * 6).ece
    assert frame["ece"][[0, 4]].tolist() == [expected] * 2
    assert_gone([int((tmp_path / "pid").read_text())])
    for seed, words in (
        (1, "exit status 1"),
        (2, "wrote no {answer.csv}"),
        (3, "over its capacity"),
    ):
        assert words in frame["message"][seed]
    assert results.run("tiny", "P", 1).log == "limit 1.5\nno luck\n"
    assert "The time of P includes the start-up" in (tmp_path / "out/report.md").read_text()


def test_a_named_file_that_changes_is_run_again(tmp_path, solver):
    first = run("out", TINY, solvers=[solver]).run("tiny", "P")
    assert run("out", TINY, solvers=[solver]).run("tiny", "P").seconds == first.seconds
    (tmp_path / "w.txt").write_text("2")
    results = run("out", TINY, solvers=[solver])
    assert (len(results.frame), results.run("tiny", "P").solution.cluster[1]) == (1, 1)


@pytest.mark.parametrize(
    "words", ["./ga {answer.csv}", "sh ga {answer.csv}", "sh -c 'fit({answer.csv})'"]
)
def test_so_is_a_program_or_a_function(tmp_path, words):
    prints = set()
    for text in "12":
        for name in ("ga", "fit.m"):
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        prints.add(resolve(f"cmd:{words}", tmp_path).fingerprint)
    assert len(prints) == 2


def test_an_answer_that_is_being_rewritten_at_the_limit_is_not_lost(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    answers = "0,2,0,0,0,0,0,0", "0,1,0,0,0,0,0,0", "1,1,1,1,1,1,1,1", "", "0,3,0"
    steps = "".join(f'printf "{text}" > "$1"; sleep 0.2\n' for text in answers)
    (tmp_path / "ga.sh").write_text(f"{steps}sleep 1.2")
    found = cachegap.solve(TINY, "cmd:sh ga.sh {answer.csv}", time_limit=1.5)
    assert (found.late, found.status) == (True, "feasible")
    assert found.solution.cluster[:2].tolist() == [-1, 0]


@pytest.mark.parametrize(
    "form", ["< {instance.json} > {answer.csv}", ">{answer.csv} <{instance.json}"]
)
def test_a_program_may_use_standard_input_and_output(tmp_path, form):
    (tmp_path / "p.py").write_text(
        "import json, sys\nprint(sys.argv[1:], file=sys.stderr)\n"
        "print(0, 2, *[0] * (len(json.load(sys.stdin)['value']) - 2))"
    )
    found = cachegap.solve(TINY, f"cmd:{PYTHON} -S '{tmp_path}/p.py' {form} {{seed}}", seed=7)
    assert (found.solution.cluster.tolist(), found.log) == ([-1, 1] + [-1] * 6, "['7']\n")
    assert "wrote no {answer.csv}" in cachegap.solve(TINY, f"cmd:true {form}").message


def test_no_shell_reads_the_words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = cachegap.solve(TINY, "cmd:echo '$(touch x); c{1}' $HOME {answer.csv}")
    assert found.log.startswith("$(touch x); c{1} $HOME ")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "say where the answer goes"),
        ("sh {answer.csv} {answer.mat}", "with one of"),
        ("sh {instance.csv} {answer.csv}", r"no placeholder \{instance.csv\}"),
        ("sh 'open {answer.csv}", "no closing quotation"),
        ("sh x {answer.csv} > log.txt", "no shell runs this"),
        ("sh x 2> {answer.csv}", "no shell runs this"),
        ("sh x >> {answer.csv}", "no shell runs this"),
        ("sh x < {answer.csv}", "no shell runs this"),
        ("sh x > {instance.txt} {answer.csv}", "no shell runs this"),
        ("> {answer.csv} sh x", "must start with its program"),
        ("no-such-program {answer.csv}", "is not on the PATH"),
        ("./none {answer.csv}", "no file that can be run"),
    ],
)
def test_a_wrong_command(words, message):
    with pytest.raises(InputError, match=message):
        resolve(f"cmd:{words}")


@pytest.mark.skipif(shutil.which("octave-cli") is None, reason="Octave is not installed")
@pytest.mark.parametrize("answer", ["csv", "mat"])
def test_octave_agrees_with_the_same_heuristic_in_python(answer):
    script, scenario = (
        shlex.quote(str(ROOT / "docs/examples/by_value.m")),
        REFERENCE / "unequal.toml",
    )
    found = cachegap.solve(
        scenario, f"cmd:octave-cli {script} {{instance.mat}} {{answer.{answer}}}"
    )
    same = cachegap.solve(scenario, f"{ROOT}/api/starter/mine.py:solve")
    assert found.solution.cluster.tolist() == same.solution.cluster.tolist(), found.log


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("scenario", ["unequal", "joint"])
def test_the_c_example_agrees_with_the_same_heuristic_in_python(tmp_path, scenario):
    source, program = ROOT / "docs/examples/by_value.c", tmp_path / "by_value"
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", source, "-o", program], check=True)
    instance = cachegap.load_scenario(REFERENCE / f"{scenario}.toml")
    per_bit = cachegap.layer_values(instance) / instance.size_bits[:, None]
    cluster, spare = [-1] * instance.n_layers, instance.capacity_bits.copy()
    for i, k in sorted(np.argwhere(per_bit > 0).tolist(), key=lambda pair: -per_bit[*pair]):
        if cluster[i] < 0 and instance.size_bits[i] <= spare[k]:
            cluster[i], spare[k] = k, spare[k] - instance.size_bits[i]
    found = cachegap.solve(instance, f"cmd:'{program}' {{instance.txt}} {{answer.csv}}")
    assert found.gain == pytest.approx(cachegap.check(instance, cluster).gain)
    assert found.gain > 0
