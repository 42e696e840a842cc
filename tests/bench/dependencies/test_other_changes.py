"""Logs and notes redo nothing, but no change near a solver passes in silence."""

import os
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest

import cachegap
from cachegap import InputWarning
from commands import cli, unwrapped
from support import FIXTURES, REFERENCE, TINY, run

ANSWER = "[-1, 0] + [-1] * (i.n_layers - 2)"
WRITE = 'echo 0,1,0,0,0,0,0,0 > "$1"'
FILE, READ = "s.py:solve", "n = open('trace.txt').read()"
WRITERS = {
    "appends": (FILE, "open('trace.txt', 'a').write('x')"),
    "rewrites": (FILE, f"{READ}; open('trace.txt', 'w').write(n + 'x')"),
    "is told where": (f"{FILE}[file=trace.txt]", "open(file, 'a').write('x')"),
    "renames": (FILE, f"{READ}; open('t', 'w').write(n + 'x'); os.replace('t', 'trace.txt')"),
    "reads its tool's output": (FILE, "os.system('date +%N > new.txt'); open('new.txt').read()"),
    "tidies up": (FILE, "import tempfile; tempfile.TemporaryDirectory().cleanup()"),
    "a program": ("cmd:./ga.sh {answer.csv}", "date +%N >> new.txt"),
    "a program that is told where": ("cmd:./ga.sh {answer.csv} new.txt", 'date +%N >> "$2"'),
}


@pytest.mark.parametrize("case", WRITERS)
def test_a_solvers_own_output_redoes_nothing(project, case):
    solver, line = WRITERS[case]
    project.write({"s.py": f"import os\ndef solve(i, file=''):\n    {line}\n    return {ANSWER}"})
    project.write({"ga.sh": f"#!/bin/sh\n{line}\n{WRITE}", "trace.txt": ""})
    project.run(solver, seeds=2)
    assert project.said == ""
    assert project.is_kept(solver, seeds=3)
    times = project.results.frame["seconds"]
    assert project.is_kept(solver, seeds=3)
    assert project.results.frame["seconds"].equals(times)
    assert project.results.frame["solver_hash"].nunique() == 1
    assert project.said == ""


def test_any_other_change_is_named_until_the_runs_are_redone(project):
    solver = "cmd:./ga.sh {answer.csv}"
    project.write({"ga.sh": f"#!/bin/sh\n# unlike ./sa\n{WRITE} $(printenv STEPS)"})
    project.write({"sa": "#!/bin/sh", "notes.md": "", "data/p.dat": "1", "old": "", "same": ""})
    project.run(solver)
    project.write({"sa": "#!/bin/sh\n", "notes.md": "x", "data/p.dat": "2", "new": "", "same": ""})
    project.write({"a.log": "x", ".git/index": "x"})
    os.remove("old")
    for _ in range(2):
        assert project.is_kept(solver)
        assert "out: data/p.dat, new, old, sa, notes.md changed since the runs of S" in project.said
    assert project.is_kept(solver, watch="same")
    assert not project.is_kept(solver, watch="data/p.dat")
    assert project.said == ""


def test_kept_runs_are_announced_with_the_files_that_were_checked(project, capsys):
    project.write({"s.py": f"import h\nopen('d/w')\ndef solve(i):\n    return {ANSWER}"})
    project.write({"h.py": "", "d/w": "", "unread": ""})
    solvers = {"It's mine": FILE, "lfu": "lfu"}
    run("out", TINY, solvers=solvers, seeds=2)
    assert "Kept" not in capsys.readouterr().err
    before = run("out", TINY, solvers=solvers, seeds=3).frame["seconds"]
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Kept 2 stored runs of It's mine after checking d/w, h.py, s.py. ")
    words = "--out", "out", "--no-report", "--no-reference", "--seeds", 3
    advice = shlex.split(line.partition(" add ")[2])
    said = cli("run", TINY, "--solver", f"It's mine={FILE}", *words, *advice).stderr
    assert ("3 runs to do" in said, "Kept" in said) == (True, False)
    assert (cachegap.Results("out").frame["seconds"].isin(before)).sum() == 3  # those of lfu


def test_the_files_that_cachegap_wrote_are_no_change(project):
    project.write({"s.py": f"def solve(i):\n    return {ANSWER}"})
    project.run(FILE, reference=True)
    cli("baseline", "out", "--out", "b.json")
    cli("compare", "b.json", "out", "--markdown", "summary.md", "--junit", "gate.xml")
    for kind in ("csv", "json", "parquet", "github-benchmark"):
        cli("export", "out", "--format", kind, "--out", f"runs.{kind}")
    project.write({"own.json": '{"format": 1}', "another_solver.py": ""})
    assert project.is_kept(FILE)
    assert project.said.startswith("out: own.json changed since")


