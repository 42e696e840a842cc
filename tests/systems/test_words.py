"""Commands as they are written on Windows, on macOS and on Linux."""

import shlex
import sys

import pytest

import cachegap
from cachegap.bench.solvers import words
from support import TINY, run


@pytest.fixture
def split(monkeypatch, tmp_path):
    def on(system, text):
        monkeypatch.setattr(words, "_SYSTEM", system)
        return list(words.split_words(text, tmp_path))

    return on


@pytest.mark.parametrize("system", ["win32", "linux", "darwin"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r".\build\ga.exe {answer.csv}", [r".\build\ga.exe", "{answer.csv}"]),
        (r"..\..\bin\ga --log=out\1.txt", [r"..\..\bin\ga", r"--log=out\1.txt"]),
        (r".\.venv\Scripts\python.exe", [r".\.venv\Scripts\python.exe"]),
        (r'"C:\Program Files\GA\ga.exe" -n', [r"C:\Program Files\GA\ga.exe", "-n"]),
        (r"""m -batch "ga('{answer.csv}')" 'a b'""", ["m", "-batch", "ga('{answer.csv}')", "a b"]),
        (r'm --eval "disp(\"x\")"', ["m", "--eval", 'disp("x")']),
    ],
)
def test_what_every_system_reads_alike(split, system, text, expected):
    assert split(system, text) == expected


def test_on_windows_a_backslash_is_no_escape(split):
    assert split("win32", r"\\lab\share\ga.exe data\ x") == [r"\\lab\share\ga.exe", "data\\", "x"]


@pytest.mark.parametrize(
    "text", [r"my\ ga \$x a\\b \; ga\.sh \'", r"""sh -c 'printf "1\n"' "\n" """]
)
def test_elsewhere_the_escapes_of_a_shell_hold(split, text):
    assert split("linux", text) == shlex.split(text)


def test_a_suite_from_windows_runs_anywhere(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code/k.txt").write_text("2")
    (tmp_path / "code/ga.py").write_text(
        "import sys\nk = open(sys.argv[1][4:]).read()\nopen(sys.argv[2], 'w').write(k + ',0' * 7)"
    )
    solver = rf'GA=cmd:"{sys.executable}" .\code\ga.py --k=code\k.txt {{answer.csv}}'
    text = f"solvers = ['{solver}']\n[[group]]\nscenario = '{TINY}'"
    (tmp_path / "suite.toml").write_text(text)
    found = run(tmp_path / "out", tmp_path / "suite.toml").run("tiny", "GA")
    assert found.solution.cluster.tolist() == [1] + [-1] * 7


def test_a_missing_program_is_named_as_it_was_written():
    with pytest.raises(cachegap.InputError, match=r": \.\\build\\ga\.exe is no file that can"):
        cachegap.solve(TINY, r"cmd:.\build\ga.exe {answer.csv}")
