"""Python as people write it."""

import linecache
import os
import subprocess
import sys

import pytest

import cachegap
from cachegap.bench.solvers.registry import resolve
from commands import cli
from support import TINY, run

POOLS = """
import multiprocessing

def one(k):
    return k

def pool(method):
    with multiprocessing.get_context(method).Pool(1) as workers:
        return workers.apply(one, [1])

def solve(instance):
    return [pool("spawn"), pool("forkserver") + 1] + [-1] * 6
"""


@pytest.mark.parametrize("name", ["ga.py", "ga.v2.py"])
def test_pools_that_start_new_interpreters(tmp_path, name):
    (tmp_path / name).write_text(POOLS)
    found = cachegap.solve(TINY, f"{tmp_path / name}:solve")
    assert found.solution.cluster[:2].tolist() == [1, 2], found.log


def test_joblib(tmp_path):
    pytest.importorskip("joblib")
    (tmp_path / "many.py").write_text(
        "from joblib import Parallel, delayed\n"
        "def one(i):\n    return 0 if i == 1 else -1\n"
        "def solve(instance):\n    return Parallel(2)(delayed(one)(i) for i in range(8))\n"
    )
    assert cachegap.solve(TINY, f"{tmp_path}/many.py:solve").solution.cluster[1] == 0


def test_the_owners_numba_cache_is_left_alone(tmp_path):
    (tmp_path / "fast.py").write_text(
        "import numba, numpy as np\n"
        "@numba.njit(cache=True)\ndef none(n):\n    return np.full(n, -1)\n"
        "def solve(instance):\n    return none(instance.n_layers)\n"
    )
    code = "import fast; fast.none(8); print(sum(fast.none.stats.cache_hits.values()))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == "0\n"
    assert cachegap.solve(TINY, f"{tmp_path}/fast.py:solve").status == "feasible"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == "1\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("[w=[1, 2.5],n=3]", {"w": [1, 2.5], "n": 3}),
        ("[w=[[1,2],[]],names=[a,True]]", {"w": [[1, 2], []], "names": ["a", True]}),
        ("""[s="a,b]",who=it's,n=1]""", {"s": "a,b]", "who": "it's", "n": 1}),
    ],
)
def test_lists_as_options(tmp_path, text, options):
    (folder := tmp_path / "a=1 [x]").mkdir()
    (folder / "s.py").write_text("def solve(instance, **options): pass")
    plain, labelled = (resolve(f"{label}{folder}/s.py:solve{text}") for label in ("", "My GA="))
    assert plain.options == labelled.options == options
    assert (plain.label, labelled.label) == (f"s.py:solve{text}", "My GA")


FAILING = """import numpy as np
def mutate(genes):
    return np.reshape(genes, 7)
def solve(instance):
    print("generation 1")
    return mutate(instance.demand)
"""


def assert_shows_both_calls(text):
    calls = "line 6, in solve", "return mutate(instance.demand)", "line 3, in mutate", "np.reshape"
    places = [text.index(words) for words in ("generation 1", *calls)]
    assert places == sorted(places)
    assert "attempt.py" not in text
    assert "fromnumeric" not in text


@pytest.mark.usefixtures("undrawn")
def test_a_failure_shows_the_users_calls_and_where_its_output_is(tmp_path):
    (tmp_path / "ga.py").write_text(FAILING)
    done = cli(
        "run",
        TINY,
        "--out",
        "o",
        "--solver",
        "ga.py:solve",
        "--no-reference",
        cwd=tmp_path,
        status=1,
    )
    assert_shows_both_calls(done.stderr)
    assert_shows_both_calls((tmp_path / "o/report.md").read_text())
    where = done.stderr.partition("as in ")[2].splitlines()[0]
    assert_shows_both_calls(eval(where.replace("'o'", repr(os.fspath(tmp_path / "o")))))


def test_so_does_one_from_a_notebook(tmp_path, monkeypatch):
    name, scope = "/nowhere/ipykernel_1/42.py", {"__name__": "__main__"}
    monkeypatch.setitem(linecache.cache, name, (len(FAILING), None, FAILING.splitlines(True), name))
    exec(compile(FAILING, name, "exec"), scope)
    results = run(tmp_path, TINY, solvers={"<b>": scope["solve"]})
    assert "(42.py, line 3)" in results.failures[0]
    for shown in (repr(results), results._repr_html_()):
        assert_shows_both_calls(shown)
    assert "<td>&lt;b&gt;</td>" in results._repr_html_()
