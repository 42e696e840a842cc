"""A function that is passed as an object takes its modules' present state along."""

import importlib
import subprocess
import sys

import numpy as np
import pytest

import cachegap
from cachegap import InputError
from support import TINY, run

MINE = """
import csv, ctypes, dataclasses, enum, functools, logging, sys, threading
from random import random

import numpy as np
from numpy.random import rand

import cachegap
import knobs

STEPS, MODEL, WEIGHTS, PARAMS = 10, None, np.zeros(2), {"rate": 1}
NAMES, RNG = {"a", "set", "of", "words"}, np.random.default_rng()
LOCK, LOG, LIBC = threading.Lock(), logging.getLogger(__name__), ctypes.CDLL(None)
with open(__file__) as file:
    reader = csv.reader(file)

ARCHIVE, OUT = np.load(__file__ + ".npz"), sys.stdout

class Mode(enum.Enum):
    FAST = 1

@dataclasses.dataclass
class Config:
    size: int = 1
    depth = 2

    @property
    def twice(self):
        return 2 * self.size

CONFIG = Config()

@functools.cache
def helper():
    return "first"

def solve(instance, settings, params=PARAMS, *, scale=1):
    import late
    with LOCK:
        seen = [STEPS, MODEL, WEIGHTS.tolist(), params, scale, CONFIG.twice, Config.depth]
    seen += [helper(), knobs.K, knobs.get(), late.K, globals().get("TRAINED"), LIBC.abs(-1)]
    print(end="", file=OUT)
    seen.append(int(ARCHIVE["k"]))
    return cachegap.Solution([-1] * 8, details={"seen": seen})

def draw(instance):
    return cachegap.Solution([-1] * 8, details={"drawn": [RNG.random(), random(), rand()]})
"""
CHANGES = [
    "mine.STEPS = 3000",
    "mine.MODEL = {'trained': [1, 2]}",
    "mine.WEIGHTS[1] = 5",
    "mine.PARAMS['rate'] = 7",
    "mine.solve.__kwdefaults__['scale'] = 3",
    "mine.CONFIG.size = 4",
    "mine.Config.depth = 9",
    "mine.helper = lambda: 'second'",
    "mine.knobs.K = 6",
    "sys.modules['late'].K = 8",
    "mine.TRAINED = True",
]


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "knobs.py").write_text("K = 1\ndef get():\n    return K")
    (tmp_path / "late.py").write_text("K = 1")
    np.savez(tmp_path / "mine.py.npz", k=4)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("mine")
    for name in ("mine", "knobs", "late"):
        sys.modules.pop(name, None)


def test_each_change_reaches_the_worker(mine):
    seen = []
    for change in ["", *CHANGES]:
        exec(change)
        direct = mine.solve(None, None).details
        assert cachegap.solve(TINY, mine.solve).details == direct, change
        seen.append(repr(direct))
    assert len(set(seen)) == len(seen)


def test_a_change_redoes_the_runs_and_undoing_it_brings_them_back(mine, tmp_path):
    def again():
        return run(tmp_path / "o", TINY, solvers=[mine.solve]).run("tiny", "solve")

    first = again()
    mine.STEPS = 3000
    assert again().details["seen"][0] == 3000
    mine.STEPS = 10
    mine.solve(None, None), mine.draw(None)  # neither changes what a first call gives
    assert again().seconds == first.seconds


def test_generators_are_not_copied(mine, tmp_path):
    scope = {"__name__": "__main__"} | {key: vars(mine)[key] for key in ("RNG", "random", "rand")}
    exec(MINE[MINE.index("def draw") :], scope := scope | {"cachegap": cachegap})
    solvers = {"module": mine.draw, "notebook": scope["draw"]}
    results = run(tmp_path / "o", TINY, solvers=solvers, seeds=2)
    for label in solvers:
        first, second = (results.run("tiny", label, seed).details["drawn"] for seed in (0, 1))
        assert np.not_equal(first, second).all()
    mine.RNG = np.random.default_rng(5)
    assert cachegap.solve(TINY, mine.draw).details["drawn"][0] == mine.RNG.random()


def test_what_cannot_go_along_is_refused_with_the_reason(mine, tmp_path):
    mine.MODEL = (n for n in range(3))
    with pytest.raises(InputError, match=r"mine\.MODEL cannot be sent .*generator"):
        cachegap.solve(TINY, mine.solve)
    mine.MODEL, archive = None, mine.ARCHIVE
    np.savez(tmp_path / "other.npz", k=5)
    mine.ARCHIVE = np.load(tmp_path / "other.npz")
    with pytest.raises(InputError, match=r"mine\.ARCHIVE cannot be sent"):
        cachegap.solve(TINY, mine.solve)
    mine.ARCHIVE = archive
    (tmp_path / "mine.py").write_text(f"# A comment moves every line.\n{MINE}")
    assert cachegap.solve(TINY, mine.solve).status == "feasible"
    (tmp_path / "mine.py").write_text(MINE.replace('"first"', '"edited"'))
    with pytest.raises(InputError, match=r"mine\.py has been edited since it was imported"):
        cachegap.solve(TINY, mine.solve)


def beside_tests(instance):
    assert instance.n_layers == 8
    return [-1, 1] + [-1] * 6


def test_a_function_of_a_test_module():
    assert cachegap.solve(TINY, beside_tests).solution.cluster[1] == 1


SCRIPT = """
import multiprocessing, sys
import cachegap

K = 0

def start(k):
    global K
    K = k

def one(x):
    return x + K

def solve(instance):
    found = []
    for method in ("fork", "spawn"):
        with multiprocessing.get_context(method).Pool(1, start, [1]) as pool:
            found += pool.map(one, [len(found)])
    return found + [-1] * 6

found = cachegap.solve(sys.argv[1], solve)
print(found.message or found.solution.cluster[:2].tolist())
"""


def test_a_scripts_function_maps_another_over_a_pool(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    line = [sys.executable, "script.py", TINY]
    assert subprocess.check_output(line, cwd=tmp_path, text=True) == "[1, 2]\n"
