"""Programs and files of earlier releases keep working."""

import inspect
import io
import json
import shutil
import sqlite3
import tomllib

import numpy as np
import pytest
import typer

import cachegap
from cachegap.cli import app
from support import FAULTY, FIXTURES, ROOT, TINY, run

STORED = FIXTURES / "format-1"
LATER = "second-release", "third-release", "0.3.0", "0.4.0", "0.5.0", "0.6.0", "0.7.0"


def public_surface():
    """Every name, argument, attribute, command and flag that a program may rely on."""
    for name in cachegap.__all__:
        yield name
        thing = getattr(cachegap, name)
        if inspect.isfunction(thing):
            for place, p in enumerate(inspect.signature(thing).parameters.values()):
                yield (
                    f"{name}({p.name})" if p.kind == p.KEYWORD_ONLY else f"{name}({place}:{p.name})"
                )
        else:
            yield from (
                f"{name}.{key}"
                for key in {*vars(thing), *inspect.get_annotations(thing)}
                if key[0] != "_"
            )
    for name, command in typer.main.get_command(app).commands.items():
        yield from (
            f"cachegap {name} {flag}" for p in command.params for flag in p.opts + p.secondary_opts
        )


def test_the_public_surface_is_as_promised():
    """Add a line to the file for each new name. Never remove one."""
    assert set(public_surface()) == set((FIXTURES / "public.txt").read_text().splitlines())


def test_stored_scenarios_suites_and_answers(tmp_path):
    answer = json.loads((STORED / "answer.json").read_text())
    (written,) = cachegap.generate(STORED / "suite.toml", tmp_path)
    for scenario in (STORED / "joint-unequal-s1.toml", written):
        assert cachegap.verify(scenario, STORED / "answer.json").ece == pytest.approx(
            answer["ece"], abs=1e-12
        )


@pytest.mark.parametrize(
    ("release", "folder"),
    [(STORED, "."), *((STORED / name, "stored") for name in LATER)],
    ids=["first-release", *LATER],
)
def test_a_stored_result_folder_and_baseline(tmp_path, release, folder):
    shutil.copy(release / folder / "results.sqlite", tmp_path)
    results = cachegap.Results(tmp_path)
    exported = json.loads((release / "export.json").read_text())["runs"]
    frame = results.frame.astype(object)
    for row, then in zip(
        frame.where(frame.notna(), None).to_dict("records"), exported, strict=True
    ):
        assert {key: row[key] for key in then} == pytest.approx(then)
        found = results.run(row["instance"], row["solver"], row["seed"])
        assert cachegap.check(
            results.instance(row["instance"]), found.solution
        ).ece == pytest.approx(row["ece"])
    assert cachegap.compare(release / "baseline.json", tmp_path).passed
    assert cachegap.report(tmp_path).is_file()


def test_the_release_has_one_number_which_each_run_stores(tmp_path):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert version == cachegap.__version__ != "0.1.0"
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
    (tmp_path / "answers").mkdir()
    (tmp_path / "answers/tiny.csv").write_text("1,0,0,0,0,0,0,0")
    run(tmp_path, TINY, solvers=["mplp", f"{FAULTY}:solve[fault=raise]"], seeds=2)
    frame = cachegap.import_answers(tmp_path, tmp_path / "answers", "theirs", report=False).frame
    assert frame["versions"].str.contains(f"cachegap {version},").tolist() == [True] * 5


def test_nothing_stored_is_a_pickle():
    db = sqlite3.connect(f"file:{STORED / 'results.sqlite'}?mode=ro", uri=True)
    blobs = [
        blob
        for (blob,) in db.execute(
            "SELECT archive FROM contents UNION ALL SELECT placement FROM runs"
        )
    ]
    assert len(blobs) > 4
    assert all(blob.startswith(b"PK") for blob in blobs)
    assert all(
        np.load(io.BytesIO(blob), allow_pickle=False)[name].dtype != object
        for blob in blobs
        for name in np.load(io.BytesIO(blob))
    )
