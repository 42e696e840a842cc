"""Windows neither replaces nor removes a file that another program has open."""

import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest

from cachegap import InputError, Results
from cachegap.reports.files import write_files
from commands import cli
from support import TINY, run

FIRST = {"report.md": b"1", "figures/a.pdf": b"1", "figures/b.pdf": b"1", "report.html": b"1"}
SECOND = {"report.md": b"2", "figures/a.pdf": b"2", "report.html": b"2"}


def refusing(method, file):
    real = getattr(Path, method)

    def call(*paths, **options):
        if file in paths:
            raise PermissionError(13, "Access is denied", str(file))
        return real(*paths, **options)

    return patch.object(Path, method, call)


@contextmanager
def opened(file):
    if sys.platform == "win32":
        with file.open("rb"):
            yield
    else:
        with refusing("replace", file), refusing("unlink", file):
            yield


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and "cachegap-f" not in file.name)
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


@pytest.mark.parametrize("name", FIRST)
def test_the_rest_is_written_and_the_next_report_mends_it(tmp_path, name):
    write_files(tmp_path, FIRST)
    with opened(tmp_path / name), pytest.raises(InputError) as caught:
        write_files(tmp_path, SECOND)
    assert str(caught.value).startswith(str(tmp_path / name))
    assert "if it is open in another program, close it" in str(caught.value)
    assert f"written but for {name};" in str(caught.value)
    assert contents(tmp_path) == SECOND | {name: b"1"}
    write_files(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND


def test_a_file_that_cannot_even_be_read_stops_the_report_before_it_starts(tmp_path):
    write_files(tmp_path, FIRST)
    with (
        refusing("read_bytes", tmp_path / "figures/a.pdf"),
        pytest.raises(InputError, match=r"a\.pdf: cannot be read: .*open in another program"),
    ):
        write_files(tmp_path, SECOND)
    assert contents(tmp_path) == FIRST


@pytest.mark.usefixtures("undrawn")
def test_no_run_is_lost(tmp_path):
    run(tmp_path, TINY, solvers=["mplp"], report=True)
    with opened(tmp_path / "report.html"):
        done = cli("run", TINY, "--out", tmp_path, "--solver", "lfu", "--no-reference", status=2)
    assert "The runs are stored" in done.stderr
    assert Results(tmp_path).frame["solver"].tolist() == ["mplp", "lfu"]
    cli("report", tmp_path)
    assert "lfu" in (tmp_path / "report.html").read_text(encoding="utf-8")
