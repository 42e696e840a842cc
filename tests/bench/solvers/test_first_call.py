"""The contract: a run gives what a direct call in a new interpreter gives."""

import json
import os
import subprocess
import sys

import pytest

import cachegap
from cachegap.bench.workers import worker
from commands import cli
from support import TINY, run

# Each defines `think(seed)`, whose result travels in the answer's details.
HABITS = {
    "counter": "N = [0]\ndef think(seed):\n    N[0] += 1\n    return N",
    "mutable_default": "def think(seed, seen=[]):\n    seen.append(seed)\n    return seen",
    "open_on_import": "FILE = open('data.txt')\ndef think(seed):\n    return FILE.read()",
    "raw_open_on_import": "import os\nFILE = os.open('data.txt', os.O_RDONLY)\n"
    "def think(seed):\n    return os.read(FILE, 99).decode()",
    "generator_seeded_on_import": "import numpy as np\nRNG = np.random.default_rng(7)\n"
    "def think(seed):\n    return RNG.random()",
    "globals_seeded_on_import": "import random, numpy as np\nrandom.seed(3)\nnp.random.seed(4)\n"
    "def think(seed):\n    return [random.random(), np.random.rand()]",
    "globals_unseeded": "from random import random\nfrom numpy.random import rand\n"
    "def think(seed):\n    return [random(), rand()]",
    "draws_on_import": "import numpy as np\nTABLE = np.random.rand(2).tolist()\n"
    "def think(seed):\n    return TABLE",
    "pid_on_import": "import os\nPID = os.getpid()\nthink = lambda seed: PID == os.getpid()",
    "thread_on_import": "from concurrent.futures import ThreadPoolExecutor\n"
    "POOL = ThreadPoolExecutor(1)\nPOOL.submit(int).result()\n"
    "def think(seed):\n    return POOL.submit(abs, -seed).result()",
    "fork_pool": "import multiprocessing\ndef twice(x):\n    return 2 * x\ndef think(seed):\n"
    "    with multiprocessing.get_context('fork').Pool(2) as pool:\n"
    "        return pool.map(twice, [seed, 5])",
    "database_on_import": "import sqlite3\nDB = sqlite3.connect(':memory:')\n"
    "DB.execute('CREATE TABLE t (x)')\ndef think(seed):\n"
    "    DB.execute('INSERT INTO t VALUES (?)', [seed])\n"
    "    return DB.execute('SELECT x FROM t').fetchall()",
    "changes_folder": "import os\nos.chdir('inner')\ndef think(seed):\n"
    "    os.chdir('..')\n    return open('data.txt').read()",
    "extends_the_path": "import importlib, sys\nsys.path.append('inner')\n"
    "def think(seed):\n    return importlib.import_module('plug' + 'in').K",
    "parses_arguments": "import argparse\nparser = argparse.ArgumentParser()\n"
    "parser.add_argument('--n', default=3)\nN = parser.parse_args().n\n"
    "def think(seed):\n    return N",
    "patches_a_library": "import numpy as np\nreal = np.sum\nnp.sum = lambda x: real(x) + 1\n"
    "def think(seed):\n    return int(np.sum([1]))",
    "keeps_open_as_a_value": "import os, pickle\nclass Reader:\n    how = open\n"
    "def think(seed):\n    return [Reader().how('data.txt').read(), "
    "pickle.loads(pickle.dumps(open)) is open, os.open in os.supports_dir_fd]",
    "variable_before_import": "import os\nos.environ['NUMBA_OPT'] = '1'\nimport numba\n"
    "def think(seed):\n    return int(numba.config.OPT)",
    "variable_before_late_import": "import os\ndef think(seed):\n"
    "    os.environ['NUMBA_OPT'] = '1'\n    import numba\n    return int(numba.config.OPT)",
    "parallel_numba": "import numba\n@numba.njit(parallel=True, cache=True)\ndef total(n):\n"
    "    s = 0\n    for i in numba.prange(n):\n        s += i\n    return s\ntotal(3)\n"
    "def think(seed):\n    return total(10 + seed)",
}
SOLVE = """
import cachegap
def solve(instance, settings):
    return cachegap.Solution([-1] * 8, details={"thought": think(settings.seed)})
"""
DIRECT = """
import json, random, numpy as np
random.seed({seed}), np.random.seed({seed})
import cachegap, mine
print(json.dumps(mine.solve(None, cachegap.Settings(seed={seed})).details))
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/plugin.py").write_text("K = 5")
    (tmp_path / "data.txt").write_text("some data")
    return lambda text: (tmp_path / "mine.py").write_text(text + SOLVE)


@pytest.fixture
def no_fork(monkeypatch):
    """As on macOS and Windows."""
    code = "from cachegap.bench.workers import child as c; c._can_fork = bool; c._Child().main()"
    monkeypatch.setattr(worker, "_CHILD", ("-c", code))


def details(seeds, **options):
    results = run("out", TINY, solvers=["M=mine.py:solve"], seeds=seeds, **options)
    assert results.failures == []
    return [results.run("tiny", "M", seed).details for seed in range(seeds)]


def direct(seed):
    return json.loads(subprocess.check_output([sys.executable, "-c", DIRECT.format(seed=seed)]))


@pytest.mark.parametrize("habit", HABITS)
def test_a_run_is_a_first_call(project, habit):
    project(HABITS[habit])
    assert details(2) == [direct(0), direct(1)]


@pytest.mark.usefixtures("no_fork")
@pytest.mark.parametrize("habit", ["counter", "open_on_import", "draws_on_import"])
def test_also_without_forks(project, habit):
    project(HABITS[habit] + "\nimport os\nassert os.getppid() == int(open('parent').read())")
    with open("parent", "w") as file:
        file.write(str(os.getpid()))
    assert details(2) == [direct(0), direct(1)]


@pytest.mark.parametrize("generator", ["np.random.default_rng()", "random.Random()"])
def test_a_generator_without_a_seed_is_new_in_each_run(project, generator):
    project(f"import random, numpy as np\nRNG = {generator}\nthink = lambda seed: RNG.random()")
    assert len({found["thought"] for found in details(3)}) == 3


def test_a_log_that_was_opened_on_import_is_written(project, tmp_path):
    project("LOG = open('seeds.log', 'a')\nthink = lambda seed: LOG.write(str(seed))")
    details(3)
    assert (tmp_path / "seeds.log").read_text() == "012"


def test_a_single_solve_sees_the_present_folder_and_variables(project, monkeypatch, tmp_path):
    project("import os\nthink = lambda seed: [os.getcwd(), os.environ.get('STEPS')]")
    solver = f"{tmp_path}/mine.py:solve"
    assert cachegap.solve(TINY, solver).details["thought"] == [str(tmp_path), None]
    monkeypatch.chdir("inner")
    monkeypatch.setenv("STEPS", "3")
    assert cachegap.solve(TINY, solver).details["thought"] == [str(tmp_path / "inner"), "3"]


@pytest.mark.usefixtures("undrawn")
def test_the_same_answer_for_every_seed_is_pointed_out(tmp_path):
    (tmp_path / "s.py").write_text(
        "def fixed(i):\n    return [0] + [-1] * 7\n"
        "def varied(i, s):\n    return [s.seed] + [-1] * 7"
    )
    solvers = "--solver", "A=s.py:fixed", "--solver", "B=s.py:varied", "--solver", "mplp"
    words = "run", TINY, "--out", "o", "--no-reference", *solvers
    assert "same answer" not in cli(*words, "--no-report", cwd=tmp_path).stdout
    assert "Note: A gave the same answer" in cli(*words, "--seeds", 2, cwd=tmp_path).stdout
    assert "A gave the same answer for every seed" in (tmp_path / "o/report.md").read_text()


def test_a_slow_import_fails_once(project, tmp_path):
    project(
        "import os, time\nwith open('loads.log', 'a') as file:\n    file.write('x')\n"
        "time.sleep(0 if os.path.exists('.quick') else 99)\nthink = abs"
    )
    words = "run", TINY, "--out", "o", "--solver", "mine.py:solve", "--solver", "mplp", "--seeds", 4
    words += "--no-report", "--no-reference", "--load-limit"
    said = cli(*words, 0.5, status=1).stderr
    assert said.count("failed: ") == 1
    assert "mine.py:solve: timeout: not loaded after 0.5 s; raise --load-limit" in said
    assert cachegap.Results("o").frame["status"].tolist() == ["timeout"] * 4 + ["feasible"] * 4
    assert "0 runs to do" in cli(*words, 0.5, status=1).stderr
    assert (tmp_path / "loads.log").read_text() == "x"
    assert cachegap.solve(TINY, "mine.py:solve", load_limit=0.5).status == "timeout"
    (tmp_path / ".quick").touch()
    assert "4 runs to do" in cli(*words, 60).stderr
