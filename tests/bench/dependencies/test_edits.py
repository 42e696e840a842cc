"""An edit to anything that a solver uses redoes its runs, and undoing it brings them back."""

import os
import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import cachegap
from support import TINY

PYTHON = shlex.quote(sys.executable)


def python(expression, top=""):
    return f"{top}\ndef solve(instance, file=''):\n    return [-1, int({expression})] + [-1] * 6"


def shell(expression, top=""):
    return f'#!/bin/sh\n{top}\necho "0,$(({expression} + 1)),0,0,0,0,0,0" > "$1"'


OCTAVE = "csvwrite(argv(){1}, [0, score() + 1, zeros(1, 6)])"
SCORE = "function k = score()\n  k = {k};\nend"
PROGRAM = "import sys, helper\nopen(sys.argv[1], 'w').write(f'0,{helper.K + 1},0,0,0,0,0,0')"
FORK = "import multiprocessing\ndef read(name):\n    return open(name).read()\n"
FORK += "pool = lambda: multiprocessing.get_context('fork').Pool(1)"
PANDAS = "from pandas import read_csv"
SQLITE = (
    "sqlite3.connect('file:../my%20w?mode=ro', uri=True).execute('SELECT k FROM w').fetchone()[0]"
)
COPY = """import os, shutil, tempfile
with tempfile.TemporaryDirectory() as folder:
    K = open(shutil.copy('w', folder)).read()"""
STAGE = """import os, tempfile
K, folder = open('w').read(), os.open(tempfile.mkdtemp(dir='..'), os.O_RDONLY)
os.close(os.open('t', os.O_WRONLY | os.O_CREAT, dir_fd=folder))
os.rename('t', 'w', src_dir_fd=folder, dst_dir_fd=folder)"""
DEFAULT = "try:\n    open('w', 'x').write('0')\nexcept OSError:\n    pass"
FILE, SH = "s.py:solve", "cmd:./ga.sh {answer.csv}"
# The solver, its own file's text, and the file that decides its answer with that file's text.
EDITS = {
    "read on import": (FILE, python("K", "K = open('w.txt').read()"), "w.txt", "{k}"),
    "read by NumPy": (FILE, python("np.loadtxt('d/w')", "import numpy as np"), "d/w", "{k}"),
    "read from afar": (FILE, python("open('../w').read()"), "../w", "{k}"),
    "read by pandas": (FILE, python("read_csv('../w').k[0]", PANDAS), "../w", "k\n{k}"),
    "read as bytes": (FILE, python("os.read(os.open('w', 0), 1)", "import os"), "w", "{k}"),
    "read by FileIO": (FILE, python("FileIO('../w').read()", "from io import *"), "../w", "{k}"),
    "read in an open folder": (
        FILE,
        python("os.read(os.open('w', 0, dir_fd=os.open('..', 0)), 1)", "import os"),
        "../w",
        "{k}",
    ),
    "copied into a temporary folder": (FILE, python("K", COPY), "w", "{k}"),
    "with a namesake in an open folder": (FILE, python("K", STAGE), "w", "{k}"),
    "created if it is missing": (FILE, python("open('w').read()", DEFAULT), "w", "{k}"),
    "run as a script": (FILE, python("run_path('c')['K']", "from runpy import *"), "c", "K = {k}"),
    "a log as input": (FILE, python("open('.w.log').read()"), ".w.log", "{k}"),
    "read by a fork": (FILE, python("pool().apply(read, ['w'])", FORK), "w", "{k}"),
    "a computed import": (FILE, python("__import__('plug' + 'in').K"), "plugin.py", "K = {k}"),
    "a module elsewhere": (
        FILE,
        python("far.K", "import sys\nsys.path.append('../lib')\nimport far"),
        "../lib/far.py",
        "K = {k}",
    ),
    "named by an option": (
        f"{FILE}[file=../w]",
        python("c.fgetc(ctypes.c_void_p(c.fopen(file.encode(), b'r'))) - 48",
               "import ctypes\nc = ctypes.CDLL(None)\nc.fopen.restype = ctypes.c_void_p"),
        "../w",
        "{k}",
    ),
    "a program that it starts": (
        FILE,
        python("subprocess.check_output(['./tool'])", "import subprocess"),
        "tool",
        "#!/bin/sh\necho {k}",
    ),
    "a script's helper": (SH, shell("K", ". ./helper.sh"), "helper.sh", "K={k}"),
    "a wrapped script": (
        SH,
        shell('$("$HERE/../bin/tool")', 'HERE=$(dirname "$0")'),
        "../bin/tool",
        "#!/bin/sh\necho {k}",
    ),
    "named by a command": (f"{SH} w.txt", shell('$(cat "$2")'), "w.txt", "{k}"),
    "Python's": (f"cmd:{PYTHON} -BS s.py {{answer.csv}}", PROGRAM, "helper.py", "K = {k}"),
    "Octave's": ("cmd:octave-cli ga.m {answer.csv}", OCTAVE, "score.m", SCORE),
    "Octave's, on its path": (
        "cmd:sh -c 'octave-cli ga.m {answer.csv}'",
        f"addpath('lib');\n{OCTAVE}",
        "lib/score.m",
        SCORE,
    ),
}  # fmt: skip


