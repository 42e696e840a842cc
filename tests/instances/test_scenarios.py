"""Scenario and suite files."""

import tomllib
import warnings

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import cachegap
from cachegap import InputError, InputWarning
from cachegap.bench.store.codec import content_hash
from cachegap.instances.drawing.copies import perturbed, shuffled
from cachegap.instances.drawing.families import FAMILIES
from cachegap.instances.files.settings_file import dotted, with_keys
from cachegap.instances.scenarios.case import build
from cachegap.instances.scenarios.keys import Scenario
from cachegap.instances.suites.suite import open_suite
from support import REFERENCE, ROOT, brute_force, family, random_instance


def write(folder, text, name="s.toml"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def test_defaults_are_the_reference_and_the_starter(tmp_path):
    paths = [
        write(tmp_path, "format = 1"),
        REFERENCE / "paper.toml",
        ROOT / "api/starter/scenario.toml",
    ]
    assert len({content_hash(cachegap.load_scenario(path)) for path in paths}) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore::cachegap.InputWarning")
def test_as_saved_on_windows(tmp_path, encoding):
    text = 'name = "Café"\n' + (REFERENCE / "tiny.toml").read_text()
    instance = cachegap.load_scenario(write(tmp_path, text.replace("\n", "\r\n").encode(encoding)))
    assert instance.name == "Café"
    assert content_hash(instance) == content_hash(cachegap.load_scenario(REFERENCE / "tiny.toml"))


def test_model_switches():
    def load(**model):
        return cachegap.load_scenario(REFERENCE / "paper.toml", {"model": model})

    assert load().economics.macro_rate_bit_s == pytest.approx(177.23e6, rel=1e-4)
    assert load(rates="definition").economics.macro_rate_bit_s == pytest.approx(237.46e6, rel=1e-4)
    assert load().demand[0] == 0 < load(demand="decodable").demand[0]
    assert load(misses="once").economics.misses_once


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("[cache\n", r"not valid TOML.*line 1"),
        ("format = 2\nfuture = 1", "format: version 2 is newer"),
        ("format = true", "format: must be a whole number"),
        ("[cache]\ntotl_mbit = 5", "cache.totl_mbit: unknown key; did you mean 'total_mbit'"),
        ("[catalog]\nvideos = 5", "catalog: unknown key; did you mean 'catalogue'"),
        ("zipf = 1", "did you mean 'catalogue.zipf'"),
        ("cache = 5", "cache: must be a table"),
        ("[cache]\ntotal_mbit = nan", "cache.total_mbit: must be a finite number"),
        ("[cache]\ntotal_mbit = -1", "cache.total_mbit: must be greater than or equal to 0"),
        ('[cache]\ntotal_mbit = "1,000"', "cache.total_mbit: must be a valid number"),
        ("[small_cells]\nradius_m = [10, 50, 20]", "small_cells.radius_m: must rise"),
        ("[small_cells]\nradius_m = [10, 20]", "small_cells.radius_m: has 2 entries.* has 3"),
        ("[small_cells]\nper_cluster = [3, 0, 3]", r"small_cells.per_cluster\[2\]"),
        ("[small_cells]\nper_cluster = [3, 3, 257]", "less than or equal to 256"),
        (f"[small_cells]\nper_cluster = {[1] * 65}", "per_cluster: must have at most 64"),
        ("[macro_cell]\npath_loss = 2", "macro_cell.path_loss: must be greater than 2"),
        ("[catalogue]\nvideos = 5_000_000", "catalogue.videos: .*limit of 10,000,000"),
        ('[catalogue]\nladder = "72p"', "did you mean '720p'"),
        ('[catalogue]\nladder = "720p"\nlayers = 5', "catalogue.layers: is 5"),
        ('[catalogue]\nfile = "gone.csv"', "catalogue.file: .*gone.csv: no such file"),
        ('[catalogue]\nencoding = "rot13"', "catalogue.encoding"),
        ('problem = "both"', "problem: .* choose from fixed, joint, network"),
        (
            'problem = "joint"\n[catalogue]\nmin_layer_mbit = 11',
            "min_layer_mbit: the floors add up to 55",
        ),
        (
            'problem = "joint"\n[catalogue]\nmin_layer_mbit = [1, 2]',
            "min_layer_mbit: has 2 entries for 5",
        ),
        ('problem = "joint"\n[cache]\nper_cell_mbit = [1, 2, 3]', "cache.per_cell_mbit"),
        ('[[group]]\nfamily = "paper"', "this is a suite"),
    ],
)
def test_a_bad_scenario_gets_one_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as caught:
        cachegap.load_scenario(path := write(tmp_path, text))
    assert str(caught.value).startswith(str(path))
    assert "\n" not in str(caught.value)


def test_a_scenario_that_cannot_pay_says_so():
    with pytest.warns(InputWarning, match=r"cannot pay.*break-even is at 0\.000231"):
        cachegap.load_scenario(REFERENCE / "cheap-backhaul.toml")


def test_the_limits_admit_five_million_layers_and_32_clusters():
    instance = family(
        "paper", catalogue__videos=1_000_000, clusters=32, small_cells__rate_mbit_s=[99.0] * 32
    )
    assert (instance.n_layers, instance.n_clusters) == (5_000_000, 32)


VALUES = st.recursive(
    st.one_of(
        st.integers(-2, 12),
        st.floats(),
        st.booleans(),
        st.text(max_size=3),
        st.sampled_from(["joint", "360p", 10**30]),
    ),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)


