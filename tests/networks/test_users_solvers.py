"""What a user's function or program is given of a network."""

import json
import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cachegap
from commands import cli
from support import FIXTURES, TINY, run

pytestmark = pytest.mark.filterwarnings("ignore::cachegap.InputWarning")

STREAMING = FIXTURES / "format-1/networks/streaming.in"
# It keeps what it was given, and caches the video of the last request line.
PROGRAM = """#!/bin/sh
tee "$(mktemp seen/XXXXXX)" | tail -n 1 | awk '{ print 1; print 0, $1 }'
"""
LAST = "cmd:./last.sh < {instance.in} > {answer.txt}"
GREEDY = """import numpy as np
def solve(network):
    demand, holds = network.demand, np.zeros((network.n_items, network.n_caches), dtype=bool)
    open("totals.txt", "a").write(f"{demand.sum():.3f}\\n")
    holds[demand.sum(axis=0).argmax(), 0] = True
    demand.data[:] = 0
    return holds
"""


@pytest.fixture(autouse=True)
def in_a_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("seen")
    Path("last.sh").write_text(PROGRAM)
    Path("last.sh").chmod(0o755)
    Path("greedy.py").write_text(GREEDY)
    Path("x.in").write_bytes(STREAMING.read_bytes().replace(b"\n", b" \r\n"))


def seen():
    """The files that the program has read since the last call of this."""
    files = list(Path("seen").iterdir())
    found = [file.read_bytes() for file in files]
    for file in files:
        file.unlink()
    return found


def test_a_program_reads_the_users_own_file():
    own, solver = Path("x.in").read_bytes(), "cmd:sh -c './last.sh < {instance.in} > {answer.txt}'"
    assert cachegap.solve("x.in", solver).gain == pytest.approx(4.9)
    assert cachegap.evaluate(LAST, "x.in").frame["gain"][0] == pytest.approx(4.9)
    run("out", replace(cachegap.load_scenario("x.in"), name="y"), solvers={"P": LAST})
    os.remove("x.in")
    cachegap.merge("out", out="merged", report=False)
    assert "4900" in cli("solve", "merged", "--solver", LAST, "--no-reference").stdout
    assert seen() == [own] * 4


def test_another_order_of_lines_redoes_only_programs():
    solvers = {"P": LAST, "lfu": "lfu"}
    before = run("out", "x.in", solvers=solvers | {"Q": f"{LAST} q"}, seeds=2).frame
    cachegap.merge("out", out="first", report=False)
    *head, a, b = Path("x.in").read_text().splitlines()
    Path("x.in").write_text("\n".join([*head, b, a]))
    with pytest.warns(cachegap.InputWarning, match="rows of Q on x were removed"):
        after = run("out", "x.in", solvers=solvers).frame
    assert set(after["solver"]) == set(solvers)
    merged = cachegap.merge("first", "out", out="both", report=False)
    assert set(merged.frame["instance"]) == {"x", "x@out"}
    assert cachegap.solve(merged.instance("x@out"), LAST).gain == pytest.approx(0.4)
    assert after.query("solver == 'P'")["gain"].tolist() == pytest.approx([0.4])
    assert after.query("solver == 'lfu'")["seconds"].isin(before["seconds"]).tolist() == [True] * 2


def test_another_capacity_or_a_shuffle_keeps_the_lines():
    numbers = Path("x.in").read_text().split()
    Path("s.toml").write_text('problem = "network"\nnetwork = {file = "x.in", capacity_mbit = 24}')
    cachegap.solve("s.toml", LAST)
    assert seen()[0].decode().split() == [*numbers[:4], "3", *numbers[5:]]
    results = run("out", "x.in", solvers={"P": LAST}, permutations=3)
    copies = [results.instance(name) for name in results.frame["instance"]]
    described = set()
    for data in seen():
        assert data.split()[-13::3] == [b"2", b"3", b"1", b"1", b"3"]  # the counts, in their order
        Path("copy.in").write_bytes(data)
        found = cachegap.load_scenario("copy.in")
        described.add(repr([found.demand.toarray(), found.saving.toarray(), found.size_bits]))
    assert len(described) > 1
    assert described == {
        repr([c.demand.toarray(), c.saving.toarray(), c.size_bits]) for c in copies
    }


def test_a_changed_network_is_not_given_as_its_old_file():
    network = cachegap.load_scenario("x.in")
    found = cachegap.solve(replace(network, size_bits=np.full(3, 8e6)), LAST)
    assert seen()[0].splitlines()[1] == b"1 1 1"
    assert "has no Hash Code file of its own" in found.log


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_a_network_is_read_only():
    network = cachegap.load_scenario("x.in")
    own = network.demand.copy()
    stored = run("out", network, solvers=["lfu"]).instance("x")
    made = cachegap.make_network(demand=own, saving=np.eye(2), size_bits=1, capacity_bits=1)
    for each in (network, stored, made, pickle.loads(pickle.dumps(network, 4))):
        for matrix in (each.demand, each.saving):
            for place in ((0, 0), (0, 1), (slice(None), 1)):
                with pytest.raises(ValueError, match="read-only"):
                    matrix[place] = 0.5
            with pytest.raises(ValueError, match="read-only"):
                matrix.data[:] = 0
    changed = replace(network, demand=own)
    own.data[:] = 0
    assert changed.demand.sum() == pytest.approx(1)


def test_a_solver_may_change_its_own_copy_and_is_timed_on_a_new_one():
    assert cachegap.solve("x.in", "greedy.py:solve").gain == pytest.approx(4.9)
    Path("test_it.py").write_text(
        "import greedy\ndef test_it(gap_benchmark):\n"
        "    assert len(gap_benchmark(greedy.solve, 'x.in', seeds=2).frame) == 2\n"
    )
    alone = {key: value for key, value in os.environ.items() if "XDIST" not in key}
    words = [sys.executable, "-m", "pytest", "--benchmark-json=out.json"]
    done = subprocess.run(words, env=alone, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    (found,) = json.loads(Path("out.json").read_text())["benchmarks"]
    totals = Path("totals.txt").read_text().split()
    assert (set(totals), found["extra_info"]["failures"]) == ({"1.000"}, 0)
    assert len(totals) > 2 * found["stats"]["rounds"] >= 10


def test_evaluate_says_why_it_has_no_gap():
    with pytest.warns(cachegap.InputWarning, match="lru has no gap on x, .*needs a fixed or a"):
        found = cachegap.evaluate("lru", "x.in")
    assert np.isnan(found.gap)
    assert "needs a fixed or a joint scenario" in str(found)


def test_a_placement_that_is_recorded_again_is_not_checked_again():
    def solve(network, settings):
        holds = np.zeros((network.n_items, network.n_caches))
        for bound in range(1050, 1000, -1):
            settings.record(cachegap.Solution(holds=holds, gain_bound=bound))
        return holds

    network = cachegap.make_network(demand=[[1]], saving=[[1]], size_bits=1, capacity_bits=1)
    assert len(cachegap.solve(network, solve).trace) == 2  # the first record, and the answer


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its runs")
def test_scipy_is_imported_before_the_fork_and_only_for_networks():
    Path("parent.py").write_text(
        "import os\ndef solve(instance):\n"
        "    raise ValueError('_sparsetools' in open(f'/proc/{os.getppid()}/maps').read())\n"
    )
    for source, imported in ((TINY, False), ("x.in", True)):
        assert f"ValueError: {imported}" in cachegap.solve(source, "parent.py:solve").message