def test_so_is_a_variable_that_the_solver_names(project, monkeypatch):
    project.write(
        {"s.py": f"import os\nN = os.getenv('STEPS')\ndef solve(i):\n    return {ANSWER}"}
    )
    project.run("s.py:solve")
    monkeypatch.setenv("STEPS", "3000")
    assert project.is_kept("s.py:solve")
    assert "$STEPS changed since the runs of S" in project.said


def test_so_is_a_change_during_the_runs(project):
    project.write({"ga.sh": f"#!/bin/sh\necho 2 > p.dat; echo 2 >> helper.sh\n{WRITE}"})
    project.write({"p.dat": "1", "helper.sh": ""})
    project.run("cmd:./ga.sh {answer.csv}")
    assert "p.dat changed while S ran" in project.said
    assert "helper.sh changed after some runs of S" in project.said
    assert not project.is_kept("cmd:./ga.sh {answer.csv}")


@pytest.mark.parametrize("file", ["s.py", "w"])
def test_so_are_rows_that_the_command_does_not_ask_for(project, file):
    project.write({"s.py": f"open('w')\ndef solve(i):\n    return {ANSWER}", "w": ""})
    words = "--out", "out", "--no-report", "--no-reference"
    project.run("s.py:solve")
    with open(file, "a") as stream:
        stream.write("\n# edited")
    said = cli("run", TINY, "--solver", "mplp", *words).stderr
    assert f"{file} changed after some runs of S, so those rows are out of date" in said
    done = cli("run", REFERENCE / "equal.toml", "--solver", "S=s.py:solve", *words)
    mixed = "2 versions of S" if file == "s.py" else "runs of S with different versions of ./w"
    assert "out of date" in done.stderr
    assert mixed in unwrapped(done.stdout)
    with pytest.warns(InputWarning, match=mixed):
        cachegap.Results("out").summary()
    said = cli("run", TINY, "--solver", "S=s.py:solve", *words).stderr
    assert "out of date" not in said
    assert ("w changed, so runs of S are done again" in said) == (file == "w")


@pytest.fixture
def released(tmp_path, monkeypatch):
    """A project whose runs the second release stored, with its files as old as they then were."""
    folder = shutil.copytree(FIXTURES / "format-1/second-release", tmp_path / "copy")
    then = cachegap.Results(folder / "stored").frame["versions"][0]
    if sys.version_info[:2] != (3, 11) or f"numpy {np.__version__}," not in then:
        pytest.skip("the folder was made with another Python or NumPy, so its runs are redone")
    for file in folder.iterdir():
        os.utime(file, (0, 0))
    monkeypatch.chdir(folder)
    return folder


def study():
    """As if from where it then stood, since a script's function is hashed with its file's path."""
    code = "__file__ = '/tmp/study/study.py'; exec(open('study.py').read())"
    done = subprocess.run([sys.executable, "-Bc", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_the_second_releases_runs_stay_and_are_watched_from_then_on(released):
    before = cachegap.Results("stored").frame
    assert before["options"][::2].fillna("").tolist() == ['{"layer": 3}', "", "", "{}"]
    done = study()
    assert done.stdout == (released / "printed.txt").read_text()
    assert "changed" not in done.stderr
    assert cachegap.Results("stored").frame["seconds"].equals(before["seconds"])
    assert cachegap.compare("baseline.json", "stored").passed
    (released / "score.sh").write_text("K=0")
    (released / "weights.txt").write_text("0")
    said = study().stderr
    assert "score.sh changed, so runs of program are done again" in said
    assert "weights.txt changed since the runs of file" in said


def test_what_was_edited_before_the_upgrade_is_named(released):
    os.utime("score.sh", (2**33, 2**33))
    for _ in range(2):
        assert "score.sh changed since the runs of file, object, program" in study().stderr


def test_its_run_of_a_function_is_not_taken_for_one_with_other_state(released, monkeypatch):
    monkeypatch.syspath_prepend(released)
    weighted = __import__("weighted")
    monkeypatch.setitem(sys.modules, "weighted", sys.modules.pop("weighted"))
    weighted.CLUSTER = 0
    results = run("stored", "tiny.toml", solvers={"object": weighted.from_global})
    assert results.run("tiny", "object").solution.cluster[1] == 0
