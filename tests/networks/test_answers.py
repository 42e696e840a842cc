"""A network's answer files, and Hash Code's scores."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import cachegap
from cachegap import InputError, Rejected, Settings
from cachegap.heuristics.network.alone import random_fill
from cachegap.models.network.checker import hash_code_score as our_score
from cachegap.models.network.search.solver import exact
from commands import cli
from network_kinds import as_submission, hash_code_score, hash_code_text
from support import outside

HOLDS = np.array([[1, 0], [0, 1], [0, 1]])
NETWORK = cachegap.make_network(demand=[[1, 2, 4]], saving=[[7, 14]], size_bits=1, capacity_bits=2)
WRITERS = {
    "a.txt": lambda path: path.write_text("2\r\n1 2 1\r\n0 0\r\n"),
    "b.txt": lambda path: np.savetxt(path, HOLDS),
    "c.csv": lambda path: pd.DataFrame(HOLDS > 0).to_csv(path),
    "d.csv": lambda path: pd.DataFrame(HOLDS).to_csv(path, index=False),
    "e.json": lambda path: path.write_text(json.dumps(HOLDS.tolist())),
    "f.json": lambda path: path.write_text(json.dumps({"holds": HOLDS.tolist(), "x": 1})),
    "g.mat": lambda path: io.savemat(path, {"x": sparse.csc_array(HOLDS * 1.0), "t": 1}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_form(tmp_path, name):
    WRITERS[name](tmp_path / name)
    score = cachegap.verify(NETWORK, tmp_path / name)
    assert (score.solution.holds == HOLDS).all()
    assert score.gain == pytest.approx(13)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("2\n0 1\n", Rejected, "announces 2 caches, but 1 lines follow"),
        ("1\n2 1\n", Rejected, "line 2: there is no cache 2"),
        ("1\n1 3\n", Rejected, "line 2: there is no video 3"),
        ("2\n1 0\n\n1 1\n", Rejected, "line 4: cache 1 is described a second time"),
        ("1\n1 0 0\n", Rejected, "lists a video more than once"),
        ("1\n1 0 1 2\n", Rejected, "cache 1 holds"),
        ("1,0,0\n0,1,1\n", Rejected, "transpose it"),
        ('{"placement": [{"item": 3, "cache": 0}]}', Rejected, "has no item 3"),
        ('{"placement": [{"video": 1, "cache": 0}]}', InputError, r"placement\[1\].item"),
        ('{"a": 1, "b": 2}', InputError, "no variable named holds or x"),
        ("", InputError, "holds no numbers"),
    ],
)
def test_a_bad_answer(tmp_path, text, error, message):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(error, match=message):
        cachegap.verify(NETWORK, tmp_path / "a.txt")


@pytest.mark.parametrize(
    ("text", "holds"),
    [("1\n0\n1\n", [1, 0, 1]), ("1\n0 1\n", [0, 1, 0]), ("0\n", [0, 0, 0]), ("0 1 1", [0, 1, 1])],
)
def test_one_cache_has_a_column_or_a_submission(tmp_path, text, holds):
    network = cachegap.make_network(demand=[[1, 2, 4]], saving=[[1]], size_bits=1, capacity_bits=2)
    (tmp_path / "a.txt").write_text(text)
    assert cachegap.verify(network, tmp_path / "a.txt").solution.holds.ravel().tolist() == holds


def test_columns_go_by_the_names_of_caches(tmp_path):
    network = replace(NETWORK, cache_ids=["lyon", "paris"])
    for index in (False, True):
        pd.DataFrame(HOLDS[:, ::-1], columns=["paris", "lyon"]).to_csv(
            tmp_path / "a.csv", index=index
        )
        assert (cachegap.verify(network, tmp_path / "a.csv").solution.holds == HOLDS).all()


def test_scores_agree_with_a_separate_scorer(tmp_path, seeds):
    for seed in seeds:
        lines = 1 + seed % 40  # few lines often make 1,000 times the gain a whole number
        (tmp_path / "x.in").write_text(text := hash_code_text(seed, 6, 3, lines, 3, 2000, (1, 3)))
        network = cachegap.load_scenario(tmp_path / "x.in")
        (tmp_path / "x.out").write_text(
            as_submission(random_fill(network, Settings(seed=seed)).holds)
        )
        score = cachegap.verify(network, tmp_path / "x.out")
        theirs = hash_code_score(text, (tmp_path / "x.out").read_text())
        assert our_score(network, score.solution.holds) == theirs == int(1000 * score.gain + 1e-6)
    printed = cli("verify", tmp_path / "x.in", tmp_path / "x.out", "--json").stdout
    assert json.loads(printed)["hash_code_score"] == theirs


def test_the_published_optimum_of_me_at_the_zoo():
    network = cachegap.load_scenario(path := outside("hash-code/me_at_the_zoo.in"))
    found = exact(network, Settings())
    assert hash_code_score(path.read_text(), as_submission(found.holds)) == 516_557
    assert our_score(network, found.holds) == int(1000 * found.gain_bound) == 516_557
