"""Answers as pandas, NumPy, R and Octave write them, and those that count from 0."""

import json
import shutil
import struct
import subprocess
import sys
import warnings
import zlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, sparse

import cachegap
from cachegap import InputError, InputWarning, Rejected
from cachegap.instances.files import limits
from commands import cli
from support import FIXTURES, TINY
from tables import load

OCTAVE = FIXTURES / "octave"
CLUSTERS = np.array([0, 1, 2, 0, 3, 0, 0, 0])
X = np.equal.outer(CLUSTERS, [1, 2, 3])


def roomy(layers, clusters):
    """Every layer fits anywhere, and pays."""
    return cachegap.make_instance(
        demand=np.arange(layers, 0, -1), size_bits=50e6, capacity_bits=[1e9] * clusters
    )


def read(instance, path, content=None):
    """Clusters from 1."""
    if content is not None:
        path.write_text(content)
    return (cachegap.verify(instance, path).solution.cluster + 1).tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "path", sorted(set(OCTAVE.glob("*.*")) - {OCTAVE / "write.m"}), ids=lambda path: path.name
)
def test_what_octave_wrote(path):
    assert read(TINY, path) == CLUSTERS.tolist()


@pytest.mark.parametrize(
    ("name", "clusters"),
    [
        ("range", [1, 2, 3]),
        ("falling-range", [3, 2, 1]),
        ("eye", [1, 2, 3]),
        ("permutation", [3, 1, 2]),
        ("found", [1, 2, 3]),
    ],
)
def test_octaves_short_forms(name, clusters):
    assert read(roomy(3, 3), OCTAVE / "other" / f"{name}.txt") == clusters


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cell.txt", "variable x is of type cell"),
        ("complex.txt", "of type complex matrix"),
        ("own-binary.mat", "Octave's own binary format; save it with -v7"),
    ],
)
def test_what_is_no_answer_is_named(name, cause):
    with pytest.raises(InputError, match=cause):
        cachegap.verify(roomy(3, 3), OCTAVE / "other" / name)


@settings(max_examples=150)
@given(
    path=st.sampled_from(sorted(OCTAVE.rglob("*.txt"))),
    at=st.integers(0, 10**4),
    junk=st.text("0123456789-.e \n#", max_size=10),
)
def test_damaged_octave_text_is_scored_or_refused(tmp_path, path, at, junk):
    text = path.read_text()
    at %= len(text)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            found = read(roomy(8, 3), tmp_path / "a.txt", text[:at] + junk + text[at + 2 :])
    except (InputError, Rejected):
        return
    assert set(found) <= {0, 1, 2, 3}


@pytest.mark.filterwarnings("ignore::cachegap.InputWarning")
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
def test_what_pandas_writes(tmp_path, index, header, separator):
    for layers, clusters in [(8, 3), (5, 2), (4, 1), (4, 4), (4, 3)]:
        chosen = np.arange(1, layers + 1) % (clusters + 1)
        x = np.equal.outer(chosen, np.arange(1, clusters + 1))
        frames = [pd.Series(chosen), pd.Series(chosen, name="cluster"), pd.DataFrame([chosen])]
        for frame in [*frames, pd.DataFrame(x), pd.DataFrame(x * 1), pd.DataFrame(x * 1.0)]:
            text = frame.to_csv(index=index, header=header, sep=separator, lineterminator="\n")
            assert read(roomy(layers, clusters), tmp_path / "a.csv", text) == chosen.tolist(), text


@pytest.mark.parametrize(
    "content",
    [
        '"","x"\n' + "".join(f'"{n}",{k}\n' for n, k in enumerate(CLUSTERS, 1)),
        "V1 V2 V3\n"
        + "".join(f"{n} {' '.join(map(str, r)).upper()}\n" for n, r in enumerate(X, 1)),
        pd.Series(CLUSTERS).to_json(),
        pd.DataFrame({"cluster": CLUSTERS}).to_json(),
        json.dumps(X.tolist()),
        pd.DataFrame({"note": "ok", "cluster": CLUSTERS, "seconds": 0.5}).to_csv(),
        "sep=;\ncluster;note\n" + "".join(f"{k};\n" for k in CLUSTERS),
    ],
)
def test_other_writers(tmp_path, content):
    assert read(TINY, tmp_path / "a.txt", content) == CLUSTERS.tolist()


def test_a_lone_zero_is_taken_for_a_header_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="9 numbers for 8 layers.*header that pandas writes"):
        read(TINY, tmp_path / "a.csv", pd.Series(CLUSTERS).to_csv(index=False))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pd.Series(CLUSTERS).sort_values().to_csv(), "index that does not count up"),
        (pd.Series(CLUSTERS > 0, name="cached").to_csv(), "not in which cluster"),
        ("8\n" + "\n".join(map(str, CLUSTERS)), "9 by 1 numbers"),
        ("\n".join(map(str, CLUSTERS - 1)), "entry 1 is -1.*add 1"),
        ('[{"video": 1, "layer": 1, "cluster": 0}]', "cluster 0.*add 1"),
        ("0\n" * 20_000, "over 10,144 numbers"),
    ],
    ids=range(6),
)
def test_what_could_be_misread_is_rejected(tmp_path, content, message):
    with pytest.raises(Rejected, match=message):
        read(TINY, tmp_path / "a.csv", content)


