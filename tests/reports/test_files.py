"""A report touches only the files that cachegap wrote."""

import re
import shutil

import pytest

import cachegap
from cachegap import InputError
from cachegap.reports import files
from cachegap.reports.comparison import report as comparison
from support import TINY, run


@pytest.mark.parametrize(
    "name",
    ["report.md", "report.html", "tables/instances.tex", "figures/fixed-convergence.csv", "tables"],
)
def test_a_users_file_is_refused_before_anything_is_solved(tmp_path, name):
    (mine := tmp_path / name).parent.mkdir(exist_ok=True)
    mine.write_text("mine")
    with pytest.raises(InputError, match=re.escape(str(mine))):
        run(tmp_path, TINY, solvers=["mplp"], report=True)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [mine]
    assert mine.read_text() == "mine"


@pytest.mark.usefixtures("undrawn")
def test_the_same_holds_for_report_paper_and_generate(tmp_path):
    for name in ("report.md", "tiny.toml"):
        (tmp_path / name).write_text('format = 1\nname = "mine"  # by me\n')
    run(tmp_path, TINY, solvers=["mplp"])
    for write in (cachegap.report, cachegap.paper, lambda out: cachegap.generate(TINY, out)):
        with pytest.raises(InputError, match="is not cachegap's"):
            write(tmp_path)
    assert {path.name for path in tmp_path.glob("[!.]*")} - {"results.lock"} == {
        "report.md",
        "tiny.toml",
        "results.sqlite",
    }
    assert cachegap.generate("quick", tmp_path / "g") == cachegap.generate("quick", tmp_path / "g")


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "copy")


def written(folder):
    return sorted([*folder.glob("report.*"), *folder.glob("tables/*"), *folder.glob("figures/*")])


def test_an_edit_to_any_file_of_a_report_is_kept(copy):
    assert len(written(copy)) > 40
    for path in written(copy):
        before = path.read_bytes()
        path.write_bytes(before + b"% tuned for the journal")
        with pytest.raises(InputError, match=f"{path.name}: has been changed"):
            files.require_no_user_files(copy, comparison.file_names())
        path.write_bytes(before.replace(b"\n", b"\r\n") if path.suffix == ".tex" else before)


@pytest.mark.parametrize("listing", ["without hashes", "lost"])
def test_a_report_of_an_earlier_release_is_ours(copy, listing):
    names = [path.relative_to(copy).as_posix() for path in written(copy) if path.parent != copy]
    (copy / ".cachegap-files").write_text("\n".join(["format=1", *sorted(names), ""]))
    if listing == "lost":
        (copy / ".cachegap-files").unlink()
    (mine := copy / "figures/fixed-mine.svg").write_text("mine")
    files.require_no_user_files(copy, comparison.file_names())
    files.write_files(copy, {names[0]: b"new"})
    assert (copy / names[0]).read_text() == "new"
    assert (copy / names[1]).exists() == (listing == "lost")
    assert mine.read_text() == "mine"