@settings(max_examples=400)
@given(
    st.dictionaries(
        st.sampled_from([*dotted(Scenario().model_dump()), "cache", "x"]), VALUES, max_size=2
    )
)
def test_any_values_give_an_instance_or_our_error(tmp_path, keys):
    base = tomllib.loads((REFERENCE / "tiny.toml").read_text())
    path = write(tmp_path, tomli_w.dumps(with_keys(base, keys)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", InputWarning)
        try:
            instance = cachegap.load_scenario(path)
        except InputError:
            return
        assert np.isfinite(cachegap.check(instance, np.full(instance.n_layers, -1)).ece)
        assert np.isfinite(cachegap.layer_values(instance)).all()


@pytest.mark.parametrize("name", FAMILIES)
def test_the_seed_fixes_the_instance(name):
    first, again, other = (content_hash(family(name, seed)) for seed in (1, 1, 2))
    assert first == again
    assert (first != other) == (FAMILIES[name].draw is not None)


def test_families_differ_in_kind():
    def link(name):
        instance = family(name)
        return np.corrcoef(np.log(instance.demand), np.log(instance.size_bits))[0, 1]

    def share(name):
        return family(name).total_bits / family(name).size_bits.sum()

    assert abs(link("unequal")) < 0.3 < 0.9 < link("correlated")
    assert share("tight") < share("unequal") < 1 < share("loose")
    assert family("rings", clusters=12).n_clusters == 12
    assert family("svc").size_bits[:4] / family("svc").size_bits[0] == pytest.approx(
        np.array([600, 390, 510, 575]) / 600
    )


@pytest.mark.filterwarnings("ignore::cachegap.InputWarning")
@pytest.mark.parametrize("suite", ["quick", "ci", "standard"])
def test_generated_files_build_the_same_instances(tmp_path, suite):
    built = [build(case) for case in open_suite(suite).cases()]
    loaded = [cachegap.load_scenario(path) for path in cachegap.generate(suite, tmp_path)]
    assert [(i.name, i.family, content_hash(i)) for i in loaded] == [
        (i.name, i.family, content_hash(i)) for i in built
    ]


@pytest.mark.filterwarnings("ignore::cachegap.InputWarning")
def test_a_grid_over_a_scenario_with_hostile_ids(tmp_path):
    write(tmp_path, "Clip;views;length\n=1+1;3;1:00\n'-x;2;30\n#NAME?;1;9", "t.csv")
    write(tmp_path, 'name = "../a"\n[catalogue]\nfile = "t.csv"\ncolumns.video = "Clip"')
    suite = write(
        tmp_path,
        '[[group]]\nscenario = "s.toml"\ngrid.cache.total_mbit = [500, 900.5]',
        "suite.toml",
    )
    built = [build(case) for case in open_suite(suite).cases()]
    assert [(i.name, i.total_bits) for i in built] == [
        ("../a-total_mbit500", 500e6),
        ("../a-total_mbit900.5", 900.5e6),
    ]
    paths = cachegap.generate(suite, tmp_path / "out")
    assert {path.parent for path in paths} == {tmp_path / "out"}
    assert "\n'=1+1," in paths[0].with_suffix(".csv").read_text()
    assert content_hash(cachegap.load_scenario(paths[0])) == content_hash(built[0])
    with pytest.raises(InputError, match="could be overwritten"):
        cachegap.generate(suite, tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[groups]]\nfamily = "paper"', "did you mean 'group'"),
        ('[[group]]\nfamly = "paper"', r"group\[1\].famly: unknown key; did you mean 'family'"),
        ('[[group]]\nfamily = "unequl"', "did you mean 'unequal'"),
        ("[[group]]\ninstances = 1", "either `family` or `scenario`"),
        ('[[group]]\nfamily = "paper"\ninstances = 3', "nothing here is random"),
        (
            '[[group]]\nfamily = "paper"\ngrid.catalogue.zipf = 1',
            "grid.catalogue.zipf: must be a list",
        ),
        (
            '[[group]]\nfamily = "paper"\ngrid.catalogue.zipf = [1, nan]',
            r"group\[1\]: catalogue.zipf",
        ),
        ('[[group]]\nfamily = "paper"\nset.cache.totl_mbit = 1', "did you mean 'total_mbit'"),
        (
            '[[group]]\nfamily = "paper"\n[[group]]\nfamily = "paper"',
            r"group\[2\]: a second instance named",
        ),
        ('[[group]]\nscenario = "gone.toml"', r"group\[1\]: .*gone.toml: no such file"),
        ('time_limit = -1\n[[group]]\nfamily = "paper"', "time_limit: must be greater than 0"),
        (
            '[[group]]\nfamily = "svc"\ninstances = 999_999\ngrid.clusters = [1, 2]',
            "over the limit",
        ),
    ],
)
def test_a_bad_suite_is_refused_before_any_instance_is_made(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        open_suite(write(tmp_path, text)).cases()


def test_variants():
    instance = random_instance(11, "joint")
    assert brute_force(shuffled(instance, 1)).ece == pytest.approx(brute_force(instance).ece)
    big = family("unequal")
    assert not np.array_equal(shuffled(big, 1).demand, big.demand)
    noisy = perturbed(big, 1, 0.2)
    assert noisy.demand.sum() == pytest.approx(1)
    assert np.log(noisy.demand / big.demand).std() == pytest.approx(0.2, rel=0.25)
