"""Instance files and answer files for other languages."""

import json

import numpy as np
import pytest
from scipy import io, sparse

import cachegap
from cachegap import InputError, Rejected
from commands import cli
from support import REFERENCE, TINY

CLUSTERS = np.array([0, 1, 2, 0, 3, 0, 0, 0])
X = np.equal.outer(CLUSTERS, [1, 2, 3]) * 1


@pytest.mark.parametrize("kind", ["mat", "json"])
def test_an_instance_file_holds_the_arrays(tmp_path, kind):
    source = REFERENCE / "unequal.toml"
    cli("generate", source, "--out", tmp_path, "--format", kind)
    (path,) = cachegap.generate(source, tmp_path, kind)  # its own files may be written again
    data = io.loadmat(path) if kind == "mat" else json.loads(path.read_text())
    instance = cachegap.load_scenario(source)
    for name in (
        "demand",
        "size_bits",
        "video",
        "layer",
        "video_bits",
        "cells",
        "rate_bit_s",
        "capacity_bits",
        "total_bits",
    ):
        assert np.array_equal(np.ravel(data[name]), np.ravel(getattr(instance, name))), name
    assert np.array_equal(data["value"], cachegap.layer_values(instance))
    assert np.array_equal(np.ravel(data["charge"]), cachegap.cluster_charges(instance))
    assert kind == "json" or (data["cells"].dtype, data["cells"].shape) == (float, (3, 1))
    path.write_text("mine")
    with pytest.raises(InputError, match="is not cachegap's"):
        cachegap.generate(source, tmp_path, kind)


def test_an_instance_as_plain_numbers(tmp_path):
    source = REFERENCE / "joint.toml"
    cli("generate", source, "--out", tmp_path, "--format", "txt")
    (path,) = cachegap.generate(source, tmp_path, "txt")
    rows = [list(map(float, line.split())) for line in path.read_text().splitlines()]
    i = cachegap.load_scenario(source)
    clusters = np.c_[i.capacity_bits, cachegap.cluster_charges(i), i.cells, i.rate_bit_s]
    layers = np.c_[i.demand, i.size_bits, i.video, i.layer, cachegap.layer_values(i)]
    assert rows[0] == [i.n_layers, i.n_clusters, len(i.video_bits), 1, i.total_bits, 1]
    assert rows[1:] == [*clusters.tolist(), *layers.tolist(), *i.video_bits[:, None].tolist()]
    path.write_text("1 2 3 0 0 1\n")  # an answer
    with pytest.raises(InputError, match="is not cachegap's"):
        cachegap.generate(source, tmp_path, "txt")


def lines(rows, separator=",", form="{}"):
    return "\n".join(separator.join(map(form.format, np.ravel(row))) for row in rows) + "\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("column.csv", lines(CLUSTERS)),
        ("row.csv", lines([CLUSTERS])),
        ("headed.csv", '\ufeff"cluster"\r\n' + lines(CLUSTERS).replace("\n", "\r\n")),
        ("matrix.csv", "a;b;c\n" + lines(X, ";", "{},0")),
        ("ascii.txt", lines(X, " ", "  {:.7e}")),
        (
            "octave.mat",
            "# Created by Octave\n# name: c\n# type: matrix\n# rows: 1\n" + lines([CLUSTERS], " "),
        ),
        ("list.json", json.dumps(CLUSTERS.tolist())),
        ("matrix.json", json.dumps({"x": X.tolist()})),
        ("named.mat", {"cluster": CLUSTERS, "seconds": 3}),
        ("only.mat", {"best": X.astype(bool)}),
        ("sparse.mat", {"x": sparse.csc_array(X * 1.0)}),
    ],
)
def test_each_form_of_an_answer(tmp_path, name, content):
    path = tmp_path / name
    path.write_bytes(content.encode()) if isinstance(content, str) else io.savemat(path, content)
    assert cachegap.verify(TINY, path).solution.cluster.tolist() == (CLUSTERS - 1).tolist()


def test_a_joint_answer_may_give_sizes(tmp_path):
    instance = cachegap.load_scenario(REFERENCE / "joint.toml")
    own = cachegap.solve(instance, "mplp")
    sizes = {key: getattr(own.solution, key) for key in ("size_bits", "cluster_bits")}
    io.savemat(tmp_path / "a.mat", {"cluster": own.solution.cluster + 1, **sizes})
    assert cachegap.verify(instance, tmp_path / "a.mat").ece == own.ece


@pytest.mark.parametrize(
    ("content", "error", "message"),
    [
        (lines(CLUSTERS - 1), Rejected, "entry 1 is -1, not a cluster from 1 to 3, or 0 for none"),
        (lines(CLUSTERS / 2), Rejected, "entry 2 is 0.5"),
        (lines(X.T), Rejected, "3 by 8 numbers, not 8, nor 8 layers by 3 clusters"),
        (lines(CLUSTERS.reshape(4, 2)), Rejected, "4 by 2 numbers"),
        (lines(CLUSTERS[:-1]) + "NaN", Rejected, "NaN"),
        ("1\ntwo\n", InputError, "line 2: must be numbers"),
        ("1,0\n1\n", InputError, "line 2: has 1 numbers"),
        ("", InputError, "holds no numbers"),
        ("MATLAB 7.3 MAT-file", InputError, "HDF5.*save it with -v7"),
    ],
)
def test_a_wrong_answer(tmp_path, content, error, message):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(error, match=message):
        cachegap.verify(TINY, tmp_path / "a.csv")