def assert_follows(project, solver, edit):
    edit(0)
    assert project.run(solver) == 0
    first = project.run_id
    assert project.is_kept(solver)
    edit(1)
    assert project.run(solver) == 1
    assert project.said == ""
    edit(0)
    assert (project.run(solver), project.run_id) == (0, first)


@pytest.mark.parametrize("case", EDITS)
def test_an_edit(project, case):
    solver, text, file, content = EDITS[case]
    if "octave" in solver and shutil.which("octave-cli") is None:
        pytest.skip("Octave is not installed")
    project.write({next(name for name in ("s.py", "ga.sh", "ga.m") if name in solver): text})
    assert_follows(project, solver, lambda k: project.write({file: content.format(k=k)}))


@pytest.mark.parametrize(
    "expression",
    ["pd.read_parquet('../my w').k[0]", "parquet.read_table('../my w')['k'][0].as_py()", SQLITE],
    ids=["pandas", "pyarrow", "sqlite"],
)
def test_a_file_that_compiled_code_reads(project, expression):
    top = "import sqlite3, pandas as pd\nfrom pyarrow import parquet"
    project.write({"s.py": python(expression, top)})

    def edit(k):
        Path("../my w").unlink(missing_ok=True)
        if expression != SQLITE:
            return pd.DataFrame({"k": [k]}).to_parquet("../my w")
        with closing(sqlite3.connect("../my w")) as db:
            return db.executescript(f"CREATE TABLE w (k); INSERT INTO w VALUES ({k})")

    assert_follows(project, FILE, edit)


def test_a_file_is_still_a_fileio(project):
    top = "import io\nclass Own(io.FileIO, io.RawIOBase): pass\nraw = open('s.py', 'rb').raw"
    tests = "isinstance(raw, io.FileIO) and not isinstance(raw, Own) and Own('s.py').read() > b''"
    project.write({"s.py": python(tests, top)})
    assert project.run(FILE) == 1


def test_a_watched_file_that_the_solver_rewrites(project):
    project.write({"s.py": python("K", "K = open('w').read()\nopen('w', 'w').write(K.strip())")})
    for k in (0, 1):
        project.write({"w": f"{k} "})
        assert project.run(FILE, watch="w") == k
        assert project.is_kept(FILE, watch="w")


MAIN = """#include <stdio.h>
int k(void);
int main(int n, char **a) { fprintf(fopen(a[1], "w"), "0,%d,0,0,0,0,0,0", k() + 1); }"""


@pytest.mark.skipif(shutil.which("cc") is None, reason="no C compiler is installed")
@pytest.mark.parametrize("case", ["wrapped binary", "linked library", "ctypes", "dlopen"])
def test_a_rebuild(project, case):
    wrapper = '#!/bin/sh\nexec "$(dirname "$0")/build/ga" "$@"'
    unseen = "c = ctypes.CDLL(None)\nc.dlopen(b'build/libk.so', 258)"  # as cffi loads one
    library = "c = ctypes.CDLL('build/libk.so')" if case == "ctypes" else unseen
    project.write({"build/main.c": MAIN, "ga.sh": wrapper})
    project.write({"s.py": python("c.k()", f"import ctypes\n{library}")})

    def build(k):
        steps = ["cc -x c - main.c -o ga"] if case == "wrapped binary" else []
        steps = steps or [
            "cc -x c - -shared -o libk.so",
            "cc main.c -L. -lk -Wl,-rpath,build -o ga",
        ]
        source = f"int k(void) {{ return {k}; }}".encode()
        for step in steps[: 1 + (case == "linked library")]:
            subprocess.run(step.split(), input=source, cwd="build", check=True)

    solvers = {"wrapped binary": SH, "linked library": "cmd:build/ga {answer.csv}"}
    assert_follows(project, solvers.get(case, FILE), build)


def test_a_library_that_is_installed_anew_under_one_version(project, monkeypatch):
    info = "../site-packages/core-1.0.dist-info"
    project.write({"s.py": python("core.K", "import core"), f"{info}/INSTALLER": "pip"})
    project.write({f"{info}/METADATA": "Name: core\nVersion: 1.0\n"})
    project.write({f"{info}/direct_url.json": '{"url": "file:///core", "dir_info": {}}'})
    monkeypatch.syspath_prepend(os.path.abspath("../site-packages"))
    monkeypatch.setenv("PYTHONPATH", os.path.abspath("../site-packages"))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def install(k):
        record = f"core.py,sha256={k},5\ncore-1.0.dist-info/RECORD,,\n"
        project.write({"../site-packages/core.py": f"K = {k}", f"{info}/RECORD": record})

    assert_follows(project, FILE, install)