def test_an_answer_that_may_count_from_zero(tmp_path):
    instance, path = roomy(4, 3), tmp_path / "a.csv"
    np.savetxt(path, cachegap.solve(instance, "mplp").solution.cluster)
    with pytest.warns(InputWarning, match="from 0"):
        assert read(instance, path) == [0, 0, 0, 0]
    with warnings.catch_warnings(action="error"):
        read(instance, path, "1\n1\n1\n1")  # it would gain less
        read(instance, path, "0\n0\n0\n3")  # it uses the last cluster
        read(TINY, path, "0\n" * 8)  # it would not fit


def test_an_infeasible_answer_that_fits_if_counted_from_zero(tmp_path):
    instance = cachegap.make_instance(demand=[3, 2, 1], size_bits=5e7, capacity_bits=[5e7, 1e8])
    with pytest.warns(InputWarning, match="infeasible.*from 0"), pytest.raises(Rejected):
        read(instance, tmp_path / "a.csv", "0\n1\n1")


def test_programs_and_imported_answers_are_warned_of_too(tmp_path):
    instance, out = roomy(4, 3), tmp_path / "out"
    (tmp_path / "zero.py").write_text("import sys\nopen(sys.argv[1], 'w').write('0 0 0 0')")
    program = f"zero=cmd:'{sys.executable}' '{tmp_path / 'zero.py'}' {{answer.csv}}"
    with pytest.warns(InputWarning, match="answer of zero .*from 0"):
        cachegap.solve(instance, program)
    with pytest.warns(InputWarning, match="answer of zero on .*from 0"):
        cachegap.run(instance, out=out, solvers=[program], report=False, reference=False)
    (answers := tmp_path / "answers").mkdir()
    (answers / f"{instance.name}.csv").write_text("0,0,0,0")
    done = cli("import", out, answers, "--solver", "theirs", "--no-report")
    assert "from 0" in done.stderr
    for label in ("zero", "theirs"):
        assert f"1 answer of {label} may have been misread" in done.stdout


@pytest.mark.parametrize("kind", ["5", "4", "text"])
def test_a_huge_sparse_matrix_is_rejected_by_its_shape(tmp_path, kind):
    path, shape = tmp_path / "a.mat", (2_000_000_000, 3)
    if kind == "text":
        path.write_text(
            "# name: x\n# type: sparse matrix\n# nnz: 0\n# rows: 2000000000\n# columns: 3"
        )
    else:
        io.savemat(path, {"x": sparse.csc_array(([1.0], ([0], [0])), shape)}, format=kind)
    with pytest.raises(Rejected, match="2000000000 by 3 numbers"):
        cachegap.verify(TINY, path)


def test_a_sparse_matrix_with_a_row_beyond_its_shape(tmp_path):
    io.savemat(path := tmp_path / "a.mat", {"x": sparse.csc_array(X * 1.0)})
    rows = struct.pack("<3i", 1, 2, 4)
    path.write_bytes(path.read_bytes().replace(rows, struct.pack("<3i", 1, 2, 10**9)))
    with pytest.raises(InputError, match="damaged"):
        cachegap.verify(TINY, path)


def test_the_limit_on_an_answer_grows_with_its_instance(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_WHOLE_BYTES", 0)
    np.savetxt(path := tmp_path / "a.csv", np.eye(300, 3))
    assert read(roomy(300, 3), path)[:4] == [1, 2, 3, 0]
    with pytest.raises(InputError, match="over the limit of 960"):
        cachegap.verify(TINY, path)


NAMES = ["été", "視頻", "a\U0001f3acb", "plain"]


@pytest.fixture
def written(tmp_path):
    rows = "".join(f"{name},{9 - n},50\n" for n, name in enumerate(NAMES))
    load(tmp_path, "id,views,size_mbit\n" + rows, top='name = "e"')
    return cachegap.generate(tmp_path / "s.toml", tmp_path / "out", "mat")[0]


def test_scipy_reads_the_names_in_our_mat_files(written):
    assert io.loadmat(written, squeeze_me=True)["video_ids"].tolist() == NAMES


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_reads_the_names_in_our_mat_files(written):
    script = r"load e.mat; printf('%s\n', video_ids{:}, name); disp(size(value))"
    done = subprocess.run(["octave-cli", "--eval", script], cwd=written.parent, capture_output=True)
    assert done.stdout.decode().split() == [*NAMES, "e", "20", "3"]


def matlab_object(name, kind, *, packed):
    """A variable as MATLAB saves a string or a datetime: a reference into its class system."""

    def element(code, data):
        if code == 1 and 0 < len(data) <= 4:
            return struct.pack("<HH", code, len(data)) + data.ljust(4, b"\0")
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    numbers = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1))
    numbers += element(1, b"") + element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    words = b"".join(element(1, word.encode()) for word in (name, "MCOS", kind))
    whole = element(14, element(6, struct.pack("<II", 17, 0)) + words + element(14, numbers))
    return struct.pack("<II", 15, len(z := zlib.compress(whole))) + z if packed else whole


@pytest.mark.parametrize("packed", [False, True])
def test_a_workspace_may_hold_strings_and_dates(tmp_path, packed):
    io.savemat(path := tmp_path / "a.mat", {"x": X * 1.0}, do_compression=packed)
    data, expected = path.read_bytes(), cachegap.verify(TINY, path).ece
    note = matlab_object("note", "string", packed=packed)
    date = matlab_object("finished", "datetime", packed=packed)
    path.write_bytes(data[:128] + note + data[128:] + date)
    assert io.loadmat(path, variable_names=["x"])["x"].shape == X.shape
    assert cachegap.verify(TINY, path).ece == expected
    path.write_bytes(data + matlab_object("cluster", "table", packed=packed))
    with pytest.raises(InputError, match=r"variable cluster is of type object \(table\)"):
        cachegap.verify(TINY, path)
