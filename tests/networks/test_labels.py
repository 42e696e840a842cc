"""Labels decide where data goes: in answers, in files, and in the arguments of `make_network`."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cachegap
from cachegap import InputError, InputWarning, Rejected, Solution
from cachegap.bench.problems.network.problem import NETWORK
from cachegap.bench.store.codec import content_hash, signature
from cachegap.instances.networks.copies import shuffled
from support import FIXTURES, run

CASES = FIXTURES / "network-cases"
BEST = 159_000 / 2_100
HOLDS = pd.DataFrame({"paris": [1, 0, 1], "lyon": [1, 1, 0]}, index=["news", "match", "film"])


@pytest.fixture
def france():
    return cachegap.load_scenario(CASES / "answer-header-ignored/s.toml")


def renamed(network, items, caches):
    return replace(network, item_ids=items, cache_ids=caches)


@pytest.mark.parametrize(
    ("file", "gain", "unnamed"),
    [
        *(
            (f"header-ignored/{n}.csv", BEST, "item")
            for n in ("clean", "case", "savetxt", "prefix")
        ),
        ("header-spaces/answer.tsv", BEST, "item"),
        ("header-comma/answer.csv", BEST, "item"),
        ("numeric-cache-header/answer.csv", BEST, "item"),
        ("title-row/answer.csv", BEST, "item"),
        ("item-labels/labelled.csv", BEST, None),
        ("item-labels/long.csv", BEST, None),
        ("item-labels/stripped.csv", 69_500 / 2_100, "item"),
        ("transposed-square/answer.csv", 50.3125, "cache"),
    ],
)
def test_answer_files_that_were_misread(file, gain, unnamed):
    path = CASES / f"answer-{file}"
    order = "'film', 'match', 'news'" if unnamed == "item" else "'lyon', 'paris'"
    told = pytest.warns(InputWarning, match=f"does not name the {unnamed}s, .*{order}")
    with told if unnamed else warnings.catch_warnings(action="error"):
        assert cachegap.verify(path.parent / "s.toml", path).gain == pytest.approx(gain)


@pytest.mark.parametrize(("file", "names"), [("partial", "'lyons'"), ("unknown", "'nice', 'metz'")])
def test_unknown_labels_are_named(france, file, names):
    with pytest.raises(Rejected, match=f"no cache is called {names}; the caches are 'lyon'"):
        cachegap.verify(france, CASES / f"answer-header-ignored/{file}.csv")


def long_form(frame):
    return frame.rename_axis(index="video", columns="cache").stack().rename("holds").reset_index()


FORMS = {
    "as it is": lambda frame: frame,
    "transposed": lambda frame: frame.T,
    "booleans": lambda frame: frame.astype(bool),
    "nullable": lambda frame: frame.convert_dtypes(),
    "upper case": lambda frame: frame.rename(columns=lambda name: str(name).upper()),
    "all pairs": long_form,
    "copies": lambda frame: long_form(frame).query("holds == 1").drop(columns="holds"),
}
WRITERS = {
    "a.csv": lambda frame, path: frame.to_csv(path),
    "b.csv": lambda frame, path: frame.to_csv(path, sep=";", encoding="utf-16"),
    "c.txt": lambda frame, path: frame.to_csv(path, sep="\t", index_label=False),
    "d.txt": lambda frame, path: frame.to_csv(path, sep=" "),
    "e.xlsx": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("items", "caches"),
    [
        (["film", "match", "news"], ["lyon", "paris"]),
        ([30, 7, 12], [5, 9]),
        (["a b", "#c", "d,e"], [1, 0]),
    ],
)
def test_a_labelled_answer_in_any_form(tmp_path, france, form, items, caches):
    network = renamed(france, list(map(str, items)), list(map(str, caches)))
    frame = HOLDS.rename(
        index=dict(zip(france.item_ids, items, strict=True)),
        columns=dict(zip(france.cache_ids, caches, strict=True)),
    )
    frame = FORMS[form](frame[sorted(frame, key=str, reverse=True)])
    with warnings.catch_warnings(action="error"):
        assert cachegap.check(network, frame).gain == pytest.approx(BEST)
        assert cachegap.check(network, Solution(holds=frame)).gain == pytest.approx(BEST)
        for name, write in WRITERS.items():
            if name == "c.txt" and "cache" in frame:
                frame.to_csv(tmp_path / name, sep="\t", index=False)
            else:
                write(frame, tmp_path / name)
            assert cachegap.verify(network, tmp_path / name).gain == pytest.approx(BEST), name


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (HOLDS.rename(index={"news": "nwes"}), "no item is called 'nwes'"),
        (HOLDS.rename(index={"news": "film"}), "the item 'film' is listed more than once"),
        (HOLDS[:2], "no entry for the item 'film'"),
        (HOLDS.reset_index(drop=True)[::-1], "no item is called '2', '1', '0'"),
        (long_form(HOLDS).rename(columns={"holds": "kept"}), "'kept' is not understood"),
    ],
)
def test_labels_that_cannot_be_matched(france, frame, message):
    with pytest.raises(Rejected, match=message):
        cachegap.check(france, frame)


def test_default_labels_count_as_none(tmp_path, france):
    holds = cachegap.check(france, HOLDS).solution.holds
    numbered = renamed(france, ["2", "0", "1"], ["1", "0"])
    with pytest.warns(InputWarning, match="default labels 0, 1, 2, so its .* taken by position"):
        assert cachegap.check(numbered, pd.DataFrame(holds)).gain == pytest.approx(BEST)
    copy = shuffled(renamed(france, None, None), 1)
    with warnings.catch_warnings(action="error"):
        assert cachegap.check(copy, pd.DataFrame(np.zeros((3, 2)))).gain == 0
    pd.DataFrame(holds * 1).to_csv(tmp_path / "pandas.csv")
    pd.DataFrame(holds * 1, [1, 2, 3], ["V1", "V2"]).to_csv(tmp_path / "r.csv", quoting=2)
    for network in (france, numbered, renamed(france, ["3", "1", "2"], ["2", "1"])):
        for name in ("pandas.csv", "r.csv"):
            with pytest.warns(InputWarning, match="taken in the network's order"):
                assert cachegap.verify(network, tmp_path / name).gain == pytest.approx(BEST)


def test_a_network_without_ids_goes_by_numbers(tmp_path, france):
    network, frame = renamed(france, None, None), HOLDS.set_axis([2, 1, 0])
    for names in ([1, 0], ["cache 2", "cache 1"]):
        assert cachegap.check(network, frame.set_axis(names, axis=1)).gain == pytest.approx(BEST)
    with pytest.warns(InputWarning, match="'lyon', 'paris', which name no caches"):
        assert cachegap.check(network, frame[["lyon", "paris"]]).gain == pytest.approx(BEST)
    (tmp_path / "a.csv").write_text("1,0\n0,1\n1,0\n1,1\n")  # a row too many is no header
    with pytest.raises(Rejected, match="shape"):
        cachegap.verify(network, tmp_path / "a.csv")


def test_a_solver_may_return_labels(tmp_path, france):
    for network in (france, shuffled(france, 1), shuffled(france, 2)):
        assert cachegap.check(network, HOLDS).gain == pytest.approx(BEST)
    found = cachegap.solve(france, lambda n, s: (s.record(HOLDS), Solution(holds=HOLDS))[1])
    assert [gain for _, gain in found.trace] == pytest.approx([BEST, BEST])
    wrong = cachegap.solve(france, lambda n, s: HOLDS.rename(columns={"lyon": "nice"}))
    assert (wrong.status, wrong.message[:26]) == ("invalid", "no cache is called 'nice';")


def test_a_solution_takes_one_placement():
    assert Solution(holds=[[1, 0]], gain_bound=3).holds.tolist() == [[True, False]]
    with pytest.raises(TypeError, match="either"):
        Solution([[1]], holds=[[1]])


DEMAND = pd.DataFrame([[9, 1, 0], [1, 9, 5]], index=[1, 2], columns=["10", "11", "12"])
SAVING = pd.DataFrame([[90, 0], [40, 70]], index=[1, 2], columns=["P", "L"])
GIVEN = {
    "demand": DEMAND,
    "saving": SAVING,
    "size_bits": pd.Series({10: 1, 11: 2, 12: 3}),
    "capacity_bits": pd.Series({"P": 4, "L": 5}),
    "origin_latency": pd.Series({1: 100, 2: 80}),
    "group_xy": pd.DataFrame({"x": [0, 9], "y": [1, 8]}, index=[1, 2]),
    "cache_xy": pd.DataFrame({"x": [2, 7], "y": [3, 6]}, index=["P", "L"]),
}


@pytest.mark.parametrize(
    "change",
    [
        *({key: GIVEN[key][::-1]} for key in GIVEN if key != "demand"),
        {"saving": SAVING.T},
        {"demand": DEMAND.convert_dtypes()},
        {"size_bits": {12: 3, 10.0: 1, "11": 2}},
        {"group_xy": GIVEN["group_xy"][["y", "x"]]},
        {"saving": None, "latency": pd.DataFrame({2: [40, 10], 1: [10, None]}, ["P", "L"])},
    ],
)
def test_arguments_are_matched_by_their_labels(change):
    network = cachegap.make_network(**GIVEN | change)
    assert content_hash(network) == content_hash(cachegap.make_network(**GIVEN))
    assert (network.item_ids.tolist(), network.cache_ids.tolist()) == (["10", "11", "12"], [*"PL"])
    assert network.saving.toarray().tolist() == [[90, 0], [40, 70]]
    assert (network.size_bits.tolist(), network.capacity_bits.tolist()) == ([1, 2, 3], [4, 5])
    assert (network.origin_latency.tolist(), network.group_xy.tolist()) == (
        [100, 80],
        [[0, 1], [9, 8]],
    )


def test_labels_change_neither_name_nor_signature_nor_json_answers(tmp_path):
    """Baselines name a network, and answers by position were valid when labels were dropped."""
    sizes = {"size_bits": 1, "capacity_bits": 1}
    plain = cachegap.make_network(demand=DEMAND.to_numpy(), saving=SAVING.to_numpy(), **sizes)
    named = cachegap.make_network(demand=DEMAND.set_axis([*"xyz"], axis=1), saving=SAVING, **sizes)
    assert (named.name, signature(named)) == (plain.name, signature(plain))
    (tmp_path / "a.json").write_text(json.dumps({"placement": [{"item": 1, "cache": 1}]}))
    assert cachegap.verify(named, tmp_path / "a.json").gain == pytest.approx(9 * 70 / 25)


def test_arguments_whose_labels_differ():
    with pytest.raises(InputError, match="capacity_bits: no cache is called 'N'"):
        cachegap.make_network(**GIVEN | {"capacity_bits": pd.Series({"P": 4, "N": 5})})
    given = {"saving": [[1]], "size_bits": pd.Series({1: 2, 0: 1}), "capacity_bits": 1}
    network = cachegap.make_network(demand=pd.DataFrame([[1, 2]]), **given)
    assert (network.size_bits.tolist(), network.item_ids) == ([1, 2], None)
    with pytest.warns(InputWarning, match="demand has none, so the two were matched by position"):
        assert cachegap.make_network(demand=[[1, 2]], **given).size_bits.tolist() == [2, 1]


def test_the_papers_problem_goes_by_labels_too(tmp_path):
    demand, size = pd.Series({"a": 5, "b": 3, "c": 1}), pd.Series({"c": 3e6, "a": 1e6, "b": 2e6})
    capacity, cells = pd.Series({"in": 1e6, "out": 2e6}), pd.Series({"out": 2, "in": 1})
    instance = cachegap.make_instance(
        demand=demand, size_bits=size, capacity_bits=capacity, cells=cells
    )
    assert (instance.size_bits.tolist(), instance.cells.tolist()) == ([1e6, 2e6, 3e6], [1, 2])
    grouped = cachegap.make_instance(
        demand=demand, size_bits=1, video=[7, 7, 9], video_bits=pd.Series({9: 4, 7: 6})
    )
    assert grouped.video_bits.tolist() == [6, 4]

    cluster, x = pd.Series([0, 1, -1]), pd.DataFrame({"c1": [1, 0, 0], "c2": [0, 1, 0]})
    gain = cachegap.check(instance, cluster.to_numpy()).gain
    by_name = pd.Series({"c": -1, "a": 0, "b": 1})
    for answer in (cluster.sort_values(), x[["c2", "c1"]], by_name):
        assert cachegap.check(instance, answer).gain == gain
    by_video = replace(instance, video_ids=np.array([*"abc"]), _labels={})
    assert cachegap.check(by_video, by_name).gain == gain
    results = run(tmp_path, instance, solvers={"own": lambda i, s: by_name}, permutations=2)
    assert results.frame["gain"].tolist() == pytest.approx([gain] * 3)
    x[["c2", "c1"]].to_csv(tmp_path / "a.csv")
    np.savetxt(tmp_path / "b.csv", x[["c2", "c1"]], delimiter=",", header="c2,c1")
    assert [cachegap.verify(instance, tmp_path / f"{n}.csv").gain for n in "ab"] == [gain, gain]


@pytest.mark.parametrize("index", [[2, 1], [1, 0]])
def test_an_answer_with_the_index_of_the_demand(index):
    demand = pd.Series([9, 1], index)
    instance = cachegap.make_instance(demand=demand, size_bits=5e7, capacity_bits=[5e7])
    gain = cachegap.check(instance, pd.Series([0, -1], index)).gain
    assert gain == cachegap.check(instance, [0, -1]).gain


def test_square_answers_with_numbers_for_labels(tmp_path):
    given = {"saving": [[10, 1]], "size_bits": 1, "capacity_bits": 2}
    plain, frame = cachegap.make_network(demand=[[9, 1]], **given), pd.DataFrame([[1, 1], [0, 0]])
    named = frame.add_prefix("cache").add_prefix("item", axis=0).T
    assert cachegap.check(plain, named).gain == pytest.approx(9)
    for table, title in ((named, ""), (frame.iloc[::-1, ::-1], ""), (frame[::-1], "My answer\n")):
        (tmp_path / "a.csv").write_text(title + table.to_csv())
        assert cachegap.verify(plain, tmp_path / "a.csv").gain == pytest.approx(9)
    permuted = cachegap.make_network(demand=pd.DataFrame([[1, 9]], columns=[1, 0]), **given)
    frame.rename_axis("item").to_csv(tmp_path / "a.csv")
    with pytest.warns(InputWarning, match="read as the ids of items"):
        assert cachegap.verify(permuted, tmp_path / "a.csv").gain == pytest.approx(9)


@pytest.mark.parametrize("first", [0, 1])
def test_a_solver_that_numbers_its_columns_is_right_on_shuffled_copies(tmp_path, first):
    network = cachegap.make_network(
        demand=[[9, 3, 1]], saving=[[10, 5, 1]], size_bits=1, capacity_bits=1
    )
    for copy in (shuffled(network, number) for number in range(1, 5)):
        holds = np.equal.outer(copy.item_ids, copy.cache_ids)
        numbered = pd.DataFrame(holds, columns=[f"cache_{k + first}" for k in range(3)])
        numbered.to_csv(tmp_path / "a.csv")
        with warnings.catch_warnings(action="error"):
            from_file = NETWORK.read_own_answer(copy, tmp_path / "a.csv")
            for answer in (numbered, from_file, pd.DataFrame(holds, copy.item_ids, copy.cache_ids)):
                assert cachegap.check(copy, answer).gain == pytest.approx(106 / 13)
