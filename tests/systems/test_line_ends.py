"""A copy of a solver with CRLF line ends, as git makes on Windows, is the same solver."""

import sys
from contextlib import chdir

import pytest

import cachegap
from cachegap.bench.solvers import hashes
from support import TINY, run

FILES = {
    "ga.py": "import helper\ndef solve(instance):\n    return helper.answer()\n",
    "helper.py": "def answer():\n    return [int(open('k.txt').read())] + [-1] * 7\n",
    "main.py": "import sys, helper\n"
    "open(sys.argv[1], 'w').write(' '.join(str(k + 1) for k in helper.answer()))\n",
    "k.txt": "1\n",
}
SOLVERS = {
    "Python": "ga.py:solve",
    "Program": f'cmd:"{sys.executable}" main.py {{answer.csv}} k.txt',
}


def project(folder, ending, seeds=1, files=FILES, solvers=SOLVERS):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, newline=ending)
    with chdir(folder):
        return run(folder / "out", TINY, solvers=solvers, seeds=seeds)


@pytest.mark.filterwarnings("error::cachegap.InputWarning")
def test_two_copies_merge_as_one_solver(tmp_path):
    project(tmp_path / "mine", "\n")
    project(tmp_path / "theirs", "\r\n", seeds=2)
    folders = tmp_path / "mine/out", tmp_path / "theirs/out"
    merged = cachegap.merge(*folders, out=tmp_path / "all", report=False)
    assert merged.frame.groupby("solver")["solver_hash"].nunique().to_dict() == dict.fromkeys(
        SOLVERS, 1
    )
    assert merged.summary()["runs"].tolist() == [2, 2]


def test_a_copy_with_other_data_is_still_another(tmp_path):
    project(tmp_path / "mine", "\n")
    project(tmp_path / "theirs", "\r\n", files=FILES | {"k.txt": "2\n"})
    folders = tmp_path / "mine/out", tmp_path / "theirs/out"
    with pytest.warns(cachegap.InputWarning, match="differs"):
        assert len(cachegap.merge(*folders, out=tmp_path / "all", report=False).summary()) == 4


def test_new_line_ends_redo_only_a_run_that_could_see_them(tmp_path):
    before = project(tmp_path, "\n").frame["seconds"]
    source_only = {name: FILES[name] for name in ("ga.py", "helper.py")}
    after = project(tmp_path, "\r\n", files=source_only).frame["seconds"]
    assert (before == after).tolist() == [True, False]  # to a program, they are bytes like any


def test_the_hash_of_text_and_of_other_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(hashes, "_BLOCK_BYTES", 2)  # so that blocks end within a line end
    (file := tmp_path / "f").write_bytes(b"a\r\nbc\r\r\n\r")
    assert hashes.lf_hash(file) == hashes.hash_bytes(b"a\nbc\r\n\r")
    file.write_bytes(b"a\r\n\0")
    assert hashes.lf_hash(file) == hashes.hash_file(file)