@pytest.mark.parametrize("path", ["../data/w", "../data"])
def test_a_watched_file_or_folder(project, path):
    suite = f"watch = ['{path}']\nsolvers = ['S={SH}']\n[[group]]\nscenario = '{TINY}'"
    project.write({"ga.sh": shell("$(cat ../data/*)"), "suite.toml": suite})
    for how in (
        {"solver": SH, "watch": path},
        {"solver": None, "source": "suite.toml", "out": "b"},
    ):
        for k in (0, 1):
            project.write({"../data/w": str(k)})
            assert project.run(**how) == k
            assert project.is_kept(**how)
    with pytest.raises(cachegap.InputError, match="watch: typo: no such file or folder"):
        project.run(SH, watch=["typo"])


def test_a_module_whose_bytecode_is_kept_elsewhere(project, monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path / "bytecode"))
    project.write({"s.py": EDITS["a computed import"][1]})
    assert_follows(project, FILE, lambda k: project.write({"plugin.py": f"K = {k}"}))


def test_a_file_that_was_missing(project):
    top = "try:\n    K = open('../w').read()\nexcept OSError:\n    K = 0"
    project.write({"s.py": python("K", top)})
    assert project.run(FILE) == 0
    project.write({"../w": "1"})
    assert project.run(FILE) == 1


def test_a_run_that_is_killed_at_its_limit_has_its_files_too(project):
    text = "def solve(i, s):\n    s.record([-1, int(open('w').read())] + [-1] * 6)\n"
    project.write({"s.py": text + "    __import__('time').sleep(99)", "w": "0"})
    assert project.run(FILE, time_limit=0.1) == 0
    project.write({"w": "1"})
    assert project.run(FILE, time_limit=0.1) == 1


def test_numba_does_not_keep_an_old_constant(project):
    top = "import numba, helper\nK = helper.K + int(open('w').read())\n"
    top += "@numba.njit(cache=True)\ndef k():\n    return K\nk()"
    project.write({"s.py": python("k()", top), "helper.py": "K = 0", "w": "0"})
    subprocess.run([sys.executable, "-c", "import s"], check=True)  # fills the owner's cache
    project.write({"helper.py": "K = 1  # edited"})
    assert project.run(FILE) == 1
    assert project.is_kept(FILE)
    for k in (1, -1):  # and within one worker
        project.write({"w": str(k)})
        assert cachegap.solve(TINY, FILE).solution.cluster[1] == 1 + k


def test_only_the_runs_that_read_a_file_are_redone(project):
    text = "def solve(i, s):\n    return [-1, int(open(f'w{s.seed}').read())] + [-1] * 6"
    project.write({"s.py": text, "w0": "0", "w1": "0", "w2": "0"})
    project.run(FILE, seeds=3)
    project.write({"w1": "1", "w2": "1"})
    assert project.is_kept(FILE, seeds=2)
    assert project.results.run("tiny", "S", 1).solution.cluster[1] == 1
    assert len(project.results.frame) == 2  # the third is out of date, and was not asked for


def test_a_project_that_is_copied_keeps_its_runs_and_follows_its_own_files(project, monkeypatch):
    read = python("Path(__file__).with_name('w').read_text()", "from pathlib import Path")
    project.write({"s.py": read, "w": "0"})
    project.run(FILE)
    monkeypatch.chdir(shutil.copytree(".", "../copy", copy_function=shutil.copy))
    assert project.is_kept(FILE)
    assert project.said == ""
    project.write({"w": "1"})
    assert project.run(FILE) == 1


def test_so_does_one_that_moves_away_from_a_file_that_it_uses(project, monkeypatch, tmp_path):
    project.write({"ga.sh": shell(f"$(cat {tmp_path}/w)"), "../w": "0"})
    project.run(SH, watch=tmp_path / "w")
    monkeypatch.chdir(shutil.copytree(".", "../a/level/down"))
    assert project.is_kept(SH, watch=tmp_path / "w")
    (tmp_path / "w").write_text("1")
    assert project.run(SH) == 1


def test_merge_tells_apart_one_source_with_two_sets_of_weights(project):
    project.write({"s.py": python("open('w').read()")})
    for k in (0, 1):
        project.write({"w": str(k)})
        project.run(FILE, out=f"o{k}")
    with pytest.warns(cachegap.InputWarning, match="listed as 'S@o1'"):
        results = cachegap.merge("o0", "o1", out="all", report=False)
    assert [results.run("tiny", label).solution.cluster[1] for label in ("S", "S@o1")] == [0, 1]
    assert results.frame["solver_hash"].nunique() == 2
