"""A solver gives the same answer in `run`, in `evaluate` and in a direct call."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cachegap
from cachegap.instances.files import option_values
from support import TINY, run

SOLVER = "s.py:solve"
ANSWER = "[-1, int(K)] + [-1] * 6"


@pytest.fixture(autouse=True)
def in_a_project(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")


def write(top, body="", details="{}"):
    Path("s.py").write_text(
        f"{top}\ndef solve(instance, settings, **options):\n    {body}\n    import cachegap\n"
        f"    return cachegap.Solution({ANSWER}, details={details})"
    )


def gain_of(k):
    return cachegap.check(cachegap.load_scenario(TINY), [-1, k] + [-1] * 6).gain


def as_text(name):
    return lambda k: Path(name).write_text(str(k))


UNSEEN = "import ctypes\nc = ctypes.CDLL(None)\nc.fopen.restype = ctypes.c_void_p\n"
UNSEEN += "K = c.fgetc(ctypes.c_void_p(c.fopen(b'w.bin', b'r'))) - 48"
NUMBA = "import numba\nW = int(open('../w').read())\n"
NUMBA += "@numba.njit(cache=True)\ndef k():\n    return W\nK = k()"
LAZY = "import functools\nload = functools.cache(lambda: open('../w').read())"
# The top of a solver's file, the start of its function, and how to change its weights.
WEIGHTS = {
    "text": ("K = open('../w').read()", "", as_text("../w")),
    "numpy": ("import numpy\nK = numpy.loadtxt('../w')", "", as_text("../w")),
    "parquet": (
        "import pandas\nK = pandas.read_parquet('../w').k[0]",
        "",
        lambda k: pd.DataFrame({"k": [k]}).to_parquet("../w"),
    ),
    "compiled code": (UNSEEN, "", as_text("w.bin")),
    "built into Numba's cache": (NUMBA, "", as_text("../w")),
    "on the first call": (LAZY, "K = load()", as_text("../w")),
    "a computed import": (
        "K = __import__('plug' + 'in').K",
        "",
        lambda k: Path("plugin.py").write_text(f"K = {k}"),
    ),
    "the newest checkpoint": (
        "import glob\nK = open(max(glob.glob('*.ckpt'))).read()",
        "",
        lambda k: Path(f"{k}.ckpt").write_text(str(k)),
    ),
    "a folder of Parquet files": (
        "import pandas\nK = pandas.read_parquet('parts').k.max()",
        "",
        lambda k: pd.DataFrame({"k": [k], "n": [k]}).to_parquet("parts", partition_cols=["n"]),
    ),
    "a variable": ("import os\nK = os.environ['WEIGHT']", "", None),
}


@pytest.mark.parametrize("case", WEIGHTS)
def test_evaluate_sees_new_weights_and_imports_only_then(case, monkeypatch):
    top, body, change = WEIGHTS[case]
    write(f"open('imports.txt', 'a').write('x')\n{top}", body)
    plain = open, os.open, subprocess.Popen.__init__, dict(os.environ)
    with monkeypatch.context() as patch:
        for k in (0, 1, 2):
            (change or (lambda k: patch.setenv("WEIGHT", str(k))))(k)
            for _ in range(2):
                assert cachegap.evaluate(SOLVER, TINY, seeds=2).frame["gain"][1] == gain_of(k)
                Path("study.db").write_text(str(time.time()))
    assert Path("imports.txt").read_text() == "xxx"
    assert (open, os.open, subprocess.Popen.__init__, dict(os.environ)) == plain
    sys.modules.pop("plugin", None)


def test_joblibs_idle_processes_do_not_keep_old_weights():
    joblib = pytest.importorskip("joblib")
    Path("h.py").write_text("W = open('w').read()\ndef weight():\n    return W")
    write("import h, joblib", "K = joblib.Parallel(2)([joblib.delayed(h.weight)()] * 2)[0]")
    for k in (0, 1):
        Path("w").write_text(str(k))
        assert cachegap.evaluate(SOLVER, TINY).frame["gain"][0] == gain_of(k)
    joblib.externals.loky.get_reusable_executor().shutdown()


def test_each_run_gets_its_options_as_they_were_written():
    write("", "K = options['a'].pop() if type(options['a']) is list else 0")
    frame = cachegap.evaluate(f"{SOLVER}[a=[1,2]]", TINY, seeds=2).frame
    assert frame["gain"].tolist() == [gain_of(2)] * 2
    for value, k in (("(1,2)", 0), ("[1,2]", 2)):
        assert run("out", TINY, solvers=[f"T={SOLVER}[a={value}]"]).frame["gain"][0] == gain_of(k)


DRAW = "import numba, numpy as np, random\n@numba.njit\ndef draw():\n"
DRAW += "    return np.random.randint(1000) + random.randrange(1000)\n"
SEED = "@numba.njit\ndef seed(n):\n    np.random.seed(n)\n    random.seed(n)\n"
DRAWS = {
    "numba": (DRAW, "K = draw()"),
    "numba, after a warm-up": (f"{DRAW}draw()", "K = draw()"),
    "numba, imported late": (f"LATE = {DRAW!r}", "exec(LATE, globals()); K = draw()"),
    "numpy, on import": ("import numpy as np\nN = np.random.randint(99)", "K = N"),
    "seeded on import": ("import random\nrandom.seed(4)", "K = random.randrange(99)"),
}


@pytest.mark.parametrize("case", DRAWS)
def test_global_generators_are_seeded_before_the_import(case):
    top, body = DRAWS[case]
    write(top, f"{body}; drawn, K = K, K % 3", "{'drawn': drawn}")
    direct = (
        f"{DRAW}{SEED}import cachegap, runpy\nfor n in (0, 1):\n"
        "    seed(n); np.random.seed(n); random.seed(n)\n"
        "    print(runpy.run_path('s.py')['solve'](None, None).details['drawn'])"
    )
    expected = list(map(int, subprocess.check_output([sys.executable, "-c", direct]).split()))
    results = run("out", TINY, solvers={"S": SOLVER}, seeds=2)
    assert [results.run("tiny", "S", seed).details["drawn"] for seed in (0, 1)] == expected
    for _ in range(2):
        runs = cachegap.evaluate(SOLVER, TINY, seeds=2)._trials[0].runs
        assert [each.details["drawn"] for each in runs] == expected


def test_threads_that_evaluate_do_not_share_random_numbers():
    def solve(instance):
        time.sleep(0.002)  # so that another thread gets its turn
        return [-1, np.random.randint(3)] + [-1] * 6

    def gains(_):
        return cachegap.evaluate(solve, TINY, seeds=8).frame["gain"].tolist()

    alone = gains(0)
    assert len(set(alone)) > 1
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(gains, range(8))) == [alone] * 8


@pytest.mark.parametrize(
    "value", [None, [None, 1], (1, 2), (), {"a": None, "b": (1,)}, "None", 1e-05, True]
)
def test_an_option_arrives_as_python_prints_it(value):
    write("K = 0", details="{'got': repr(options)}")
    found = cachegap.solve(TINY, f"{SOLVER}[tabu={value!r},n=1]")
    assert found.details["got"] == repr({"tabu": value, "n": 1})


def test_other_option_values():
    found = option_values.options("[a=.5,b=-2.,c=none,d=w(1.txt,e=(x),f={g=1,h=2},i=2j,j=007]")
    assert found == {
        "a": 0.5,
        "b": -2.0,
        "c": "none",
        "d": "w(1.txt",
        "e": "(x)",
        "f": {"g": 1, "h": 2},
        "i": "2j",
        "j": "007",
    }
    assert cachegap.solve(TINY, "lagrangian[rounds=None]").status == "optimal"


@pytest.mark.parametrize(
    ("details", "kept"),
    [
        ("{np.int64(3): 1, (np.int8(1), 2): [{np.True_: 0}]}", {"3": 1, "(1, 2)": [{"true": 0}]}),
        ("{'loop': (loop := []).append(loop) or loop}", None),
        ("[1, 2]", None),
    ],
)
def test_details_never_spoil_a_placement(details, kept):
    write("import numpy as np\nK = 0", details=details)
    found = cachegap.solve(TINY, SOLVER)
    assert found.gain == gain_of(0)
    assert found.details == kept if kept else list(found.details) == ["dropped"]


@pytest.mark.parametrize("has_init", [True, False])
@pytest.mark.parametrize("how", ["resources", "pkgutil"])
def test_a_solver_reads_its_package_data(how, has_init):
    os.mkdir("own")
    for name in ["model.py", "__init__.py"][: 1 + has_init]:
        Path("own", name).touch()
    read = {
        "resources": "importlib.resources.files('own').joinpath('w').read_text()",
        "pkgutil": "pkgutil.get_data('own.model', 'w')",
    }
    write(f"import importlib.resources, pkgutil, own.model\nK = {read[how]}")
    for k in (0, 1):
        Path("own/w").write_text(str(k))
        assert run("out", TINY, solvers=[SOLVER]).frame["gain"][0] == gain_of(k)
        assert cachegap.evaluate(SOLVER, TINY).frame["gain"][0] == gain_of(k)


@pytest.mark.skipif(not os.path.isdir("/dev/shm"), reason="shared memory is not a folder here")
@pytest.mark.parametrize("ending", ["pass", "time.sleep(99)"])
def test_no_shared_memory_is_left_behind(ending):
    pytest.importorskip("joblib")
    write(
        "import joblib, os, time, numpy as np\nfrom multiprocessing import shared_memory\nK = 0\n"
        "joblib.Parallel(2)(joblib.delayed(len)(np.ones(10**6)) for _ in 'ab')\n"
        "BLOCK = shared_memory.SharedMemory(f'block-{os.getpid()}-', create=True, size=8)\n"
        "open('pid', 'w').write(str(os.getpid()))",
        ending,
    )
    found = cachegap.solve(TINY, SOLVER, time_limit=0.5)
    assert (found.status, found.log) == ("feasible" if ending == "pass" else "timeout", "")
    assert list(Path("/dev/shm").glob(f"*[-_]{Path('pid').read_text()}[-_]*")) == []


def test_pytest_may_be_started_by_a_script_that_imported_cachegap():
    """pytest looks for the packages of a plugin in RECORD, where an editable install has none."""
    os.mkdir(info := "cachegap-9.dist-info")
    Path(info, "METADATA").write_text("Name: cachegap\nVersion: 9\n")
    Path(info, "entry_points.txt").write_text("[pytest11]\ncachegap = cachegap.pytest_plugin\n")
    Path(info, "RECORD").write_text("cachegap/__init__.py,,\n")
    Path("cachegap").symlink_to(Path(cachegap.__file__).parent)
    Path("test_it.py").write_text("def test_it():\n    assert True\n")
    code = "import cachegap, pytest; raise SystemExit(pytest.main(['-W', 'error', 'test_it.py']))"
    alone = {key: value for key, value in os.environ.items() if "XDIST" not in key}
    done = subprocess.run([sys.executable, "-c", code], env=alone, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
